//! A program as it is read, and as macros rewrite it.

use std::sync::Arc;

use crate::object::{Symbol, symbol};
use crate::source::{Error, Kind, Span};

#[derive(Clone)]
pub struct Form {
    pub shape: Shape,
    pub span: Span,
    /// How many lists deep it is. The reader and the expander bound this, so forms may be walked by
    /// recursion.
    pub depth: usize,
    /// How many forms a walk would meet. Macros share parts, so this can be far more than there
    /// are.
    pub size: usize,
}

#[derive(Clone)]
pub enum Shape {
    Integer(i32),
    String(Arc<[u8]>),
    Symbol(Symbol),
    List(Arc<[Form]>),
}

impl Form {
    pub fn atom(shape: Shape, span: Span) -> Form {
        Form {
            shape,
            span,
            depth: 0,
            size: 1,
        }
    }

    pub fn list(items: Vec<Form>, span: Span) -> Form {
        let depth = 1 + items.iter().map(|item| item.depth).max().unwrap_or(0);
        let size = items
            .iter()
            .fold(1, |size: usize, item| size.saturating_add(item.size));
        Form {
            shape: Shape::List(items.into()),
            span,
            depth,
            size,
        }
    }

    pub fn symbol(&self) -> Option<Symbol> {
        if let Shape::Symbol(name) = self.shape {
            Some(name)
        } else {
            None
        }
    }

    pub fn items(&self) -> Option<&[Form]> {
        if let Shape::List(items) = &self.shape {
            Some(items)
        } else {
            None
        }
    }

    /// The symbol that a list starts with, and the items after it.
    pub fn call(&self) -> Option<(Symbol, &[Form])> {
        let (head, operands) = self.items()?.split_first()?;
        Some((head.symbol()?, operands))
    }

    /// The operands, if this is a list that starts with `head`.
    pub fn operands_of(&self, head: Symbol) -> Option<&[Form]> {
        self.call()
            .filter(|(name, _)| *name == head)
            .map(|(_, operands)| operands)
    }

    pub fn mistake(&self, message: impl Into<String>) -> Error {
        Error::new(Kind::Syntax, message).at(&self.span)
    }
}

/// The items before a final `... name`, and that name.
pub fn split_rest(items: &[Form]) -> (&[Form], Option<&Form>) {
    match items {
        [fixed @ .., dots, rest] if dots.symbol() == Some(symbol!("...")) => (fixed, Some(rest)),
        _ => (items, None),
    }
}
