//! The parts of a packed form that hold pointers, and when two of them are the same.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use num_bigint::BigInt;

use crate::object::{ClassId, Namespace, Object, Range, Symbol};
use crate::source::Span;
use crate::vm::{BodyKind, Definition, Function};

/// An object that never changes.
#[derive(Clone)]
pub struct Fixed(pub Object);

/// How to make a function again, in any VM that has the same classes.
#[derive(Clone)]
pub struct Recipe {
    pub definition: Arc<Definition>,
    pub namespace: Namespace,
    pub class: Option<ClassId>,
    pub owner: Option<(ClassId, Symbol)>,
}

/// What a braced word remembers.
#[derive(Clone)]
pub struct Written {
    pub text: Span,
    pub word: Arc<dyn Any + Send + Sync>,
    pub namespace: Namespace,
    pub has_scope: bool,
    /// Where it was written shows only if it runs, in the trace of an error.
    pub is_code: bool,
}

#[derive(PartialEq, Eq, Hash)]
enum Content<'a> {
    Big(&'a BigInt),
    Range(Range),
    Bytes(&'a [u8]),
    Error(&'a str, &'a str, Vec<String>),
    Foreign(usize),
}

/// Text that is evaluated twice is read twice, and is the same code all the same.
#[derive(PartialEq, Eq, Hash)]
struct Place<'a> {
    source: &'a str,
    first_line: usize,
    start: usize,
    text: &'a str,
}

#[derive(PartialEq, Eq, Hash)]
enum Code<'a> {
    Text(Place<'a>, Symbol, BodyKind),
    Address(usize),
}

impl Place<'_> {
    fn of(span: &Span) -> Place<'_> {
        Place {
            source: &span.source.name,
            first_line: span.source.first_line,
            start: span.range().start,
            text: span.text(),
        }
    }
}

impl Fixed {
    fn identity(&self) -> Content<'_> {
        match &self.0 {
            Object::Big(number) => Content::Big(number),
            Object::Range(range) => Content::Range(*range),
            Object::Bytes(bytes) => Content::Bytes(bytes),
            Object::Error(error) => {
                Content::Error(error.kind.name(), &error.message, error.trace())
            }
            Object::Foreign(foreign) => Content::Foreign(Arc::as_ptr(foreign).addr()),
            Object::Link(..) => unreachable!("internal error: a link was packed as a fixed object"),
        }
    }
}

impl Recipe {
    pub fn of(function: &Function) -> Box<Recipe> {
        Box::new(Recipe {
            definition: function.definition.clone(),
            namespace: function.namespace,
            class: function.class,
            owner: function.owner,
        })
    }

    fn identity(&self) -> impl Hash + Eq {
        let definition = &self.definition;
        let code = match &definition.span {
            Some(span) if definition.body.is_only_its_text() => {
                Code::Text(Place::of(span), definition.name, definition.kind)
            }
            _ => Code::Address(Arc::as_ptr(definition).addr()),
        };
        (code, self.namespace, self.class, self.owner)
    }
}

impl Written {
    fn identity(&self) -> impl Hash + Eq {
        let setting = self
            .is_code
            .then(|| (Place::of(&self.text), self.namespace));
        (self.text.text(), self.has_scope, setting)
    }
}

macro_rules! compared_by_identity {
    ($($kind:ty),*) => { $(
        impl PartialEq for $kind {
            fn eq(&self, other: &Self) -> bool {
                self.identity() == other.identity()
            }
        }

        impl Eq for $kind {}

        impl Hash for $kind {
            fn hash<H: Hasher>(&self, hasher: &mut H) {
                self.identity().hash(hasher);
            }
        }
    )* };
}
compared_by_identity!(Fixed, Recipe, Written);
