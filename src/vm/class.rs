//! Classes and mixins, and how a selector is looked up in them.
//!
//! A method is compiled once for each class of receiver, so its code knows where the fields are
//! and what `super` means. A class's list of fields only ever grows at the end.

use std::ops::{Index, IndexMut};

use super::{Assumption, BodyKind, Method, Native, Purpose, Vm};
use crate::object::{
    ClassId, FunctionId, Map, Marker, Object, OrderedMap, Realm, Set, Slot, Symbol, Value, symbol,
};
use crate::source::{Error, Kind, Span};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ClassKind {
    /// Its instances are a kind of value of their own, such as Integers.
    Builtin,
    Plain,
    Mixin,
    Machine,
}

#[derive(Clone)]
pub struct Field {
    pub name: Symbol,
    pub default: Value,
    pub durable: bool,
}

#[derive(Clone)]
pub struct Class {
    pub name: Symbol,
    pub kind: ClassKind,
    pub parent: Option<ClassId>,
    /// The class of this class, which has the selectors that the class itself answers.
    pub meta: ClassId,
    /// In the order that they were added.
    pub mixins: Vec<ClassId>,
    pub methods: OrderedMap<Symbol, Method>,
    /// The fields of an instance, inherited ones too.
    pub fields: Vec<Field>,
    pub shared: Vec<(Symbol, Slot)>,
    /// Where a script defined it; the comment above is its help.
    pub span: Option<Span>,
    /// The help of a class that is written in Rust.
    pub help: &'static str,
    /// The library's selectors that are newer than some scripts, whose own methods must win.
    newer: Set<Symbol>,
    /// The fields that this class itself declares.
    declared: Vec<Field>,
    /// The classes that have it as their parent or as a mixin.
    heirs: Vec<ClassId>,
    found: Map<Symbol, Option<Method>>,
    found_in_version: u64,
    /// This class's own copy of each method that it has been sent.
    specialised: Map<FunctionId, FunctionId>,
}

#[derive(Clone)]
pub struct Classes {
    list: Vec<Class>,
    version: u64,
    is_adding_newer: bool,
}

/// In the order of the constants on [`ClassId`].
const BUILTIN: [(&str, Option<ClassId>); 19] = {
    const OBJECT: Option<ClassId> = Some(ClassId::OBJECT);
    [
        ("Nil", OBJECT),
        ("Object", None),
        ("Integer", OBJECT),
        ("Float", OBJECT),
        ("Char", Some(ClassId::STRING)),
        ("Symbol", Some(ClassId::STRING)),
        ("String", OBJECT),
        ("Array", OBJECT),
        ("Dict", OBJECT),
        ("Set", OBJECT),
        ("Proc", OBJECT),
        ("Range", OBJECT),
        ("Error", OBJECT),
        ("Class", OBJECT),
        ("Mixin", Some(ClassId::CLASS)),
        ("Machine", OBJECT),
        ("Stream", OBJECT),
        ("File", OBJECT),
        ("Bytes", OBJECT),
    ]
};

impl Default for Classes {
    fn default() -> Classes {
        let mut classes = Classes {
            list: Vec::with_capacity(64),
            version: 1,
            is_adding_newer: false,
        };
        for (name, _) in BUILTIN {
            classes.add(Symbol::new(name), ClassKind::Builtin, None);
        }
        for (place, (_, parent)) in BUILTIN.into_iter().enumerate() {
            classes.adopt(ClassId(place), parent);
        }
        classes[ClassId::OBJECT].kind = ClassKind::Plain;
        classes
    }
}

impl Classes {
    pub fn add(&mut self, name: Symbol, kind: ClassKind, parent: Option<ClassId>) -> ClassId {
        let id = ClassId(self.list.len());
        self.list.push(Class {
            name,
            kind,
            parent: None,
            meta: if kind == ClassKind::Mixin {
                ClassId::MIXIN
            } else {
                ClassId::CLASS
            },
            mixins: Vec::new(),
            methods: OrderedMap::default(),
            fields: Vec::new(),
            shared: Vec::new(),
            span: None,
            help: "",
            newer: Set::new(),
            declared: Vec::new(),
            heirs: Vec::new(),
            found: Map::new(),
            found_in_version: 0,
            specialised: Map::new(),
        });
        self.adopt(id, parent);
        id
    }

    fn adopt(&mut self, class: ClassId, parent: Option<ClassId>) {
        let Some(parent) = parent else { return };
        self[parent].heirs.push(class);
        (self[class].parent, self[class].meta) = (Some(parent), self[parent].meta);
        self[class].fields = self[parent].fields.clone();
    }

    pub fn ids(&self) -> impl Iterator<Item = ClassId> + use<> {
        (0..self.list.len()).map(ClassId)
    }

    /// The order of look-up: the class, its mixins (last added first), its parent, and so on.
    pub fn chain(&self, class: ClassId) -> Vec<ClassId> {
        self.reach(class, |class| {
            class.parent.iter().chain(&class.mixins).copied().collect()
        })
    }

    /// The class and all that inherit from it or mix it in.
    pub fn family(&self, class: ClassId) -> Vec<ClassId> {
        self.reach(class, |class| class.heirs.clone())
    }

    fn reach(&self, start: ClassId, next: impl Fn(&Class) -> Vec<ClassId>) -> Vec<ClassId> {
        let mut reached = OrderedMap::default();
        let mut work = vec![start];
        while let Some(class) = work.pop() {
            if reached.insert(class, ()).is_none() {
                work.extend(next(&self[class]));
            }
        }
        reached.into_keys().collect()
    }

    pub fn inherits(&self, class: ClassId, ancestor: ClassId) -> bool {
        class == ancestor || self.chain(class).contains(&ancestor)
    }

    /// The first method for `selector` that comes after `after` in the chain, and the class that
    /// has it. One of the library's newer methods comes after all others, and after `missing`.
    pub fn search(
        &self,
        class: ClassId,
        selector: Symbol,
        after: Option<ClassId>,
    ) -> Option<(ClassId, Method)> {
        let chain = self.chain(class);
        let start = after.map_or(Some(0), |after| {
            chain
                .iter()
                .position(|&class| class == after)
                .map(|place| place + 1)
        })?;
        let mut found = chain[start..]
            .iter()
            .filter_map(|&owner| Some((owner, *self[owner].methods.get(&selector)?)));
        let first = found.next()?;
        if !self.is_newer(first.0, selector) {
            return Some(first);
        }
        let has_missing = |&owner: &ClassId| {
            matches!(
                self[owner].methods.get(&symbol!("missing")),
                Some(Method::Function(_))
            )
        };
        let older = found.find(|&(owner, _)| !self.is_newer(owner, selector));
        older.or(Some(first).filter(|_| !chain.iter().any(has_missing)))
    }

    pub fn answers_with_newer(&self, class: ClassId, selector: Symbol) -> bool {
        let found = self.search(class, selector, None);
        found.is_some_and(|(owner, _)| self.is_newer(owner, selector))
    }

    fn is_newer(&self, owner: ClassId, selector: Symbol) -> bool {
        self[owner].newer.contains(&selector)
    }

    /// Answers the method that it replaces.
    fn insert(&mut self, class: ClassId, selector: Symbol, method: Method) -> Option<Method> {
        if self.is_adding_newer {
            self[class].newer.insert(selector);
        } else {
            self[class].newer.remove(&selector);
        }
        self[class].methods.insert(selector, method)
    }

    /// Every selector that instances understand, sorted. Handlers are methods too, but no word can
    /// name them.
    pub fn selectors(&self, class: ClassId) -> Vec<Symbol> {
        let mut selectors: Vec<Symbol> = self
            .chain(class)
            .iter()
            .flat_map(|&class| self[class].own_selectors())
            .collect();
        selectors.sort_unstable_by_key(|selector| selector.text());
        selectors.dedup();
        selectors
    }

    pub fn shared(&self, class: ClassId, name: Symbol) -> Option<Slot> {
        let chain = self.chain(class);
        chain
            .iter()
            .flat_map(|&class| &self[class].shared)
            .find(|(shared, _)| *shared == name)
            .map(|&(_, slot)| slot)
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        for class in &self.list {
            for field in class.fields.iter().chain(&class.declared) {
                marker.value(field.default);
            }
            marker.functions.extend(class.specialised.values());
            for method in class.methods.values() {
                if let Method::Function(function) = method {
                    marker.functions.push(*function);
                }
            }
        }
        marker.bytes += size_of_val(&self.list[..]);
    }
}

impl Class {
    #[inline]
    pub fn field(&self, name: Symbol) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    pub fn declares_fields(&self) -> bool {
        !self.declared.is_empty()
    }

    pub fn own_selectors(&self) -> impl Iterator<Item = Symbol> {
        self.methods
            .keys()
            .copied()
            .filter(|selector| !selector.text().contains('\0'))
    }
}

impl Index<ClassId> for Classes {
    type Output = Class;

    #[inline(always)]
    fn index(&self, class: ClassId) -> &Class {
        &self.list[class.0]
    }
}

impl IndexMut<ClassId> for Classes {
    fn index_mut(&mut self, class: ClassId) -> &mut Class {
        &mut self.list[class.0]
    }
}

impl Vm {
    #[inline(always)]
    pub fn class_of(&self, value: Value) -> ClassId {
        match value {
            Value::Nil => ClassId::NIL,
            Value::True => ClassId::OBJECT,
            Value::Integer(_) => ClassId::INTEGER,
            Value::Float(_) => ClassId::FLOAT,
            Value::Char(_) => ClassId::CHAR,
            Value::Symbol(_) => ClassId::SYMBOL,
            Value::String(_) => ClassId::STRING,
            Value::Array(_) => ClassId::ARRAY,
            Value::Dict(_) => ClassId::DICT,
            Value::Set(_) => ClassId::SET,
            Value::Proc(_) => ClassId::PROC,
            Value::Instance(instance) => self.heap.instances[instance].class,
            _ => self.class_of_rare(value),
        }
    }

    fn class_of_rare(&self, value: Value) -> ClassId {
        match (value, self.heap.as_object(value)) {
            (Value::Machine(machine), _) => self.heap.machines[machine].class,
            (Value::Class(class), _) => self.classes[class].meta,
            (_, Some(Object::Big(_))) => ClassId::INTEGER,
            (_, Some(Object::Range(_))) => ClassId::RANGE,
            (_, Some(Object::Bytes(_))) => ClassId::BYTES,
            (_, Some(Object::Error(_))) => ClassId::ERROR,
            (_, Some(Object::Foreign(foreign))) => foreign.class(),
            _ => ClassId::NIL,
        }
    }

    /// The method that an instance of `class` runs for `selector`.
    #[inline]
    pub fn lookup(&mut self, class: ClassId, selector: Symbol) -> Option<Method> {
        let known = &self.classes[class];
        match known.found.get(&selector) {
            Some(&found) if known.found_in_version == self.classes.version => found,
            _ => self.lookup_afresh(class, selector),
        }
    }

    fn lookup_afresh(&mut self, class: ClassId, selector: Symbol) -> Option<Method> {
        let found = self.lookup_after(class, selector, None);
        let version = self.classes.version;
        let known = &mut self.classes[class];
        if std::mem::replace(&mut known.found_in_version, version) != version {
            known.found.clear();
        }
        known.found.insert(selector, found);
        found
    }

    /// Like [`Vm::lookup`], but past the class `after`, as `super` looks.
    pub fn lookup_after(
        &mut self,
        class: ClassId,
        selector: Symbol,
        after: Option<ClassId>,
    ) -> Option<Method> {
        Some(match self.classes.search(class, selector, after)?.1 {
            // Classes do not understand these, so that `Set s` makes a Set.
            Method::Native(_) | Method::Reader(_)
                if matches!(selector.text(), "s" | "implies")
                    && self.classes.inherits(class, ClassId::CLASS) =>
            {
                return None;
            }
            Method::Field(_) => Method::Field(self.classes[class].field(selector)?),
            Method::Function(general)
                if self.function(general).definition.kind == BodyKind::Method =>
            {
                let known = self.classes[class].specialised.get(&general).copied();
                let special = known.unwrap_or_else(|| self.specialise(general, class));
                self.classes[class].specialised.insert(general, special);
                Method::Function(special)
            }
            method => method,
        })
    }

    /// Whether `class` still answers `selector` with what the library gave it.
    pub fn is_original(&mut self, class: ClassId, selector: Symbol) -> bool {
        match self.lookup(class, selector) {
            Some(Method::Function(function)) => self.function(function).in_library(),
            Some(Method::Native(_) | Method::Reader(_)) => true,
            _ => false,
        }
    }

    pub fn define_natives(&mut self, class: ClassId, natives: &'static [Native]) {
        self.classes[class].methods.reserve(natives.len());
        for native in natives {
            let selector = Symbol::new(native.description.name);
            self.classes.insert(class, selector, Method::Native(native));
        }
        self.classes.version += 1;
    }

    /// The methods that `define` adds to classes are newer than some scripts.
    pub fn adding_newer_methods<T>(&mut self, define: impl FnOnce(&mut Vm) -> T) -> T {
        self.classes.is_adding_newer = true;
        let result = define(self);
        self.classes.is_adding_newer = false;
        result
    }

    pub fn define_method(
        &mut self,
        class: ClassId,
        selector: Symbol,
        method: Method,
    ) -> Result<(), Error> {
        self.may_change_class(class)?;
        if let Some(Method::Function(old)) = self.classes.insert(class, selector, method) {
            for heir in self.classes.family(class) {
                self.classes[heir].specialised.remove(&old);
            }
        }
        self.methods_changed(class, &[selector]);
        Ok(())
    }

    pub fn add_mixin(&mut self, class: ClassId, mixin: ClassId) -> Result<(), Error> {
        self.may_change_class(class)?;
        let brought = self.classes.chain(mixin);
        if brought.contains(&class) {
            return Err(Error::new(
                Kind::Type,
                format!("{} cannot be mixed into itself", self.classes[class].name),
            ));
        }
        if brought
            .iter()
            .any(|&mixin| self.classes[mixin].declares_fields())
        {
            self.may_have_fields(class)?;
        }
        self.classes[class].mixins.retain(|&known| known != mixin);
        self.classes[class].mixins.push(mixin);
        self.classes[mixin].heirs.push(class);
        let selectors: Vec<Symbol> = brought
            .iter()
            .flat_map(|&mixin| self.classes[mixin].methods.keys().copied())
            .collect();
        self.methods_changed(class, &selectors);
        self.fields_changed(class)
    }

    pub fn add_field(&mut self, class: ClassId, field: Field) -> Result<(), Error> {
        self.may_change_class(class)?;
        self.may_have_fields(class)?;
        let name = field.name;
        let declared = &mut self.classes[class].declared;
        match declared.iter().position(|known| known.name == name) {
            Some(place) => declared[place] = field,
            None => declared.push(field),
        }
        // A method of the same name, such as one that guards the field, stays.
        if !self.classes[class].methods.contains_key(&name) || self.classes.is_newer(class, name) {
            self.define_method(class, name, Method::Field(0))?;
        }
        self.fields_changed(class)
    }

    pub fn add_shared(&mut self, class: ClassId, name: Symbol, value: Value) -> Result<(), Error> {
        self.may_change_class(class)?;
        let known = self.classes[class]
            .shared
            .iter()
            .find(|(shared, _)| *shared == name)
            .map(|&(_, slot)| slot);
        let slot = known.unwrap_or_else(|| self.names.unlisted(name));
        self.names[slot].variable = value;
        if known.is_none() {
            self.classes[class].shared.push((name, slot));
        }
        self.fields_changed(class)
    }

    fn may_change_class(&self, class: ClassId) -> Result<(), Error> {
        self.only_at_top(|| format!("change the class {}", self.classes[class].name))
    }

    fn may_have_fields(&self, class: ClassId) -> Result<(), Error> {
        match self
            .classes
            .family(class)
            .into_iter()
            .find(|&heir| self.classes[heir].kind == ClassKind::Builtin)
        {
            Some(builtin) => {
                let message = format!(
                    "{} is built in, and has no room for fields",
                    self.classes[builtin].name
                );
                Err(Error::new(Kind::Type, message)
                    .help("`shared NAME VALUE` works in any class".to_owned()))
            }
            None => Ok(()),
        }
    }

    fn methods_changed(&mut self, class: ClassId, selectors: &[Symbol]) {
        self.classes.version += 1;
        self.empty_caches();
        let reaches_builtin = self
            .classes
            .family(class)
            .iter()
            .any(|&heir| self.classes[heir].kind == ClassKind::Builtin);
        for &selector in selectors {
            self.give_up(Assumption::Selector(selector));
            if reaches_builtin {
                self.give_up(Assumption::BuiltinSelector(selector));
            }
        }
    }

    /// Brings the field lists of a class and its heirs up to date, and gives new fields to
    /// instances that exist.
    fn fields_changed(&mut self, class: ClassId) -> Result<(), Error> {
        for heir in self.classes.family(class) {
            let before = self.classes[heir].fields.len();
            for ancestor in self.classes.chain(heir).into_iter().rev() {
                for field in self.classes[ancestor].declared.clone() {
                    match self.classes[heir].field(field.name) {
                        Some(place) => self.classes[heir].fields[place] = field,
                        None => self.classes[heir].fields.push(field),
                    }
                }
            }
            for place in before..self.classes[heir].fields.len() {
                self.extend_instances(heir, self.classes[heir].fields[place].default)?;
            }
            self.give_up(Assumption::Fields(heir));
        }
        self.classes.version += 1;
        Ok(())
    }

    fn extend_instances(&mut self, class: ClassId, default: Value) -> Result<(), Error> {
        for instance in self.heap.instances.handles().collect::<Vec<_>>() {
            if self.heap.instances[instance].class == class {
                let owner = self.heap.instances.realm(instance);
                let value = self.copy_for(default, Purpose::Copy, owner)?;
                self.heap.instances[instance].fields.push(value);
            }
        }
        for machine in self.heap.machines.handles().collect::<Vec<_>>() {
            if self.heap.machines[machine].class == class {
                let value = self.copy_for(default, Purpose::Copy, Realm::Machine)?;
                let machine = &mut self.heap.machines[machine];
                machine.fields = [&machine.fields[..], &[value]].concat().into();
            }
        }
        Ok(())
    }
}
