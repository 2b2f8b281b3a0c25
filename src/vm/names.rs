//! Top-level names. One name can be a variable, the name of an object and a command, all at once.
//!
//! The library has a namespace of its own, which is copied into the script's before the script
//! starts. So nothing that a script names or redefines can change what the library's words mean.

use std::ops::{Index, IndexMut};

use super::module_names::ModuleNames;
use super::{Assumption, Method, Vm};
use crate::object::{Map, Marker, Namespace, Realm, Slot, Symbol, Value};
use crate::source::{Error, Kind};

#[derive(Clone)]
pub struct Name {
    pub name: Symbol,
    pub variable: Value,
    /// What the name reads as when it is a bare word.
    pub word: Value,
    pub is_object: bool,
    pub command: Option<Method>,
}

#[derive(Clone)]
pub struct Names {
    pub(super) slots: Vec<Name>,
    namespaces: Vec<Map<Symbol, Slot>>,
    /// Commands that only the library sees.
    private: Vec<Symbol>,
    pub(super) modules: ModuleNames,
}

impl Default for Names {
    fn default() -> Names {
        Names {
            slots: Vec::with_capacity(512),
            namespaces: vec![Map::new(), Map::new()],
            private: Vec::new(),
            modules: ModuleNames::default(),
        }
    }
}

impl Names {
    pub fn find(&self, namespace: Namespace, name: Symbol) -> Option<Slot> {
        self.namespaces[namespace.0 as usize].get(&name).copied()
    }

    pub fn slot(&mut self, namespace: Namespace, name: Symbol) -> Slot {
        if let Some(slot) = self.find(namespace, name) {
            return slot;
        }
        let slot = self.unlisted(name);
        self.namespaces[namespace.0 as usize].insert(name, slot);
        slot
    }

    /// The namespace that lists this slot, if any does.
    pub fn namespace_of(&self, slot: Slot) -> Option<Namespace> {
        let mut namespaces = (0..self.namespaces.len() as u32).map(Namespace);
        namespaces.find(|&namespace| self.find(namespace, self[slot].name) == Some(slot))
    }

    /// A slot that no namespace leads to, for a class's shared variable.
    pub fn unlisted(&mut self, name: Symbol) -> Slot {
        self.slots.push(Name {
            name,
            variable: Value::Unset,
            word: Value::word(name),
            is_object: false,
            command: None,
        });
        Slot(self.slots.len() - 1)
    }

    /// Modules share the script's named objects, since machines travel by name. Only a class that a
    /// module has defined or imported comes before them there.
    pub fn objects_of(namespace: Namespace) -> Namespace {
        if namespace == Namespace::LIBRARY {
            namespace
        } else {
            Namespace::MAIN
        }
    }

    pub fn object(&self, namespace: Namespace, name: Symbol) -> Option<Value> {
        let shared = || self.find(Names::objects_of(namespace), name);
        let found = &self[self.module_word(namespace, name).or_else(shared)?];
        found.is_object.then_some(found.word)
    }

    /// The command of that name, unless an object's name hides it.
    pub fn command(&self, namespace: Namespace, name: Symbol) -> Option<Method> {
        self[self.find(namespace, name)?]
            .command
            .filter(|_| self.object(namespace, name).is_none())
    }

    /// All the names of a namespace, in order of first mention.
    pub fn all(&self, namespace: Namespace) -> impl Iterator<Item = (Slot, &Name)> {
        let mut slots: Vec<Slot> = self.namespaces[namespace.0 as usize]
            .values()
            .copied()
            .collect();
        slots.sort_unstable_by_key(|slot| slot.0);
        slots.into_iter().map(|slot| (slot, &self[slot]))
    }

    pub fn keep_private(&mut self, name: Symbol) {
        self.private.push(name);
    }

    /// Gives `namespace` the library's public names.
    pub fn publish(&mut self, namespace: Namespace) {
        let public: Vec<Name> = self
            .all(Namespace::LIBRARY)
            .map(|(_, name)| name.clone())
            .filter(|name| !self.private.contains(&name.name))
            .collect();
        for name in public {
            let slot = self.slot(namespace, name.name);
            self[slot] = name;
        }
    }

    /// A namespace with nothing in it.
    pub fn new_namespace(&mut self) -> Namespace {
        self.namespaces.push(Map::new());
        Namespace(self.namespaces.len() as u32 - 1)
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        for name in &self.slots {
            marker.values(&[name.variable, name.word]);
            if let Some(Method::Function(function)) = name.command {
                marker.functions.push(function);
            }
        }
        marker.bytes += size_of_val(&self.slots[..]);
    }
}

impl Index<Slot> for Names {
    type Output = Name;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Name {
        &self.slots[slot.0]
    }
}

impl IndexMut<Slot> for Names {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Name {
        &mut self.slots[slot.0]
    }
}

impl Vm {
    /// An `isolation` error, unless top-level code is running. `what` completes "a handler cannot
    /// ...".
    pub fn only_at_top(&self, what: impl FnOnce() -> String) -> Result<(), Error> {
        match self.heap.realm {
            Realm::Top => Ok(()),
            Realm::Machine => Err(Error::new(
                Kind::Isolation,
                format!("a handler cannot {}", what()),
            )),
            Realm::Property => Err(Error::new(
                Kind::Isolation,
                format!("a property cannot {}", what()),
            )),
        }
    }

    /// Makes `name` read as `object`, or as itself again.
    pub fn name_object(&mut self, namespace: Namespace, name: Symbol, object: Option<Value>) {
        let slot = self.names.slot(Names::objects_of(namespace), name);
        let entry = &mut self.names[slot];
        let was_true = entry.word == Value::True;
        let changes_kind = entry.is_object != object.is_some();
        entry.word = object.unwrap_or(Value::word(name));
        entry.is_object = object.is_some();
        if namespace != Namespace::LIBRARY {
            self.names.share_with_modules(slot);
        }
        let is_command = |names: &Map<Symbol, Slot>| {
            names
                .get(&name)
                .is_some_and(|&slot| self.names[slot].command.is_some())
        };
        // A loop such as `while t` is compiled with no test, and an object's name hides a command.
        if was_true || changes_kind && self.names.namespaces.iter().any(is_command) {
            self.give_up(Assumption::FirstWord(name));
        }
    }

    /// Defines, replaces or removes a command.
    pub fn define_command(
        &mut self,
        namespace: Namespace,
        name: Symbol,
        command: Option<Method>,
    ) -> Result<(), Error> {
        self.only_at_top(|| format!("define the command `{name}`"))?;
        let slot = self.names.slot(namespace, name);
        let old = std::mem::replace(&mut self.names[slot].command, command);
        // A call of a proc looks it up through a cache; only other kinds of line are built on more.
        if !matches!(
            (old, command),
            (Some(Method::Function(_)), Some(Method::Function(_)))
        ) {
            self.give_up(Assumption::FirstWord(name));
        }
        self.empty_caches();
        Ok(())
    }

    /// Makes the top-level variable `name` the same as the one in `slot`. Its command and object
    /// stay its own.
    pub(super) fn alias_global(
        &mut self,
        namespace: Namespace,
        name: Symbol,
        slot: Slot,
    ) -> Result<(), Error> {
        let own = self.names.slot(namespace, name);
        if own == slot {
            Ok(())
        } else {
            self.set_global(own, Value::Global(slot))
        }
    }

    /// The slot that holds the value of a top-level variable, which is another's if this one is an
    /// alias.
    pub(super) fn behind_aliases(&self, mut slot: Slot) -> Slot {
        while let Value::Global(next) = self.names[slot].variable {
            slot = next;
        }
        slot
    }

    /// Defines a command of the host. In the library it is only there for modules to inherit, and
    /// replaces nothing.
    pub fn define_host_command(
        &mut self,
        namespace: Namespace,
        name: Symbol,
        command: Method,
    ) -> Result<(), Error> {
        let known = self.names.command(namespace, name);
        let is_taken = namespace == Namespace::LIBRARY && known.is_some_and(|it| !it.gives_way());
        if is_taken {
            Ok(())
        } else {
            self.define_command(namespace, name, Some(command))
        }
    }

    /// What a top-level variable holds, wherever that is just now.
    #[inline(always)]
    pub fn global(&self, slot: Slot) -> Value {
        match self.names[slot].variable {
            Value::Borrowed(place) => self.stack[place],
            value => value,
        }
    }

    #[inline(always)]
    pub(super) fn global_mut(&mut self, slot: Slot) -> &mut Value {
        match &mut self.names[slot].variable {
            Value::Borrowed(place) => &mut self.stack[*place],
            value => value,
        }
    }

    pub fn set_global(&mut self, slot: Slot, value: Value) -> Result<(), Error> {
        let name = self.names[slot].name;
        self.only_at_top(|| format!("change `{name}`, which all machines share"))
            .map_err(|error| {
                let help = "keep what changes in a field, or send it to the machine that needs it";
                error.help(help.to_owned())
            })?;
        let old = std::mem::replace(self.global_mut(slot), value);
        if old == Value::Unset {
            self.give_up(Assumption::NoGlobal(slot));
        }
        Ok(())
    }
}
