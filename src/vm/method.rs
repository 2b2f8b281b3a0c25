//! What a selector or a command name leads to.

use std::any::Any;

use super::{BodyKind, Definition, Outcome, Vm};
use crate::object::{FunctionId, Slot, Symbol, Value};
use crate::source::{Error, Kind};

#[derive(Clone, Copy)]
pub enum Method {
    Native(&'static Native),
    Function(FunctionId),
    /// Answers the field at this place.
    Field(usize),
    /// Answers a module's top-level variable.
    Variable(Slot),
    Reader(&'static dyn Reader),
}

/// A native that reads words from its language's stream, and so has no fixed number of operands.
pub trait Reader: Any + Sync {
    fn description(&self) -> &Description;
}

/// The facts that errors, help and the reference share.
pub struct Description {
    pub name: &'static str,
    /// `NAME` is required, `?NAME?` optional, and `NAME...` takes all that remain.
    pub operands: &'static [&'static str],
    pub help: &'static str,
    /// It only binds, defines, sends or prints, so the REPL shows no value.
    pub quiet: bool,
    /// Which operand of a command is a name, and so is taken as its word's text, never as the
    /// object so named.
    pub named: Option<usize>,
    /// For a command whose name older scripts may have used as a Symbol.
    pub is_meant: Option<IsMeant>,
}

/// Whether a line means a command, if it could also be its word as a Symbol: alone, or with a
/// `selector` that Symbols understand and `words` more after that.
pub type IsMeant = fn(vm: &mut Vm, selector: Option<Symbol>, words: usize) -> bool;

/// The operands are copies: the originals stay rooted until the native returns.
pub type Run = fn(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value>;

pub struct Native {
    pub description: Description,
    pub run: Run,
    pub least: usize,
    pub most: usize,
}

impl Native {
    pub const fn new(
        name: &'static str,
        operands: &'static [&'static str],
        run: Run,
        help: &'static str,
    ) -> Native {
        let mut least = 0;
        let mut most = operands.len();
        // A `const fn` cannot use `for`.
        let mut place = 0;
        while place < operands.len() {
            match operands[place].as_bytes() {
                [.., b'.', b'.', b'.'] => most = usize::MAX,
                [b'?', ..] => {}
                _ => least += 1,
            }
            place += 1;
        }
        Native {
            description: Description::new(name, operands, help),
            run,
            least,
            most,
        }
    }

    pub const fn quiet(mut self) -> Native {
        self.description.quiet = true;
        self
    }

    /// For a command that is newer than some scripts, which may use its name as a Symbol.
    pub const fn only_where(mut self, is_meant: IsMeant) -> Native {
        self.description.is_meant = Some(is_meant);
        self
    }

    pub const fn named(mut self, operand: usize) -> Native {
        self.description.named = Some(operand);
        self
    }
}

impl Description {
    pub const fn new(
        name: &'static str,
        operands: &'static [&'static str],
        help: &'static str,
    ) -> Description {
        Description {
            name,
            operands,
            help,
            quiet: false,
            named: None,
            is_meant: None,
        }
    }

    /// The place of the operand that is a name. It comes later after an option, as in
    /// `send -after 5 TO MESSAGE`. `first` is the first operand, if that is a bare word.
    pub fn place_of_name(&self, first: Option<Symbol>) -> Option<usize> {
        let option = self.operands.first().and_then(|it| it.strip_prefix('?'));
        let option = option.and_then(|it| it.split_once(' '));
        let has_option = option.is_some_and(|(name, _)| first.map(Symbol::text) == Some(name));
        Some(self.named? + 2 * usize::from(has_option))
    }

    pub fn usage(&self) -> String {
        [&[self.name], self.operands].concat().join(" ")
    }
}

impl Method {
    /// Whether it is a command that leaves its word to older scripts.
    pub fn gives_way(self) -> bool {
        self.description().is_some_and(|it| it.is_meant.is_some())
    }

    /// Its facts, if it is written in Rust.
    pub fn description(self) -> Option<&'static Description> {
        match self {
            Method::Native(native) => Some(&native.description),
            Method::Reader(reader) => Some(reader.description()),
            _ => None,
        }
    }
}

impl Vm {
    /// Whether a send with `count` operands gives `method` just what it would take from the stream.
    /// `last` says that no word follows them.
    pub fn takes(&self, method: Method, count: usize, last: bool) -> bool {
        match method {
            Method::Native(native) => {
                count == native.most || last && (native.least..=native.most).contains(&count)
            }
            Method::Function(function) => {
                let Definition {
                    signature, kind, ..
                } = &*self.function(function).definition;
                if *kind == BodyKind::Proc {
                    // A module's proc takes its optional operands by position, as a command does.
                    return count == signature.most()
                        || last && (signature.required..=signature.most()).contains(&count);
                }
                if signature.stream {
                    false
                } else if signature.rest {
                    last && signature.optional == 0 && count >= signature.required
                } else {
                    count == signature.required
                }
            }
            Method::Field(_) | Method::Variable(_) => count == 0,
            Method::Reader(_) => false,
        }
    }
}

/// The error for a call of `name` with `count` operands, when it takes from `least` to `most`.
#[cold]
pub fn wrong_count(name: &str, usage: &str, count: usize, least: usize, most: usize) -> Error {
    let operands = |count| {
        if count == 1 {
            "1 operand".to_owned()
        } else {
            format!("{count} operands")
        }
    };
    if count < least {
        let bound = if least == most { "" } else { "at least " };
        let message = format!(
            "{name} takes {bound}{}, but was given {count}",
            operands(least)
        );
        return Error::new(Kind::MissingOperand, message).help(format!("it is used as `{usage}`"));
    }
    let bound = if least == most { "" } else { "at most " };
    let message = format!(
        "{name} takes {bound}{}, but was given {count}",
        operands(most)
    );
    let help = format!("it is used as `{usage}`; words that make one operand go in [brackets]");
    Error::new(Kind::Syntax, message).help(help)
}
