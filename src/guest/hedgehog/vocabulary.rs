//! The names that are built in.

use std::sync::LazyLock;

use super::builtins::{control, crypto, numbers, strings, trees, tuples};
use super::{machines, unix};
use crate::object::{Map, Symbol};
use crate::vm::Native;

pub static BUILTINS: LazyLock<Map<Symbol, &'static Native>> = LazyLock::new(|| {
    let tables = [
        control::CONTROL,
        numbers::NUMBERS,
        strings::STRINGS,
        tuples::TUPLES,
        trees::TREES,
        crypto::CRYPTO,
        machines::MACHINES,
    ];
    let natives = tables.into_iter().chain(unix::TABLES).flatten();
    natives
        .map(|native| (Symbol::new(native.description.name), native))
        .collect()
});

/// Whether a program may give this name of a builtin or a prelude function a meaning of its own.
/// Release 2.1 lacks them all, so programs that were written for it do.
pub fn may_be_replaced(name: Symbol) -> bool {
    name.text().starts_with("builtin-")
        || matches!(
            name.text(),
            "isqrt" | "unix-gethostbyname" | "unix-getsockopt" | "dict-keys" | "dict-items"
        )
}

/// Whether the name is that of a constant, a special form or a builtin, and so cannot be bound.
pub fn is_reserved(name: Symbol) -> bool {
    matches!(
        name.text(),
        "t" | "nil" | "..." | "set" | "quote" | "if" | "do" | "catch" | "throw" | "tailcall"
    ) || BUILTINS.contains_key(&name) && !may_be_replaced(name)
}
