//! What an instruction stands for in full, for whenever its common case does not apply.

use smallvec::SmallVec;

use super::code::{Action, Cache, Cached, Code, Exit, Miss, Operand, Site, Target};
use super::op::Register;
use super::{Callee, Entry, Method, Native, Outcome, Vm};
use crate::object::{Heap, Slot, Value, symbol};
use crate::source::{Error, Kind};

/// A line is compiled again after this many wrong guesses, if its language has learned from them.
const PATIENCE: u32 = 8;

/// What the interpreter does next.
pub enum Flow {
    /// Goes on with the top frame, which may be a new one.
    Next,
    /// Ends the top frame.
    Return(Value),
}

impl Vm {
    pub(super) fn slow(&mut self) -> Outcome<Flow> {
        let code = self.frame().code;
        let site = &code.sites[code.running(self.frame().next)];
        match &site.action {
            Action::None => Ok(Flow::Next),
            Action::Deliver { from, exit } => match (self.read(from), &site.miss) {
                (Err(_), Some(miss)) => self.resume(&code, miss),
                (value, _) => Ok(self.exit(&code, *exit, value?)),
            },
            Action::Guard { from, check, exit } => {
                let head = self.read(from)?;
                match &site.miss {
                    Some(miss)
                        if code.retired.get()
                            || check.as_ref().is_some_and(|check| !check(self, head)) =>
                    {
                        self.resume(&code, miss)
                    }
                    _ => Ok(self.exit(&code, *exit, head)),
                }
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
            } => self.operate(
                &code,
                site,
                *callee,
                operands,
                *exit,
                &code.caches[*cache as usize],
            ),
            Action::Expect {
                callee,
                count,
                from,
                to,
                cache,
            } => {
                let head = self.read(from)?;
                if let (None, Some(miss)) =
                    (self.method_for(&code, *callee, head, *count)?, &site.miss)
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
                match (
                    self.method_for(&code, *callee, receiver, *count)?,
                    &site.miss,
                ) {
                    (None, Some(miss)) => self.wrong_guess(&code, miss),
                    (None, None) => Err(changed_meanwhile(*callee).into()),
                    (Some(method), _) => {
                        self.write(*window, receiver);
                        self.fill(
                            &code.caches[*cache as usize],
                            *callee,
                            receiver,
                            method,
                            *count,
                        )?;
                        self.call_in_window(*callee, method, *window, *count, *tail)
                    }
                }
            }
            Action::EachNext { name, state, again } => {
                let base = self.frame().base + state.index();
                if let Some(item) = self.stack[base..]
                    .first_chunk_mut()
                    .and_then(|state| next_item(&self.heap, state))
                {
                    self.set_variable(*name, item)?;
                    self.frame_mut().next = code.address(*again);
                }
                Ok(Flow::Next)
            }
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
            _ => match (
                self.method_for(code, callee, receiver, values.len())?,
                &site.miss,
            ) {
                (None, Some(miss)) => return self.wrong_guess(code, miss),
                (None, None) => return Err(changed_meanwhile(callee).into()),
                (Some(method), _) => {
                    self.fill(cache, callee, receiver, method, values.len())?;
                    self.invoke(method, receiver, values)?
                }
            },
        };
        Ok(self.exit(code, exit, value))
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
            Callee::Call | Callee::Apply => {
                let selector = if matches!(callee, Callee::Call) {
                    symbol!("call")
                } else {
                    symbol!("apply")
                };
                let fits = match (callee, receiver) {
                    (Callee::Call, Value::Proc(proc)) => {
                        self.code_of(self.heap.procs[proc].function)?.arity == count
                    }
                    (Callee::Call, Value::Array(_)) => count == 0,
                    (Callee::Call, Value::Symbol(_) | Value::Char(_)) => count == 1,
                    (Callee::Call, _) => false,
                    _ => matches!(
                        receiver,
                        Value::Proc(_) | Value::Array(_) | Value::Symbol(_) | Value::Char(_)
                    ),
                };
                (fits
                    && (!code.retired.get() || self.is_original(self.class_of(receiver), selector)))
                .then_some(Method::Native(&APPLY))
            }
        })
    }

    fn cache_key(&self, callee: Callee, receiver: Value) -> u64 {
        if let Callee::Send { .. } = callee {
            self.epoch | self.class_of(receiver).0 as u64
        } else {
            self.epoch
        }
    }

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
                // The caller unsets every variable that it gives no operand, as an absent option needs.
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
        let Some(mut callee) = self.frames.pop() else {
            return;
        };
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
            Some(range) => Some(
                [
                    range.from,
                    range.size().try_into().unwrap_or(i64::MAX),
                    range.step,
                ]
                .map(Value::Integer),
            ),
            None => prepare(self, collection).map(|array| [array, Value::Integer(0), Value::Nil]),
        };
        match (start, &site.miss) {
            (None, Some(miss)) => self.resume(code, miss),
            (start, _) => {
                let base = self.frame().base + state.index();
                self.stack[base..base + 3].copy_from_slice(&start.unwrap_or([Value::Nil; 3]));
                Ok(Flow::Next)
            }
        }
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
        let (line, head) = (&code.lines[miss.line], self.read(&miss.head)?);
        let value = line.resume.resume(self, Entry::At(miss.position, head))?;
        Ok(self.exit(code, line.exit, value))
    }

    pub(super) fn hand_over(&mut self, index: usize) -> Outcome<Flow> {
        let code = self.frame().code;
        let line = &code.lines[index];
        let value = line.resume.resume(
            self,
            if line.compiled {
                Entry::Again
            } else {
                Entry::Plain
            },
        )?;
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
        super::call::unless_broken(result).map(|value| self.write(window, value))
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
        Some(self.names[slot].variable)
            .filter(|value| !value.is_placeholder())
            .ok_or_else(|| {
                Error::new(
                    Kind::Undefined,
                    format!("`{}` has no value yet", self.names[slot].name),
                )
            })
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

/// Moves a `foreach` on. Its state is an Array and an index, or a Range's next Integer, how many are left, and its step.
#[inline(always)]
pub(super) fn next_item(heap: &Heap, state: &mut [Value; 3]) -> Option<Value> {
    match state {
        [Value::Array(array), Value::Integer(index), _] => {
            let item = *heap.items(*array).get(*index as usize)?;
            *index += 1;
            Some(item)
        }
        [
            Value::Integer(next),
            Value::Integer(left @ 1..),
            Value::Integer(step),
        ] => {
            *left -= 1;
            Some(Value::Integer(std::mem::replace(
                next,
                next.wrapping_add(*step),
            )))
        }
        _ => None,
    }
}

static APPLY: super::Native = super::Native::new(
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
