//! What an instruction stands for in full, for whenever its common case does not apply.

use smallvec::SmallVec;

use super::code::{Action, Cache, Cached, Code, Exit, Label, Miss, Operand, Site, Target};
use super::op::Register;
use super::{Callee, Entry, Method, Native, Outcome, Vm};
use crate::object::{Array, Handle, Slot, Symbol, Value, symbol};
use crate::source::{Error, Kind};

/// A line is compiled again after this many wrong guesses, if its language has learned from them.
const PATIENCE: u32 = 8;

/// A formula's quick code is given up when it has stopped this often at one instruction.
const MOST_STARTS_OVER: u32 = 32;

/// What the interpreter does next.
pub enum Flow {
    /// Goes on with the top frame, which may be a new one.
    Next,
    /// Ends the top frame.
    Return(Value),
}

impl Vm {
    #[inline(never)]
    pub(super) fn slow(&mut self) -> Outcome<Flow> {
        let code = self.frame().code;
        let site = &code.sites[code.running(self.frame().next)];
        match &site.action {
            Action::None => Ok(Flow::Next),
            Action::Deliver { from, exit } => match (self.read(from), &site.miss) {
                (Ok(value), _) => Ok(self.exit(&code, *exit, value)),
                // It was loaded ahead of its send, which may turn out not to want it.
                (Err(_), Some(miss)) => self.resume(&code, miss),
                (Err(error), None) => Err(error.into()),
            },
            Action::Guard { from, check, exit } => {
                let head = self.read(from)?;
                if let Some(miss) = &site.miss {
                    let holds =
                        !code.retired.get() && check.as_ref().is_none_or(|check| check(self, head));
                    if !holds {
                        return self.resume(&code, miss);
                    }
                }
                Ok(self.exit(&code, *exit, head))
            }
            Action::Assign { name, from } => {
                let value = self.read(from)?;
                self.set_variable(*name, value)?;
                Ok(Flow::Next)
            }
            Action::AssignGlobal { slot, from } => {
                let value = self.read(from)?;
                self.set_global(*slot, value)?;
                Ok(Flow::Next)
            }
            Action::Make { make, to } => {
                let value = make(self)?;
                Ok(self.write(*to, value))
            }
            Action::Operate {
                callee,
                operands,
                exit,
                cache,
            } => {
                let cache = &code.caches[*cache as usize];
                self.operate(&code, site, *callee, operands, *exit, cache)
            }
            Action::Expect {
                callee,
                count,
                from,
                to,
                cache,
            } => {
                let head = self.read(from)?;
                let method = self.method_for(&code, *callee, head, *count)?;
                if method.is_none()
                    && let Some(miss) = &site.miss
                {
                    return self.wrong_guess(&code, miss);
                }
                if let Callee::Send { .. } = callee {
                    code.caches[*cache as usize].put(self.cache_key(*callee, head), Cached::Other);
                }
                Ok(self.write(*to, head))
            }
            Action::Call {
                callee,
                count,
                receiver,
                tail,
                window,
                cache,
            } => {
                let receiver = match receiver {
                    Some(receiver) => self.read(receiver)?,
                    None => self.register(*window),
                };
                let Some(method) = self.method_for(&code, *callee, receiver, *count)? else {
                    return self.no_method_fits(&code, site, *callee);
                };
                self.write(*window, receiver);
                let cache = &code.caches[*cache as usize];
                self.fill(cache, *callee, receiver, method, *count)?;
                self.call_in_window(*callee, method, *window, *count, *tail)
            }
            Action::StartOver {
                start,
                careful,
                count,
            } => {
                count.set(count.get().wrapping_add(1));
                if count.get() == MOST_STARTS_OVER {
                    code.give_up_quick_code(*start, *careful);
                }
                self.frame_mut().next = code.address(*careful);
                Ok(Flow::Next)
            }
            Action::EachNext {
                name,
                temporary,
                state,
                again,
            } => self.continue_each(&code, *name, *temporary, *state, *again),
            Action::EachStart { state, prepare } => self.start_each(&code, site, *state, *prepare),
        }
    }

    fn operate(
        &mut self,
        code: &Code,
        site: &Site,
        callee: Callee,
        operands: &[Operand],
        exit: Exit,
        cache: &Cache,
    ) -> Outcome<Flow> {
        let receiver = self.read(&operands[0])?;
        let mut values = [Value::Nil; 2];
        for (value, operand) in values.iter_mut().zip(&operands[1..]) {
            match (self.read(operand), &site.miss) {
                (Err(_), Some(miss)) => return self.resume(code, miss),
                (read, _) => *value = read?,
            }
        }
        let values = &values[..operands.len() - 1];
        let value = match cache.get(self.cache_key(callee, receiver)) {
            Some(Cached::Code(callee)) => self.call_code(callee, receiver, None, values)?,
            Some(Cached::Native(native)) => self.run_native(native, receiver, values)?,
            _ => {
                let Some(method) = self.method_for(code, callee, receiver, values.len())? else {
                    return self.no_method_fits(code, site, callee);
                };
                self.fill(cache, callee, receiver, method, values.len())?;
                self.invoke(method, receiver, values)?
            }
        };
        Ok(self.exit(code, exit, value))
    }

    /// Either the guess was wrong, or it was checked already and the operands have undone it since.
    fn no_method_fits(&mut self, code: &Code, site: &Site, callee: Callee) -> Outcome<Flow> {
        match &site.miss {
            Some(miss) => self.wrong_guess(code, miss),
            None => Err(changed_meanwhile(callee).into()),
        }
    }

    /// The method to run, if it takes the `count` operands that the code has for it.
    fn method_for(
        &mut self,
        code: &Code,
        callee: Callee,
        receiver: Value,
        count: usize,
    ) -> Outcome<Option<Method>> {
        Ok(match callee {
            Callee::Send { selector, last } => self
                .lookup(self.class_of(receiver), selector)
                .filter(|&method| self.takes(method, count, last)),
            Callee::Command(slot) => self.names[slot]
                .command
                .filter(|method| !matches!(method, Method::Reader(_))),
            Callee::Native(native) | Callee::Value(native) => Some(Method::Native(native)),
            Callee::Method(method) => Some(method),
            Callee::Call => {
                let fits = match receiver {
                    Value::Proc(proc) => {
                        self.code_of(self.heap.procs[proc].function)?.arity == count
                    }
                    Value::Array(_) => count == 0,
                    Value::Symbol(_) | Value::Char(_) => count == 1,
                    _ => false,
                };
                let applies = fits && self.is_still_built_in(code, receiver, symbol!("call"));
                applies.then_some(Method::Native(&APPLY))
            }
            Callee::Apply => {
                let fits = matches!(
                    receiver,
                    Value::Proc(_) | Value::Array(_) | Value::Symbol(_) | Value::Char(_)
                );
                let applies = fits && self.is_still_built_in(code, receiver, symbol!("apply"));
                applies.then_some(Method::Native(&APPLY))
            }
        })
    }

    /// Code assumes that it is, so only code that has been retired needs to look.
    fn is_still_built_in(&mut self, code: &Code, receiver: Value, selector: Symbol) -> bool {
        !code.retired.get() || self.is_original(self.class_of(receiver), selector)
    }

    fn cache_key(&self, callee: Callee, receiver: Value) -> u64 {
        if let Callee::Send { .. } = callee {
            self.epoch | self.class_of(receiver).0 as u64
        } else {
            self.epoch
        }
    }

    /// Notes `method` in the cache, if the interpreter can run it from there.
    fn fill(
        &mut self,
        cache: &Cache,
        callee: Callee,
        receiver: Value,
        method: Method,
        count: usize,
    ) -> Outcome<()> {
        let cached = match method {
            Method::Native(native) if (native.least..=native.most).contains(&count) => {
                Cached::Native(native)
            }
            Method::Function(function) => {
                let signature = &self.function(function).definition.signature;
                // The caller unsets every variable that it gives no operand, as an absent option
                // needs.
                if signature.rest || !(signature.required..=signature.names.len()).contains(&count)
                {
                    return Ok(());
                }
                Cached::Code(self.code_of(function)?)
            }
            Method::Field(index) => Cached::Field(index),
            _ => return Ok(()),
        };
        cache.put(self.cache_key(callee, receiver), cached);
        Ok(())
    }

    /// Pushes a frame where it can, so that a script's recursion takes no Rust stack.
    fn call_in_window(
        &mut self,
        callee: Callee,
        method: Method,
        window: Register,
        count: usize,
        tail: bool,
    ) -> Outcome<Flow> {
        let base = self.frame().base + window.index();
        match (callee, method, self.stack[base]) {
            (Callee::Call | Callee::Apply, _, Value::Proc(proc)) => {
                let proc = self.heap.procs[proc];
                let count = self.operands_for(proc.function, count);
                self.push_frame(proc.function, base, count, proc.scope)?;
            }
            (Callee::Value(_), _, Value::Proc(proc)) => {
                let proc = self.heap.procs[proc];
                self.push_frame(proc.function, base, count, proc.scope)?;
            }
            (_, Method::Function(function), _) => self.push_frame(function, base, count, None)?,
            (.., receiver) => {
                let operands: SmallVec<[Value; 4]> =
                    SmallVec::from_slice(&self.stack[base + 1..=base + count]);
                let value = self.invoke(method, receiver, &operands)?;
                return Ok(self.write(window, value));
            }
        }
        if tail {
            self.drop_caller();
        }
        self.heap.fuel -= 1;
        Ok(Flow::Next)
    }

    /// Moves the frame that has just been pushed down over its caller's.
    fn drop_caller(&mut self) {
        let mut callee = self
            .frames
            .pop()
            .expect("internal error: a tail call pushed no frame");
        let base = self.frame().base;
        self.pop_frame();
        self.stack
            .copy_within(callee.base..callee.base + callee.code.variables, base);
        callee.base = base;
        self.frames.push(callee);
    }

    fn start_each(
        &mut self,
        code: &Code,
        site: &Site,
        state: Register,
        prepare: fn(&mut Vm, Value) -> Option<Value>,
    ) -> Outcome<Flow> {
        let collection = self.register(state);
        let start = match self.heap.as_range(collection) {
            _ if code.retired.get() => None,
            Some(range) => {
                let size = range.size().try_into().unwrap_or(i64::MAX);
                Some([range.from, size, range.step].map(Value::Integer))
            }
            None => prepare(self, collection).map(|array| [array, Value::Integer(0), Value::Nil]),
        };
        let start = match (start, &site.miss) {
            (Some(start), _) => start,
            (None, Some(miss)) => return self.resume(code, miss),
            // With no line to hand over, there is nothing to walk.
            (None, None) => [Value::Nil; 3],
        };
        let base = self.frame().base + state.index();
        self.stack[base..base + 3].copy_from_slice(&start);
        Ok(Flow::Next)
    }

    fn continue_each(
        &mut self,
        code: &Code,
        name: Symbol,
        temporary: Option<Register>,
        state: Register,
        again: Label,
    ) -> Outcome<Flow> {
        let base = self.frame().base;
        let state = self.stack[base + state.index()..]
            .first_chunk_mut()
            .expect("internal error: a loop's state lies beyond the stack");
        if let Next::Item(item) = next_item(state, |array| Some(self.heap.items(array))) {
            match temporary {
                Some(register) => self.stack[base + register.index()] = item,
                None => self.set_variable(name, item)?,
            }
            self.frame_mut().next = code.address(again);
        }
        Ok(Flow::Next)
    }

    fn wrong_guess(&mut self, code: &Code, miss: &Miss) -> Outcome<Flow> {
        let line = &code.lines[miss.line];
        line.misses.set(line.misses.get().wrapping_add(1));
        if line.misses.get().is_multiple_of(PATIENCE) {
            let head = self.read(&miss.head)?;
            if line.resume.learn(self, miss.position, head) {
                code.hand_over(miss.line);
                self.compile_again(code.id);
            }
        }
        self.resume(code, miss)
    }

    fn resume(&mut self, code: &Code, miss: &Miss) -> Outcome<Flow> {
        let line = &code.lines[miss.line];
        let head = self.read(&miss.head)?;
        let value = line.resume.resume(self, Entry::At(miss.position, head))?;
        Ok(self.exit(code, line.exit, value))
    }

    #[inline(never)]
    pub(super) fn hand_over(&mut self, index: usize) -> Outcome<Flow> {
        let code = self.frame().code;
        let line = &code.lines[index];
        let entry = if line.compiled {
            Entry::Again
        } else {
            Entry::Plain
        };
        let value = line.resume.resume(self, entry)?;
        Ok(self.exit(&code, line.exit, value))
    }

    /// Calls a native that has more operands than the interpreter passes itself.
    #[inline(never)]
    pub(super) fn call_native_in(
        &mut self,
        native: &Native,
        window: Register,
        count: usize,
    ) -> Outcome<Flow> {
        let base = self.frame().base + window.index();
        let operands: SmallVec<[Value; 8]> =
            SmallVec::from_slice(&self.stack[base + 1..=base + count]);
        let result = (native.run)(self, self.stack[base], &operands);
        self.native_ended(result, window)
    }

    /// A `break` in a block that a native was running ends only that native.
    #[cold]
    pub(super) fn native_ended(
        &mut self,
        result: Outcome<Value>,
        window: Register,
    ) -> Outcome<Flow> {
        let value = super::call::unless_broken(result)?;
        Ok(self.write(window, value))
    }

    #[inline(always)]
    fn read(&mut self, operand: &Operand) -> Result<Value, Error> {
        match operand {
            Operand::Temporary(register) => Ok(self.register(*register)),
            Operand::Constant(value) => Ok(*value),
            Operand::Maybe(name) => Ok(self.find_variable(*name)?.unwrap_or(Value::Unset)),
            Operand::Global(slot) => self.read_global(*slot),
            Operand::Variable {
                register,
                name,
                span,
            } => match register.map(|register| self.register(register)) {
                Some(value) if !value.is_placeholder() => Ok(value),
                _ => self.variable(*name).map_err(|error| error.at(span)),
            },
        }
    }

    #[inline(never)]
    fn read_global(&self, slot: Slot) -> Result<Value, Error> {
        let global = &self.names[slot];
        if global.variable.is_placeholder() {
            let message = format!("`{}` has no value yet", global.name);
            return Err(Error::new(Kind::Undefined, message));
        }
        Ok(global.variable)
    }

    #[inline]
    fn register(&self, register: Register) -> Value {
        self.stack[self.frame().base + register.index()]
    }

    #[inline]
    pub(super) fn write(&mut self, register: Register, value: Value) -> Flow {
        let place = self.frame().base + register.index();
        self.stack[place] = value;
        Flow::Next
    }

    #[inline(always)]
    fn exit(&mut self, code: &Code, exit: Exit, value: Value) -> Flow {
        let next = match exit.target {
            Target::Return => return Flow::Return(value),
            Target::Branch { when, to } if when == value.is_true() => to,
            Target::Into(register) => {
                self.write(register, value);
                exit.next
            }
            _ => exit.next,
        };
        self.frame_mut().next = code.address(next);
        self.heap.fuel -= 1;
        Flow::Next
    }
}

pub(super) enum Next {
    Item(Value),
    End,
    /// The Array's `items` were not to be had.
    Unknown,
}

/// Moves a `foreach` on. Its state is an Array and an index, or a Range's next Integer, how many
/// are left, and its step.
#[inline(always)]
pub(super) fn next_item<'a>(
    state: &mut [Value; 3],
    items: impl FnOnce(Handle<Array>) -> Option<&'a [Value]>,
) -> Next {
    match state {
        [Value::Array(array), Value::Integer(index), _] => {
            match items(*array).map(|items| items.get(*index as usize)) {
                Some(Some(item)) => {
                    *index += 1;
                    Next::Item(item.in_halves())
                }
                Some(None) => Next::End,
                None => Next::Unknown,
            }
        }
        [
            Value::Integer(next),
            Value::Integer(left @ 1..),
            Value::Integer(step),
        ] => {
            let item = *next;
            *left -= 1;
            *next = item.wrapping_add(*step);
            Next::Item(Value::Integer(item))
        }
        _ => Next::End,
    }
}

static APPLY: Native = Native::new(
    "apply",
    &["OPERAND..."],
    |vm, proc, operands| vm.apply(proc, operands),
    "",
);

#[cold]
pub fn changed_meanwhile(callee: Callee) -> Error {
    let name = match callee {
        Callee::Send { selector, .. } => format!("`{selector}`"),
        _ => "what this line calls".to_owned(),
    };
    Error::new(
        Kind::Syntax,
        format!("{name} was redefined by its own operands, and no longer takes them"),
    )
}
