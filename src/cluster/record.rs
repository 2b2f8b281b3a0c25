//! What processes tell each other. A batch is a row of these.

use crate::source::Error;
use crate::source::binary::{Decoder, Encoder, damaged};

/// A machine that has been given its name has a number for each *life* of that name. Top level's is 0.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Who<'a> {
    pub name: &'a str,
    pub life: u64,
}

/// A class's name, and its place among those of that name.
pub type Type<'a> = (&'a str, usize);

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Envelope<'a> {
    pub to: Who<'a>,
    pub from: &'a str,
    pub selector: &'a str,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Record<'a> {
    /// Its words are a packed form.
    Message(Envelope<'a>, &'a [u8]),
    /// A message with the envelope of the last one in the batch.
    Again(&'a [u8]),
    /// What `send -after` has sent, and after how long at least and at most.
    After(Envelope<'a>, &'a [u8], u64, u64),
    Watch {
        watcher: &'a str,
        target: Who<'a>,
    },
    Unwatch {
        watcher: &'a str,
        target: &'a str,
    },
    Down {
        watcher: Who<'a>,
        target: &'a str,
        reason: &'a str,
    },
    /// A machine that a handler has made, and the top-level machine that it lives with.
    Meet {
        who: Who<'a>,
        class: Type<'a>,
        side: &'a str,
    },
    Ended {
        who: Who<'a>,
        reason: &'a str,
    },
    /// How many machines one of top level has made with `new`.
    Counted {
        maker: &'a str,
        count: u64,
    },
    /// Handlers of the sender make machines of this type with `new`.
    Makes(Type<'a>),
    /// The end of what a new link is told first. `now` is the run's clock.
    Greeted {
        is_rebooting: bool,
        run: u64,
        now: u64,
    },
    /// The time of the sender's log.
    Time(u64),
    /// The sender has nothing to do in this `run`, and has a host for every machine or not.
    Quiet {
        run: u64,
        balance: u64,
        is_whole: bool,
    },
    /// A machine as a `run` has left it. A state with no name is none.
    Rested {
        name: &'a str,
        state: &'a str,
        fields: &'a [u8],
    },
    Finished {
        run: u64,
        is_at_rest: bool,
    },
    Exit(u8),
}

/// These numbers are the format.
mod tag {
    pub const MESSAGE: u8 = 0;
    pub const AGAIN: u8 = 1;
    pub const AFTER: u8 = 2;
    pub const WATCH: u8 = 3;
    pub const UNWATCH: u8 = 4;
    pub const DOWN: u8 = 5;
    pub const MEET: u8 = 6;
    pub const ENDED: u8 = 7;
    pub const COUNTED: u8 = 8;
    pub const MAKES: u8 = 9;
    pub const GREETED: u8 = 10;
    pub const TIME: u8 = 11;
    pub const QUIET: u8 = 12;
    pub const RESTED: u8 = 13;
    pub const FINISHED: u8 = 14;
    pub const EXIT: u8 = 15;
}

impl<'a> Record<'a> {
    /// Whether it can give an idle process something to do.
    pub fn is_work(&self) -> bool {
        use Record::*;
        matches!(
            self,
            Message(..) | Again(_) | After(..) | Watch { .. } | Down { .. }
        )
    }

    /// After its tag come its texts, then its numbers, and then its bytes.
    pub fn write(&self, out: &mut Encoder) {
        let mut put = |tag, texts: &[&str], numbers: &[u64], bytes: Option<&[u8]>| {
            out.tag(tag);
            for text in texts {
                out.text(text);
            }
            for &number in numbers {
                out.number(number);
            }
            if let Some(bytes) = bytes {
                out.bytes(bytes);
            }
        };
        match *self {
            Record::Message(Envelope { to, from, selector }, words) => {
                put(
                    tag::MESSAGE,
                    &[from, selector, to.name],
                    &[to.life],
                    Some(words),
                );
            }
            Record::Again(words) => put(tag::AGAIN, &[], &[], Some(words)),
            Record::After(Envelope { to, from, selector }, words, least, most) => {
                put(
                    tag::AFTER,
                    &[from, selector, to.name],
                    &[to.life, least, most],
                    Some(words),
                );
            }
            Record::Watch { watcher, target } => {
                put(tag::WATCH, &[watcher, target.name], &[target.life], None)
            }
            Record::Unwatch { watcher, target } => put(tag::UNWATCH, &[watcher, target], &[], None),
            Record::Down {
                watcher,
                target,
                reason,
            } => {
                put(
                    tag::DOWN,
                    &[target, reason, watcher.name],
                    &[watcher.life],
                    None,
                );
            }
            Record::Meet { who, class, side } => {
                put(
                    tag::MEET,
                    &[side, class.0, who.name],
                    &[who.life, class.1 as u64],
                    None,
                );
            }
            Record::Ended { who, reason } => {
                put(tag::ENDED, &[reason, who.name], &[who.life], None)
            }
            Record::Counted { maker, count } => put(tag::COUNTED, &[maker], &[count], None),
            Record::Makes(class) => put(tag::MAKES, &[class.0], &[class.1 as u64], None),
            Record::Greeted {
                is_rebooting,
                run,
                now,
            } => put(tag::GREETED, &[], &[is_rebooting.into(), run, now], None),
            Record::Time(time) => put(tag::TIME, &[], &[time], None),
            Record::Quiet {
                run,
                balance,
                is_whole,
            } => put(tag::QUIET, &[], &[run, balance, is_whole.into()], None),
            Record::Rested {
                name,
                state,
                fields,
            } => put(tag::RESTED, &[name, state], &[], Some(fields)),
            Record::Finished { run, is_at_rest } => {
                put(tag::FINISHED, &[], &[run, is_at_rest.into()], None)
            }
            Record::Exit(status) => put(tag::EXIT, &[], &[status.into()], None),
        }
    }

    pub fn read(input: &mut Decoder<'a>) -> Result<Record<'a>, Error> {
        Ok(match input.byte()? {
            tag::MESSAGE => Record::Message(envelope(input)?, input.bytes()?),
            tag::AGAIN => Record::Again(input.bytes()?),
            tag::AFTER => {
                let envelope = envelope(input)?;
                let least = input.number()?;
                let most = input.number()?.max(least);
                Record::After(envelope, input.bytes()?, least, most)
            }
            tag::WATCH => Record::Watch {
                watcher: input.text()?,
                target: who(input)?,
            },
            tag::UNWATCH => Record::Unwatch {
                watcher: input.text()?,
                target: input.text()?,
            },
            tag::DOWN => Record::Down {
                target: input.text()?,
                reason: input.text()?,
                watcher: who(input)?,
            },
            tag::MEET => {
                let side = input.text()?;
                let class = input.text()?;
                Record::Meet {
                    side,
                    who: who(input)?,
                    class: (class, input.count()?),
                }
            }
            tag::ENDED => Record::Ended {
                reason: input.text()?,
                who: who(input)?,
            },
            tag::COUNTED => Record::Counted {
                maker: input.text()?,
                count: input.count()? as u64,
            },
            tag::MAKES => Record::Makes((input.text()?, input.count()?)),
            tag::GREETED => Record::Greeted {
                is_rebooting: input.byte()? == 1,
                run: input.number()?,
                now: input.number()?,
            },
            tag::TIME => Record::Time(input.number()?),
            tag::QUIET => Record::Quiet {
                run: input.number()?,
                balance: input.number()?,
                is_whole: input.byte()? == 1,
            },
            tag::RESTED => Record::Rested {
                name: input.text()?,
                state: input.text()?,
                fields: input.bytes()?,
            },
            tag::FINISHED => Record::Finished {
                run: input.number()?,
                is_at_rest: input.byte()? == 1,
            },
            tag::EXIT => Record::Exit(input.count()?.try_into().map_err(|_| damaged())?),
            _ => return Err(damaged()),
        })
    }
}

fn who<'a>(input: &mut Decoder<'a>) -> Result<Who<'a>, Error> {
    Ok(Who {
        name: input.text()?,
        life: input.count()? as u64,
    })
}

fn envelope<'a>(input: &mut Decoder<'a>) -> Result<Envelope<'a>, Error> {
    Ok(Envelope {
        from: input.text()?,
        selector: input.text()?,
        to: who(input)?,
    })
}
