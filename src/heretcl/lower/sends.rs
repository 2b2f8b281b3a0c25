//! A line that is a head and its selectors.

use std::sync::Arc;

use super::Lowering;
use super::guess::{self, Shape};
use crate::heretcl::construct::makes_classes;
use crate::heretcl::word::{Word, WordKind, option_name};
use crate::library::number::Numeral;
use crate::library::{self, operand};
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::source::Span;
use crate::vm::{Assumption, BodyKind, Callee, Check, Method, Native, Node, Operator, Perform, Vm};

const NUMBERS: &[ClassId] = &[ClassId::INTEGER, ClassId::FLOAT];
const COMPARABLE: &[ClassId] = &[
    ClassId::INTEGER,
    ClassId::FLOAT,
    ClassId::SYMBOL,
    ClassId::CHAR,
    ClassId::NIL,
];
const BLOCKS: &[ClassId] = &[
    ClassId::PROC,
    ClassId::ARRAY,
    ClassId::SYMBOL,
    ClassId::CHAR,
];
/// What Comparator's methods send, for which an instruction stands too.
const ORDERING: &[&str] = &["<=>", "negative", "positive", "not"];
const CHOOSING: &[&str] = &["<=>", "negative", "positive", "then"];

/// A selector's instruction, the classes that it serves, and the other selectors it stands for.
fn operator(
    selector: &str,
    operands: usize,
) -> Option<(Operator, &'static [ClassId], &'static [&'static str])> {
    Some(match (selector, operands) {
        ("+", 1) => (Operator::Add, NUMBERS, &[]),
        ("-", 1) => (Operator::Subtract, NUMBERS, &[]),
        ("x" | "*", 1) => (Operator::Multiply, NUMBERS, &[]),
        ("/", 1) => (Operator::Divide, NUMBERS, &[]),
        ("%", 1) => (Operator::Modulo, NUMBERS, &[]),
        ("min", 1) => (Operator::Minimum, NUMBERS, CHOOSING),
        ("max", 1) => (Operator::Maximum, NUMBERS, CHOOSING),
        ("<", 1) => (Operator::Less, NUMBERS, ORDERING),
        ("<=", 1) => (Operator::LessOrEqual, NUMBERS, ORDERING),
        (">", 1) => (Operator::Greater, NUMBERS, ORDERING),
        (">=", 1) => (Operator::GreaterOrEqual, NUMBERS, ORDERING),
        ("==", 1) => (Operator::Equal, COMPARABLE, &[]),
        ("!=", 1) => (Operator::NotEqual, COMPARABLE, &["==", "not"]),
        ("get", 1) => (Operator::Get, &[ClassId::ARRAY], &[]),
        ("set", 2) => (Operator::Set, &[ClassId::ARRAY], &[]),
        ("append", 1) => (Operator::Append, &[ClassId::ARRAY], &[]),
        ("size", 0) => (Operator::Size, &[ClassId::ARRAY], &[]),
        ("empty", 0) => (Operator::Empty, &[ClassId::ARRAY], &[]),
        _ => return None,
    })
}

static CONSTRUCT: Native = Native::new(
    "new",
    &["OPTION..."],
    |vm, class, operands| library::construct(vm, operand::class(vm, class)?, operands),
    "",
);

/// One selector of a line, with the words that are guessed to be its operands.
struct Guess<'w> {
    selector: Symbol,
    span: &'w Span,
    /// The selector's place in the line, where the stream loop goes on if the guess is wrong.
    position: usize,
    operands: &'w [Word],
    /// Nothing follows the operands.
    last: bool,
}

impl Guess<'_> {
    fn perform(
        &self,
        callee: Callee,
        operator: Option<Operator>,
        head: Node,
        mut operands: Vec<Node>,
    ) -> Node {
        operands.insert(0, head);
        Node::Perform(Box::new(Perform {
            callee,
            operands,
            operator,
            guess: Some(self.position),
            tail: false,
            span: self.span.clone(),
        }))
    }
}

impl Lowering<'_> {
    pub(super) fn sends(&mut self, words: &[Word], discarded: bool) -> Node {
        let mut class = self.class_of(&words[0]);
        let shapes = guess::shapes(self.vm, words, class);
        let mut head = self.word(&words[0]);
        let mut position = 1;
        while position < words.len() {
            let shape = shapes[position];
            let Some(send) = self.guess_send(words, position, shape) else {
                return resume(head, position);
            };
            head = match shape {
                Shape::Control => self.control(&send, head, discarded && send.last),
                Shape::Unusual => self.construct(&send, head),
                Shape::Call(_) if self.is_built_in(BLOCKS, send.selector) => {
                    send.perform(Callee::Call, None, head, self.words(send.operands))
                }
                Shape::Call(_) => return resume(head, position),
                Shape::Operands(_) | Shape::Rest(_) => self.plain_send(&send, head, class),
            };
            // Only the class of the first head can be known.
            class = None;
            position += 1 + send.operands.len();
        }
        head
    }

    /// The selector at `position` with the operands of its shape; none if that cannot be compiled.
    fn guess_send<'w>(
        &mut self,
        words: &'w [Word],
        position: usize,
        shape: Shape,
    ) -> Option<Guess<'w>> {
        let selector = words[position].bare()?;
        let rest = &words[position + 1..];
        let count = match shape {
            Shape::Operands(count) | Shape::Call(count) => count,
            Shape::Rest(_) => rest.len(),
            Shape::Control => guess::control_operands(&words[position..]),
            Shape::Unusual if matches!(selector.text(), "new" | "%AUTO%") => {
                let options = rest.chunks_exact(2).take_while(|pair| is_option(&pair[0]));
                2 * options.count()
            }
            Shape::Unusual => {
                // It may yet be defined, and is then worth compiling.
                self.assume(Assumption::Selector(selector));
                return None;
            }
        };
        if rest.get(count).is_some_and(is_option) {
            return None;
        }
        Some(Guess {
            selector,
            span: &words[position].span,
            position,
            operands: &rest[..count],
            last: count == rest.len(),
        })
    }

    /// A send whose operands are all evaluated first. `class` is that of the head, if it is known.
    fn plain_send(&mut self, send: &Guess, head: Node, class: Option<ClassId>) -> Node {
        let Guess {
            selector,
            position,
            last,
            ..
        } = *send;
        let is_negation = send.operands.is_empty() && matches!(selector.text(), "not" | "null");
        if is_negation && !self.is_overridden(selector) {
            return Node::Not(Box::new(Node::Guard {
                head: Box::new(head),
                check: None,
                position,
            }));
        }
        let mut operands = self.words(send.operands);
        if selector == symbol!("apply")
            && let [list] = &mut operands[..]
            && self.is_built_in(BLOCKS, selector)
            && let Some(items) = listed(list)
        {
            return send.perform(Callee::Apply, None, head, items);
        }
        let operator = self.operator(selector, operands.len(), class);
        send.perform(Callee::Send { selector, last }, operator, head, operands)
    }

    /// The class of a word's value, if it is sure or all but sure.
    fn class_of(&self, word: &Word) -> Option<ClassId> {
        match &word.kind {
            WordKind::Number(Numeral::Small(value)) => Some(self.vm.class_of(*value)),
            WordKind::Text(_) | WordKind::Glued(_) => Some(ClassId::STRING),
            WordKind::Braced(braced) if braced.bars.is_none() => Some(ClassId::ARRAY),
            WordKind::Variable(name)
                if *name == symbol!("self") && self.function.definition.kind != BodyKind::Proc =>
            {
                self.function.class
            }
            WordKind::Bare(name) => self
                .vm
                .names
                .object(self.function.namespace, *name)
                .map(|object| self.vm.class_of(object)),
            _ => None,
        }
    }

    fn operator(
        &mut self,
        selector: Symbol,
        operands: usize,
        receiver: Option<ClassId>,
    ) -> Option<Operator> {
        let (operator, classes, others) = operator(selector.text(), operands)?;
        let serves = receiver.is_none_or(|class| classes.contains(&class))
            && self.is_built_in(classes, selector);
        let holds = |other: &&str| match Symbol::new(other) {
            // These are sent to what the comparison answers.
            other if other == symbol!("not") || other == symbol!("then") => {
                self.is_built_in(&[ClassId::OBJECT, ClassId::NIL], other)
            }
            other => self.is_built_in(classes, other),
        };
        (serves && others.iter().all(holds)).then_some(operator)
    }

    /// Whether these classes all have the library's method for `selector`. The code relies on that.
    pub(super) fn is_built_in(&mut self, classes: &[ClassId], selector: Symbol) -> bool {
        self.assume(Assumption::BuiltinSelector(selector));
        classes
            .iter()
            .all(|&class| self.vm.is_original(class, selector))
    }

    /// Whether any class overrides a selector of Object. The code relies on the answer.
    fn is_overridden(&mut self, selector: Symbol) -> bool {
        self.assume(Assumption::Selector(selector));
        let classes = &self.vm.classes;
        classes.ids().any(|class| {
            !matches!(
                classes[class].methods.get(&selector),
                None | Some(Method::Native(_) | Method::Reader(_))
            )
        })
    }

    /// `then`, `else`, `and`, `or` or `implies`.
    fn control(&mut self, send: &Guess, head: Node, discarded: bool) -> Node {
        let selector = send.selector;
        let is_original = move |vm: &mut Vm, head| vm.is_original(vm.class_of(head), selector);
        // A class does not understand `implies`, nor does what has `missing`.
        let is_checked = selector == symbol!("implies") || self.is_overridden(selector);
        let check = is_checked.then(|| Arc::new(is_original) as Check);
        let head = Node::Guard {
            head: Box::new(head),
            check,
            position: send.position,
        };
        let first = self.lazy(&send.operands[0], discarded);
        match selector.text() {
            "then" => {
                let second = match send.operands {
                    [_, _else, second] => self.lazy(second, discarded),
                    _ => Node::Nothing,
                };
                Node::branch(head, first, second)
            }
            "implies" => Node::branch(head, first, Node::Constant(Value::True)),
            "and" => Node::And(Box::new(head), Box::new(first)),
            _ => Node::Or(Box::new(head), Box::new(first)),
        }
    }

    /// `CLASS new ?-option value...?`
    fn construct(&mut self, send: &Guess, head: Node) -> Node {
        let is_overridden = self.is_overridden(send.selector);
        let check: Check = Arc::new(move |_, head| {
            !is_overridden && matches!(head, Value::Class(class) if !makes_classes(class))
        });
        let class = Node::Guard {
            head: Box::new(head),
            check: Some(check),
            position: send.position,
        };
        let no_name = Node::Nothing;
        let mut operands = vec![class, no_name];
        for pair in send.operands.chunks(2) {
            let option = option_name(pair[0].span.text());
            operands.push(Node::Constant(option.map(Value::Symbol).into()));
            operands.push(self.word(&pair[1]));
        }
        Node::perform(Callee::Native(&CONSTRUCT), operands, send.span)
    }
}

/// Leaves the line to the stream loop from `position` on.
fn resume(head: Node, position: usize) -> Node {
    Node::Guard {
        head: Box::new(head),
        check: Some(Arc::new(|_, _| false)),
        position,
    }
}

fn is_option(word: &Word) -> bool {
    word.bare()
        .is_some_and(|text| option_name(text.text()).is_some())
}

/// The elements of `[list ...]`, if they are pure. `apply` can then take them with no Array made.
fn listed(node: &mut Node) -> Option<Vec<Node>> {
    let Node::Line {
        body: Some(body), ..
    } = node
    else {
        return None;
    };
    let Node::Array(items) = &mut **body else {
        return None;
    };
    items
        .iter()
        .all(Node::is_pure)
        .then(|| std::mem::take(items))
}
