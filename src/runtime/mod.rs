//! Who picks the next step.

use crate::machine::actors;
use crate::system::Clock;
use crate::vm::Vm;

pub fn clock(vm: &mut Vm) -> &mut Clock {
    &mut actors(vm).world.clock
}
