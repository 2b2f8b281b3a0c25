//! `lassign`, which takes a list apart.

use super::dialect::{Dialect, HereTcl};
use crate::heretcl::{Form, Stream, giving_way};
use crate::object::{Items, Value};
use crate::vm::{Outcome, Vm};

pub static FORMS: &[Form] = &[Form::new(
    "lassign",
    &["LIST", "NAME..."],
    lassign,
    "Sets each variable to the next element, or to nil, and answers those that are left.",
)
.only_where(giving_way::never)];

fn lassign(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let list = stream.next(vm)?;
    let list = HereTcl::list(vm, list)?;
    vm.hold(Value::Array(list));
    let mut taken = 0;
    while stream.more(vm)? {
        let name = stream.variable(vm)?;
        let element = vm.heap.items(list).get(taken).copied();
        vm.set_variable(name, element.into())?;
        taken += 1;
    }
    let rest = Items::from_slice(vm.heap.items(list).get(taken..).unwrap_or_default());
    Ok(vm.heap.array(rest))
}
