//! The loop that runs bytecode. Each arm does an instruction's common case and continues; an arm
//! that falls out of the `match` leaves the instruction to `slow`.
//!
//! This is the one place that goes without bounds checks, which would double the work of most
//! instructions. Its `unsafe` blocks rest on these facts:
//!
//! 1. Every register and window lies below its code's `size`, every cache exists, every jump stays
//!    within the code, and the last instruction returns. The compiler sees to that, and in debug
//!    builds `compile/verify.rs` checks it.
//! 2. A frame is pushed only when the stack has room for all its registers.
//! 3. `registers` points at the top frame's base. It is worked out again after anything that may
//!    move the stack or change the top frame.
//! 4. There is always a frame, since the loop ends when the one that it began with does.

use std::hint::cold_path;

use super::arithmetic::{
    add, as_floats, as_ordered_floats, divide, multiply, quotient, remainder, small, subtract,
};
use super::code::{Cached, CodePointer};
use super::op::{Op, Register};
use super::slow::{Flow, Next, next_item};
use super::{Frame, Native, Outcome, Unwind, Vm};
use crate::object::{FunctionId, Handle, Heap, Items, Proc, Realm, Scope, Slot, Value, Variables};

impl Vm {
    /// Runs the top frame until it ends.
    pub(super) fn execute(&mut self) -> Outcome<Value> {
        let floor = self.frames.len();
        // The top frame's code, its next instruction and its first register.
        let mut code: CodePointer;
        let mut next: *const Op;
        let mut registers: *mut Value;
        macro_rules! frame {
            () => {
                // SAFETY: there is a frame (fact 4), and no use of the reference follows a change
                // to the list of frames.
                unsafe { &mut *self.frames.as_mut_ptr().add(self.frames.len() - 1) }
            };
        }
        macro_rules! load {
            () => {{
                let frame = frame!();
                code = frame.code;
                next = frame.next;
                registers = self.stack.as_mut_ptr().wrapping_add(frame.base);
            }};
        }
        macro_rules! see {
            ($register:expr) => {{
                let place = registers.wrapping_byte_add($register.0 as usize);
                // SAFETY: the register is in the frame, and the frame on the stack (facts 1 to 3).
                // No use of the reference follows a store.
                unsafe { &*place }
            }};
        }
        macro_rules! get {
            ($register:expr) => {
                *see!($register)
            };
        }
        macro_rules! get_in_halves {
            ($register:expr) => {
                see!($register).in_halves()
            };
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let place = registers.wrapping_byte_add($register.0 as usize);
                let value = $value;
                // SAFETY: as for `see`. No `$value` moves the stack.
                unsafe { *place = value }
            }};
        }
        macro_rules! cached {
            ($cache:expr, $key:expr) => {{
                let key = $key;
                // SAFETY: the cache exists (fact 1).
                unsafe { code.caches.get_unchecked($cache as usize) }.get(key)
            }};
        }
        macro_rules! cached_for {
            ($cache:expr, $receiver:expr) => {
                if $receiver.is_placeholder() {
                    None
                } else {
                    cached!($cache, self.epoch | self.class_of($receiver).0 as u64)
                }
            };
        }

        load!();
        'run: loop {
            let flow = 'flow: {
                // Stores a result, and goes on to the next instruction.
                macro_rules! set {
                    ($register:expr, $value:expr) => {{
                        put!($register, $value);
                        continue 'run;
                    }};
                }
                macro_rules! set_unless_placeholder {
                    ($register:expr, $value:expr) => {{
                        let value: Value = $value;
                        if !value.is_placeholder() {
                            set!($register, value)
                        }
                    }};
                }
                // Counts a jump or a call, and polls if the fuel has run out.
                macro_rules! burn_fuel {
                    () => {{
                        self.heap.fuel -= 1;
                        if self.heap.fuel >= 0 {
                            continue 'run;
                        }
                        cold_path();
                        frame!().next = next;
                        break 'flow self.poll_at_next();
                    }};
                }
                macro_rules! jump_if {
                    ($condition:expr, $by:expr) => {{
                        if !$condition {
                            continue 'run;
                        }
                        next = next.wrapping_offset($by as isize);
                        burn_fuel!()
                    }};
                }
                macro_rules! arithmetic {
                    ($to:expr, $left:expr, $right:expr, $integers:expr, $floats:expr) => {
                        match ($left, $right) {
                            (&Value::Integer(left), &Value::Integer(right)) => {
                                if let Some(result) = $integers(left, right) {
                                    set!($to, Value::Integer(result))
                                }
                            }
                            (left, right) => {
                                if let Some(result) = as_floats(left, right)
                                    .and_then(|(left, right)| $floats(left, right))
                                {
                                    set!($to, Value::float(result))
                                }
                            }
                        }
                    };
                }
                macro_rules! compare {
                    ($left:expr, $relation:tt, $right:expr, $when:expr, $by:expr) => {
                        match ($left, $right) {
                            (&Value::Integer(left), &Value::Integer(right)) => {
                                jump_if!((left $relation right) == $when, $by)
                            }
                            (left, right) => {
                                if let Some((left, right)) = as_ordered_floats(left, right) {
                                    jump_if!((left $relation right) == $when, $by)
                                }
                            }
                        }
                    };
                }
                // The right one if the relation holds, and else the left.
                macro_rules! choose {
                    ($to:expr, $left:expr, $relation:tt, $right:expr) => {
                        match ($left, $right) {
                            (&Value::Integer(left), &Value::Integer(right)) => {
                                let chosen = if left $relation right { right } else { left };
                                set!($to, Value::Integer(chosen))
                            }
                            (left, right) => {
                                if let Some((one, other)) = as_ordered_floats(left, right) {
                                    let chosen = if one $relation other { right } else { left };
                                    set!($to, chosen.in_halves())
                                }
                            }
                        }
                    };
                }
                // Starts the new top frame: the variables that got no operand are unset.
                macro_rules! begin {
                    ($count:expr) => {{
                        let mut variable = usize::from($count) + 1;
                        while variable < code.variables {
                            put!(Register::at(variable), Value::Unset);
                            variable += 1;
                        }
                        burn_fuel!()
                    }};
                }
                // Pushes a frame at the window, unless a stack would have to grow for it.
                macro_rules! enter {
                    ($callee:expr, $window:expr, $count:expr, $outer:expr) => {{
                        let callee: CodePointer = $callee;
                        let caller = frame!();
                        let base = caller.base + $window.index();
                        if base + callee.size <= self.stack.len()
                            && self.frames.len() < self.frames.capacity()
                        {
                            caller.next = next;
                            code = callee;
                            next = callee.start();
                            registers = registers.wrapping_byte_add($window.0 as usize);
                            self.frames.push(Frame {
                                code,
                                next,
                                base,
                                outer: $outer,
                                scope: None,
                            });
                            begin!($count)
                        }
                    }};
                }
                // A tail call: moves the window down to the frame's base, and runs there.
                macro_rules! replace_frame {
                    ($callee:expr, $window:expr, $count:expr, $outer:expr) => {{
                        let callee: CodePointer = $callee;
                        let frame = frame!();
                        if frame.scope.is_none() && frame.base + callee.size <= self.stack.len() {
                            for place in 0..=usize::from($count) {
                                put!(Register::at(place), get_in_halves!($window.plus(place)));
                            }
                            code = callee;
                            next = callee.start();
                            frame.code = code;
                            frame.outer = $outer;
                            begin!($count)
                        }
                    }};
                }
                macro_rules! wrapping {
                    ($to:expr, $left:expr, $right:expr, $operation:expr) => {
                        if let (Value::Integer(left), Value::Integer(right)) = ($left, $right) {
                            set!($to, small($operation(left as i32, right as i32)))
                        }
                    };
                }
                macro_rules! call_native {
                    ($native:expr, $window:expr, $count:expr) => {{
                        let native: &Native = $native;
                        let operand = |place: usize| get_in_halves!($window.plus(place));
                        frame!().next = next;
                        let operands: &[Value] = match $count {
                            0 => &[],
                            1 => &[operand(1)],
                            2 => &[operand(1), operand(2)],
                            3 => &[operand(1), operand(2), operand(3)],
                            4 => &[operand(1), operand(2), operand(3), operand(4)],
                            count => {
                                break 'flow self.call_native_in(native, $window, count.into());
                            }
                        };
                        let result = (native.run)(self, operand(0), operands);
                        if let Ok(value) = &result {
                            let value = value.in_halves();
                            registers = self.stack.as_mut_ptr().wrapping_add(frame!().base);
                            set!($window, value)
                        } else if matches!(result, Err(Unwind::EndHandler))
                            && self.frames.len() == floor
                            && frame!().scope.is_none()
                        {
                            self.frames.truncate(floor - 1);
                            return Err(Unwind::EndHandler);
                        }
                        break 'flow self.native_ended(result, $window);
                    }};
                }

                let op = next;
                next = next.wrapping_add(1);
                // SAFETY: `op` points into the frame's code (fact 1). Instructions are overwritten
                // only by what an arm calls, and by then the arm has copied out its fields.
                match *unsafe { &*op } {
                    Op::Move { to, from } => match get!(from) {
                        Value::Global(slot) => set_unless_placeholder!(to, self.global(slot)),
                        value => set_unless_placeholder!(to, value),
                    },
                    Op::Constant { to, index } => set!(to, code.constants[index as usize]),
                    Op::Integer { to, value } => set!(to, Value::Integer(value)),
                    Op::Float { to, value } => set!(to, Value::float(value)),
                    Op::Truth { to, value } => set!(to, Value::from(value)),
                    Op::Word { to, slot } => set!(to, self.names.slots[slot as usize].word),
                    Op::GetGlobal { to, slot } => match self.names.slots[slot as usize].variable {
                        Value::Borrowed(place) => set_unless_placeholder!(to, self.stack[place]),
                        value => set_unless_placeholder!(to, value),
                    },
                    Op::SetGlobal { from, slot } => {
                        if self.heap.realm == Realm::Top
                            && replace(self.global_mut(Slot(slot as usize)), get!(from))
                        {
                            continue 'run;
                        }
                    }
                    Op::SetChecked { to, from } => match get!(to) {
                        Value::Global(slot) => {
                            if self.heap.realm == Realm::Top
                                && replace(self.global_mut(slot), get!(from))
                            {
                                continue 'run;
                            }
                        }
                        Value::Unset | Value::Link(_) => {}
                        _ => set_unless_placeholder!(to, get!(from)),
                    },
                    Op::GetOuter { to, depth, index } => {
                        if let Some((variable, _)) = self.outer_variable(depth, index) {
                            set_unless_placeholder!(to, *variable)
                        }
                    }
                    Op::SetOuter { from, depth, index } => {
                        let value = get!(from);
                        let realm = self.heap.realm;
                        if let Some((variable, owner)) = self.outer_variable(depth, index)
                            && owner == realm
                            && replace(variable, value)
                        {
                            continue 'run;
                        }
                    }
                    Op::GetField { to, object, index } => match get!(object) {
                        Value::Instance(instance) => {
                            set!(to, self.heap.instances[instance].fields[index as usize])
                        }
                        Value::Machine(machine) if self.machine == Some(machine) => {
                            // A block can outlive its machine, whose name may go to another type.
                            if let Some(&field) =
                                self.heap.machines[machine].fields.get(index as usize)
                            {
                                set!(to, field)
                            }
                        }
                        _ => {}
                    },
                    Op::SetField {
                        from,
                        object,
                        index,
                    } => {
                        let value = get!(from);
                        let realm = self.heap.realm;
                        let fields = match get!(object) {
                            Value::Instance(instance) => self
                                .heap
                                .instances
                                .entry(instance)
                                .filter(|it| it.realm == realm)
                                .map(|it| &mut it.object.fields[..]),
                            Value::Machine(machine) if self.machine == Some(machine) => {
                                Some(&mut self.heap.machines[machine].fields[..])
                            }
                            _ => None,
                        };
                        let field = fields.and_then(|fields| fields.get_mut(index as usize));
                        if field.is_some_and(|field| replace(field, value)) {
                            continue 'run;
                        }
                    }
                    Op::Add { to, left, right } => {
                        arithmetic!(to, see!(left), see!(right), i64::checked_add, add)
                    }
                    Op::Subtract { to, left, right } => {
                        arithmetic!(to, see!(left), see!(right), i64::checked_sub, subtract)
                    }
                    Op::Multiply { to, left, right } => {
                        arithmetic!(to, see!(left), see!(right), i64::checked_mul, multiply)
                    }
                    Op::Divide { to, left, right } => {
                        arithmetic!(to, see!(left), see!(right), quotient, divide)
                    }
                    Op::Modulo { to, left, right } => {
                        arithmetic!(to, see!(left), see!(right), remainder, |_, _| None)
                    }
                    Op::Minimum { to, left, right } => choose!(to, see!(left), >, see!(right)),
                    Op::Maximum { to, left, right } => choose!(to, see!(left), <, see!(right)),
                    Op::AddInteger { to, left, right } => {
                        arithmetic!(to, see!(left), &small(right), i64::checked_add, add)
                    }
                    Op::MultiplyInteger { to, left, right } => {
                        arithmetic!(to, see!(left), &small(right), i64::checked_mul, multiply)
                    }
                    Op::ModuloInteger { to, left, right } => {
                        arithmetic!(to, see!(left), &small(right), remainder, |_, _| None)
                    }
                    Op::WrappingAdd { to, left, right } => {
                        wrapping!(to, get!(left), get!(right), i32::wrapping_add)
                    }
                    Op::WrappingSubtract { to, left, right } => {
                        wrapping!(to, get!(left), get!(right), i32::wrapping_sub)
                    }
                    Op::WrappingMultiply { to, left, right } => {
                        wrapping!(to, get!(left), get!(right), i32::wrapping_mul)
                    }
                    Op::WrappingAddInteger { to, left, right } => {
                        wrapping!(to, get!(left), small(right), i32::wrapping_add)
                    }
                    Op::Half { second, to, pair } => {
                        if let Value::Array(pair) = get!(pair)
                            && let Some(halves @ [_, _]) = self.heap.arrays.items_at_hand(pair)
                        {
                            set!(to, halves[usize::from(second)])
                        }
                    }
                    Op::Get {
                        offset,
                        to,
                        array,
                        index,
                    } => {
                        if let (Value::Array(array), Value::Integer(index)) =
                            (get!(array), get!(index))
                            && let Some(items) = self.heap.arrays.items_at_hand(array)
                            && let Some(item) = items.get(place(index, offset))
                        {
                            set!(to, item.in_halves())
                        }
                    }
                    Op::Set {
                        offset,
                        array,
                        index,
                        from,
                    } => {
                        if let (Value::Array(array), Value::Integer(index)) =
                            (get!(array), get!(index))
                            && let Some(items) = self.heap.arrays.plain_mut(array, self.heap.realm)
                            && let Some(item) = items.get_mut(place(index, offset))
                            && !get!(from).is_placeholder()
                        {
                            *item = get!(from);
                            continue 'run;
                        }
                    }
                    Op::Append { array, from } => {
                        if let Value::Array(array) = get!(array)
                            && let Some(items) = self.heap.arrays.end_mut(array, self.heap.realm)
                            && items.len() < items.capacity()
                            && !get!(from).is_placeholder()
                        {
                            items.push(get!(from));
                            self.heap.charge(size_of::<Value>());
                            continue 'run;
                        } else if append(&mut self.heap, get!(array), get!(from)) {
                            continue 'run;
                        }
                    }
                    Op::Size { to, array } => {
                        if let Value::Array(array) = get!(array)
                            && let Some(items) = self.heap.arrays.items_at_hand(array)
                        {
                            set!(to, Value::size(items.len()))
                        }
                    }
                    Op::Array { to, first, count } => {
                        let first = frame!().base + first.index();
                        let items = &self.stack[first..first + count as usize];
                        set!(to, array_of(&mut self.heap, items))
                    }
                    Op::Closure { to, index } => {
                        set!(to, self.closure(code.functions[index as usize]))
                    }
                    Op::Jump { by } => jump_if!(true, by),
                    Op::JumpIf { when, test, by } => {
                        if !get!(test).is_placeholder() {
                            jump_if!(get!(test).is_true() == when, by)
                        }
                    }
                    Op::JumpIfTruthy {
                        when,
                        any,
                        test,
                        by,
                    } => match get!(test) {
                        Value::Nil | Value::Integer(0) => jump_if!(!when, by),
                        Value::True | Value::Integer(_) => jump_if!(when, by),
                        other if any && !other.is_placeholder() => jump_if!(when, by),
                        _ => {}
                    },
                    Op::JumpIfProc { when, test, by } => {
                        if !get!(test).is_placeholder() {
                            jump_if!(matches!(get!(test), Value::Proc(_)) == when, by)
                        }
                    }
                    Op::JumpIfEmpty { when, test, by } => {
                        if let Value::Array(array) = get!(test)
                            && let Some(items) = self.heap.arrays.items_at_hand(array)
                        {
                            jump_if!(items.is_empty() == when, by)
                        }
                    }
                    Op::JumpIfGiven { when, test, by } => {
                        jump_if!((get!(test) != Value::Unset) == when, by)
                    }
                    Op::JumpIfLess {
                        when,
                        left,
                        right,
                        by,
                    } => compare!(see!(left), <, see!(right), when, by),
                    Op::JumpIfEqual {
                        when,
                        words,
                        left,
                        right,
                        by,
                    } => match (get!(left), get!(right)) {
                        (Value::Integer(left), Value::Integer(right)) => {
                            jump_if!((left == right) == when, by)
                        }
                        (
                            Value::Symbol(left) | Value::Char(left),
                            Value::Symbol(right) | Value::Char(right),
                        ) if words => {
                            jump_if!((left == right) == when, by)
                        }
                        (Value::Nil, right) if words && !right.is_placeholder() => {
                            jump_if!(right.is_true() != when, by)
                        }
                        _ => compare!(see!(left), ==, see!(right), when, by),
                    },
                    Op::JumpIfLessInteger {
                        when,
                        left,
                        right,
                        by,
                    } => compare!(see!(left), <, &small(right), when, by),
                    Op::JumpIfGreaterInteger {
                        when,
                        left,
                        right,
                        by,
                    } => {
                        compare!(see!(left), >, &small(right), when, by)
                    }
                    Op::JumpIfEqualInteger {
                        when,
                        left,
                        right,
                        by,
                    } => {
                        compare!(see!(left), ==, &small(right), when, by)
                    }
                    Op::EachStart { state } => {
                        if let Value::Array(_) = get!(state) {
                            set!(state.plus(1), Value::Integer(0))
                        }
                    }
                    Op::EachNext { to, state, by } => {
                        // SAFETY: the three registers from `state` are in the frame (facts 1 to 3),
                        // and nothing else touches them until `next_item` has returned.
                        let state =
                            unsafe { &mut *registers.wrapping_byte_add(state.0 as usize).cast() };
                        match next_item(state, |array| self.heap.arrays.items_at_hand(array)) {
                            Next::Item(item) => {
                                put!(to, item);
                                jump_if!(true, by)
                            }
                            Next::End => continue 'run,
                            Next::Unknown => {}
                        }
                    }
                    Op::ExpectNumber { to, from, .. }
                        if matches!(get!(from), Value::Integer(_) | Value::Float(_)) =>
                    {
                        set!(to, get!(from))
                    }
                    Op::ExpectArray { to, from, .. } if matches!(get!(from), Value::Array(_)) => {
                        set!(to, get!(from))
                    }
                    Op::Expect { to, from, cache }
                    | Op::ExpectNumber { to, from, cache }
                    | Op::ExpectArray { to, from, cache } => {
                        if cached_for!(cache, get!(from)).is_some() {
                            set!(to, get!(from))
                        }
                    }
                    Op::Send {
                        count,
                        window,
                        receiver,
                        cache,
                    } => {
                        let receiver = get!(receiver);
                        match (cached_for!(cache, receiver), receiver) {
                            (Some(Cached::Code(callee)), _) => {
                                put!(window, receiver);
                                enter!(callee, window, count, None)
                            }
                            (Some(Cached::Native(native)), _) => {
                                put!(window, receiver);
                                call_native!(native, window, count)
                            }
                            (Some(Cached::Field(index)), Value::Instance(instance)) => {
                                set!(window, self.heap.instances[instance].fields[index])
                            }
                            _ => {}
                        }
                    }
                    Op::Call {
                        count,
                        window,
                        cache,
                    } => match cached!(cache, self.epoch) {
                        Some(Cached::Code(callee)) => enter!(callee, window, count, None),
                        Some(Cached::Native(native)) => call_native!(native, window, count),
                        _ => {}
                    },
                    Op::Native {
                        count,
                        window,
                        native,
                    } => call_native!(native, window, count),
                    Op::CallProc {
                        blocks,
                        count,
                        window,
                        receiver,
                    } => {
                        if let Some((callee, outer)) = self.ready_to_call(get!(receiver), count) {
                            put!(window, get!(receiver));
                            enter!(callee, window, count, outer)
                        } else if blocks
                            && let Some((callee, outer)) = self.ready_block(get!(receiver))
                        {
                            put!(window, get!(receiver));
                            enter!(callee, window, 0u16, outer)
                        }
                    }
                    Op::TailCall {
                        count,
                        window,
                        cache,
                    } => match cached!(cache, self.epoch) {
                        Some(Cached::Code(callee)) => replace_frame!(callee, window, count, None),
                        Some(Cached::Native(native)) => call_native!(native, window, count),
                        _ => {}
                    },
                    Op::TailCallProc {
                        count,
                        window,
                        receiver,
                    } => {
                        if let Some((callee, outer)) = self.ready_to_call(get!(receiver), count) {
                            put!(window, get!(receiver));
                            replace_frame!(callee, window, count, outer)
                        }
                    }
                    Op::Return { from } => {
                        let value = get!(from);
                        if !value.is_placeholder() {
                            if frame!().scope.is_some() {
                                break 'flow Ok(Flow::Return(value));
                            }
                            let depth = self.frames.len();
                            self.frames.truncate(depth - 1);
                            if depth == floor {
                                return Ok(value);
                            }
                            put!(Register(0), value);
                            load!();
                            continue 'run;
                        }
                    }
                    Op::Slow => {}
                    Op::Line { index } => {
                        frame!().next = next;
                        break 'flow self.hand_over(index as usize);
                    }
                }
                cold_path();
                frame!().next = next;
                match self.slow() {
                    // The slow path can jump too, and a loop may have no other jump.
                    Ok(Flow::Next) if self.heap.fuel < 0 => self.poll_at_next(),
                    flow => flow,
                }
            };
            if !matches!(flow, Ok(Flow::Next))
                && let Some(result) = self.leave_frames(flow, floor)
            {
                return result;
            }
            load!();
        }
    }

    /// The code and scope of a Proc that is compiled, and takes `count` operands as they are.
    #[inline(always)]
    fn ready_to_call(
        &self,
        value: Value,
        count: u16,
    ) -> Option<(CodePointer, Option<Handle<Scope>>)> {
        let Value::Proc(proc) = value else {
            return None;
        };
        let proc = self.heap.procs.get(proc)?;
        let code = self.function(proc.function).code?;
        if code.arity != usize::from(count) {
            return None;
        }
        Some((code, proc.scope))
    }

    /// The same for a block without parameters, which ignores its operands.
    #[inline(always)]
    fn ready_block(&self, value: Value) -> Option<(CodePointer, Option<Handle<Scope>>)> {
        let proc = match value {
            // A search must be told that the word was run.
            Value::Array(array) if self.detail.is_none() => {
                Value::Proc(self.heap.arrays.get(array)?.origin()?.block?)
            }
            other => other,
        };
        self.ready_to_call(proc, 0)
    }

    #[inline(never)]
    fn closure(&mut self, function: FunctionId) -> Value {
        let scope = self.context().scope;
        Value::Proc(self.heap.proc(Proc { function, scope }))
    }

    /// A variable of a scope around the running body, and the realm that it belongs to.
    #[inline(always)]
    fn outer_variable(&mut self, depth: u32, index: u32) -> Option<(&mut Value, Realm)> {
        let mut scope = self.frames.last()?.outer;
        for _ in 0..depth {
            scope = self.heap.scopes.get(scope?)?.outer;
        }
        let entry = self.heap.scopes.entry(scope?)?;
        let variable = match &mut entry.object.variables {
            Variables::Open { base, .. } => self.stack.get_mut(*base + index as usize),
            Variables::Closed(values) => values.get_mut(index as usize),
        };
        Some((variable?, entry.realm))
    }
}

// Whatever calls other functions is kept out of the loop, which then has the processor's registers
// to itself.

#[inline(never)]
fn array_of(heap: &mut Heap, items: &[Value]) -> Value {
    heap.array(match items {
        [] => Items::new(),
        [first, second] => Items::from_buf([first.in_halves(), second.in_halves()]),
        _ => items.iter().map(Value::in_halves).collect(),
    })
}

#[cold]
#[inline(never)]
fn append(heap: &mut Heap, array: Value, item: Value) -> bool {
    let (Value::Array(array), false) = (array, item.is_placeholder()) else {
        return false;
    };
    let Some(items) = heap.arrays.end_mut(array, heap.realm) else {
        return false;
    };
    items.push(item);
    heap.charge(size_of::<Value>());
    true
}

/// What is negative or has wrapped round is beyond any Array.
#[inline(always)]
fn place(index: i64, offset: i16) -> usize {
    index.wrapping_add(offset.into()) as usize
}

/// Stores a value over a value; false if either is a placeholder.
#[inline(always)]
fn replace(variable: &mut Value, value: Value) -> bool {
    let plain = !variable.is_placeholder() && !value.is_placeholder();
    if plain {
        *variable = value;
    }
    plain
}
