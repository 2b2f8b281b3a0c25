//! HAL's objects on the shared heap: their classes, their tables, and how what is found there is
//! called.
//!
//! | HAL | Value |
//! |---|---|
//! | `true`, `false`, `none` | `True`, `Nil`, [`NONE`] |
//! | Integers, Floats, Strings, Symbols, Arrays, classes | the VM's own |
//! | methods and blocks | Procs that take `self` and a block before their parameters |
//! | all the rest | Instances, whose fields are each entry's name and then its value |

pub mod call;
pub mod errors;
pub mod routine;
pub mod tables;
pub mod world;

use crate::object::{ClassId, Value};

/// `false` has taken `Nil`, so that the VM's jumps serve for Booleans.
/// No HAL program can name this class.
pub const NONE: Value = Value::Class(ClassId::NIL);

/// In the place of a block: none was given.
pub const NO_BLOCK: Value = Value::Nil;

/// In the place of a block: the block that is being called must take the `self` that it is given.
pub const REBIND_SELF: Value = Value::True;
