//! Sends, calls and operators.
//!
//! A guess must be checked before any operand has an effect. If the operands are pure, the send
//! itself checks it, after they are loaded. Otherwise an `Expect` goes ahead of them.

use super::super::code::{Action, Miss, Operand, Site, Target};
use super::super::op::{Op, Register};
use super::super::{Callee, Node, Operator, Perform};
use super::Compiler;
use crate::object::Value;
use crate::source::Span;

impl Operator {
    pub(super) fn is_comparison(self) -> bool {
        use Operator::*;
        matches!(
            self,
            Less | LessOrEqual
                | Greater
                | GreaterOrEqual
                | Equal
                | NotEqual
                | EqualNumbers
                | Truthy
                | NeitherNilNorZero
                | IsProc
                | Empty
        )
    }

    fn is_for_arrays(self) -> bool {
        matches!(
            self,
            Operator::Get | Operator::Set | Operator::Append | Operator::Size | Operator::Empty
        )
    }

    /// Whether it has a form with this number built in.
    fn embeds(self, number: i32) -> bool {
        match self {
            Operator::Add
            | Operator::Multiply
            | Operator::WrappingAdd
            | Operator::WrappingSubtract => true,
            // Subtracting is adding the opposite, but for the sign of a zero.
            Operator::Subtract | Operator::Modulo => number > 0,
            _ => self.is_comparison(),
        }
    }
}

impl Perform {
    /// The number that its instruction has built in.
    fn embedded(&self, operand: Option<&Node>) -> Option<i32> {
        let &Node::Constant(Value::Integer(number)) = operand? else {
            return None;
        };
        let operator = self.operator?;
        i32::try_from(number)
            .ok()
            .filter(|&number| operator.embeds(number))
    }

    /// The constants that its instruction wants in registers.
    pub(super) fn constants_for_registers(&self) -> impl Iterator<Item = Value> {
        let count = match self.operator {
            None => 0,
            Some(_) if self.embedded(self.operands.get(1)).is_some() => 1,
            Some(_) => self.operands.len(),
        };
        self.operands[..count].iter().filter_map(|node| match node {
            Node::Constant(value) => Some(*value),
            _ => None,
        })
    }
}

impl Compiler<'_> {
    pub(super) fn perform(&mut self, mut perform: Perform, target: Target) {
        let mut operands = std::mem::take(&mut perform.operands);
        let receiver = operands.remove(0);
        match perform.operator {
            Some(operator) => self.operate(operator, &perform, receiver, operands, target),
            None => self.call(&perform, receiver, operands, target),
        }
    }

    /// Evaluates the receiver and makes it safe from the operands; also answers the miss that is
    /// left to check.
    fn receiver(
        &mut self,
        perform: &Perform,
        receiver: Node,
        operands: &[Node],
        work: Target,
    ) -> (Operand, Option<Miss>) {
        let from = self.operand(receiver, work);
        let miss = perform
            .guess
            .and_then(|position| self.miss(position, from.clone()));
        if self.is_quick() || operands.iter().all(Node::is_pure) {
            return (from, miss);
        }
        let source = self.register_of(&from);
        let to = if source.index() >= self.code.variables && source.index() + 1 == self.free {
            source
        } else {
            self.work_register(work)
        };
        if miss.is_none() {
            self.deliver(from, Target::Into(to));
            return (Operand::Temporary(to), None);
        }
        let cache = self.cache();
        let op = match perform.operator {
            Some(operator) if operator.is_for_arrays() => Op::ExpectArray {
                to,
                from: source,
                cache,
            },
            Some(_) => Op::ExpectNumber {
                to,
                from: source,
                cache,
            },
            None => Op::Expect {
                to,
                from: source,
                cache,
            },
        };
        let action = Action::Expect {
            callee: perform.callee,
            count: operands.len(),
            from,
            to,
            cache,
        };
        self.emit(op, site(&perform.span, action, miss, true));
        (Operand::Temporary(to), None)
    }

    fn call(&mut self, perform: &Perform, receiver: Node, operands: Vec<Node>, target: Target) {
        let callee = perform.callee;
        let count = operands.len();
        let window = self.work_register(target);
        let tail = perform.tail && target == Target::Return;
        let is_direct = !matches!(
            callee,
            Callee::Send { .. } | Callee::Call | Callee::Apply | Callee::Value(_)
        );
        let (receiver, miss) = match receiver {
            Node::Nothing if is_direct => (None, None),
            _ if is_direct => {
                self.node(receiver, Target::Into(window));
                (None, None)
            }
            _ => {
                let (from, miss) =
                    self.receiver(perform, receiver, &operands, Target::Into(window));
                (Some(from), miss)
            }
        };
        self.loading(&miss, |compiler| compiler.in_a_row(operands));
        let from = match &receiver {
            Some(receiver) => self.register_of(receiver),
            None => window,
        };
        let cache = self.cache();
        let op = match u16::try_from(count) {
            Ok(count) => call_instruction(callee, tail, count, window, from, cache),
            // No instruction has room for so many operands.
            Err(_) => Op::Slow,
        };
        let action = Action::Call {
            callee,
            count,
            receiver,
            tail,
            window,
            cache,
        };
        let assuming = matches!(callee, Callee::Call | Callee::Apply);
        self.emit(op, site(&perform.span, action, miss, assuming));
        self.free = window.index() + 1;
        self.deliver(Operand::Temporary(window), target);
    }

    /// Loads operands ahead of the send whose guess `miss` is for.
    fn loading<T>(&mut self, miss: &Option<Miss>, load: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.ahead, miss.clone());
        let loaded = load(self);
        self.ahead = outer;
        loaded
    }

    fn operate(
        &mut self,
        operator: Operator,
        perform: &Perform,
        receiver: Node,
        mut operands: Vec<Node>,
        target: Target,
    ) {
        let offset = match operator {
            Operator::Get | Operator::Set => self.take_offset(&mut operands[0]),
            _ => 0,
        };
        let (head, miss) = self.receiver(perform, receiver, &operands, target);
        let left = self.register_of(&head);
        let embedded = perform.embedded(operands.first());
        let mut all = vec![head];
        match embedded {
            Some(number) => all.push(Operand::Constant(Value::Integer(number.into()))),
            None => self.loading(&miss, |compiler| compiler.operands(operands, &mut all)),
        }
        // An instruction ignores the place of an operand that it lacks, or has built in.
        let register = |place: usize| match all.get(place) {
            Some(Operand::Constant(_)) | None => left,
            Some(operand) => self.register_of(operand),
        };
        let right = register(1);
        let third = register(2);
        let exit = self.exit(target);
        let cache = self.cache();
        let action = Action::Operate {
            callee: perform.callee,
            operands: all.into(),
            exit,
            cache,
        };
        let site = site(&perform.span, action, miss, true);
        match operator {
            _ if operator.is_comparison() => self.test(target, site, |when| {
                comparison(operator, when, left, right, embedded)
            }),
            Operator::Set | Operator::Append => {
                let op = match operator {
                    Operator::Set => Op::Set {
                        offset,
                        array: left,
                        index: right,
                        from: third,
                    },
                    _ => Op::Append {
                        array: left,
                        from: right,
                    },
                };
                self.emit(op, site);
                self.deliver(Operand::Temporary(left), target);
            }
            _ => {
                let to = self.destination(target);
                let op = match operator {
                    Operator::Get => Op::Get {
                        offset,
                        to,
                        array: left,
                        index: right,
                    },
                    _ => arithmetic(operator, to, left, right, embedded),
                };
                self.emit(op, site);
                self.deliver(Operand::Temporary(to), target);
            }
        }
        self.place(exit.next);
    }

    /// A variable serves from its own register only if no later operand could change it.
    fn operands(&mut self, nodes: Vec<Node>, operands: &mut Vec<Operand>) {
        let last_effect = nodes.iter().rposition(|node| !node.is_pure());
        for (place, node) in nodes.into_iter().enumerate() {
            if !self.is_quick() && last_effect.is_some_and(|last| place < last) {
                operands.push(Operand::Temporary(Register::at(self.free)));
                self.in_a_row(vec![node]);
            } else {
                operands.push(self.operand(node, Target::Discard));
            }
        }
    }
}

fn site(span: &Span, action: Action, miss: Option<Miss>, assuming: bool) -> Site {
    Site {
        span: Some(span.clone()),
        action,
        miss,
        assuming,
    }
}

fn call_instruction(
    callee: Callee,
    tail: bool,
    count: u16,
    window: Register,
    receiver: Register,
    cache: u32,
) -> Op {
    match callee {
        Callee::Send { .. } => Op::Send {
            count,
            window,
            receiver,
            cache,
        },
        Callee::Command(_) if tail => Op::TailCall {
            count,
            window,
            cache,
        },
        Callee::Command(_) | Callee::Method(_) => Op::Call {
            count,
            window,
            cache,
        },
        Callee::Value(_) if tail => Op::TailCallProc {
            count,
            window,
            receiver,
        },
        Callee::Call | Callee::Apply | Callee::Value(_) => Op::CallProc {
            blocks: match callee {
                Callee::Call => count == 0,
                _ => matches!(callee, Callee::Apply),
            },
            count,
            window,
            receiver,
        },
        Callee::Native(native) => Op::Native {
            count,
            window,
            native,
        },
    }
}

fn arithmetic(
    operator: Operator,
    to: Register,
    left: Register,
    right: Register,
    embedded: Option<i32>,
) -> Op {
    match (operator, embedded) {
        (Operator::Add, Some(right)) => Op::AddInteger { to, left, right },
        (Operator::Subtract, Some(right)) => Op::AddInteger {
            to,
            left,
            right: -right,
        },
        (Operator::Multiply, Some(right)) => Op::MultiplyInteger { to, left, right },
        (Operator::Modulo, Some(right)) => Op::ModuloInteger { to, left, right },
        (Operator::Add, _) => Op::Add { to, left, right },
        (Operator::Subtract, _) => Op::Subtract { to, left, right },
        (Operator::Multiply, _) => Op::Multiply { to, left, right },
        (Operator::Divide, _) => Op::Divide { to, left, right },
        (Operator::Modulo, _) => Op::Modulo { to, left, right },
        (Operator::WrappingAdd, Some(right)) => Op::WrappingAddInteger { to, left, right },
        (Operator::WrappingSubtract, Some(right)) => Op::WrappingAddInteger {
            to,
            left,
            right: right.wrapping_neg(),
        },
        (Operator::WrappingAdd, _) => Op::WrappingAdd { to, left, right },
        (Operator::WrappingSubtract, _) => Op::WrappingSubtract { to, left, right },
        (Operator::WrappingMultiply, _) => Op::WrappingMultiply { to, left, right },
        (Operator::First | Operator::Second, _) => Op::Half {
            second: operator == Operator::Second,
            to,
            pair: left,
        },
        (Operator::Minimum, _) => Op::Minimum { to, left, right },
        (Operator::Maximum, _) => Op::Maximum { to, left, right },
        (Operator::Size, _) => Op::Size { to, array: left },
        _ => unreachable!("internal error: {operator:?} is compiled as arithmetic"),
    }
}

/// Not-a-number takes the slow path, so each relation here is the exact opposite of another.
fn comparison(
    operator: Operator,
    when: bool,
    left: Register,
    right: Register,
    embedded: Option<i32>,
) -> Op {
    use Operator::*;
    let is_negated = matches!(operator, GreaterOrEqual | LessOrEqual | NotEqual);
    let when = if is_negated { !when } else { when };
    // The distance is filled in once the label is placed.
    let by = 0;
    match (operator, embedded) {
        (Empty, _) => Op::JumpIfEmpty {
            when,
            test: left,
            by,
        },
        (IsProc, _) => Op::JumpIfProc {
            when,
            test: left,
            by,
        },
        (Truthy | NeitherNilNorZero, _) => Op::JumpIfTruthy {
            when,
            any: operator != Truthy,
            test: left,
            by,
        },
        (Less | GreaterOrEqual, Some(right)) => Op::JumpIfLessInteger {
            when,
            left,
            right,
            by,
        },
        (Greater | LessOrEqual, Some(right)) => Op::JumpIfGreaterInteger {
            when,
            left,
            right,
            by,
        },
        (_, Some(right)) => Op::JumpIfEqualInteger {
            when,
            left,
            right,
            by,
        },
        (Less | GreaterOrEqual, None) => Op::JumpIfLess {
            when,
            left,
            right,
            by,
        },
        (Greater | LessOrEqual, None) => Op::JumpIfLess {
            when,
            left: right,
            right: left,
            by,
        },
        (_, None) => Op::JumpIfEqual {
            when,
            words: operator != EqualNumbers,
            left,
            right,
            by,
        },
    }
}
