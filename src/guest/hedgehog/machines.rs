//! placeholder
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};
pub const MACHINES: &[Native] = &[];
pub fn until_they_start(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    work(vm)
}
