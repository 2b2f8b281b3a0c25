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
    let mut styles = Vec::new();
    for (range, token) in tokens {
        if let Some(style) = style_of(vm, &text[range.clone()], token) {
            styles.push((range, style));
        }
    }
    Colouring { styles, pairs }
}

fn style_of(vm: &Vm, word: &str, token: Token) -> Option<Style> {
    let is_object = || {
        vm.names
            .object(Namespace::MAIN, Symbol::new(word))
            .is_some()
    };
    let is_command = || {
        vm.names
            .command(Namespace::MAIN, Symbol::new(word))
            .is_some()
    };
    match token {
        Token::Number => Some(AnsiColor::Magenta.on_default()),
        Token::Quoted => Some(AnsiColor::Green.on_default()),
        Token::Variable => Some(AnsiColor::Cyan.on_default()),
        Token::Comment => Some(DIM),
        Token::First | Token::Bare if is_object() => Some(AnsiColor::Yellow.on_default()),
        Token::First if is_command() => Some(AnsiColor::Blue.on_default().bold()),
        Token::First | Token::Bare => None,
    }
}
