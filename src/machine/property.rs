//! What a script claims about its machines.

use std::sync::Arc;

use super::actors;
use crate::heretcl::{Form, Stream};
use crate::object::{Marker, Realm, Symbol, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Outcome, Unwind, Vm};

macro_rules! claim {
    ($name:literal, $claim:expr, $operands:expr, $help:literal) => {
        Form::new(
            $name,
            $operands,
            |vm, _, stream| declare(vm, stream, $claim),
            $help,
        )
        .quiet()
    };
}

pub static COMMANDS: &[Form] = &[
    claim!(
        "always",
        Claim::Always,
        &["NAME", "BLOCK"],
        "BLOCK must hold in every state."
    ),
    claim!(
        "finally",
        Claim::Finally,
        &["NAME", "BLOCK"],
        "BLOCK must hold wherever no message or timer is left."
    ),
    claim!(
        "sometimes",
        Claim::Sometimes,
        &["NAME", "BLOCK"],
        "BLOCK must hold in at least one state."
    ),
    claim!(
        "eventually",
        Claim::Eventually,
        &["NAME", "?-whenever BLOCK?", "BLOCK"],
        "BLOCK must come to hold in every fair run."
    ),
];

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Claim {
    Always,
    Finally,
    Sometimes,
    Eventually,
}

#[derive(Clone)]
pub struct Property {
    pub claim: Claim,
    pub name: Symbol,
    pub block: Value,
    pub whenever: Option<Value>,
    pub span: Option<Span>,
}

impl Claim {
    pub fn word(self) -> &'static str {
        match self {
            Claim::Always => "always",
            Claim::Finally => "finally",
            Claim::Sometimes => "sometimes",
            Claim::Eventually => "eventually",
        }
    }
}

impl Property {
    pub fn mark(&self, marker: &mut Marker) {
        marker.values(&[self.block, self.whenever.into()]);
    }

    pub fn broken(&self) -> Error {
        let error = Error::new(
            Kind::Assertion,
            format!("{} \"{}\" does not hold", self.claim.word(), self.name),
        );
        self.span.iter().fold(error, Error::at)
    }
}

fn declare(vm: &mut Vm, stream: &mut Stream, claim: Claim) -> Outcome<Value> {
    vm.only_at_top(|| "declare a property".to_owned())?;
    let name = stream.name(vm)?;
    let whenever = if claim == Claim::Eventually && stream.accept(vm, "-whenever")? {
        Some(stream.next(vm)?)
    } else {
        None
    };
    let block = stream.next(vm)?;
    stream.end(vm)?;
    whenever
        .into_iter()
        .chain([block])
        .try_for_each(|block| vm.callable(block).map(drop))?;
    let property = Property {
        claim,
        name,
        block,
        whenever,
        span: stream.taken(),
    };
    // Typing a property again replaces it, but a loop in a script may well declare many under one name.
    let source = |property: &Property| property.span.as_ref().map(|span| Arc::as_ptr(&span.source));
    let properties = &mut actors(vm).properties;
    properties
        .retain(|old| old.name != name || old.claim != claim || source(old) == source(&property));
    properties.push(property);
    Ok(Value::Nil)
}

/// Runs code that may read every machine and change nothing.
pub fn as_property<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> T) -> T {
    let (realm, floor, depth) = (vm.heap.realm, vm.floor, vm.depth());
    (vm.heap.realm, vm.floor) = (Realm::Property, depth);
    let result = work(vm);
    (vm.heap.realm, vm.floor) = (realm, floor);
    result
}

pub fn holds(vm: &mut Vm, block: Value) -> Outcome<bool> {
    match as_property(vm, |vm| vm.apply(block, &[])) {
        Err(Unwind::LeaveTop) => Ok(vm.leaving().is_true()),
        result => result.map(Value::is_true).map_err(Unwind::stranded),
    }
}

/// Fails at the first property with this claim that does not hold now.
pub fn require(vm: &mut Vm, claim: Claim) -> Outcome<()> {
    for place in 0..actors(vm).properties.len() {
        let Property {
            claim: claimed,
            block,
            ..
        } = actors(vm).properties[place];
        if claimed == claim && !holds(vm, block)? {
            return Err(actors(vm).properties[place].broken().into());
        }
    }
    Ok(())
}
