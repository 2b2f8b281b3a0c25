//! What an exploration found.

use std::sync::Arc;

use super::{Options, Trace};
use crate::machine::property::{Claim, Property};
use crate::machine::{Probe, actors, protocol};
use crate::object::{ClassId, OrderedMap, Set, Symbol};
use crate::source::{Error, Span};
use crate::vm::Vm;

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
        seed: u64,
        runs: usize,
        shrunk_from: Option<usize>,
    },
    Replay,
}

/// What is known about a property.
#[derive(Clone)]
pub struct Judgement {
    pub claim: Claim,
    pub name: String,
    /// None if the exploration ended before it could tell.
    pub holds: Option<bool>,
}

#[derive(Clone)]
pub enum Cause {
    /// In a handler, or in the property of this name.
    Error(Error, Option<String>),
    /// The property at this place in the script's list does not hold.
    Broken(usize),
}

#[derive(Clone)]
pub struct Failure {
    pub cause: Cause,
    /// The property's name, or the error's kind.
    pub name: String,
    pub claim: Option<Claim>,
    pub span: Option<Span>,
    /// None for a `sometimes`.
    pub trace: Option<Trace>,
}

/// Something that was still growing when a search was cut short.
#[derive(Clone)]
pub struct Growth {
    pub what: String,
    pub how: String,
}

#[derive(Clone)]
pub struct Report {
    pub method: Method,
    pub options: Options,
    pub states: u64,
    pub transitions: u64,
    pub depth: usize,
    pub properties: Vec<Judgement>,
    pub failure: Option<Failure>,
    /// Why the search was cut short, if it was.
    pub cut_short: Option<String>,
    pub interrupted: bool,
    pub growing: Vec<Growth>,
    /// The states and handlers that were never reached.
    pub unreached: Vec<(String, Option<Span>)>,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        ["pass", "fail", "incomplete"][self as usize]
    }
}

impl Failure {
    pub(super) fn new(cause: Cause, properties: &[Property], story: Option<Trace>) -> Failure {
        let (name, claim, span) = match &cause {
            Cause::Error(error, _) => (error.kind.name().to_owned(), None, error.span().cloned()),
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
            trace: story,
        }
    }
}

impl Report {
    pub(super) fn new(method: Method, options: &Options, properties: &[Property]) -> Report {
        Report {
            method,
            options: options.clone(),
            states: 0,
            transitions: 0,
            depth: 0,

            properties: properties
                .iter()
                .map(|it| Judgement {
                    claim: it.claim,
                    name: it.name.to_string(),
                    holds: None,
                })
                .collect(),
            failure: None,
            cut_short: None,
            interrupted: false,
            growing: Vec::new(),
            unreached: Vec::new(),
        }
    }

    pub(super) fn fail(&mut self, failure: Failure) {
        if let Cause::Broken(place) = failure.cause {
            self.properties[place].holds = Some(false);
        }
        self.failure = Some(failure);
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

/// The handlers and states that steps have reached.
#[derive(Default)]
pub(super) struct Coverage {
    handlers: Set<usize>,
    states: Set<(ClassId, Symbol)>,
}

impl Coverage {
    pub fn add(&mut self, probe: &Probe) {
        self.handlers.extend(probe.handlers.keys());
        self.states.extend(&probe.states);
    }

    /// What the types that had any machine have besides. The handlers of a state that was never entered go without saying.
    pub fn unreached(&self, vm: &mut Vm) -> Vec<(String, Option<Span>)> {
        let records = actors(vm).population.records.clone();
        let mut classes: Vec<ClassId> = records
            .iter()
            .flatten()
            .map(|(_, &machine)| vm.heap.machines[machine].class)
            .collect();
        classes.sort();
        classes.dedup();
        let (mut states, mut handlers) = (Vec::new(), OrderedMap::default());
        for class in classes {
            let (name, entered) = (vm.classes[class].name, |state| {
                self.states.contains(&(class, state))
            });
            let never_entered = protocol::states(vm, class)
                .into_iter()
                .filter(|&state| !entered(state));
            states.extend(never_entered.map(|state| (format!("{name} state {state}"), None)));
            let (initial, entries) = (
                protocol::initial_state(vm, class),
                protocol::entries(vm, class),
            );
            for (state, message) in entries
                .into_iter()
                .filter(|(state, _)| state.is_none_or(entered))
            {
                let Some(handler) = protocol::handler(vm, class, state, message) else {
                    continue;
                };
                let definition = &vm.function(handler).definition;
                let address = Arc::as_ptr(definition).addr();
                let place = state
                    .map(|state| format!(" in state {state}"))
                    .unwrap_or_default();
                // A first `enter` may have run before the exploration began.
                let is_first = message.text() == "enter" && state.is_none_or(|_| state == initial);
                if !is_first && !self.handlers.contains(&address) && definition.span.is_some() {
                    handlers.entry(address).or_insert((
                        format!("{name} on {message}{place}"),
                        definition.span.clone(),
                    ));
                }
            }
        }
        states.into_iter().chain(handlers.into_values()).collect()
    }
}
