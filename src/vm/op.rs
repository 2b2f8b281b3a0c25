//! The instructions, each with its effect.

use super::Native;
use crate::object::Value;

/// A register, as its distance in bytes from the frame's base, which saves a shift at each use.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub u32);

impl std::fmt::Debug for Register {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "r{}", self.index())
    }
}

impl Register {
    pub fn at(index: usize) -> Register {
        Register((index * size_of::<Value>()) as u32)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize / size_of::<Value>()
    }

    pub fn plus(self, count: usize) -> Register {
        Register(self.0 + Register::at(count).0)
    }
}

/// A jump's `by` counts instructions from the next one. A call has its receiver in `r[window]` and
/// `count` operands after it; the callee's frame starts there, and leaves its result there.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// `r[to] = r[from]`
    Move { to: Register, from: Register },
    /// `r[to] = constants[index]`
    Constant { to: Register, index: u32 },
    /// `r[to] = value`
    Integer { to: Register, value: i64 },
    /// `r[to] = value`
    Float { to: Register, value: f64 },
    /// `r[to] = t` or `nil`
    Truth { to: Register, value: bool },
    /// `r[to] = names[slot].word`
    Word { to: Register, slot: u32 },
    /// `r[to] = names[slot].variable`
    GetGlobal { to: Register, slot: u32 },
    /// `names[slot].variable = r[from]`
    SetGlobal { from: Register, slot: u32 },
    /// `r[to] = r[from]`, if `r[to]` holds a value already
    SetChecked { to: Register, from: Register },
    /// `r[to] = scopes[depth].r[index]`, where depth 0 is the scope that the body was written in
    GetOuter {
        to: Register,
        depth: u32,
        index: u32,
    },
    /// `scopes[depth].r[index] = r[from]`
    SetOuter {
        from: Register,
        depth: u32,
        index: u32,
    },
    /// `r[to] = r[object].fields[index]`
    GetField {
        to: Register,
        object: Register,
        index: u32,
    },
    /// `r[object].fields[index] = r[from]`
    SetField {
        from: Register,
        object: Register,
        index: u32,
    },
    /// `r[to] = r[left] + r[right]`
    Add {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] - r[right]`
    Subtract {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] x r[right]`
    Multiply {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] / r[right]`
    Divide {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] % r[right]`
    Modulo {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] min r[right]`
    Minimum {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] max r[right]`
    Maximum {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] + right`
    AddInteger {
        to: Register,
        left: Register,
        right: i32,
    },
    /// `r[to] = r[left] x right`
    MultiplyInteger {
        to: Register,
        left: Register,
        right: i32,
    },
    /// `r[to] = r[left] % right`, where `right` is positive
    ModuloInteger {
        to: Register,
        left: Register,
        right: i32,
    },
    /// `r[to] = r[left] + r[right]`, in 32 bits
    WrappingAdd {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] - r[right]`, in 32 bits
    WrappingSubtract {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] x r[right]`, in 32 bits
    WrappingMultiply {
        to: Register,
        left: Register,
        right: Register,
    },
    /// `r[to] = r[left] + right`, in 32 bits
    WrappingAddInteger {
        to: Register,
        left: Register,
        right: i32,
    },
    /// `r[to] = r[pair].items[second]`, if it has two
    Half {
        second: bool,
        to: Register,
        pair: Register,
    },
    /// `r[to] = r[array].items[r[index] + offset]`
    Get {
        offset: i16,
        to: Register,
        array: Register,
        index: Register,
    },
    /// `r[array].items[r[index] + offset] = r[from]`
    Set {
        offset: i16,
        array: Register,
        index: Register,
        from: Register,
    },
    /// `r[array].items.push(r[from])`
    Append { array: Register, from: Register },
    /// `r[to] = r[array].items.len()`
    Size { to: Register, array: Register },
    /// `r[to] = Array(r[first], ...)`
    Array {
        to: Register,
        first: Register,
        count: u32,
    },
    /// `r[to] = Proc(functions[index], this scope)`
    Closure { to: Register, index: u32 },
    /// `pc += by`
    Jump { by: i32 },
    /// `if (r[test] is not nil) == when { pc += by }`
    JumpIf { when: bool, test: Register, by: i32 },
    /// `if (r[test] is not nil or 0) == when { pc += by }`; unless `any`, only for nil, `t` and
    /// Integers
    JumpIfTruthy {
        when: bool,
        any: bool,
        test: Register,
        by: i32,
    },
    /// `if (r[test] is a Proc) == when { pc += by }`
    JumpIfProc { when: bool, test: Register, by: i32 },
    /// `if (r[test] is an empty Array) == when { pc += by }`
    JumpIfEmpty { when: bool, test: Register, by: i32 },
    /// `if (r[test] is set) == when { pc += by }`
    JumpIfGiven { when: bool, test: Register, by: i32 },
    /// `if (r[left] < r[right]) == when { pc += by }`
    JumpIfLess {
        when: bool,
        left: Register,
        right: Register,
        by: i32,
    },
    /// `if (r[left] == r[right]) == when { pc += by }`, for numbers, and if `words` for Symbols and
    /// nil too
    JumpIfEqual {
        when: bool,
        words: bool,
        left: Register,
        right: Register,
        by: i32,
    },
    /// `if (r[left] < right) == when { pc += by }`
    JumpIfLessInteger {
        when: bool,
        left: Register,
        right: i32,
        by: i32,
    },
    /// `if (r[left] > right) == when { pc += by }`
    JumpIfGreaterInteger {
        when: bool,
        left: Register,
        right: i32,
        by: i32,
    },
    /// `if (r[left] == right) == when { pc += by }`
    JumpIfEqualInteger {
        when: bool,
        left: Register,
        right: i32,
        by: i32,
    },
    /// Readies the three registers from `state` to walk the collection in the first.
    EachStart { state: Register },
    /// `if state has more { r[to] = the next; pc += by }`
    EachNext {
        to: Register,
        state: Register,
        by: i32,
    },
    /// `r[to] = r[from]`, if its method takes as many operands as were guessed
    Expect {
        to: Register,
        from: Register,
        cache: u32,
    },
    /// `Expect`, where numbers are known to pass
    ExpectNumber {
        to: Register,
        from: Register,
        cache: u32,
    },
    /// `Expect`, where Arrays are known to pass
    ExpectArray {
        to: Register,
        from: Register,
        cache: u32,
    },
    /// `r[window] = r[receiver].method(r[window + 1], ...)`
    Send {
        count: u16,
        window: Register,
        receiver: Register,
        cache: u32,
    },
    /// `r[window] = command(r[window + 1], ...)`
    Call {
        count: u16,
        window: Register,
        cache: u32,
    },
    /// `r[window] = native(r[window], r[window + 1], ...)`
    Native {
        count: u16,
        window: Register,
        native: &'static Native,
    },
    /// `r[window] = r[receiver](r[window + 1], ...)`; with `blocks`, one without parameters may be
    /// given operands, and may be a braced word
    CallProc {
        blocks: bool,
        count: u16,
        window: Register,
        receiver: Register,
    },
    /// `Call`, in place of this frame
    TailCall {
        count: u16,
        window: Register,
        cache: u32,
    },
    /// `CallProc`, in place of this frame
    TailCallProc {
        count: u16,
        window: Register,
        receiver: Register,
    },
    /// Ends the frame with `r[from]`.
    Return { from: Register },
    /// Does what the site says.
    Slow,
    /// Hands `lines[index]` to its language, from the start.
    Line { index: u32 },
}

const _: () = assert!(size_of::<Op>() == 16);

impl Op {
    /// How far it jumps, if it is a jump.
    pub fn distance_mut(&mut self) -> Option<&mut i32> {
        match self {
            Op::Jump { by }
            | Op::JumpIf { by, .. }
            | Op::JumpIfGiven { by, .. }
            | Op::JumpIfEmpty { by, .. }
            | Op::JumpIfProc { by, .. }
            | Op::JumpIfTruthy { by, .. }
            | Op::JumpIfLess { by, .. }
            | Op::JumpIfEqual { by, .. }
            | Op::JumpIfLessInteger { by, .. }
            | Op::JumpIfGreaterInteger { by, .. }
            | Op::JumpIfEqualInteger { by, .. }
            | Op::EachNext { by, .. } => Some(by),
            _ => None,
        }
    }
}

impl std::fmt::Debug for Native {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(self.description.name)
    }
}
