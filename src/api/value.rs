//! Values as a Rust program sees them. Data is copied, and everything else is a handle that cannot
//! dangle.

use std::fmt;
use std::sync::{Arc, Weak};

use crate::library::{dict, operand};
use crate::object::{self, Items, Map, Marker};
use crate::source::{self, Kind};
use crate::vm::{Extension, Outcome, Unwind, Vm};

/// How deep data may nest on its way to or from Rust, where dropping it recurses.
const DEPTH_LIMIT: usize = 200;

/// A value of a script, apart from any interpreter.
///
/// ```
/// use heretcl::Value;
///
/// let list = Value::from(vec![1, 2]);
/// assert_eq!(list, Value::Array(vec![Value::Integer(1), Value::Integer(2)]));
/// assert_eq!(Vec::<i64>::try_from(list)?, [1, 2]);
/// assert_eq!(i64::try_from(Value::from("two")).unwrap_err().kind(), "type");
/// # Ok::<(), heretcl::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `nil`, the one false value.
    Nil,
    /// `t`.
    True,
    /// An Integer that fits in 64 bits. A larger one is an [`Object`].
    Integer(i64),
    /// A Float.
    Float(f64),
    /// A String, a Symbol, a Char, or a machine's name, all of which are equal by their text.
    String(String),
    /// A copy of an Array.
    Array(Vec<Value>),
    /// A copy of a Dict, in key order.
    Dict(Vec<(Value, Value)>),
    /// A copy of a Set, in order.
    Set(Vec<Value>),
    /// Anything else, such as an instance or a Proc.
    Object(Object),
}

/// An object that stays in its interpreter, which keeps it alive as long as this or a clone exists.
/// Giving it to another interpreter is an error.
#[derive(Clone)]
pub struct Object(Arc<String>);

impl PartialEq for Object {
    fn eq(&self, other: &Object) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "<{}>", self.0)
    }
}

/// An error from a script, or for one. It displays as the command would draw it.
#[derive(Clone)]
pub struct Error(pub(super) source::Error);

impl Error {
    /// An error for a command or method of the host to fail with. A script can `catch` it.
    pub fn new(kind: &str, message: impl Into<String>) -> Error {
        Error(source::Error::new(Kind::Thrown(kind.into()), message))
    }

    /// Such as `type`, `undefined` or `limit`. A script that calls `exit` gives `exit`, and one
    /// that is interrupted, `interrupted`.
    pub fn kind(&self) -> &str {
        self.0.kind.name()
    }

    /// What went wrong, in words.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(super) fn of(unwind: Unwind) -> Error {
        match unwind.stranded() {
            Unwind::Error(error) => Error(error),
            Unwind::Exit(status) => {
                Error::new("exit", format!("the script ended with status {status}"))
            }
            _ => Error::new("interrupted", "the script was interrupted"),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.draw(false))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {}

macro_rules! conversions {
    ($($kind:ty, $name:literal, $given:ident => $value:expr,
       $($pattern:pat => $taken:expr),+;)*) => { $(
        impl From<$kind> for Value {
            fn from($given: $kind) -> Value {
                $value
            }
        }

        impl TryFrom<Value> for $kind {
            type Error = Error;

            fn try_from(value: Value) -> Result<$kind, Error> {
                match value {
                    $($pattern => Ok($taken),)+
                    other => Err(wanted($name, &other)),
                }
            }
        }
    )* };
}

conversions! {
    i64, "an Integer", number => Value::Integer(number), Value::Integer(number) => number;
    f64, "a number", number => Value::Float(number),
        Value::Float(number) => number, Value::Integer(number) => number as f64;
    bool, "t or nil", truth => if truth { Value::True } else { Value::Nil },
        Value::True => true, Value::Nil => false;
    String, "text", text => Value::String(text), Value::String(text) => text;
}

fn wanted(what: &str, found: &Value) -> Error {
    Error::new("type", format!("wanted {what}, but found {found:?}"))
}

impl From<i32> for Value {
    fn from(number: i32) -> Value {
        Value::Integer(number.into())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::String(text.to_owned())
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Value {
        Value::Array(items.into_iter().map(Into::into).collect())
    }
}

impl<T: TryFrom<Value, Error = Error>> TryFrom<Value> for Vec<T> {
    type Error = Error;

    fn try_from(value: Value) -> Result<Vec<T>, Error> {
        match value {
            Value::Array(items) | Value::Set(items) => items.into_iter().map(T::try_from).collect(),
            other => Err(wanted("an Array", &other)),
        }
    }
}

/// The objects that the host has handles to, by the handles' addresses. A weak reference keeps an
/// address from being used again.
#[derive(Clone, Default)]
struct Lent {
    objects: Map<usize, (Weak<String>, object::Value)>,
    handles: Map<object::Value, Weak<String>>,
    size_when_tidied: usize,
}

impl Extension for Lent {
    fn mark(&self, marker: &mut Marker) {
        for (handle, value) in self.objects.values() {
            if handle.strong_count() > 0 {
                marker.value(*value);
            }
        }
    }
}

fn lend(vm: &mut Vm, value: object::Value) -> Object {
    let class = vm.classes[vm.class_of(value)].name;
    let lent = vm.extensions.get::<Lent>();
    if let Some(handle) = lent.handles.get(&value).and_then(Weak::upgrade) {
        return Object(handle);
    } else if lent.objects.len() > 2 * lent.size_when_tidied + 64 {
        lent.objects
            .retain(|_, (handle, _)| handle.strong_count() > 0);
        lent.handles.retain(|_, handle| handle.strong_count() > 0);
        lent.size_when_tidied = lent.objects.len();
    }
    let handle = Arc::new(class.to_string());
    lent.objects.insert(
        Arc::as_ptr(&handle).addr(),
        (Arc::downgrade(&handle), value),
    );
    lent.handles.insert(value, Arc::downgrade(&handle));
    Object(handle)
}

fn too_deep() -> source::Error {
    source::Error::new(
        Kind::Limit,
        format!(
            "data that goes to or from Rust cannot hold itself, or be more than {DEPTH_LIMIT} deep"
        ),
    )
}

pub(super) fn to_host(vm: &mut Vm, value: object::Value) -> Result<Value, source::Error> {
    copy_out(vm, value, DEPTH_LIMIT, &mut 0)
}

fn copy_out(
    vm: &mut Vm,
    value: object::Value,
    depth: usize,
    bytes: &mut usize,
) -> Result<Value, source::Error> {
    *bytes += size_of::<Value>() + vm.heap.text(value).map_or(0, str::len);
    vm.check_memory(*bytes)?;
    let parts = match value {
        object::Value::Nil => return Ok(Value::Nil),
        object::Value::True => return Ok(Value::True),
        object::Value::Integer(number) => return Ok(Value::Integer(number)),
        object::Value::Float(number) => return Ok(Value::Float(number.get())),
        object::Value::Array(array) => Items::from_slice(vm.heap.items(array)),
        object::Value::Dict(_) | object::Value::Set(_) => {
            operand::snapshot(vm, value)?.unwrap_or_default()
        }
        _ if let Some(text) = vm.heap.spelling(value) => return Ok(Value::String(text.into())),
        _ => return Ok(Value::Object(lend(vm, value))),
    };
    let depth = depth.checked_sub(1).ok_or_else(too_deep)?;
    let mut parts = parts
        .into_iter()
        .map(|part| copy_out(vm, part, depth, bytes))
        .collect::<Result<Vec<_>, _>>()?
        .into_iter();
    Ok(match value {
        object::Value::Dict(_) => {
            Value::Dict(std::iter::from_fn(|| parts.next().zip(parts.next())).collect())
        }
        object::Value::Set(_) => Value::Set(parts.collect()),
        _ => Value::Array(parts.collect()),
    })
}

/// The value is held, so call this within [`Vm::holding`].
pub(super) fn from_host(vm: &mut Vm, value: &Value) -> Outcome<object::Value> {
    copy_in(vm, value, DEPTH_LIMIT)
}

fn copy_in(vm: &mut Vm, value: &Value, depth: usize) -> Outcome<object::Value> {
    let mut array = |parts: &mut dyn Iterator<Item = &Value>| -> Outcome<object::Value> {
        let depth = depth.checked_sub(1).ok_or_else(too_deep)?;
        let items = parts
            .map(|part| copy_in(vm, part, depth))
            .collect::<Outcome<Items>>()?;
        Ok(vm.heap.array(items))
    };
    let made = match value {
        Value::Nil => object::Value::Nil,
        Value::True => object::Value::True,
        Value::Integer(number) => object::Value::Integer(*number),
        Value::Float(number) => object::Value::float(*number),
        Value::String(text) => vm.heap.string(text),
        Value::Array(items) => array(&mut items.iter())?,
        Value::Dict(pairs) => array(&mut pairs.iter().flat_map(|(key, value)| [key, value]))
            .and_then(|pairs| dict::dict_from(vm, pairs))?,
        Value::Set(items) => {
            array(&mut items.iter()).and_then(|items| dict::set_from(vm, items))?
        }
        Value::Object(Object(handle)) => {
            let foreign = || {
                source::Error::new(
                    Kind::Isolation,
                    format!("this {handle} belongs to another interpreter"),
                )
            };
            let &(_, object) = vm
                .extensions
                .get::<Lent>()
                .objects
                .get(&Arc::as_ptr(handle).addr())
                .ok_or_else(foreign)?;
            object
        }
    };
    Ok(vm.hold(made))
}
