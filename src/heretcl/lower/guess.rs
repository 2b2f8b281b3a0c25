//! Guessing how many operands each selector of a line takes, before its receiver is known.
//!
//! The candidates are what the methods of that name take, in any class. The guess is the one that
//! lets the rest of the line read most naturally. A selector that was seen to differ overrules it.
//!
//! Say that `top` takes no operand in one class and one in another. In `$a top size`, the first
//! reading costs nothing. The second makes an operand of the selector `size`, so it costs more.

use std::sync::atomic::Ordering;

use crate::heretcl::Form;
use crate::heretcl::word::Word;
use crate::library::arity;
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::vm::{BodyKind, Method, Vm};

/// A guess is changed at most this often, or receivers that differ would compile a line for ever.
const SECOND_THOUGHTS: u8 = 2;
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
            Method::Reader(_) if Form::of(method).is_some_and(|form| form.passes_on) => {
                Shape::Control
            }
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
}

/// What a selector's receivers were last seen to take, and how often that has changed.
/// It is packed into [`Word::seen`].
struct Seen {
    shape: Option<Shape>,
    changes: u8,
}

impl Seen {
    fn of(word: &Word) -> Seen {
        let [tag, count, changes, _] = word.seen.load(Ordering::Relaxed).to_le_bytes();
        let shape = match tag {
            0 => None,
            1 => Some(Shape::Operands(count.into())),
            2 => Some(Shape::Rest(count.into())),
            3 => Some(Shape::Call(count.into())),
            4 => Some(Shape::Control),
            _ => Some(Shape::Unusual),
        };
        Seen { shape, changes }
    }

    fn keep_in(self, word: &Word) {
        let (tag, count) = match self.shape {
            None => (0, 0),
            Some(Shape::Operands(count)) => (1, count),
            Some(Shape::Rest(count)) => (2, count),
            Some(Shape::Call(count)) => (3, count),
            Some(Shape::Control) => (4, 0),
            Some(Shape::Unusual) => (5, 0),
        };
        let count = u8::try_from(count).unwrap_or(u8::MAX);
        let packed = u32::from_le_bytes([tag, count, self.changes, 0]);
        word.seen.store(packed, Ordering::Relaxed);
    }
}

/// Notes what `head` takes for the selector `word`; false if that is no news.
pub fn learn(vm: &mut Vm, word: &Word, head: Value) -> bool {
    let Some(selector) = word.bare() else {
        return false;
    };
    let shape = match vm.lookup(vm.class_of(head), selector) {
        Some(Method::Reader(_)) if selector == symbol!("call") => {
            Shape::Call(arity(vm, head).unwrap_or(0))
        }
        Some(method) => Shape::of(vm, method),
        None => return false,
    };
    let seen = Seen::of(word);
    let is_news = seen.shape != Some(shape) && seen.changes < SECOND_THOUGHTS;
    if is_news {
        let seen = Seen {
            shape: Some(shape),
            changes: seen.changes + 1,
        };
        seen.keep_in(word);
    }
    is_news
}

/// How many words `then`, `else`, `and` or `or` takes, at the start of `words`.
pub fn control_operands(words: &[Word]) -> usize {
    if words[0].is("then") && words.get(2).is_some_and(|word| word.is("else")) {
        3
    } else {
        1
    }
}

/// The shapes that methods for `selector` have, in any class.
fn candidates(vm: &Vm, selector: Symbol) -> Vec<Shape> {
    let mut shapes = Vec::new();
    for method in vm
        .classes
        .ids()
        .filter_map(|class| vm.classes[class].methods.get(&selector))
    {
        match Shape::of(vm, *method) {
            Shape::Unusual
                if matches!(method, Method::Reader(_)) && selector == symbol!("call") =>
            {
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
    let mut known: Vec<Vec<Shape>> = words
        .iter()
        .map(|word| {
            word.bare()
                .map_or(Vec::new(), |selector| candidates(vm, selector))
        })
        .collect();
    if let Some(class) = head
        && let Some(selector) = words.get(1).and_then(Word::bare)
        && let Some(method) = vm.lookup(class, selector)
        && !matches!(method, Method::Reader(_))
    {
        known[1] = vec![Shape::of(vm, method)];
    }
    // From the end backward, so that each word's choice can rest on those after it.
    let mut costs = vec![0; words.len() + 1];
    let mut shapes = vec![Shape::Unusual; words.len() + 1];
    for position in (1..words.len()).rev() {
        let word = &words[position];
        let seen = Seen::of(word).shape;
        let options = match &seen {
            Some(shape) => std::slice::from_ref(shape),
            None => &known[position],
        };
        let cost_of = |shape| {
            cost(
                shape,
                &words[position..],
                &known[position..],
                &costs[position..],
            )
        };
        let cheapest = options
            .iter()
            .map(|&shape| (cost_of(shape), shape))
            .filter(|&(cost, _)| cost < IMPOSSIBLE)
            .min_by_key(|&(cost, _)| cost);
        if let Some((cost, shape)) = cheapest {
            costs[position] = cost;
            shapes[position] = shape;
        } else {
            costs[position] = UNKNOWN_SELECTOR + u32::from(word.bare().is_none());
        }
    }
    shapes
}

/// What speaks against reading the first of `words` as a selector of this shape.
/// For each word, `known` has its candidates, and `costs` the least cost of the line from there on.
fn cost(shape: Shape, words: &[Word], known: &[Vec<Shape>], costs: &[u32]) -> u32 {
    let count = match shape {
        Shape::Operands(count) | Shape::Call(count) => count,
        Shape::Rest(least) => least.max(words.len() - 1),
        Shape::Control => control_operands(words),
        Shape::Unusual => return UNKNOWN_SELECTOR,
    };
    let Some(&rest) = costs.get(1 + count) else {
        return IMPOSSIBLE;
    };
    if matches!(shape, Shape::Rest(_) | Shape::Control) {
        return rest;
    }
    let selectors = known[1..=count].iter().filter(|shapes| !shapes.is_empty());
    rest + selectors.count() as u32 * SELECTOR_AS_OPERAND
}
