//! What one NATS message holds.
//!
//! ```text
//! frame = MAGIC VERSION sender kind what-that-kind-needs CRC-32
//! ```
//!
//! The version also covers the records that a link carries.

use super::patterns::Patterns;
use crate::source::Error;
use crate::source::binary::{Decoder, Encoder, damaged, refusal, require};

const MAGIC: &[u8] = b"htcl";
const VERSION: u8 = 1;
/// A frame takes at most this much beside the bytes of its link.
pub const OVERHEAD: usize = 64;
/// Far beyond any real count, and safe to add to.
const LARGEST_COUNT: u64 = 1 << 62;

/// Each process draws one when it starts.
pub type ProcessId = u64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Standing {
    /// It is listening for a process that it would clash with.
    Listening,
    /// It has heard of none, and waits for the others.
    Waiting,
    Running,
}

/// Hashes of what all the processes of a run must share.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Digests {
    pub script: u64,
    pub parameters: u64,
    pub machines: u64,
}

/// What a process tells all the others, again and again.
#[derive(Clone, PartialEq, Debug)]
pub struct Profile {
    pub id: ProcessId,
    /// In microseconds since 1970.
    pub born: u64,
    pub standing: Standing,
    pub digests: Digests,
    pub hosts: Patterns,
}

impl Profile {
    pub fn is_older_than(&self, other: &Profile) -> bool {
        (self.born, self.id) < (other.born, other.id)
    }
}

/// A link has a new *generation* after each cut, in which its bytes are numbered from 0.
#[derive(Clone, PartialEq, Debug)]
pub enum Frame<'a> {
    Hello(Profile),
    Beat {
        generation: u64,
        /// How many bytes the sender has sent, and how many of the receiver's it has made room for.
        sent: u64,
        taken: u64,
        /// How long the line of processes is that wait for each other, from the sender on.
        held_back: u64,
    },
    Data {
        generation: u64,
        offset: u64,
        bytes: &'a [u8],
    },
    Goodbye,
}

/// These numbers are the format.
mod kind {
    pub const HELLO: u8 = 0;
    pub const BEAT: u8 = 1;
    pub const DATA: u8 = 2;
    pub const GOODBYE: u8 = 3;
}

impl<'a> Frame<'a> {
    pub fn write(&self, sender: ProcessId) -> Vec<u8> {
        let mut out = Encoder(MAGIC.to_vec());
        out.tag(VERSION);
        out.number(sender);
        let mut numbers = |kind, numbers: &[u64]| {
            out.tag(kind);
            for &number in numbers {
                out.number(number);
            }
        };
        match *self {
            Frame::Hello(Profile {
                born,
                standing,
                digests,
                ref hosts,
                ..
            }) => {
                let Digests {
                    script,
                    parameters,
                    machines,
                } = digests;
                numbers(
                    kind::HELLO,
                    &[born, standing as u64, script, parameters, machines],
                );
                out.text(&hosts.to_string());
            }
            Frame::Beat {
                generation,
                sent,
                taken,
                held_back,
            } => {
                numbers(kind::BEAT, &[generation, sent, taken, held_back]);
            }
            Frame::Data {
                generation,
                offset,
                bytes,
            } => {
                numbers(kind::DATA, &[generation, offset]);
                out.0.reserve(bytes.len() + 16);
                out.bytes(bytes);
            }
            Frame::Goodbye => numbers(kind::GOODBYE, &[]),
        }
        out.0.extend(crc32fast::hash(&out.0).to_le_bytes());
        out.0
    }

    pub fn read(bytes: &'a [u8]) -> Result<(ProcessId, Frame<'a>), Error> {
        let (checked, sum) = bytes.split_last_chunk().ok_or_else(foreign)?;
        let mut input = Decoder(checked.strip_prefix(MAGIC).ok_or_else(foreign)?);
        require(*sum == crc32fast::hash(checked).to_le_bytes())?;
        let version = input.byte()?;
        if version != VERSION {
            return Err(refusal(&format!(
                "they are of version {version}, not {VERSION}"
            )));
        }
        let sender = input.number()?;
        let count = |input: &mut Decoder| {
            input
                .number()
                .and_then(|it| require(it < LARGEST_COUNT).map(|()| it))
        };
        let frame = match input.byte()? {
            kind::HELLO => Frame::Hello(Profile {
                id: sender,
                born: input.number()?,
                standing: *[Standing::Listening, Standing::Waiting, Standing::Running]
                    .get(input.count()?)
                    .ok_or_else(damaged)?,
                digests: Digests {
                    script: input.number()?,
                    parameters: input.number()?,
                    machines: input.number()?,
                },
                hosts: Patterns::new(input.text()?),
            }),
            kind::BEAT => Frame::Beat {
                generation: count(&mut input)?,
                sent: count(&mut input)?,
                taken: count(&mut input)?,
                held_back: count(&mut input)?,
            },
            kind::DATA => Frame::Data {
                generation: count(&mut input)?,
                offset: count(&mut input)?,
                bytes: input.bytes()?,
            },
            kind::GOODBYE => Frame::Goodbye,
            _ => return Err(damaged()),
        };
        require(input.0.is_empty())?;
        Ok((sender, frame))
    }
}

fn foreign() -> Error {
    refusal("they are not from heretcl")
}
