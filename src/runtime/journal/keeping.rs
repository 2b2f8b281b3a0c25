//! Which machines a store keeps, and which of those have changed.

use std::sync::Arc;

use super::store::{Change, Store};
use crate::machine::{self, Effects, durable, monitor, remote};
use crate::object::{Handle, Machine, Map, Name, OrderedSet, Set};
use crate::source::Error;
use crate::vm::Vm;

/// Whether this process has the top-level machine of this name.
pub type Hosts = Arc<dyn Fn(&str) -> bool + Send + Sync>;

pub struct Keeping {
    pub store: Store,
    /// The names that a machine of this process has had. Only the first is restored, since a
    /// replacement inherits nothing.
    claimed: Set<Name>,
    /// They may have changed since the last sync.
    touched: OrderedSet<Handle<Machine>>,
    /// What machines were given, until their next step is in the log.
    pub restored: Map<Handle<Machine>, Vec<u8>>,
    has_warned: bool,
}

/// A name from `new` in a handler depends on how the run has gone, and means nothing to the next.
fn has_a_lasting_name(vm: &Vm, machine: Handle<Machine>) -> bool {
    let name = &vm.heap.machines[machine].name;
    name.founder() == name && !monitor::is_monitor(vm, machine)
}

impl Keeping {
    pub fn new(store: Store) -> Keeping {
        Keeping {
            store,
            claimed: Set::new(),
            touched: OrderedSet::default(),
            restored: Map::new(),
            has_warned: false,
        }
    }

    /// Gives a new machine what is stored under its name.
    pub fn restore(&mut self, vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
        let name = vm.heap.machines[machine].name.clone();
        if !has_a_lasting_name(vm, machine) {
            self.warn_if_durable(vm, machine);
            return Ok(());
        }
        self.restored.remove(&machine);
        let stored = self.store.fields_of(&name.text());
        let Some(bytes) = stored.filter(|_| !self.claimed.contains(&name)) else {
            return Ok(());
        };
        durable::restore(vm, machine, bytes).map_err(|mut error| {
            let folder = self.store.folder.display();
            error.message = format!(
                "cannot restore {} from {folder}: {}",
                name.text(),
                error.message
            );
            error.help(
                "keep what the store has in the script, or begin with a new folder".to_owned(),
            )
        })?;
        self.restored.insert(machine, bytes.clone());
        Ok(())
    }

    fn warn_if_durable(&mut self, vm: &mut Vm, machine: Handle<Machine>) {
        if !self.has_warned && durable::has_any(vm, machine) {
            self.has_warned = true;
            vm.output.warn(&format!(
                "warning: the store does not keep {}: it has no monitors, and nothing that a handler makes with `new`",
                vm.heap.machines[machine].name.text()
            ));
        }
    }

    pub fn note_made(&mut self, vm: &Vm, effects: &Effects, is_here: impl Fn(&Name) -> bool) {
        for &machine in &effects.made {
            let name = &vm.heap.machines[machine].name;
            if has_a_lasting_name(vm, machine) && is_here(name) {
                self.claimed.insert(name.clone());
                self.touched.insert(machine);
            }
        }
    }

    #[inline]
    pub fn touch(&mut self, vm: &Vm, machine: Handle<Machine>) {
        if durable::has_any(vm, machine) && self.claimed.contains(&vm.heap.machines[machine].name) {
            self.touched.insert(machine);
        }
    }

    /// Top level may have changed any, through its methods.
    pub fn touch_all(&mut self, vm: &Vm) {
        for machine in machine::all(vm) {
            self.touch(vm, machine);
        }
    }

    pub fn take_changes(&mut self, vm: &Vm) -> Result<Vec<Change>, Error> {
        let mut changes = Vec::new();
        for machine in self.touched.drain(..) {
            if vm.heap.machines.get(machine).is_none() || !remote::lives_here(vm, machine) {
                continue;
            }
            let name = vm.heap.machines[machine].name.text();
            let fields = durable::has_any(vm, machine).then(|| durable::export(vm, machine));
            let fields = fields.transpose()?;
            if self.store.fields_of(&name) != fields.as_ref() {
                changes.push((name.into_owned(), fields));
            }
        }
        Ok(changes)
    }
}
