//! Guessing how many operands each selector of a line takes, before its receiver is known.
//!
//! The candidates are what the methods of that name take, in any class. The guess is the one that
//! lets the rest of the line read most naturally. A selector that was seen to differ overrules it.

use std::sync::atomic::Ordering;

use super::super::Form;
use super::super::word::Word;
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::vm::{BodyKind, Callable, Method, Vm};

/// A selector's guess is changed at most this often, so that receivers which differ do not compile a line for ever.
const SECOND_THOUGHTS: u32 = 2;
/// What speaks against a reading of a line.
const SELECTOR_AS_OPERAND: u32 = 1;
const UNKNOWN_SELECTOR: u32 = 3;
const IMPOSSIBLE: u32 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Operands(usize),
    /// At least this many, and all that remain.
    Rest(usize),
    /// The built-in `call`, of something with this many parameters.
    Call(usize),
    /// `then`, `else`, `and` or `or`, as built in.
    Control,
    /// Only the stream loop can do it.
    Unusual,
}

impl Shape {
    fn of(vm: &Vm, method: Method) -> Shape {
        match method {
            Method::Native(native) if native.least == native.most => Shape::Operands(native.least),
            Method::Native(native) => Shape::Rest(native.least),
            Method::Field(_) | Method::Variable(_) => Shape::Operands(0),
            Method::Reader(_) if Form::of(method).is_some_and(|form| form.passes_on) => Shape::Control,
            Method::Reader(_) => Shape::Unusual,
            Method::Function(function) => {
                let definition = &vm.function(function).definition;
                let signature = &definition.signature;
                match (signature.stream, signature.rest, signature.optional > 0) {
                    (false, false, false) => Shape::Operands(signature.required),
                    (false, true, false) => Shape::Rest(signature.required),
                    _ if definition.kind == BodyKind::Proc => Shape::Rest(signature.required),
                    (false, false, true) => Shape::Operands(signature.required),
                    _ => Shape::Unusual,
                }
            }
        }
    }

    fn encode(self) -> u32 {
        let (tag, count) = match self {
            Shape::Operands(count) => (1, count),
            Shape::Rest(count) => (2, count),
            Shape::Call(count) => (3, count),
            Shape::Control => (4, 0),
            Shape::Unusual => (5, 0),
        };
        tag | (count.min(255) as u32) << 8
    }

    fn decode(bits: u32) -> Option<Shape> {
        let count = (bits >> 8 & 255) as usize;
        [Shape::Operands(count), Shape::Rest(count), Shape::Call(count), Shape::Control, Shape::Unusual]
            .get((bits as usize & 255).checked_sub(1)?)
            .copied()
    }
}

/// Notes what `head` takes for the selector `word`; false if that is no news.
pub fn learn(vm: &mut Vm, word: &Word, head: Value) -> bool {
    let (Some(selector), seen) = (word.bare(), word.seen.load(Ordering::Relaxed)) else { return false };
    let shape = match vm.lookup(vm.class_of(head), selector) {
        Some(Method::Reader(_)) if selector == symbol!("call") => match vm.callable(head) {
            Ok(Callable::Body { proc, .. }) => Shape::Call(vm.function(proc.function).definition.signature.required),
            Ok(Callable::Selector(_)) => Shape::Call(1),
            _ => Shape::Call(0),
        },
        Some(method) => Shape::of(vm, method),
        None => return false,
    };
    let is_news = Shape::decode(seen) != Some(shape) && seen >> 16 < SECOND_THOUGHTS;
    if is_news {
        word.seen.store(shape.encode() | ((seen >> 16) + 1) << 16, Ordering::Relaxed);
    }
    is_news
}

/// The shapes that methods for `selector` have, in any class.
fn candidates(vm: &Vm, selector: Symbol) -> Vec<Shape> {
    let mut shapes = Vec::new();
    for method in vm.classes.ids().filter_map(|class| vm.classes[class].methods.get(&selector)) {
        match Shape::of(vm, *method) {
            Shape::Unusual if matches!(method, Method::Reader(_)) && selector == symbol!("call") => {
                shapes.extend((0..5).map(Shape::Call))
            }
            shape if !shapes.contains(&shape) => shapes.push(shape),
            _ => {}
        }
    }
    shapes
}

/// For each word of a line, the shape that it most likely has if it turns out to be a selector.
/// `head` is the class of the first word's value, if that is known.
pub fn shapes(vm: &mut Vm, words: &[Word], head: Option<ClassId>) -> Vec<Shape> {
    let mut known: Vec<Vec<Shape>> =
        words.iter().map(|word| word.bare().map_or(Vec::new(), |selector| candidates(vm, selector))).collect();
    if let (Some(class), Some(selector)) = (head, words.get(1).and_then(Word::bare))
        && let Some(method) = vm.lookup(class, selector).filter(|method| !matches!(method, Method::Reader(_)))
    {
        known[1] = vec![Shape::of(vm, method)];
    }
    let mut best = vec![(0, Shape::Unusual); words.len() + 1];
    for position in (1..words.len()).rev() {
        let cost = |shape: Shape| {
            let (count, penalised) = match shape {
                Shape::Operands(count) | Shape::Call(count) => (count, true),
                Shape::Rest(least) => (least.max(words.len() - position - 1), false),
                Shape::Control
                    if words[position].is("then") && words.get(position + 2).is_some_and(|word| word.is("else")) =>
                {
                    (3, false)
                }
                Shape::Control => (1, false),
                Shape::Unusual => return UNKNOWN_SELECTOR,
            };
            let Some(&(rest, _)) = best.get(position + 1 + count) else { return IMPOSSIBLE };
            let suspects =
                known[position + 1..=position + count].iter().filter(|shapes| penalised && !shapes.is_empty()).count();
            rest + suspects as u32 * SELECTOR_AS_OPERAND
        };
        let seen = Shape::decode(words[position].seen.load(Ordering::Relaxed));
        let options = seen.as_ref().map_or(&known[position][..], std::slice::from_ref);
        let choice = options
            .iter()
            .map(|&shape| (cost(shape), shape))
            .filter(|&(cost, _)| cost < IMPOSSIBLE)
            .min_by_key(|&(cost, _)| cost);
        best[position] =
            choice.unwrap_or((UNKNOWN_SELECTOR + u32::from(words[position].bare().is_none()), Shape::Unusual));
    }
    best.into_iter().map(|(_, shape)| shape).collect()
}
