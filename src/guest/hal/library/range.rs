//! Ranges of Integers, which count upward only.

use super::super::model::NONE;
use super::super::model::call::truth;
use super::super::model::tables::{field, make, replace_field};
use super::enumerable::EACH;
use super::{given, number};
use crate::object::{ClassId, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub static RANGE: &[Native] = &[
    Native::new(
        "init",
        &["start", "end", "?inclusive?"],
        init,
        "Sets its bounds; the end is included.",
    ),
    EACH,
];

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Bounds {
    pub start: i64,
    pub end: i64,
    pub inclusive: bool,
}

impl Bounds {
    pub fn size(self) -> i128 {
        (i128::from(self.end) - i128::from(self.start) + i128::from(self.inclusive)).max(0)
    }

    pub fn element(self, place: usize) -> Value {
        Value::Integer(self.start.wrapping_add(place as i64))
    }

    pub fn text(self) -> String {
        let dots = if self.inclusive { ".." } else { "..." };
        format!("{}{dots}{}", self.start, self.end)
    }
}

pub fn new(vm: &mut Vm, class: ClassId, bounds: Bounds) -> Value {
    let entries = [
        (symbol!("%start"), Value::Integer(bounds.start)),
        (symbol!("%end"), Value::Integer(bounds.end)),
        (symbol!("%inclusive"), bounds.inclusive.into()),
    ];
    make(vm, class, &entries)
}

pub fn bounds(vm: &Vm, range: Value) -> Option<Bounds> {
    let part = |name| field(&vm.heap, range, name);
    let Value::Integer(start) = part(symbol!("%start"))? else {
        return None;
    };
    let Value::Integer(end) = part(symbol!("%end"))? else {
        return None;
    };
    Some(Bounds {
        start,
        end,
        inclusive: part(symbol!("%inclusive"))?.is_true(),
    })
}

fn init(vm: &mut Vm, range: Value, operands: &[Value]) -> Outcome<Value> {
    let inclusive = match given(operands[2]) {
        Some(inclusive) => truth(vm, inclusive)?,
        None => true,
    };
    for (name, bound) in [
        (symbol!("%start"), operands[0]),
        (symbol!("%end"), operands[1]),
    ] {
        number::small(vm, bound)?;
        replace_field(&mut vm.heap, range, name, bound)?;
    }
    replace_field(&mut vm.heap, range, symbol!("%inclusive"), inclusive.into())?;
    Ok(NONE)
}
