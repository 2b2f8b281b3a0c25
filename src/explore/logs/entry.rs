//! What one line of a log says.

use std::collections::BTreeMap;

use serde_json::Value as Json;
use serde_json::value::RawValue;

use crate::explore::pending::machine_called;
use crate::library::{json, operand};
use crate::machine::recorded::Recorded;
use crate::machine::{self, Spoken};
use crate::object::{Items, Realm, Symbol, Value};
use crate::runtime::journal::{FORMAT, StepKind, VERSION, from_hexadecimal, hash_of_words};
use crate::vm::{Outcome, Vm};

/// A number, exactly if it is whole: nanoseconds since 1970 do not fit a Float.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Time(i128, f64);

pub enum Content {
    Event(Event),
    /// Only a log that `--record` has written has the rest.
    Header(Header),
    Step(Box<Step>),
    /// How a run has ended.
    End(String),
    /// Top level has gone on after a run, and another begins.
    Resumed,
    /// The error that has ended the script.
    Error(String),
    Other,
}

#[derive(Clone)]
pub struct Event {
    pub from: Option<String>,
    pub to: Option<String>,
    pub message: String,
    /// A JSON array.
    pub words: String,
    /// Where JSON could not hold the words: their packed form, if they were data.
    pub exact: Option<Option<Vec<u8>>>,
}

/// How the script was started.
#[derive(Clone, Default)]
pub struct Header {
    pub defines: Vec<(String, String)>,
    pub arguments: Vec<String>,
    pub seed: u64,
    pub is_unordered: bool,
    /// What `now` answered before the first run, and the hashes of how things then were.
    pub times: Vec<(u64, u64)>,
    pub setup: Option<[u32; 2]>,
}

impl Header {
    pub fn is_like(&self, other: &Header) -> bool {
        self.defines == other.defines
            && self.arguments == other.arguments
            && self.seed == other.seed
    }
}

impl Event {
    /// As the monitors are to hear it. Nothing marks it.
    pub fn spoken(&self, vm: &mut Vm) -> Outcome<Spoken> {
        let words = self.words(vm)?;
        let mut machine = |name: &Option<String>| name.as_ref().map(|it| machine_called(vm, it));
        Ok(Spoken {
            from: machine(&self.from),
            receiver: machine(&self.to).map(Value::Machine).into(),
            selector: Symbol::new(&self.message),
            words,
        })
    }

    fn words(&self, vm: &mut Vm) -> Outcome<Items> {
        if let Some(Some(bytes)) = &self.exact {
            let words = machine::import(vm, bytes)?;
            // Someone may have edited the line.
            if hash_of_words(vm, &words) == crc32fast::hash(self.words.as_bytes()) {
                return Ok(words);
            }
        }
        let words = vm.making_for(Realm::Machine, |vm| json::read(vm, &self.words, Value::Nil))?;
        Ok(Items::from_slice(operand::items(vm, words)?))
    }
}

#[derive(Clone)]
pub struct Step {
    pub kind: StepKind,
    pub sender: Option<String>,
    pub selector: String,
    /// Of the words of its message, and of all that it said.
    pub hash: u32,
    pub said: u32,
    pub recorded: Recorded,
}

/// The members of a line. Only those that are asked for are read.
pub struct Members<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Members<'a> {
    pub fn of(line: &'a str) -> Result<Members<'a>, String> {
        serde_json::from_str(line).map(Members).map_err(|reason| {
            let text = reason.to_string();
            let words = text.split(" at line ").next().unwrap_or_default();
            match reason.is_data() {
                true => "it is not a JSON object".to_owned(),
                false => format!("it is not JSON: {words}, at column {}", reason.column()),
            }
        })
    }

    fn raw(&self, key: &str) -> Option<&'a str> {
        self.0
            .get(key)
            .map(|it| it.get())
            .filter(|&it| it != "null")
    }

    fn read<T>(
        &self,
        key: &str,
        wanted: &str,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let read = |raw| read(raw).ok_or_else(|| format!("`{key}` must be {wanted}"));
        self.raw(key).map(read).transpose()
    }

    fn text(&self, key: &str) -> Result<Option<String>, String> {
        self.read(key, "a string", |raw| serde_json::from_str(raw).ok())
    }

    /// Many programs number their clients.
    fn name(&self, key: &str) -> Result<Option<String>, String> {
        self.read(key, "a name or null", |raw| {
            let number = || raw.parse::<i128>().ok().map(|_| raw.to_owned());
            serde_json::from_str(raw).ok().or_else(number)
        })
    }

    fn number<T: std::str::FromStr + Default>(&self, key: &str) -> Result<T, String> {
        Ok(self
            .read(key, "a count", |raw| raw.parse().ok())?
            .unwrap_or_default())
    }

    pub fn time(&self) -> Result<Option<Time>, String> {
        self.read(
            "time",
            "a number, or a time such as 2024-10-10T13:55:36Z",
            |raw| {
                let text = raw.trim_matches('"');
                if let Ok(whole) = text.parse() {
                    return Some(Time(whole, 0.0));
                }
                if let Ok(moment) = text.parse::<jiff::Timestamp>() {
                    let fraction = f64::from(moment.subsec_nanosecond()) / 1e9;
                    return Some(Time(moment.as_second().into(), fraction));
                }
                let number = text.parse::<f64>().ok().filter(|it| it.is_finite())?;
                Some(Time(number.floor() as i128, number - number.floor()))
            },
        )
    }

    /// `is_recorded` says whether an earlier line of its log was a header.
    pub fn content(&self, is_recorded: bool) -> Result<Content, String> {
        Ok(if let Some(message) = self.text("message")? {
            Content::Event(self.event(message, is_recorded)?)
        } else if self
            .raw("format")
            .is_some_and(|it| it.trim_matches('"') == FORMAT)
        {
            Content::Header(self.header()?)
        } else if !is_recorded {
            Content::Other
        } else if let Some(kind) = self.text("step")? {
            Content::Step(Box::new(self.step(&kind)?))
        } else if self.raw("resumed").is_some() {
            Content::Resumed
        } else if let Some(message) = self.text("error")? {
            Content::Error(message)
        } else {
            self.text("end")?.map_or(Content::Other, Content::End)
        })
    }

    fn event(&self, message: String, is_recorded: bool) -> Result<Event, String> {
        let words = self.read("words", "an array", |raw| {
            raw.starts_with('[').then(|| raw.to_owned())
        })?;
        let mut exact = None;
        if is_recorded && self.0.contains_key("exact") {
            exact = Some(self.read("exact", "hexadecimal", |it| {
                from_hexadecimal(it.trim_matches('"'))
            })?);
        }
        Ok(Event {
            from: self.name("from")?,
            to: self.name("to")?,
            message,
            words: words.unwrap_or_else(|| "[]".to_owned()),
            exact,
        })
    }

    fn header(&self) -> Result<Header, String> {
        let version: u64 = self.number("version")?;
        if version != VERSION {
            return Err(format!(
                "its version is {version}, and this heretcl reads {VERSION}"
            ));
        }
        let defines = self.read("defines", "an object of strings", |raw| {
            let all: BTreeMap<String, String> = serde_json::from_str(raw).ok()?;
            Some(all.into_iter().collect())
        })?;
        let arguments = self.read("arguments", "strings", |raw| serde_json::from_str(raw).ok())?;
        Ok(Header {
            defines: defines.unwrap_or_default(),
            arguments: arguments.unwrap_or_default(),
            seed: self.number("seed")?,
            is_unordered: self.text("network")?.is_some_and(|it| it == "unordered"),
            times: self.times()?,
            setup: self.read("setup", "two counts", |raw| serde_json::from_str(raw).ok())?,
        })
    }

    fn times(&self) -> Result<Vec<(u64, u64)>, String> {
        let times = self.read("now", "pairs of counts", |raw| {
            serde_json::from_str(raw).ok()
        });
        times.map(Option::unwrap_or_default)
    }

    fn step(&self, kind: &str) -> Result<Step, String> {
        let random = |raw: &str| u128::from_str_radix(raw.trim_matches('"'), 16).ok();
        let restored = |raw: &str| {
            let all: Vec<(String, String)> = serde_json::from_str(raw).ok()?;
            let decoded =
                |(name, digits): (String, String)| Some((name, from_hexadecimal(&digits)?));
            all.into_iter().map(decoded).collect()
        };
        Ok(Step {
            kind: StepKind::named(kind)
                .ok_or_else(|| format!("no step is a {}", Json::from(kind)))?,
            sender: self.text("sender")?,
            selector: self.text("selector")?.unwrap_or_default(),
            hash: self.number("hash")?,
            said: self.number("said")?,
            recorded: Recorded {
                machine: self
                    .text("machine")?
                    .ok_or("a step must have a `machine`")?,
                random: self.read("random", "hexadecimal", random)?,
                times: self.times()?,
                restored: self
                    .read("restored", "pairs of strings", restored)?
                    .unwrap_or_default(),
                made: self.number("made")?,
                down: self.text("reason")?,
            },
        })
    }
}
