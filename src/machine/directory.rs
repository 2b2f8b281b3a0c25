//! What the rules need to know of machines that may live on other threads, or in other processes.
//!
//! Most steps need nothing: they change their own machine, and send. The few rules that depend on
//! another machine ask here first, and then work on the local records as on one thread. From the
//! first question until the step's effects are applied, no other step can change the answers.

use crate::object::{ClassId, Handle, Machine, Name};
use crate::source::Error;
use crate::vm::Vm;

pub trait Directory: Sync {
    /// Brings the given names up to date.
    fn open(&self, vm: &mut Vm);

    /// Brings up to date whether a machine of this name lives, and if not, why it ended.
    fn fetch_life(&self, vm: &mut Vm, name: &Name);

    /// Brings home the watchers of a machine that is about to end.
    fn fetch_watchers(&self, vm: &mut Vm, machine: Handle<Machine>);

    /// All the machines, in order of making, but for those that the running step has made.
    fn machines(&self, vm: &mut Vm) -> Vec<Handle<Machine>>;

    /// An error, if there may be machines of these types that it cannot list.
    fn check_knows_all(&self, _vm: &mut Vm, _types: &[ClassId]) -> Result<(), Error> {
        Ok(())
    }
}

pub fn set_directory(vm: &mut Vm, directory: Option<&'static dyn Directory>) {
    vm.extensions.step.directory = directory;
}

/// Whether some machines live in another heap.
pub fn is_shared(vm: &Vm) -> bool {
    vm.extensions.step.directory.is_some()
}

/// The directory, opened. There is none if all the machines live here.
#[inline]
pub fn opened(vm: &mut Vm) -> Option<&'static dyn Directory> {
    let directory = vm.extensions.step.directory?;
    vm.extensions.step.effects.more().has_opened_directory = true;
    directory.open(vm);
    Some(directory)
}

#[inline]
pub fn fetch_life(vm: &mut Vm, name: &Name) {
    if let Some(directory) = opened(vm) {
        directory.fetch_life(vm, name);
    }
}
