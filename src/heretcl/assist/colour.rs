//! Colours for a line as it is typed.

use std::ops::Range;

use anstyle::{AnsiColor, Style};

use super::DIM;
use super::sketch::{Sketch, Token};
use crate::object::{Namespace, Symbol};
use crate::vm::Vm;

#[derive(Default)]
pub struct Colouring {
    /// In order, and none overlaps another.
    pub styles: Vec<(Range<usize>, Style)>,
    /// The places of each opening bracket and its closer.
    pub pairs: Vec<(usize, usize)>,
}

pub fn colouring(vm: &Vm, text: &str) -> Colouring {
    let Sketch { tokens, pairs, .. } = Sketch::of(text);
    let style = |word: &str, token| match token {
        Token::Number => Some(AnsiColor::Magenta.on_default()),
        Token::Quoted => Some(AnsiColor::Green.on_default()),
        Token::Variable => Some(AnsiColor::Cyan.on_default()),
        Token::Comment => Some(DIM),
        _ if vm
            .names
            .object(Namespace::MAIN, Symbol::new(word))
            .is_some() =>
        {
            Some(AnsiColor::Yellow.on_default())
        }
        Token::First => vm
            .names
            .command(Namespace::MAIN, Symbol::new(word))
            .map(|_| AnsiColor::Blue.on_default().bold()),
        Token::Bare => None,
    };
    let styles = tokens
        .into_iter()
        .filter_map(|(range, token)| Some((range.clone(), style(&text[range], token)?)));
    Colouring {
        styles: styles.collect(),
        pairs,
    }
}
