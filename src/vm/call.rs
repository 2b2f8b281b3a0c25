//! Calling into scripts from Rust: methods, procs, and whatever serves as a Proc.

use super::code::CodePointer;
use super::{Frame, Method, Native, Outcome, Unwind, Vm, wrong_count};
use crate::object::{
    ClassId, Context, FunctionId, Handle, Items, Namespace, Proc, Scope, Symbol, Value, symbol,
};
use crate::source::{Error, Kind};

/// How deep calls may nest. A recursion through `map` takes three for each level.
const DEPTH_LIMIT: usize = 1 << 19;
/// Rust's stack grows by this much whenever less than the margin is left.
const SEGMENT: usize = 16 << 20;
const MARGIN: usize = 256 << 10;

/// Something that serves as a Proc, made ready to be called many times. Its maker keeps the value
/// rooted.
#[derive(Clone, Copy)]
pub enum Callable {
    /// `value` is the Proc, or the braced word that it was made from.
    Body {
        value: Value,
        proc: Proc,
    },
    Selector(Symbol),
    /// An empty block.
    Nothing,
}

impl Vm {
    /// Runs `work`, which may recurse without end, with room on the Rust stack or a `recursion`
    /// error.
    #[inline]
    pub fn descend<T>(&mut self, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> Outcome<T> {
        if stack_has_room() {
            work(self)
        } else {
            self.on_new_segment(work)
        }
    }

    #[cold]
    #[inline(never)]
    fn on_new_segment<T>(&mut self, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> Outcome<T> {
        if self.limits.rust_stack + SEGMENT > self.limits.stack().clamp(SEGMENT, 1 << 30) {
            return Err(too_deep().into());
        }
        self.limits.rust_stack += SEGMENT;
        let result = stacker::grow(SEGMENT, || work(self));
        self.limits.rust_stack -= SEGMENT;
        result
    }

    /// Sends `selector` with exactly these operands.
    pub fn send(
        &mut self,
        receiver: Value,
        selector: Symbol,
        operands: &[Value],
    ) -> Outcome<Value> {
        self.descend(|vm| match vm.lookup(vm.class_of(receiver), selector) {
            Some(method) if vm.takes(method, operands.len(), true) => {
                vm.invoke(method, receiver, operands)
            }
            _ => (vm.hooks.perform)(vm, receiver, selector, operands),
        })
    }

    /// Runs a method or a command that has its operands. They are rooted until it returns.
    #[inline]
    pub fn invoke(
        &mut self,
        method: Method,
        receiver: Value,
        operands: &[Value],
    ) -> Outcome<Value> {
        match method {
            Method::Function(function) => self.call_function(function, receiver, None, operands),
            Method::Native(native) => self.invoke_native(native, receiver, operands),
            Method::Field(index) => Ok(self.answer_field(receiver, index)?),
            Method::Variable(slot) => Ok(Some(self.global(slot))
                .filter(|value| !value.is_placeholder())
                .into()),
            Method::Reader(reader) => {
                (self.hooks.command)(self, Symbol::new(reader.description().name), operands)
            }
        }
    }

    fn invoke_native(
        &mut self,
        native: &Native,
        receiver: Value,
        operands: &[Value],
    ) -> Outcome<Value> {
        if !(native.least..=native.most).contains(&operands.len()) {
            let name = format!("`{}`", native.description.name);
            let usage = native.description.usage();
            return Err(
                wrong_count(&name, &usage, operands.len(), native.least, native.most).into(),
            );
        }
        self.run_native(native, receiver, operands)
    }

    /// Runs a native that takes this many operands.
    #[inline(always)]
    pub(super) fn run_native(
        &mut self,
        native: &Native,
        receiver: Value,
        operands: &[Value],
    ) -> Outcome<Value> {
        let mark = self.held.len();
        self.hold(receiver);
        for operand in operands {
            self.held.push(operand.in_halves());
        }
        let result = (native.run)(self, receiver, operands);
        self.held.truncate(mark);
        match &result {
            Ok(value) => Ok(value.in_halves()),
            Err(_) => unless_broken(result),
        }
    }

    pub fn callable(&mut self, value: Value) -> Result<Callable, Error> {
        match value {
            Value::Proc(proc) => {
                return Ok(Callable::Body {
                    value,
                    proc: self.heap.procs[proc],
                });
            }
            Value::Char(name) | Value::Symbol(name) => return Ok(Callable::Selector(name)),
            Value::Array(array) if let Some(origin) = self.written_block(array) => {
                let block = match origin.block {
                    Some(block) => block,
                    None => {
                        let definition = (self.hooks.block)(origin)?;
                        let context = origin.context;
                        self.check_receiver(context)?;
                        let function = self.nested_function(&definition, context);
                        self.heap.proc(Proc {
                            function,
                            scope: context.scope,
                        })
                    }
                };
                if let Some(origin) = self.heap.arrays[array].origin_mut() {
                    origin.block = Some(block);
                }
                return Ok(Callable::Body {
                    value,
                    proc: self.heap.procs[block],
                });
            }
            Value::Array(array) if self.heap.items(array).is_empty() => {
                return Ok(Callable::Nothing);
            }
            _ => {}
        }
        let name = match value {
            // A selector's word may happen to name an object, and then reads as that object.
            Value::Instance(instance) => self.heap.labels.get(&instance).copied(),
            _ => self.heap.spelling(value).map(|text| Symbol::new(&text)),
        };
        name.map(Callable::Selector).ok_or_else(|| {
            let class = self.class_of(value);
            let found = if class == ClassId::ARRAY {
                "an Array that was not written in braces"
            } else {
                self.classes[class].name.text()
            };
            Error::new(
                Kind::Type,
                format!("wanted a Proc, a block or a selector, but found {found}"),
            )
        })
    }

    /// Calls it. A `break` in it comes back as [`Unwind::BreakCall`], which ends the calling
    /// native.
    #[inline(always)]
    pub fn call(&mut self, callable: Callable, operands: &[Value]) -> Outcome<Value> {
        match callable {
            Callable::Body { value, proc } => {
                let code = self.code_of(proc.function)?;
                if code.arity == operands.len() {
                    return self.call_code(code, value, proc.scope, operands);
                }
                let count = self.operands_for(proc.function, operands.len());
                self.call_function(proc.function, value, proc.scope, &operands[..count])
            }
            Callable::Selector(name) => self.call_selector(name, operands),
            Callable::Nothing => self.tick().map(|()| Value::Nil),
        }
    }

    /// Calls `proc` once.
    pub fn apply(&mut self, proc: Value, operands: &[Value]) -> Outcome<Value> {
        let callable = self.callable(proc)?;
        unless_broken(self.call(callable, operands))
    }

    /// A block without parameters ignores its operands.
    pub(super) fn operands_for(&self, function: FunctionId, count: usize) -> usize {
        if self
            .function(function)
            .definition
            .signature
            .names
            .is_empty()
        {
            0
        } else {
            count
        }
    }

    fn call_selector(&mut self, name: Symbol, operands: &[Value]) -> Outcome<Value> {
        self.holding(|vm| {
            vm.held.extend_from_slice(operands);
            vm.tick()?;
            let slot = vm.names.find(vm.user_namespace(), name);
            match slot.and_then(|slot| vm.names[slot].command) {
                Some(command) if !vm.is_sent_instead(command, name, operands) => {
                    return vm.descend(|vm| vm.invoke(command, Value::Nil, operands));
                }
                None if operands.is_empty() => {
                    let message = format!("there is no command `{name}`");
                    return Err(Error::new(Kind::Undefined, message).into());
                }
                _ => {}
            }
            vm.send(operands[0], name, &operands[1..])
        })
    }

    /// Whether a name that is a command is taken as a selector for the first operand. Of a script's
    /// own and the library's newer, the script's wins.
    fn is_sent_instead(&mut self, command: Method, name: Symbol, operands: &[Value]) -> bool {
        let Some(class) = operands.first().map(|&first| self.class_of(first)) else {
            return false;
        };
        if self.lookup(class, name).is_none() {
            return command.gives_way() && self.lookup(class, symbol!("missing")).is_some();
        }
        let is_a_proc = matches!(command, Method::Function(_));
        !is_a_proc || !self.classes.answers_with_newer(class, name)
    }

    /// Compiles a function now, so that any mistake in it is reported before anything runs.
    pub fn prepare(&mut self, function: FunctionId) -> Result<(), Error> {
        self.code_of(function).map(drop)
    }

    /// The namespace of the nearest code that is not the library's.
    fn user_namespace(&self) -> Namespace {
        let mut namespaces = self.frames.iter().rev().map(|frame| frame.code.namespace);
        namespaces
            .find(|&namespace| namespace != Namespace::LIBRARY)
            .unwrap_or(Namespace::MAIN)
    }

    /// Calls a function that is written in the scope `outer`.
    #[inline]
    pub fn call_function(
        &mut self,
        function: FunctionId,
        receiver: Value,
        outer: Option<Handle<Scope>>,
        operands: &[Value],
    ) -> Outcome<Value> {
        let base = self.lay_out(receiver, operands);
        self.push_frame(function, base, operands.len(), outer)?;
        self.run_frame()
    }

    /// Runs top-level code whose tree borrows variables. Others still find them, by way of a mark
    /// in each one's own place.
    pub fn call_borrowing(&mut self, function: FunctionId) -> Outcome<Value> {
        let code = self.code_of(function)?;
        let base = self.lay_out(Value::Nil, &[]);
        self.push_code(code, base, 0, None)?;
        let mut loans = Vec::with_capacity(code.borrowed.len());
        for (place, &slot) in (base + 1..).zip(&code.borrowed) {
            self.stack[place] = self.global(slot);
            loans.push((
                place,
                slot,
                std::mem::replace(&mut self.names[slot].variable, Value::Borrowed(place)),
            ));
            // The loop may set it at any time, and will tell no one.
            self.give_up(super::Assumption::NoGlobal(slot));
        }
        let result = self.run_frame();
        for (place, slot, before) in loans {
            self.names[slot].variable = before;
            *self.global_mut(slot) = self.stack[place];
        }
        result
    }

    /// Calls a function with `first` before the other operands.
    #[inline(always)]
    pub fn call_with_first(
        &mut self,
        function: FunctionId,
        receiver: Value,
        first: Value,
        others: &[Value],
    ) -> Outcome<Value> {
        let base = self.top();
        self.make_room(base + 2 + others.len());
        self.stack[base] = receiver;
        self.put_in_a_row(base + 1, first, others);
        self.push_frame(function, base, 1 + others.len(), None)?;
        self.run_frame()
    }

    /// A loop would become a call of `memcpy`, which takes longer than all else here.
    #[inline(always)]
    fn put_in_a_row(&mut self, start: usize, first: Value, others: &[Value]) {
        match (&mut self.stack[start..][..1 + others.len()], others) {
            ([a], []) => *a = first,
            ([a, b], &[second]) => (*a, *b) = (first, second),
            ([a, b, c], &[second, third]) => (*a, *b, *c) = (first, second, third),
            (places, _) => {
                places[0] = first;
                places[1..].copy_from_slice(others);
            }
        }
    }

    /// Calls code that takes these operands as they are.
    #[inline(always)]
    pub(super) fn call_code(
        &mut self,
        code: CodePointer,
        receiver: Value,
        outer: Option<Handle<Scope>>,
        operands: &[Value],
    ) -> Outcome<Value> {
        let base = self.lay_out(receiver, operands);
        self.push_code(code, base, operands.len(), outer)?;
        self.run_frame()
    }

    #[inline(always)]
    fn run_frame(&mut self) -> Outcome<Value> {
        if self.heap.fuel > 0 && stack_has_room() {
            self.heap.fuel -= 1;
            return self.execute();
        }
        self.run_frame_after_looking_up()
    }

    #[cold]
    fn run_frame_after_looking_up(&mut self) -> Outcome<Value> {
        let depth = self.frames.len();
        let result = self.tick().and_then(|()| self.descend(Vm::execute));
        if self.frames.len() == depth {
            self.pop_frame();
        }
        result
    }

    /// Puts a receiver and operands above the top frame, and answers where.
    #[inline(always)]
    fn lay_out(&mut self, receiver: Value, operands: &[Value]) -> usize {
        let base = self.top();
        self.make_room(base + 1 + operands.len());
        self.put_in_a_row(base, receiver, operands);
        base
    }

    #[inline(always)]
    pub(super) fn top(&self) -> usize {
        self.frame().base + self.frame().code.size
    }

    #[inline(always)]
    fn make_room(&mut self, size: usize) {
        #[cold]
        fn lengthen(stack: &mut Vec<Value>, size: usize) {
            stack.resize(size + size / 4, Value::Unset);
        }
        if size > self.stack.len() {
            lengthen(&mut self.stack, size);
        }
    }

    /// Starts a call whose receiver is at `base` on the stack, with `count` operands after it.
    #[inline(always)]
    pub(super) fn push_frame(
        &mut self,
        function: FunctionId,
        base: usize,
        count: usize,
        outer: Option<Handle<Scope>>,
    ) -> Result<(), Error> {
        let code = self.code_of(function)?;
        let count = if code.arity == count {
            count
        } else {
            self.arrange(function, base, count)?
        };
        self.push_code(code, base, count, outer)
    }

    /// Gathers the operands for a `*rest` parameter, and answers how many registers are filled
    /// then.
    #[inline(never)]
    fn arrange(&mut self, function: FunctionId, base: usize, count: usize) -> Result<usize, Error> {
        let definition = &self.function(function).definition;
        let signature = &definition.signature;
        if !(signature.required..=signature.most()).contains(&count) {
            let name = definition.name.text();
            if definition.kind == super::BodyKind::Block {
                let parameters: Vec<&str> =
                    signature.names.iter().map(|name| name.text()).collect();
                let error = wrong_count(name, "", count, signature.required, signature.most());
                return Err(error.help(format!("its parameters are `|{}|`", parameters.join(" "))));
            }
            let quoted = if name.contains(' ') {
                name.to_owned()
            } else {
                format!("`{name}`")
            };
            return Err(wrong_count(
                &quoted,
                &signature.usage(name),
                count,
                signature.required,
                signature.most(),
            ));
        }
        if !signature.rest {
            return Ok(count);
        }
        let named = signature.names.len() - 1;
        let rest = self.heap.array(Items::from_slice(
            &self.stack[base + 1 + count.min(named)..base + 1 + count],
        ));
        self.make_room(base + named + 2);
        self.stack[base + 1 + count.min(named)..=base + named].fill(Value::Unset);
        self.stack[base + named + 1] = rest;
        Ok(named + 1)
    }

    #[inline(always)]
    fn push_code(
        &mut self,
        code: CodePointer,
        base: usize,
        count: usize,
        outer: Option<Handle<Scope>>,
    ) -> Result<(), Error> {
        // The interpreter pushes frames as long as there is capacity, which doubles up to exactly
        // the limit.
        if self.frames.len() == self.frames.capacity() || base + code.size > self.stack.len() {
            self.grow(base + code.size)?;
        }
        for variable in count + 1..code.variables {
            self.stack[base + variable] = Value::Unset;
        }
        self.frames.push(Frame {
            code,
            next: code.start(),
            base,
            outer,
            scope: None,
        });
        Ok(())
    }

    #[cold]
    fn grow(&mut self, size: usize) -> Result<(), Error> {
        if self.frames.len() >= DEPTH_LIMIT
            || size > 1 << 16 && size * size_of::<Value>() > self.limits.stack()
        {
            return Err(too_deep());
        }
        self.make_room(size);
        Ok(())
    }

    pub(super) fn push_bottom_frame(&mut self) {
        let code = self.shell(Namespace::MAIN);
        self.frames.push(Frame {
            code,
            next: code.start(),
            base: 0,
            outer: None,
            scope: None,
        });
    }

    /// Runs `work` as if it were written in `context`.
    pub fn in_context<T>(
        &mut self,
        context: Context,
        work: impl FnOnce(&mut Vm) -> Outcome<T>,
    ) -> Outcome<T> {
        let shell = self.shell(context.namespace);
        self.push_code(shell, self.top(), 0, context.scope)?;
        let result = self.descend(work);
        self.pop_frame();
        result
    }
}

#[inline(always)]
fn stack_has_room() -> bool {
    stacker::remaining_stack().is_some_and(|left| left >= MARGIN)
}

pub(super) fn unless_broken(result: Outcome<Value>) -> Outcome<Value> {
    if let Err(Unwind::BreakCall) = result {
        Ok(Value::Nil)
    } else {
        result
    }
}

#[cold]
fn too_deep() -> Error {
    Error::new(Kind::Recursion, "calls are nested too deep")
        .help("look for a recursion that never reaches its end".to_owned())
}
