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
        format!(
            "{}{}{}",
            self.start,
            if self.inclusive { ".." } else { "..." },
            self.end
        )
    }
}

pub fn new(
    vm: &mut Vm,
    class: ClassId,
    Bounds {
        start,
        end,
        inclusive,
    }: Bounds,
) -> Value {
    let start = Value::Integer(start);
    let end = Value::Integer(end);
    make(
        vm,
        class,
        &[
            (symbol!("%start"), start),
            (symbol!("%end"), end),
            (symbol!("%inclusive"), inclusive.into()),
        ],
    )
}

pub fn bounds(vm: &Vm, range: Value) -> Option<Bounds> {
    let part = |name| field(&vm.heap, range, name);
    let (Value::Integer(start), Value::Integer(end)) =
        (part(symbol!("%start"))?, part(symbol!("%end"))?)
    else {
        return None;
    };
    Some(Bounds {
        start,
        end,
        inclusive: part(symbol!("%inclusive"))?.is_true(),
    })
}

fn init(vm: &mut Vm, range: Value, operands: &[Value]) -> Outcome<Value> {
    let inclusive = given(operands[2]).map_or(Ok(true), |inclusive| truth(vm, inclusive))?;
    for (name, bound) in [
        (symbol!("%start"), operands[0]),
        (symbol!("%end"), operands[1]),
    ] {
        number::small(vm, bound)?;
        replace_field(&mut vm.heap, range, name, bound)?;
    }
    replace_field(&mut vm.heap, range, symbol!("%inclusive"), inclusive.into()).map(|_| NONE)
}
