//! Variables by name. This is the definition of scope; compiled code is a short cut to the same
//! places.
//!
//! A name is sought in the running body, the bodies that it is written in, the receiver's fields,
//! and at top level. Setting one that is found nowhere makes it in the running body. So does
//! setting a top-level name from within a proc or a method.

use super::code::Code;
use super::{Assumption, BodyKind, Vm};
use crate::object::{
    ClassId, CodeId, Context, Handle, Namespace, Object, Scope, Slot, Symbol, Value, Variables,
    symbol,
};
use crate::source::{Error, Kind};

#[derive(Clone, Copy)]
enum Place {
    Local(Handle<Scope>, Symbol),
    Field(Value, usize),
    /// A top-level or shared variable that setting the name changes.
    Global(Slot),
    /// A top-level variable that the body can only read.
    Visible(Slot),
}

impl Vm {
    /// Where the running code is written.
    #[inline]
    pub fn context(&mut self) -> Context {
        self.context_of(self.frames.len() - 1)
    }

    pub fn namespace(&self) -> Namespace {
        self.frame().code.namespace
    }

    fn context_of(&mut self, depth: usize) -> Context {
        let frame = self.frames[depth];
        if frame.code.kind != BodyKind::InPlace && frame.scope.is_none() {
            let variables = Variables::Open {
                frame: depth,
                base: frame.base,
            };
            self.frames[depth].scope = Some(self.heap.scope(Scope {
                code: frame.code.id,
                outer: frame.outer,
                variables,
                extras: None,
                made_for: self.machine,
            }));
        }
        Context {
            scope: self.frames[depth].scope.or(frame.outer),
            namespace: frame.code.namespace,
        }
    }

    /// The context that called the body which `context` is in; nothing at top level.
    pub fn caller(&mut self, context: Context) -> Option<Context> {
        let home = self.home_scope(context)?;
        let Variables::Open { frame, .. } = self.heap.scopes[home].variables else {
            return None;
        };
        let is_users = |depth: &usize| self.frames[*depth].code.namespace != Namespace::LIBRARY;
        Some(match (self.floor..frame).rev().find(is_users) {
            Some(depth) => self.context_of(depth),
            None => Context::top(context.namespace),
        })
    }

    /// The scope of the proc or method that `context` is in.
    fn home_scope(&self, context: Context) -> Option<Handle<Scope>> {
        self.scopes(context)
            .last()
            .filter(|&scope| matches!(self.code_in(scope).kind, BodyKind::Proc | BodyKind::Method))
    }

    /// In a method: the receiver, the class that has the method, and its selector.
    pub fn running_method(&mut self) -> Option<(Value, ClassId, Symbol)> {
        let context = self.context();
        let home = self.home_scope(context)?;
        let (owner, selector) = self.function(self.code_in(home).function).owner?;
        Some((self.register_in(home, 0), owner, selector))
    }

    pub fn variable(&mut self, name: Symbol) -> Result<Value, Error> {
        match self.find_variable(name)? {
            Some(value) => Ok(value),
            None => Err(self.undefined(name)),
        }
    }

    pub fn find_variable(&mut self, name: Symbol) -> Result<Option<Value>, Error> {
        let context = self.context();
        let value = match self.place(context, name) {
            None => Value::Unset,
            Some(Place::Local(scope, name)) => self.local(scope, name),
            Some(Place::Global(slot) | Place::Visible(slot)) => self.global(slot),
            Some(Place::Field(Value::Machine(machine), index)) => {
                self.machine_field(machine, index)?
            }
            Some(Place::Field(receiver, index)) => self.answer_field(receiver, index)?,
        };
        Ok(Some(value).filter(|value| !value.is_placeholder()))
    }

    pub fn set_variable(&mut self, name: Symbol, value: Value) -> Result<(), Error> {
        let context = self.context();
        match (self.place(context, name), context.scope) {
            (Some(Place::Global(slot)), _) => self.set_global(slot, value),
            (Some(Place::Field(receiver, index)), _) => self.set_field(receiver, index, value),
            (Some(Place::Local(scope, name)), _) => self.set_local(scope, name, value),
            (_, Some(scope)) => self.set_local(scope, name, value),
            (_, None) => {
                let slot = self.names.slot(context.namespace, name);
                self.set_global(slot, value)
            }
        }
    }

    /// Removes a variable, or the link that `global` made.
    pub fn unset_variable(&mut self, name: Symbol) -> Result<(), Error> {
        let context = self.context();
        let holder = self
            .scopes(context)
            .find(|&scope| self.local(scope, name) != Value::Unset);
        match (holder, self.place(context, name)) {
            (Some(scope), _) => {
                // A block that set this name went straight to its own register, and now should look
                // outward.
                self.learn(self.heap.scopes[scope].code, name);
                self.set_local(scope, name, Value::Unset)
            }
            (_, Some(Place::Global(slot))) => self.set_global(slot, Value::Unset),
            (_, Some(Place::Field(..))) => Err(Error::new(
                Kind::Type,
                format!("`{name}` is a field, and cannot be unset"),
            )),
            _ => Err(self.undefined(name)),
        }
    }

    /// Makes `name` in the running body another name of the top-level variable.
    pub fn link_global(&mut self, name: Symbol) -> Result<(), Error> {
        let slot = self.names.slot(self.namespace(), name);
        if self.context().scope.is_some() {
            self.link(name, Value::Global(slot))
        } else {
            Ok(())
        }
    }

    /// A mark that stands for the variable `name`, set or not. It may be given to [`Vm::link`], or
    /// as the operand for a parameter that its tree lists as linked, and must go nowhere else.
    pub fn reference(&mut self, name: Symbol) -> Value {
        let context = self.context();
        let (scope, name) = match (self.place(context, name), context.scope) {
            (Some(Place::Global(slot) | Place::Visible(slot)), _) => return Value::Global(slot),
            (Some(Place::Local(scope, name)), _) => (scope, name),
            (_, Some(scope)) => (scope, name),
            (_, None) => return Value::Global(self.names.slot(context.namespace, name)),
        };
        self.heap.charge(64);
        Value::Link(
            self.heap
                .objects
                .insert(Object::Link(scope, name), self.heap.realm),
        )
    }

    /// Makes `name` in the running body another name of the variable that `reference` was just made
    /// for.
    pub fn link(&mut self, name: Symbol, reference: Value) -> Result<(), Error> {
        let context = self.context();
        match (context.scope, reference) {
            (Some(scope), Value::Link(link))
                if let Object::Link(to, called) = self.heap.objects[link]
                    && (to, called) == (scope, name) =>
            {
                Ok(())
            }
            (Some(scope), _) => {
                self.learn(self.heap.scopes[scope].code, name);
                self.set_local(scope, name, reference)
            }
            (None, Value::Global(slot)) => self.alias_global(context.namespace, name, slot),
            (None, _) => Err(Error::new(
                Kind::Type,
                "a top-level variable cannot be another name of a local one",
            )),
        }
    }

    /// Retires code that stores to this variable without looking at what it holds.
    fn learn(&mut self, id: CodeId, name: Symbol) {
        let code = &self.program.codes[id];
        if code.names.get(&name) == Some(&false) {
            let learned = &mut self.program.functions[code.function].learned;
            learned.extend((!learned.contains(&name)).then_some(name));
            self.retire(id);
        }
    }

    /// The class whose fields this method's code sees. The library's mixins must not meet a user's
    /// fields by accident.
    pub(super) fn visible_class(&self, code: &Code) -> Option<ClassId> {
        let has_its_own = || {
            self.function(code.function)
                .owner
                .is_some_and(|(owner, _)| self.classes[owner].declares_fields())
        };
        code.class.filter(|_| {
            code.kind == BodyKind::Method && (code.namespace != Namespace::LIBRARY || has_its_own())
        })
    }

    fn place(&self, context: Context, name: Symbol) -> Option<Place> {
        let mut home = None;
        for scope in self.scopes(context) {
            match self.local(scope, name) {
                Value::Unset => home = Some(scope),
                _ => return Some(self.follow_links(scope, name)),
            }
        }
        let body = home.map(|scope| (scope, self.code_in(scope)));
        if let Some((scope, code)) = body
            && let Some(class) = self.visible_class(code)
        {
            if let Some(index) = self.classes[class].field(name)
                && self.has_its_receiver(scope)
            {
                return Some(Place::Field(self.register_in(scope, 0), index));
            }
            if let Some(slot) = self.classes.shared(class, name) {
                return Some(Place::Global(slot));
            }
        }
        if body.is_some_and(|(_, code)| code.hides_globals) {
            return None;
        }
        let slot = self
            .names
            .find(context.namespace, name)
            .filter(|&slot| self.global(slot) != Value::Unset)?;
        let in_body =
            body.is_some_and(|(_, code)| matches!(code.kind, BodyKind::Proc | BodyKind::Method));
        let slot = self.behind_aliases(slot);
        Some(if in_body {
            Place::Visible(slot)
        } else {
            Place::Global(slot)
        })
    }

    /// A link is made to a variable that is no link, and never to itself, so this ends.
    fn follow_links(&self, mut scope: Handle<Scope>, mut name: Symbol) -> Place {
        loop {
            match self.local(scope, name) {
                Value::Global(slot) => return Place::Global(self.behind_aliases(slot)),
                Value::Link(link) if let Object::Link(next, called) = self.heap.objects[link] => {
                    (scope, name) = (next, called)
                }
                _ => return Place::Local(scope, name),
            }
        }
    }

    pub(super) fn scopes(&self, context: Context) -> impl Iterator<Item = Handle<Scope>> {
        std::iter::successors(context.scope, |&scope| self.heap.scopes[scope].outer)
    }

    pub(super) fn code_in(&self, scope: Handle<Scope>) -> &Code {
        &self.program.codes[self.heap.scopes[scope].code]
    }

    fn register_in(&self, scope: Handle<Scope>, index: usize) -> Value {
        match &self.heap.scopes[scope].variables {
            Variables::Open { base, .. } => self.stack[base + index],
            Variables::Closed(values) => values[index],
        }
    }

    pub(super) fn local(&self, scope: Handle<Scope>, name: Symbol) -> Value {
        match self.code_in(scope).register(name) {
            Some(index) => self.register_in(scope, index),
            None => self.heap.scopes[scope]
                .extras
                .as_ref()
                .and_then(|extras| extras.get(&name).copied())
                .unwrap_or(Value::Unset),
        }
    }

    fn set_local(&mut self, scope: Handle<Scope>, name: Symbol, value: Value) -> Result<(), Error> {
        self.heap
            .may_change(self.heap.scopes.realm(scope), "a variable")?;
        if self.code_in(scope).register(name) == Some(0) {
            return Err(Error::new(Kind::Syntax, "`self` cannot be changed"));
        }
        self.put_local(scope, name, value);
        Ok(())
    }

    fn put_local(&mut self, scope: Handle<Scope>, name: Symbol, value: Value) {
        match (
            self.code_in(scope).register(name),
            &mut self.heap.scopes[scope].variables,
        ) {
            (Some(index), Variables::Open { base, .. }) => self.stack[*base + index] = value,
            (Some(index), Variables::Closed(values)) => values[index] = value,
            (None, _) => {
                if self.heap.scopes[scope]
                    .extras
                    .get_or_insert_default()
                    .insert(name, value)
                    .is_none()
                {
                    self.heap.charge(64);
                    self.note_extra(scope, name);
                }
            }
        }
    }

    /// Gives a variable of a scope that is being unpacked what it held.
    pub(super) fn restore_local(&mut self, scope: Handle<Scope>, name: Symbol, value: Value) {
        if value.is_placeholder() {
            self.learn(self.heap.scopes[scope].code, name);
        }
        self.put_local(scope, name, value);
    }

    /// False if the scope is of a machine's method, and another type has that machine's name now.
    fn has_its_receiver(&self, scope: Handle<Scope>) -> bool {
        match self.local(scope, symbol!("self")) {
            Value::Machine(machine) => self
                .code_in(scope)
                .class
                .is_none_or(|class| class == self.heap.machines[machine].class),
            _ => true,
        }
    }

    /// An error for a block that has outlived the fields that it was written among.
    pub(super) fn check_receiver(&self, context: Context) -> Result<(), Error> {
        if self
            .home_scope(context)
            .is_none_or(|home| self.has_its_receiver(home))
        {
            return Ok(());
        }
        let message = "this block was written in a machine that one of another type has replaced";
        Err(Error::new(Kind::Undefined, message))
    }

    /// The names of one scope's variables, and of the fields and shared variables that it sees.
    pub(super) fn names_in(&self, scope: Handle<Scope>) -> Vec<Symbol> {
        let variables = self.variables_in(scope).into_iter();
        let mut names: Vec<Symbol> = variables.map(|(name, _)| name).collect();
        if let Some(class) = self.visible_class(self.code_in(scope)) {
            names.extend(self.classes[class].fields.iter().map(|field| field.name));
            for ancestor in self.classes.chain(class) {
                names.extend(self.classes[ancestor].shared.iter().map(|&(name, _)| name));
            }
        }
        names
    }

    /// The variables that are set in one scope.
    pub(super) fn variables_in(&self, scope: Handle<Scope>) -> Vec<(Symbol, Value)> {
        let code = self.code_in(scope);
        let extras = &self.heap.scopes[scope].extras;
        let receiver = (code.kind == BodyKind::Method).then_some(symbol!("self"));
        let names = code
            .names
            .keys()
            .chain(extras.iter().flat_map(|extras| extras.keys()))
            .copied()
            .chain(receiver);
        names
            .map(|name| (name, self.local(scope, name)))
            .filter(|&(_, value)| value != Value::Unset)
            .collect()
    }

    /// A scope has got a variable that its code has no register for. Code that looked past it is
    /// wrong now.
    fn note_extra(&mut self, scope: Handle<Scope>, name: Symbol) {
        let code = self.code_in(scope);
        let id = code.id;
        let function = code.function;
        if code.extras.borrow_mut().insert(name) && self.is_assumed(Assumption::NoExtra(id, name)) {
            self.program.functions[function].learned.push(name);
            self.give_up(Assumption::NoExtra(id, name));
            self.compile_again(id);
        }
    }

    fn set_field(&mut self, receiver: Value, index: usize, value: Value) -> Result<(), Error> {
        match receiver {
            Value::Instance(instance) => {
                self.heap
                    .may_change(self.heap.instances.realm(instance), "an object")?;
                self.heap.instances[instance].fields[index] = value;
            }
            Value::Machine(machine) => self.set_machine_field(machine, index, value)?,
            _ => unreachable!("internal error: {receiver:?} has no fields"),
        }
        Ok(())
    }

    /// The names of all the variables that the running code can see.
    pub fn visible_variables(&mut self) -> Vec<Symbol> {
        let context = self.context();
        let mut names: Vec<Symbol> = self
            .names
            .all(context.namespace)
            .map(|(_, name)| name.name)
            .collect();
        for scope in self.scopes(context) {
            names.extend(self.variables_in(scope).into_iter().map(|(name, _)| name));
            let class = self.visible_class(self.code_in(scope));
            names.extend(
                class
                    .iter()
                    .flat_map(|&class| &self.classes[class].fields)
                    .map(|field| field.name),
            );
        }
        names.retain(|&name| self.place(context, name).is_some());
        names
    }

    #[cold]
    fn undefined(&mut self, name: Symbol) -> Error {
        let error = Error::new(Kind::Undefined, format!("there is no variable `{name}`"));
        if self.names.object(self.namespace(), name).is_some() {
            return error.help(format!(
                "`{name}` is the name of an object; write it without `$`"
            ));
        }
        error.suggest(
            name.text(),
            self.visible_variables().into_iter().map(Symbol::text),
        )
    }
}
