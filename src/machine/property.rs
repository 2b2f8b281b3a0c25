//! What a script claims about its machines.

use std::sync::Arc;

use super::facts;
use crate::heretcl::{Form, Stream, giving_way, lint};
use crate::library::shape_within;
use crate::object::{Machine, Marker, OrderedSet, Realm, Symbol, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Callable, Extension, Outcome, Read, Unwind, Vm};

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
    claim!(
        "bound",
        Claim::Bound,
        &["NAME", "BLOCK"],
        "Has a search leave out each step after which BLOCK is false."
    )
    .only_where(giving_way::with_a_name),
];

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Claim {
    Always,
    Finally,
    Sometimes,
    Eventually,
    /// Like `Always`. Its block asks a monitor whether some order explains the calls.
    Linearizable,
    /// It is assumed, and not judged.
    Bound,
}

impl Claim {
    pub fn word(self) -> &'static str {
        match self {
            Claim::Always => "always",
            Claim::Finally => "finally",
            Claim::Sometimes => "sometimes",
            Claim::Eventually => "eventually",
            Claim::Linearizable => "linearizable",
            Claim::Bound => "bound",
        }
    }

    /// `Always` for any claim that must hold in every state.
    #[inline]
    pub fn judged_as(self) -> Claim {
        if self == Claim::Linearizable {
            Claim::Always
        } else {
            self
        }
    }
}

#[derive(Clone)]
pub struct Property {
    pub claim: Claim,
    pub name: Symbol,
    pub block: Value,
    pub whenever: Option<Value>,
    pub span: Option<Span>,
}

impl Property {
    pub fn broken(&self) -> Error {
        let message = format!("{} \"{}\" does not hold", self.claim.word(), self.name);
        let error = Error::new(Kind::Assertion, message);
        match &self.span {
            Some(span) => error.at(span),
            None => error,
        }
    }

    /// Typing a property again replaces it, but a loop in a script may declare many under one name.
    pub(super) fn replaces(&self, old: &Property) -> bool {
        let source =
            |property: &Property| property.span.as_ref().map(|span| Arc::as_ptr(&span.source));
        self.name == old.name && self.claim == old.claim && source(self) != source(old)
    }
}

/// In the order that they were written.
#[derive(Clone, Default)]
struct Properties {
    judged: Vec<Property>,
    bounds: Vec<Property>,
}

impl Extension for Properties {
    fn mark(&self, marker: &mut Marker) {
        for property in self.judged.iter().chain(&self.bounds) {
            marker.values(&[property.block, property.whenever.into()]);
        }
    }
}

pub fn all(vm: &mut Vm) -> &[Property] {
    &vm.extensions.get::<Properties>().judged
}

pub fn bounds(vm: &mut Vm) -> &[Property] {
    &vm.extensions.get::<Properties>().bounds
}

pub(super) fn add(vm: &mut Vm, property: Property) {
    let Properties { judged, bounds } = vm.extensions.get();
    let list = if property.claim == Claim::Bound {
        bounds
    } else {
        judged
    };
    list.retain(|old| !property.replaces(old));
    list.push(property);
}

fn declare(vm: &mut Vm, stream: &mut Stream, claim: Claim) -> Outcome<Value> {
    vm.only_at_top(|| "declare a property".to_owned())?;
    let name = stream.name(vm)?;
    let mut whenever = None;
    if claim == Claim::Eventually && stream.accept(vm, "-whenever")? {
        whenever = Some(stream.next(vm)?);
    }
    let block = stream.next(vm)?;
    stream.end(vm)?;
    for block in whenever.into_iter().chain([block]) {
        vm.callable(block)?;
    }
    let property = Property {
        claim,
        name,
        block,
        whenever,
        span: stream.taken(),
    };
    add(vm, property);
    Ok(Value::Nil)
}

/// Runs code that may read every machine and change nothing.
pub fn as_property<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> T) -> T {
    let realm = std::mem::replace(&mut vm.heap.realm, Realm::Property);
    let depth = vm.depth();
    let floor = std::mem::replace(&mut vm.floor, depth);
    let last_id = vm.heap.last_id;
    let result = work(vm);
    vm.heap.realm = realm;
    vm.floor = floor;
    if vm.is_exploring() && vm.heap.last_id != last_id {
        vm.forget_ids_of_machines(last_id + 1..=vm.heap.last_id);
    }
    result
}

pub fn holds(vm: &mut Vm, block: Value) -> Outcome<bool> {
    match as_property(vm, |vm| vm.apply(block, &[])) {
        Err(Unwind::LeaveTop) => Ok(vm.leaving().is_true()),
        result => result.map(Value::is_true).map_err(Unwind::stranded),
    }
}

/// What a block reads of the machines as they are now, such as `account balance`, with each value.
pub fn values_read(vm: &mut Vm, block: Value) -> Vec<(String, Value)> {
    let outer = vm.reads.replace(OrderedSet::default());
    // An error ends the reading, and is reported by whoever judges the block.
    let _ = holds(vm, block);
    let reads = std::mem::replace(&mut vm.reads, outer).unwrap_or_default();
    let describe = |read: Read| {
        let machine = read.machine()?;
        let Machine {
            name,
            class,
            fields,
            ..
        } = &vm.heap.machines[machine];
        let (what, value) = match read {
            Read::Field(_, place) => (
                vm.classes[*class].fields.get(place)?.name.text(),
                *fields.get(place)?,
            ),
            Read::State(_) => ("state", facts::state(vm, machine).map(Value::word).into()),
            Read::Alive(_) => ("alive", facts::is_alive(vm, machine).into()),
            _ => return None,
        };
        Some((format!("{} {what}", name.text()), value))
    };
    reads.into_iter().filter_map(describe).collect()
}

/// The error for a property that does not hold now, with what it has read.
fn broken(vm: &mut Vm, property: &Property) -> Outcome<Error> {
    const SHOWN: usize = 12;
    let mut error = property.broken();
    if property.claim != Claim::Linearizable {
        for (what, value) in values_read(vm, property.block).into_iter().take(SHOWN) {
            let text = as_property(vm, |vm| shape_within(vm, value, 200))?;
            error = error.note(format!("{what} is {text}"));
        }
    }
    Ok(error)
}

/// The error, if a slip has made a property always true.
pub fn refuse_slips(vm: &mut Vm) -> Result<(), Error> {
    for property in all(vm).to_vec() {
        for block in property.whenever.into_iter().chain([property.block]) {
            if let Callable::Body { proc, .. } = vm.callable(block)?
                && let Some(error) = lint::why_always_true(vm, proc.function)
            {
                return Err(error);
            }
        }
    }
    Ok(())
}

/// Fails at the first property with this claim that does not hold now.
pub fn require(vm: &mut Vm, claim: Claim) -> Outcome<()> {
    for place in 0..all(vm).len() {
        if all(vm)[place].claim.judged_as() == claim {
            require_one(vm, place)?;
        }
    }
    Ok(())
}

pub(super) fn require_one(vm: &mut Vm, place: usize) -> Outcome<()> {
    let block = all(vm)[place].block;
    if holds(vm, block)? {
        return Ok(());
    }
    let property = all(vm)[place].clone();
    Err(broken(vm, &property)?.into())
}
