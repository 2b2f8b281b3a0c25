//! Values, and the heap that holds the objects they refer to. Nothing here runs a script's code.

mod arena;
mod collection;
mod collector;

mod heap;
mod key;
mod key_copy;
mod machine;
mod scope;
mod symbol;
mod table;
mod text;
mod value;

pub use arena::{Handle, Realm};
pub use collection::{Array, ArrayEdit, Items, Origin};
pub use collector::Marker;

pub use heap::{Foreign, Heap, Instance, Object, Range};
pub use key::compare_numbers;
pub use machine::{Machine, Name};
pub use scope::{CodeId, Context, FunctionId, Namespace, Proc, Scope, Variables};
pub use symbol::Symbol;
pub(crate) use symbol::symbol;
pub use table::{Entry, Table};
pub use text::Text;
pub use value::{ClassId, Slot, Value};

pub type Map<K, V> = hashbrown::HashMap<K, V>;
pub type Set<K> = hashbrown::HashSet<K>;
/// A map that enumerates in the order of insertion, for whatever may show in output.
pub type OrderedMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
pub type OrderedSet<K> = indexmap::IndexSet<K, foldhash::fast::RandomState>;
