//! Commands whose names are newer than some scripts.
//!
//! A bare word is a Symbol until something takes its name. So `[bound]` and `[bound == $kind]` had
//! a meaning before `bound` was a command, and they keep it.

use crate::object::{ClassId, Symbol};
use crate::vm::{Method, Vm};

/// Whether a line that starts with a command's name is sent to that name as a Symbol instead.
/// It has `count` more words, and `second` is the first of them, if that is bare.
pub fn gives_way(vm: &mut Vm, command: Method, second: Option<Symbol>, count: usize) -> bool {
    let Some(is_meant) = command.description().and_then(|it| it.is_meant) else {
        return false;
    };
    let selector = second.filter(|&word| vm.lookup(ClassId::SYMBOL, word).is_some());
    if selector.is_some_and(|selector| !vm.is_original(ClassId::SYMBOL, selector)) {
        return true;
    }
    let could_be_a_symbol = count == 0 || selector.is_some();
    could_be_a_symbol && !is_meant(vm, selector, count.saturating_sub(1))
}

/// For a command whose first operand is never a selector.
pub fn never(_: &mut Vm, _: Option<Symbol>, _: usize) -> bool {
    false
}

/// For a command that takes a name and one more word, as in `bound size {...}`.
pub fn with_a_name(_: &mut Vm, selector: Option<Symbol>, words: usize) -> bool {
    words == 1 && selector.is_some_and(is_a_likely_name)
}

/// Whether a selector would make a good name too, as `size` would, and `==` or `then` would not.
pub fn is_a_likely_name(selector: Symbol) -> bool {
    let text = selector.text();
    text.starts_with(char::is_alphabetic)
        && !matches!(text, "then" | "else" | "and" | "or" | "xor" | "implies")
}
