//! All that a VM keeps for HAL.
//!
//! Its classes are among the VM's, but no HereTcl value belongs to one.

use crate::object::{ClassId, Map, Marker, Set, Slot, Symbol, Value};
use crate::vm::{ClassKind, Extension, Outcome, Vm};

/// Roughly. Classes are never freed, so they count as live memory.
const CLASS_BYTES: usize = 512;

pub type Entries = Map<Symbol, Value>;

macro_rules! native_classes {
    ($($class:ident $(< $parent:ident)?,)*) => {
        /// The native classes, parents first.
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Core {
            $($class,)*
        }

        impl Core {
            pub const ALL: &[Core] = &[$(Core::$class,)*];

            fn parent(self) -> Option<Core> {
                match self {
                    $(Core::$class => [$(Core::$parent)?].first().copied(),)*
                }
            }
        }
    };
}

native_classes! {
    Object,
    Class < Object,
    Method < Object,
    Boolean < Object,
    None < Object,
    Symbol < Object,
    RegExp < Object,
    Kernel < Object,
    Module < Kernel,
    Package < Object,
    Enumerable < Object,
    Array < Enumerable,
    Dictionary < Enumerable,
    String < Enumerable,
    Range < Enumerable,
    Number < Object,
    Integer < Number,
    Float < Number,
    Rational < Number,
    File < Object,
    StringStream < Object,
    Process < Object,
}

/// The two tables of a class.
#[derive(Clone, Default)]
pub struct Tables {
    /// What its instances fall back on.
    pub methods: Entries,
    /// Its class variables and class methods.
    pub own: Entries,
    /// A module is the one instance of a class, whose `methods` are the module's own table.
    pub is_module: bool,
}

/// A variable of the VM's that always holds what a module finds for a name, if that is a method
/// which takes `count` arguments as they are. Otherwise it holds `fallback`.
#[derive(Clone, Copy)]
pub struct Memo {
    pub slot: Slot,
    pub module: Value,
    pub count: usize,
    pub fallback: Value,
}

/// What HAL needs from HereTcl, once a script has imported some of it.
#[derive(Clone, Copy)]
pub struct Host {
    /// Makes an entry of a class's instances into a selector.
    pub expose: fn(&mut Vm, ClassId, Symbol, Value) -> Outcome<()>,
    /// Calls one of its Procs.
    pub call: fn(&mut Vm, Value, &[Value]) -> Outcome<Value>,
}

#[derive(Clone, Default)]
pub struct World {
    /// Where the native classes start in the VM's list.
    first: usize,
    /// By class; nothing for those that are not HAL's.
    tables: Vec<Option<Tables>>,
    /// The tables of values that have no room for one, such as Arrays.
    pub attached: Map<Value, Entries>,
    pub globals: Entries,
    /// Compiled code refers to its module without marking it.
    pub modules: Vec<Value>,
    /// By name, so that a new entry finds those that it may change.
    pub memos: Map<Symbol, Vec<Memo>>,
    /// The names that a number, a Boolean or an Array may no longer answer natively.
    pub redefined: Set<Symbol>,
    /// A method that answers `answer`.
    pub answerer: Option<Value>,
    pub answer: Option<Value>,
    pub host: Option<Host>,
}

impl Extension for World {
    fn mark(&self, marker: &mut Marker) {
        let of_classes = self
            .tables
            .iter()
            .flatten()
            .flat_map(|tables| [&tables.methods, &tables.own]);
        let entries = of_classes
            .chain(self.attached.values())
            .chain([&self.globals])
            .flat_map(Entries::values);
        let others = self
            .attached
            .keys()
            .chain(&self.modules)
            .chain(&self.answerer)
            .chain(&self.answer);
        for memo in self.memos.values().flatten() {
            marker.value(memo.fallback);
        }
        for &value in entries.chain(others) {
            marker.value(value);
        }
        marker.bytes += self.tables.len() * CLASS_BYTES;
    }
}

#[inline]
pub fn world(vm: &mut Vm) -> &mut World {
    vm.extensions.get()
}

impl World {
    #[inline]
    pub fn class(&self, core: Core) -> ClassId {
        ClassId(self.first + core as usize)
    }

    pub fn core(&self, class: ClassId) -> Option<Core> {
        Core::ALL.get(class.0.checked_sub(self.first)?).copied()
    }

    #[inline]
    pub fn tables(&self, class: ClassId) -> Option<&Tables> {
        self.tables.get(class.0)?.as_ref()
    }

    pub fn tables_mut(&mut self, class: ClassId) -> &mut Tables {
        if self.tables.len() <= class.0 {
            self.tables.resize(class.0 + 1, None);
        }
        self.tables[class.0].get_or_insert_default()
    }
}

/// Whether numbers, Booleans and Arrays still have all their native operators.
#[inline]
pub fn is_pristine(vm: &mut Vm) -> bool {
    world(vm).redefined.is_empty()
}

/// The VM's class of a class, which has the selectors that HereTcl may send to it.
fn add_meta(vm: &mut Vm, parent: ClassId) -> ClassId {
    vm.classes.add(
        vm.classes[ClassId::CLASS].name,
        ClassKind::Plain,
        Some(parent),
    )
}

pub fn add_class(vm: &mut Vm, name: Symbol, parent: ClassId) -> ClassId {
    let class = vm.classes.add(name, ClassKind::Plain, Some(parent));
    vm.classes[class].meta = add_meta(vm, vm.classes[parent].meta);
    world(vm).tables_mut(class);
    vm.heap.charge(2 * CLASS_BYTES);
    class
}

/// Makes the native classes, still empty.
pub fn add_native_classes(vm: &mut Vm) {
    let meta = add_meta(vm, ClassId::OBJECT);
    world(vm).first = meta.0 + 1;
    for &core in Core::ALL {
        let parent = core
            .parent()
            .map_or(ClassId::OBJECT, |parent| world(vm).class(parent));
        let class = vm.classes.add(
            Symbol::new(&format!("{core:?}")),
            ClassKind::Plain,
            Some(parent),
        );
        vm.classes[class].meta = meta;
        world(vm).tables_mut(class);
    }
}
