//! What a language decides for the commands that HereTcl and Hecl share, and HereTcl's decisions.
//!
//! Each shared command is written once, in a table of [`Commands`], and asks its [`Dialect`] how
//! values turn into text, numbers and lists, what truth is, and what an index out of range means.

use std::marker::PhantomData;
use std::ops::Range;

use compact_str::CompactString;

use super::scripts;
use crate::heretcl::data;
use crate::heretcl::stream::source_of;
use crate::library::{array, dict, number, operand, show_into};
use crate::object::{Array, Context, Handle, Items, Object, Symbol, Table, Value};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// The shared commands, as the language `D` has them.
pub struct Commands<D>(PhantomData<D>);

/// HereTcl's answers may run a script's code, so callers hold whatever they still need.
pub trait Dialect: 'static {
    /// Positions in text count UTF-16 units, not characters.
    const COUNTS_UTF16: bool;

    /// What a command with no result answers.
    fn nothing() -> Value;
    fn truth(holds: bool) -> Value;
    /// What `strcmp` answers for this difference.
    fn order(difference: i64) -> Value;
    /// One of the errors whose words are part of Hecl, which are `words`.
    fn refusal(error: Error, words: &str) -> Error;

    fn write(vm: &mut Vm, value: Value, out: &mut CompactString) -> Outcome<()>;
    fn integer(vm: &mut Vm, value: Value) -> Outcome<i64>;
    fn float(vm: &mut Vm, value: Value) -> Outcome<f64>;
    /// The value as an Array, which is only to be read unless it is the value itself.
    fn list(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>>;
    /// The value as a Dict, likewise.
    fn dict(vm: &mut Vm, value: Value) -> Outcome<Handle<Table>>;
    /// A new Dict of keys and values that alternate.
    fn new_dict(vm: &mut Vm, pairs: Handle<Array>) -> Outcome<Value>;
    /// What `table` has for this key, or should get if it is `to_store`.
    fn key(vm: &mut Vm, table: Handle<Table>, key: Value, to_store: bool) -> Outcome<Value>;

    /// The place that an index names in a list of `size`.
    /// It is past the end only if the language allows that.
    fn element(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize>;
    fn elements(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>>;
    /// Like `element`, in text.
    fn character(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize>;
    fn characters(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>>;
    /// Where a search in text starts.
    fn position(vm: &mut Vm, index: Value, size: usize) -> Outcome<i64>;

    /// A new list in the language's own order.
    /// `numeric` if the script has said that the elements are numbers.
    fn sort(vm: &mut Vm, list: Handle<Array>, numeric: bool) -> Outcome<Value>;
    fn call(vm: &mut Vm, command: Value, operands: &[Value]) -> Outcome<Value>;
    fn eval(vm: &mut Vm, script: Value) -> Outcome<Value>;
    /// An error as `catch` would hand it over.
    fn caught(vm: &mut Vm, error: Error) -> Value;

    #[inline]
    fn text(vm: &mut Vm, value: Value) -> Outcome<CompactString> {
        let mut text = CompactString::default();
        Self::write(vm, value, &mut text)?;
        Ok(text)
    }

    /// The value itself if it is text, and else a String of what it prints as.
    #[inline]
    fn as_text(vm: &mut Vm, value: Value) -> Outcome<Value> {
        if vm.heap.text(value).is_some() {
            Ok(value)
        } else {
            let text = Self::text(vm, value)?;
            Ok(vm.heap.string(text))
        }
    }
}

pub struct HereTcl;

impl Dialect for HereTcl {
    const COUNTS_UTF16: bool = false;

    fn nothing() -> Value {
        Value::Nil
    }

    fn truth(holds: bool) -> Value {
        holds.into()
    }

    fn order(difference: i64) -> Value {
        Value::Integer(difference.signum())
    }

    fn refusal(error: Error, _: &str) -> Error {
        error
    }

    #[inline]
    fn write(vm: &mut Vm, value: Value, out: &mut CompactString) -> Outcome<()> {
        show_into(vm, value, out)
    }

    fn integer(vm: &mut Vm, value: Value) -> Outcome<i64> {
        Ok(operand::integer(vm, value)?)
    }

    fn float(vm: &mut Vm, value: Value) -> Outcome<f64> {
        Ok(number::float(vm, value)?)
    }

    #[inline]
    fn list(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
        match dereference(vm, value)? {
            Value::Array(array) => Ok(array),
            text @ (Value::String(_)
            | Value::Symbol(_)
            | Value::Char(_)
            | Value::Integer(_)
            | Value::Float(_)) => {
                let source = source_of(vm, text)?;
                let context = Context::top(vm.namespace());
                let items = source
                    .data()
                    .iter()
                    .map(|datum| data::datum_in(vm, datum, context));
                let items = items.collect::<Result<Items, _>>()?;
                let list = vm.heap.array(items);
                Ok(operand::array(vm, list)?)
            }
            other => operand::elements(vm, other),
        }
    }

    #[inline]
    fn dict(vm: &mut Vm, value: Value) -> Outcome<Handle<Table>> {
        let value = match dereference(vm, value)? {
            dict @ Value::Dict(_) => dict,
            other => {
                let pairs = Self::list(vm, other)?;
                Self::new_dict(vm, pairs)?
            }
        };
        Ok(operand::table(vm, value)?)
    }

    fn new_dict(vm: &mut Vm, pairs: Handle<Array>) -> Outcome<Value> {
        dict::dict_from(vm, Value::Array(pairs))
    }

    #[inline]
    fn key(vm: &mut Vm, table: Handle<Table>, key: Value, to_store: bool) -> Outcome<Value> {
        if to_store {
            dict::key_to_store(vm, table, key)
        } else {
            dict::find_key(vm, table, key)
        }
    }

    #[inline]
    fn element(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize> {
        Ok(operand::index(vm, list_index(vm, index), size)?)
    }

    fn elements(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>> {
        let from = list_index(vm, from);
        let to = list_index(vm, to);
        Ok(operand::slice(vm, from, to, size)?)
    }

    fn character(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize> {
        Ok(operand::index(vm, index, size)?)
    }

    fn characters(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>> {
        Ok(operand::slice(vm, from, to, size)?)
    }

    fn position(vm: &mut Vm, index: Value, size: usize) -> Outcome<i64> {
        let index = Self::integer(vm, index)?;
        let origin = if index < 0 { size as i64 } else { 0 };
        Ok(origin + index)
    }

    fn sort(vm: &mut Vm, list: Handle<Array>, _: bool) -> Outcome<Value> {
        array::sort(vm, Value::Array(list), &[])
    }

    fn call(vm: &mut Vm, command: Value, operands: &[Value]) -> Outcome<Value> {
        vm.apply(command, operands)
    }

    fn eval(vm: &mut Vm, script: Value) -> Outcome<Value> {
        scripts::eval(vm, script)
    }

    fn caught(vm: &mut Vm, error: Error) -> Value {
        vm.heap.object(Object::Error(error))
    }
}

/// Hecl's programs name a collection as `&name` even to read it.
fn dereference(vm: &mut Vm, value: Value) -> Outcome<Value> {
    match value {
        Value::Symbol(word) if let Some(name) = word.text().strip_prefix('&') => {
            Ok(vm.find_variable(Symbol::new(name))?.unwrap_or(value))
        }
        _ => Ok(value),
    }
}

/// `start` and `end` are indexes too.
#[inline]
pub fn list_index(vm: &Vm, index: Value) -> Value {
    match vm.heap.text(index) {
        Some("start") => Value::Integer(0),
        Some("end") => Value::Integer(-1),
        _ => index,
    }
}
