//! What Hecl keeps in the VM: chiefly what text has been read as, since text itself never changes.

use std::sync::Arc;

use compact_str::CompactString;

use super::recent::Recent;
use super::script::Literal;
use crate::object::{Array, Handle, Marker, Namespace, Table, Value};
use crate::source::Source;
use crate::vm::{Extension, Vm};

#[derive(Clone, Default)]
pub struct State {
    /// That of the program and the REPL. Each imported file has its own.
    pub namespace: Option<Namespace>,
    /// Where the Strings in compiled code were written, so that an error in one that is run has its
    /// place in a file. Here and below, a key is no root: a stale one just never matches again.
    pub literals: Recent<Value, Arc<Literal>, { 1 << 15 }>,
    /// Text that was put together and then run.
    pub scripts: Recent<CompactString, Arc<Literal>, 512>,
    pub lists: Recent<Value, Handle<Array>, 128>,
    /// With the keys and values that each was read from.
    pub dicts: Recent<Value, (Handle<Table>, Handle<Array>), 128>,
    /// What the `return` that is under way is carrying.
    pub returning: Option<Value>,
    /// The file that is running, and the one that was started last.
    pub running: Option<Arc<Source>>,
    pub latest: Option<Arc<Source>>,
}

impl Extension for State {
    fn mark(&self, marker: &mut Marker) {
        for &list in self.lists.values() {
            marker.value(Value::Array(list));
        }
        for &(dict, read) in self.dicts.values() {
            marker.values(&[Value::Dict(dict), Value::Array(read)]);
        }
        marker.value(self.returning.into());
    }
}

#[inline]
pub fn state(vm: &mut Vm) -> &mut State {
    vm.extensions.get()
}
