//! The value: sixteen bytes, copied freely.
//!
//! Every payload is one 64-bit word. That lets the Rust compiler keep a value in two registers
//! and copy it as two words; a 16-byte load of what was just stored as two words stalls the
//! processor.

use super::text::Text;
use super::{Array, Handle, Instance, Machine, Object, Proc, Symbol, Table};

/// `==` on values is identity. Equality by content is `Heap::equal`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Nil,
    True,
    Integer(i64),
    Float(Bits),
    Char(Symbol),
    Symbol(Symbol),
    String(Handle<Text>),
    Array(Handle<Array>),
    Dict(Handle<Table>),
    Set(Handle<Table>),
    Proc(Handle<Proc>),
    Instance(Handle<Instance>),
    Machine(Handle<Machine>),
    Class(ClassId),
    Object(Handle<Object>),
    /// In a variable only: it has no value yet.
    Unset,
    /// In a variable only: `global` made it another name of a top-level variable.
    Global(Slot),
    /// In a variable only: it is another name of the variable that this [`Object::Link`] names.
    Link(Handle<Object>),
    /// In a top-level variable only: a loop has borrowed it, and its value is at this place on the
    /// stack.
    Borrowed(usize),
}

const _: () = assert!(size_of::<Value>() == 16);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bits(u64);

impl Bits {
    #[inline(always)]
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }

    /// Loads it as a Float. The compiler would load it as an Integer first, where it may be either,
    /// and moving it over takes as long as the arithmetic.
    #[inline(always)]
    pub fn load(&self) -> f64 {
        // SAFETY: it reads through a reference to eight aligned bytes, and any such are a Float.
        unsafe { std::ptr::from_ref(&self.0).cast::<f64>().read_volatile() }
    }
}

/// A class, by its place in the VM's list. The built-in ones come first, in a fixed order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ClassId(pub usize);

impl ClassId {
    pub const NIL: ClassId = ClassId(0);
    pub const OBJECT: ClassId = ClassId(1);
    pub const INTEGER: ClassId = ClassId(2);
    pub const FLOAT: ClassId = ClassId(3);
    pub const CHAR: ClassId = ClassId(4);
    pub const SYMBOL: ClassId = ClassId(5);
    pub const STRING: ClassId = ClassId(6);
    pub const ARRAY: ClassId = ClassId(7);
    pub const DICT: ClassId = ClassId(8);
    pub const SET: ClassId = ClassId(9);
    pub const PROC: ClassId = ClassId(10);
    pub const RANGE: ClassId = ClassId(11);
    pub const ERROR: ClassId = ClassId(12);
    pub const CLASS: ClassId = ClassId(13);
    pub const MIXIN: ClassId = ClassId(14);
    pub const MACHINE: ClassId = ClassId(15);
    pub const STREAM: ClassId = ClassId(16);
    pub const FILE: ClassId = ClassId(17);
    pub const BYTES: ClassId = ClassId(18);
}

/// A top-level name, by its place in the VM's list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot(pub usize);

impl Value {
    #[inline(always)]
    pub fn float(number: f64) -> Value {
        Value::Float(Bits(number.to_bits()))
    }

    /// A copy made as two words. Where the compiler sees no use for the parts, it would copy the
    /// value whole.
    #[inline(always)]
    pub fn in_halves(&self) -> Value {
        // SAFETY: it reads through a reference.
        unsafe { std::ptr::read_volatile(self) }
    }

    pub fn char(letter: char) -> Value {
        Value::Char(Symbol::of_char(letter))
    }

    /// What a bare word reads as when it names nothing: a Char if it is one character, else a
    /// Symbol.
    pub fn word(text: Symbol) -> Value {
        let mut letters = text.text().chars();
        if letters.next().is_some() && letters.next().is_none() {
            Value::Char(text)
        } else {
            Value::Symbol(text)
        }
    }

    /// A count or an index.
    pub fn size(size: usize) -> Value {
        Value::Integer(size as i64)
    }

    #[inline(always)]
    pub fn is_true(self) -> bool {
        !matches!(self, Value::Nil)
    }

    /// Whether this is a mark that stands in a variable in place of a value.
    #[inline(always)]
    pub fn is_placeholder(self) -> bool {
        matches!(
            self,
            Value::Unset | Value::Global(_) | Value::Link(_) | Value::Borrowed(_)
        )
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(truth: bool) -> Value {
        if truth { Value::True } else { Value::Nil }
    }
}

impl From<std::cmp::Ordering> for Value {
    fn from(order: std::cmp::Ordering) -> Value {
        Value::Integer(order as i64)
    }
}

impl From<Option<Value>> for Value {
    fn from(value: Option<Value>) -> Value {
        value.unwrap_or(Value::Nil)
    }
}
