//! What an exploration found.

use std::fmt;
use std::ops::Range;

use super::options::Options;
use super::session::bounded;
use super::simulate::Strategy;
use super::state_text::{MessageText, StateText, shaped};
use super::trace::{Trace, TraceStep};
use crate::machine::property::{self, Claim, Property};
use crate::machine::symmetry::Members;
use crate::source::{Error, Span};
use crate::vm::{Outcome, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    Fail,
    Incomplete,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Check,
    /// `shrunk_from` is the length of the failing run as it was found.
    Simulate {
        strategy: Strategy,
        seed: u64,
        runs: usize,
        shrunk_from: Option<usize>,
    },
    Replay,
    /// The steps of a real run were taken again. Its trace leaves out the first `unshown`.
    Log {
        unshown: usize,
    },
    /// The monitors were told the events of a log.
    Audit,
}

impl Method {
    pub fn is_of_a_real_run(self) -> bool {
        matches!(self, Method::Log { .. } | Method::Audit)
    }
}

/// What is known about a property.
#[derive(Clone)]
pub struct Judgement {
    pub claim: Claim,
    pub name: String,
    /// None if the exploration ended before it could tell, or it was still awaited at a bound.
    pub holds: Option<bool>,
    /// In how many runs of a simulation a `sometimes` was seen, or an `eventually` awaited at the
    /// end.
    pub runs: usize,
    /// A check has met a state that asks for it: one at rest for a `finally`, or one in which the
    /// `-whenever` of an `eventually` holds. In an audit, it reads only monitors.
    pub was_asked: bool,
}

#[derive(Clone)]
pub enum Cause {
    /// In a handler, or in the property of this name.
    Error(Error, Option<String>),
    /// The property at this place in the script's list does not hold.
    Broken(usize),
    Asymmetric(Box<Asymmetry>),
}

/// Two states that differ only by a renaming, and are treated differently.
#[derive(Clone)]
pub struct Asymmetry {
    /// The property or the bound that does so; with none, a handler.
    pub property: Option<(Claim, String)>,
    pub span: Option<Span>,
    /// Each old name with its new one.
    pub renaming: Vec<(String, String)>,
    pub treated: [(StateText, Treatment); 2],
}

#[derive(Clone)]
pub enum Treatment {
    /// None for an error.
    Judged(Option<bool>),
    Step(Box<TraceStep>),
}

/// How symmetry has reduced a search.
#[derive(Clone, Default)]
pub struct Reduction {
    pub groups: Vec<Vec<String>>,
    /// The claim was tested under only some of the renamings.
    pub is_sampled: bool,
    /// Those that list members in a fixed order.
    pub ordered_fields: Vec<String>,
    /// How many states `eventually` was judged on, with no reduction.
    pub states_for_eventually: Option<u64>,
}

impl Judgement {
    /// Why a check could not have found it broken, if that is so.
    pub fn why_vacuous(&self, method: Method) -> Option<&'static str> {
        let why = match self.claim {
            Claim::Finally => "the machines never come to rest",
            _ => "its `-whenever` never holds",
        };
        (method == Method::Check && self.holds == Some(true) && !self.was_asked).then_some(why)
    }
}

impl Reduction {
    pub(super) fn of(members: &Members) -> Reduction {
        let names = |group: &Range<usize>| {
            members.names[group.clone()]
                .iter()
                .map(|it| it.text().into_owned())
                .collect()
        };
        Reduction {
            groups: members.groups.iter().map(names).collect(),
            ..Reduction::default()
        }
    }
}

#[derive(Clone)]
pub struct Failure {
    pub cause: Cause,
    /// The property's name, or the error's kind.
    pub name: String,
    pub claim: Option<Claim>,
    pub span: Option<Span>,
    /// None for a `sometimes`, and for an asymmetry.
    pub trace: Option<Trace>,
    /// What a broken property reads where the trace ends, and the values.
    pub read: Vec<(String, String)>,
    /// The line of a log that has led to it.
    pub log_line: Option<LogLine>,
    /// In place of a trace, an audit has the monitors as they are, or the last calls.
    pub monitors: Option<StateText>,
    pub calls: Option<Calls>,
}

#[derive(Clone)]
pub struct LogLine {
    pub file: String,
    pub number: usize,
    /// Empty if it has not been kept.
    pub text: String,
}

impl fmt::Display for LogLine {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "line {} of {}", self.number, self.file)
    }
}

/// The end of a history.
#[derive(Clone)]
pub struct Calls {
    /// Each `call` and `return`, with the number of its line.
    pub announced: Vec<(usize, MessageText)>,
    /// How many calls came before those.
    pub earlier: usize,
}

/// Something that was still growing when a search was cut short.
#[derive(Clone)]
pub struct Growth {
    pub what: String,
    pub how: String,
    pub(super) machine: String,
    pub(super) measure: Measure,
    pub(super) size: usize,
}

/// What it is of a machine that grows.
#[derive(Clone)]
pub enum Measure {
    /// The number of values that it has had.
    Field(String),
    /// The messages on their way to it from this sender.
    Channel(String),
    Deferred,
    Made,
}

#[derive(Clone)]
pub struct Report {
    pub method: Method,
    pub options: Options,
    pub states: u64,
    pub transitions: u64,
    pub depth: usize,
    /// The names of the bounds, and how many steps they and `--channel` have left out.
    pub bounds: Vec<String>,
    pub left_out: u64,
    pub properties: Vec<Judgement>,
    pub reduction: Option<Reduction>,
    pub failure: Option<Failure>,
    /// Why the search was cut short, if it was.
    pub cut_short: Option<String>,
    pub interrupted: bool,
    pub growing: Vec<Growth>,
    /// Long runs have shown nothing that grows.
    pub seems_finite: bool,
    /// The states and handlers that were never reached.
    pub unreached: Vec<(String, Option<Span>)>,
    /// The others, each with the number of runs of a simulation that reached it.
    pub reached: Vec<(String, usize)>,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Verdict::Pass => "pass",
            Verdict::Fail => "fail",
            Verdict::Incomplete => "incomplete",
        }
    }
}

impl Failure {
    pub(super) fn new(cause: Cause, properties: &[Property], trace: Option<Trace>) -> Failure {
        let (name, claim, span) = match &cause {
            Cause::Error(error, _) => (error.kind.name().to_owned(), None, error.span().cloned()),
            Cause::Asymmetric(it) => ("asymmetric".to_owned(), None, it.span.clone()),
            Cause::Broken(place) => (
                properties[*place].name.to_string(),
                Some(properties[*place].claim),
                properties[*place].span.clone(),
            ),
        };
        Failure {
            cause,
            name,
            claim,
            span,
            trace,
            read: Vec::new(),
            log_line: None,
            monitors: None,
            calls: None,
        }
    }

    /// One that the machines show as they are now.
    pub(super) fn here(
        vm: &mut Vm,
        cause: Cause,
        trace: impl Into<Option<Trace>>,
    ) -> Outcome<Failure> {
        let properties = property::all(vm).to_vec();
        let mut failure = Failure::new(cause, &properties, trace.into());
        if let Cause::Broken(place) = failure.cause
            && properties[place].claim != Claim::Linearizable
        {
            for (what, value) in
                bounded(vm, |vm| property::values_read(vm, properties[place].block))
            {
                failure.read.push((what, shaped(vm, value)?));
            }
        }
        Ok(failure)
    }
}

impl Report {
    pub(super) fn new(vm: &mut Vm, method: Method, options: &Options) -> Report {
        let bounds = property::bounds(vm)
            .iter()
            .map(|it| it.name.to_string())
            .collect();
        Report {
            method,
            options: options.clone(),
            states: 0,
            transitions: 0,
            depth: 0,
            bounds,
            left_out: 0,
            properties: property::all(vm)
                .iter()
                .map(|property| Judgement {
                    claim: property.claim,
                    name: property.name.to_string(),
                    holds: None,
                    runs: 0,
                    was_asked: property.claim != Claim::Finally && property.whenever.is_none(),
                })
                .collect(),
            reduction: None,
            failure: None,
            cut_short: None,
            interrupted: false,
            growing: Vec::new(),
            seems_finite: false,
            unreached: Vec::new(),
            reached: Vec::new(),
        }
    }

    pub(super) fn fail(&mut self, failure: Failure) {
        if let Cause::Broken(place) = failure.cause {
            self.properties[place].holds = Some(false);
        }
        self.failure = Some(failure);
    }

    pub(super) fn interrupt(&mut self) {
        self.interrupted = true;
        self.cut_short = Some("it was interrupted".to_owned());
    }

    pub fn is_bounded(&self) -> bool {
        !self.bounds.is_empty() || self.options.channel.is_some()
    }

    pub fn verdict(&self) -> Verdict {
        match (&self.failure, &self.cut_short) {
            (Some(_), _) => Verdict::Fail,
            (_, Some(_)) => Verdict::Incomplete,
            _ => Verdict::Pass,
        }
    }

    pub fn trace(&self) -> Option<&Trace> {
        self.failure.as_ref()?.trace.as_ref()
    }
}
