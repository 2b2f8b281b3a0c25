//! A line that is a head and its selectors.

use std::sync::Arc;

use super::Lowering;
use super::guess::{self, Shape};
use crate::heretcl::define::makes_classes;
use crate::heretcl::word::{Word, WordKind, option_name};
use crate::library::number::Numeral;
use crate::library::{self, operand};
use crate::object::{ClassId, Symbol, Value, symbol};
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

/// The instruction for a selector, the classes that it serves, and the other selectors that it stands for.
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
        _ => return None,
    })
}

static CONSTRUCT: Native = Native::new(
    "new",
    &["OPTION..."],
    |vm, class, operands| library::construct(vm, operand::class(vm, class)?, operands),
    "",
);

impl Lowering<'_> {
    pub(super) fn sends(&mut self, words: &[Word], discarded: bool) -> Node {
        let mut class = self.class_of(&words[0]);
        let (shapes, mut head, mut position) = (
            guess::shapes(self.vm, words, class),
            self.word(&words[0]),
            1,
        );
        while position < words.len() {
            let (rest, known) = (&words[position + 1..], class.take());
            let Some(selector) = words[position].bare() else {
                return resume(head, position);
            };
            let count = match shapes[position] {
                Shape::Operands(count) | Shape::Call(count) => count,
                Shape::Rest(_) => rest.len(),
                Shape::Control => guess::control_operands(&words[position..]),
                Shape::Unusual if matches!(selector.text(), "new" | "%AUTO%") => {
                    2 * rest
                        .chunks_exact(2)
                        .take_while(|pair| is_option(&pair[0]))
                        .count()
                }
                Shape::Unusual => {
                    // It may yet be defined, and is then worth compiling.
                    self.assume(Assumption::Selector(selector));
                    return resume(head, position);
                }
            };
            if rest.get(count).is_some_and(is_option) {
                return resume(head, position);
            }
            let (operands, last) = (&rest[..count], count == rest.len());
            let perform = |callee, operator, operands: Vec<Node>, head| {
                let operands = [head].into_iter().chain(operands).collect();
                Node::Perform(Box::new(Perform {
                    callee,
                    operands,
                    operator,
                    guess: Some(position),
                    tail: false,
                    span: words[position].span.clone(),
                }))
            };
            head = match shapes[position] {
                Shape::Control => {
                    self.control(selector, head, position, operands, discarded && last)
                }
                Shape::Unusual => {
                    self.construct(selector, head, position, operands, &words[position])
                }
                Shape::Call(_) if self.is_built_in(BLOCKS, selector) => {
                    perform(Callee::Call, None, self.words(operands), head)
                }
                Shape::Call(_) => return resume(head, position),
                _ if count == 0
                    && matches!(selector.text(), "not" | "null")
                    && !self.is_overridden(selector) =>
                {
                    Node::Not(Box::new(Node::Guard {
                        head: Box::new(head),
                        check: None,
                        position,
                    }))
                }
                _ => {
                    let mut nodes = self.words(operands);
                    if let ([list], "apply") = (&mut nodes[..], selector.text())
                        && self.is_built_in(BLOCKS, selector)
                        && let Some(items) = listed(list)
                    {
                        perform(Callee::Apply, None, items, head)
                    } else {
                        perform(
                            Callee::Send { selector, last },
                            self.operator(selector, count, known),
                            nodes,
                            head,
                        )
                    }
                }
            };
            position += 1 + count;
        }
        head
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
            // `not` is sent to what the comparison answers.
            other if other == symbol!("not") => {
                self.is_built_in(&[ClassId::OBJECT, ClassId::NIL], other)
            }
            other => self.is_built_in(classes, other),
        };
        (serves && others.iter().all(holds)).then_some(operator)
    }

    /// Whether these classes all have the library's method for `selector`. The code is then built on that.
    pub(super) fn is_built_in(&mut self, classes: &[ClassId], selector: Symbol) -> bool {
        self.assume(Assumption::BuiltinSelector(selector));
        classes
            .iter()
            .all(|&class| self.vm.is_original(class, selector))
    }

    /// Whether any class has its own method for a selector of Object. The code is built on the answer.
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

    fn control(
        &mut self,
        selector: Symbol,
        head: Node,
        position: usize,
        operands: &[Word],
        discarded: bool,
    ) -> Node {
        let is_original = move |vm: &mut Vm, head| vm.is_original(vm.class_of(head), selector);
        let check = self
            .is_overridden(selector)
            .then(|| Arc::new(is_original) as Check);
        let head = Node::Guard {
            head: Box::new(head),
            check,
            position,
        };
        let first = self.lazy(&operands[0], discarded);
        match selector.text() {
            "then" => Node::branch(
                head,
                first,
                operands
                    .get(2)
                    .map_or(Node::Nothing, |second| self.lazy(second, discarded)),
            ),
            "and" => Node::And(Box::new(head), Box::new(first)),
            _ => Node::Or(Box::new(head), Box::new(first)),
        }
    }

    fn construct(
        &mut self,
        selector: Symbol,
        head: Node,
        position: usize,
        options: &[Word],
        word: &Word,
    ) -> Node {
        let is_overridden = self.is_overridden(selector);
        let check: Check = Arc::new(move |_, head| {
            !is_overridden && matches!(head, Value::Class(class) if !makes_classes(class))
        });
        let mut operands = vec![
            Node::Guard {
                head: Box::new(head),
                check: Some(check),
                position,
            },
            Node::Nothing,
        ];
        for pair in options.chunks(2) {
            operands.push(Node::Constant(
                option_name(pair[0].span.text()).map(Value::Symbol).into(),
            ));
            operands.push(self.word(&pair[1]));
        }
        Node::perform(Callee::Native(&CONSTRUCT), operands, &word.span)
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
