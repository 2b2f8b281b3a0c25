//! What a bare word means in a module, and whose each class is.
//!
//! In each file, a name means the class that the file has defined, or else the one that it has
//! imported last, or else what it means in the script. Compiled code reads a word from one slot, so
//! a module has slots of its own, which follow the script's until a class takes them.

use super::{Assumption, Names, Vm};
use crate::object::{ClassId, Map, Namespace, Set, Slot, Symbol, Value};

#[derive(Clone, Default)]
pub struct ModuleNames {
    words: Map<Symbol, Vec<ModuleWord>>,
    /// The classes that scripts have named, in the order of their making.
    classes: Vec<Defined>,
    homes: Map<ClassId, Namespace>,
    imports: Set<(Namespace, ClassId)>,
}

#[derive(Clone, Copy)]
struct ModuleWord {
    namespace: Namespace,
    slot: Slot,
    follows_script: bool,
}

#[derive(Clone, Copy)]
struct Defined {
    home: Namespace,
    class: ClassId,
    /// Its variable holds the class, for the Module to answer.
    slot: Slot,
}

pub fn is_module(namespace: Namespace) -> bool {
    namespace != Namespace::MAIN && namespace != Namespace::LIBRARY
}

impl Names {
    /// The slot whose `word` is what the bare word `name` reads as there, now and later.
    pub fn word_slot(&mut self, namespace: Namespace, name: Symbol) -> Slot {
        if let Some(slot) = self.module_word(namespace, name) {
            return slot;
        }
        let shared = self.slot(Names::objects_of(namespace), name);
        if !is_module(namespace) {
            return shared;
        }
        let slot = self.unlisted(name);
        self[slot].word = self[shared].word;
        self[slot].is_object = self[shared].is_object;
        self.modules
            .words
            .entry(name)
            .or_default()
            .push(ModuleWord {
                namespace,
                slot,
                follows_script: true,
            });
        slot
    }

    #[inline]
    pub(super) fn module_word(&self, namespace: Namespace, name: Symbol) -> Option<Slot> {
        if !is_module(namespace) {
            return None;
        }
        let words = self.modules.words.get(&name)?;
        let word = words.iter().find(|word| word.namespace == namespace)?;
        Some(word.slot)
    }

    /// Passes on what one of the script's words now reads as.
    pub(super) fn share_with_modules(&mut self, shared: Slot) {
        let word = self[shared].word;
        let is_object = self[shared].is_object;
        let followers = self.modules.words.get(&self[shared].name);
        for follower in followers.into_iter().flatten() {
            if follower.follows_script {
                self.slots[follower.slot.0].word = word;
                self.slots[follower.slot.0].is_object = is_object;
            }
        }
    }

    /// Where a class was defined. None for one of the library's or the host's.
    pub fn home_of(&self, class: ClassId) -> Option<Namespace> {
        self.modules.homes.get(&class).copied()
    }

    pub fn has_imported(&self, namespace: Namespace, class: ClassId) -> bool {
        self.modules.imports.contains(&(namespace, class))
    }

    /// Slots whose variables hold the classes.
    pub fn classes_defined_by(&self, namespace: Namespace) -> impl Iterator<Item = Slot> {
        let classes = self.modules.classes.iter();
        classes.filter_map(move |it| (it.home == namespace).then_some(it.slot))
    }

    /// The class, if the slot is one of those.
    pub fn class_defined_in(&self, slot: Slot) -> Option<ClassId> {
        let defined = self.modules.classes.iter().find(|it| it.slot == slot)?;
        Some(defined.class)
    }

    /// The home of the class that a name means there, if it means a script's class.
    fn home_of_name(&self, namespace: Namespace, name: Symbol) -> Option<Namespace> {
        match self.object(namespace, name)? {
            Value::Class(class) => self.home_of(class),
            _ => None,
        }
    }
}

impl Vm {
    /// Names a new class. A module's is the script's too, unless that would hide another's.
    pub fn name_class(&mut self, home: Namespace, name: Symbol, class: ClassId) {
        if home == Namespace::LIBRARY {
            return self.name_object(home, name, Some(Value::Class(class)));
        }
        let slot = self.names.unlisted(name);
        self.names[slot].variable = Value::Class(class);
        let modules = &mut self.names.modules;
        modules.homes.insert(class, home);
        modules.classes.push(Defined { home, class, slot });
        let shared_home = self.names.home_of_name(Namespace::MAIN, name);
        let is_used = match self.names.object(Namespace::MAIN, name) {
            Some(Value::Class(old)) => self.names.has_imported(Namespace::MAIN, old),
            _ => false,
        };
        if is_module(home) && shared_home.map_or(!is_used, |other| other == home) {
            self.bind_class(Namespace::MAIN, name, class);
        }
        self.bind_class(home, name, class);
    }

    /// Gives a file the bare names of a module's classes, but for those that its own have.
    pub fn import_classes(&mut self, namespace: Namespace, classes: &[(Symbol, ClassId)]) {
        for &(name, class) in classes {
            self.names.modules.imports.insert((namespace, class));
            // Where the script has given the name to something else, it stays so.
            let is_anothers = |home| home != namespace;
            let home = self.names.home_of_name(namespace, name);
            if home.is_some_and(is_anothers) || home.is_none() && is_module(namespace) {
                self.bind_class(namespace, name, class);
            }
        }
    }

    /// Notes that a file has asked for a class of the library's. A module's own of that name stays.
    pub fn use_class(&mut self, namespace: Namespace, name: Symbol, class: ClassId) {
        self.names.modules.imports.insert((namespace, class));
        if is_module(namespace) && self.names.home_of_name(namespace, name) != Some(namespace) {
            self.bind_class(namespace, name, class);
        }
    }

    fn bind_class(&mut self, namespace: Namespace, name: Symbol, class: ClassId) {
        if !is_module(namespace) {
            return self.name_object(namespace, name, Some(Value::Class(class)));
        }
        let slot = self.names.word_slot(namespace, name);
        for word in self.names.modules.words.entry(name).or_default() {
            word.follows_script &= word.slot != slot;
        }
        self.names[slot].word = Value::Class(class);
        if !std::mem::replace(&mut self.names[slot].is_object, true) {
            self.give_up(Assumption::FirstWord(name));
        }
    }
}
