//! Reading and writing tables.
//!
//! An object has one, for fields and methods alike, which falls back on its class.

use super::NONE;
use super::errors::type_error;
use super::routine::routine;
use super::world::{Core, Entries, Memo, Tables, World, world};
use crate::object::{ClassId, Heap, Instance, Object, Slot, Symbol, Value, symbol};
use crate::vm::{Assumption, Classes, Outcome, Vm};

/// What a look-up reads.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub world: &'a World,
    heap: &'a Heap,
    classes: &'a Classes,
}

#[inline]
pub fn view(vm: &mut Vm) -> View<'_> {
    View {
        world: vm.extensions.get::<World>(),
        heap: &vm.heap,
        classes: &vm.classes,
    }
}

/// What code with short cuts for the native operators assumes.
pub fn still_native() -> Assumption {
    Assumption::BuiltinSelector(symbol!("HAL's native operators"))
}

/// An entry that an Instance itself has.
/// Natives keep their state under names that no program can write.
#[inline]
pub fn field(heap: &Heap, object: Value, name: Symbol) -> Option<Value> {
    let Value::Instance(instance) = object else {
        return None;
    };
    let (pairs, _) = heap.instances[instance].fields.as_chunks::<2>();
    pairs
        .iter()
        .find(|[key, _]| matches!(key, Value::Symbol(key) if *key == name))
        .map(|&[_, value]| value)
}

pub fn make(vm: &mut Vm, class: ClassId, entries: &[(Symbol, Value)]) -> Value {
    let fields = entries
        .iter()
        .flat_map(|&(name, value)| [Value::Symbol(name), value])
        .collect();
    Value::Instance(vm.heap.instance(Instance { class, fields }))
}

pub fn make_native(vm: &mut Vm, core: Core, entries: &[(Symbol, Value)]) -> Value {
    let class = world(vm).class(core);
    make(vm, class, entries)
}

impl<'a> View<'a> {
    /// The class that a value's table falls back on. What HereTcl made is a mere Object.
    #[inline(always)]
    pub fn holder_of(self, value: Value) -> ClassId {
        self.world.class(match value {
            Value::Instance(instance) => match self.heap.instances[instance].class {
                class if self.world.tables(class).is_some() => return class,
                _ => Core::Object,
            },
            Value::Integer(_) => Core::Integer,
            Value::Float(_) => Core::Float,
            Value::String(_) => Core::String,
            Value::Array(_) => Core::Array,
            Value::Nil | Value::True => Core::Boolean,
            Value::Symbol(_) => Core::Symbol,
            Value::Proc(_) => Core::Method,
            NONE => Core::None,
            Value::Class(class) if self.world.tables(class).is_some() => Core::Class,
            _ if let Some(Object::Big(_)) = self.heap.as_object(value) => Core::Integer,
            _ => Core::Object,
        })
    }

    pub fn class_of(self, value: Value) -> ClassId {
        if self.as_module(value).is_some() {
            self.world.class(Core::Module)
        } else {
            self.holder_of(value)
        }
    }

    pub fn as_class(self, value: Value) -> Option<ClassId> {
        if let Value::Class(class) = value {
            self.world.tables(class).map(|_| class)
        } else {
            None
        }
    }

    /// The class that holds a module's table.
    pub fn as_module(self, value: Value) -> Option<ClassId> {
        let holder = self.holder_of(value);
        self.world.tables(holder)?.is_module.then_some(holder)
    }

    /// The nearest native class at or above `class`.
    pub fn core_of(self, class: ClassId) -> Core {
        let mut chain = std::iter::successors(Some(class), |&class| self.classes[class].parent);
        chain
            .find_map(|class| self.world.core(class))
            .unwrap_or(Core::Object)
    }

    pub fn is_a(self, value: Value, core: Core) -> bool {
        self.holder_of(value) == self.world.class(core)
    }

    #[inline]
    fn inherited(
        self,
        mut class: ClassId,
        name: Symbol,
        table: impl Fn(&Tables) -> &Entries,
    ) -> Option<Value> {
        loop {
            if let Some(&found) = table(self.world.tables(class)?).get(&name) {
                return Some(found);
            }
            class = self.classes[class].parent?;
        }
    }

    #[inline]
    fn method(self, class: ClassId, name: Symbol) -> Option<Value> {
        self.inherited(class, name, |tables| &tables.methods)
    }

    /// Seeks a name in the table of `object`, with its fallbacks.
    #[inline(always)]
    pub fn find(self, object: Value, name: Symbol) -> Option<Value> {
        let own = match object {
            Value::Instance(_) => field(self.heap, object, name),
            Value::Class(class) if object != NONE => {
                self.inherited(class, name, |tables| &tables.own)
            }
            _ if self.world.attached.is_empty() => None,
            _ => match self.world.attached.get(&object) {
                Some(entries) => entries.get(&name).copied(),
                None => None,
            },
        };
        own.or_else(|| self.method(self.holder_of(object), name))
    }

    /// Seeks a name in the table of `object` alone.
    pub fn find_own(self, object: Value, name: Symbol) -> Option<Value> {
        let entries = match (self.as_class(object), self.as_module(object)) {
            (Some(class), _) => &self.world.tables(class)?.own,
            (_, Some(holder)) => &self.world.tables(holder)?.methods,
            _ if matches!(object, Value::Instance(_)) => return field(self.heap, object, name),
            _ => self.world.attached.get(&object)?,
        };
        entries.get(&name).copied()
    }

    /// Seeks a name where [`define`] writes it.
    pub fn find_defined(self, object: Value, name: Symbol) -> Option<Value> {
        match self.as_class(object) {
            Some(class) => self.world.tables(class)?.methods.get(&name).copied(),
            None => self.find_own(object, name),
        }
    }

    /// Seeks a bare name that is no local. Answers what is found, and the `self` to call it with.
    #[inline]
    pub fn resolve(self, receiver: Value, module: Value, name: Symbol) -> Option<(Value, Value)> {
        let within = |object| Some((self.find(object, name)?, object));
        within(receiver)
            .or_else(|| within(Value::Class(self.class_of(receiver))))
            .or_else(|| within(module))
    }

    /// What an entry of `owner` hides: one of its instances' entries if `for_instances`, else one
    /// of its own.
    pub fn find_above(self, owner: Value, for_instances: bool, name: Symbol) -> Option<Value> {
        match self.as_class(owner).map(|class| self.classes[class].parent) {
            Some(parent) if for_instances => self.method(parent?, name),
            Some(parent) => self
                .inherited(parent?, name, |tables| &tables.own)
                .or_else(|| self.method(self.holder_of(owner), name)),
            None => self.method(self.class_of(owner), name),
        }
    }

    /// The entries that an Instance itself has.
    pub fn fields(self, object: Value) -> Vec<(Symbol, Value)> {
        let Value::Instance(instance) = object else {
            return Vec::new();
        };
        let (pairs, _) = self.heap.instances[instance].fields.as_chunks::<2>();
        let mut fields = Vec::new();
        for &[key, value] in pairs {
            if let Value::Symbol(name) = key
                && !name.text().starts_with('%')
            {
                fields.push((name, value));
            }
        }
        fields
    }

    /// Every name that `object` answers, for suggestions.
    pub fn names(self, object: Value) -> Vec<&'static str> {
        let chain = |class| {
            std::iter::successors(class, move |&class: &ClassId| self.classes[class].parent)
                .filter_map(move |class| self.world.tables(class))
        };
        let own = chain(self.as_class(object)).flat_map(|tables| tables.own.keys());
        let inherited =
            chain(Some(self.holder_of(object))).flat_map(|tables| tables.methods.keys());
        let fields = self.fields(object).into_iter().map(|(name, _)| name);
        own.chain(inherited)
            .copied()
            .chain(fields)
            .map(Symbol::text)
            .collect()
    }
}

/// Changes an entry that an Instance has; false if it has none.
#[inline]
pub fn replace_field(heap: &mut Heap, object: Value, name: Symbol, value: Value) -> Outcome<bool> {
    let Value::Instance(instance) = object else {
        return Ok(false);
    };
    heap.may_change(heap.instances.realm(instance), "an object")?;
    let (pairs, _) = heap.instances[instance].fields.as_chunks_mut::<2>();
    for [key, old] in pairs {
        if matches!(key, Value::Symbol(key) if *key == name) {
            *old = value;
            return Ok(true);
        }
    }
    Ok(false)
}

/// Writes the table of that very object.
pub fn set(vm: &mut Vm, object: Value, name: Symbol, value: Value) -> Outcome<()> {
    if replace_field(&mut vm.heap, object, name, value)? {
        return Ok(());
    }
    let view = view(vm);
    let class = view.as_class(object);
    let module = view.as_module(object);
    let holder = view.holder_of(object);
    if let Value::Instance(instance) = object
        && module.is_none()
    {
        if vm.heap.instances[instance].class != holder {
            return Err(type_error(format!(
                "an object of HereTcl's has no room for `{name}`"
            )));
        }
        vm.heap.charge(2 * size_of::<Value>());
        vm.heap.instances[instance]
            .fields
            .extend([Value::Symbol(name), value]);
        return expose(vm, holder, name, value);
    }
    if let Some(holder) = module {
        return add_method(vm, holder, name, value);
    }
    vm.only_at_top(|| format!("change `{name}`, which all machines share"))?;
    if let Some(class) = class {
        world(vm).tables_mut(class).own.insert(name, value);
        return expose(vm, vm.classes[class].meta, name, value);
    }
    note_redefinition(vm, name);
    world(vm)
        .attached
        .entry(object)
        .or_default()
        .insert(name, value);
    Ok(())
}

fn expose(vm: &mut Vm, class: ClassId, name: Symbol, value: Value) -> Outcome<()> {
    match world(vm).host {
        Some(host) => (host.expose)(vm, class, name, value),
        None => Ok(()),
    }
}

/// Writes where `def` does: among the instance methods of a class, or else in the object's own
/// table.
pub fn define(vm: &mut Vm, object: Value, name: Symbol, value: Value) -> Outcome<()> {
    match view(vm).as_class(object) {
        Some(class) => add_method(vm, class, name, value),
        None => set(vm, object, name, value),
    }
}

fn add_method(vm: &mut Vm, class: ClassId, name: Symbol, value: Value) -> Outcome<()> {
    use Core::*;
    vm.only_at_top(|| format!("change `{name}`, which all machines share"))?;
    world(vm).tables_mut(class).methods.insert(name, value);
    if matches!(
        world(vm).core(class),
        Some(Object | Boolean | Symbol | Enumerable | Array | Number | Integer | Float)
    ) {
        note_redefinition(vm, name);
    }
    for memo in world(vm).memos.get(&name).cloned().unwrap_or_default() {
        refresh(vm, name, memo);
    }
    expose(vm, class, name, value)
}

/// The slot of the [`Memo`] for this call, which is made if there is none yet.
pub fn memo(vm: &mut Vm, module: Value, name: Symbol, count: usize, fallback: Value) -> Slot {
    if let Some(memos) = world(vm).memos.get(&name)
        && let Some(memo) = memos
            .iter()
            .find(|memo| memo.module == module && memo.count == count)
    {
        return memo.slot;
    }
    let memo = Memo {
        slot: vm.names.unlisted(name),
        module,
        count,
        fallback,
    };
    world(vm).memos.entry(name).or_default().push(memo);
    refresh(vm, name, memo);
    memo.slot
}

fn refresh(vm: &mut Vm, name: Symbol, memo: Memo) {
    let found = view(vm).find(memo.module, name);
    let fits = |&found: &Value| routine(vm, found).is_some_and(|routine| routine.fits(memo.count));
    vm.names[memo.slot].variable = found.filter(fits).unwrap_or(memo.fallback);
}

fn note_redefinition(vm: &mut Vm, name: Symbol) {
    let has_short_cut = match name.text() {
        "__str__" | "__repr__" | "__method_missing__" => false,
        text => text.starts_with("__") || text == "size",
    };
    if has_short_cut && world(vm).redefined.insert(name) {
        vm.give_up(still_native());
    }
}
