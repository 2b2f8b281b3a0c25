//! The core tree to bytecode, in one pass. Each node is compiled for the [`Target`] that its value
//! goes to.
//!
//! Temporary registers are a stack above the variables. A node writes to its target register only
//! as its last act, unless that register is the top temporary, which it may use for its own work.

mod formula;
mod loops;
mod perform;
mod variables;
mod verify;

use std::cell::Cell;
use std::sync::Arc;

pub(super) use verify::verify;

use super::code::{
    Action, Cache, Catches, Code, Exit, Handler, Label, Line, Miss, Operand, Site, Target,
};
use super::op::{Op, Register};
use super::tree::Host;
use super::{
    Assumption, BodyKind, Check, Definition, Function, Native, Node, Operator, Resume, Tree, Vm,
};
use crate::object::{CodeId, Map, Set, Value};
use crate::source::{Span, with_stack};
use formula::{Pass, Waiting};

struct Compiler<'a> {
    vm: &'a mut Vm,
    function: &'a Function,
    code: Code,
    assumptions: Set<Assumption>,
    /// The first register that is not in use.
    free: usize,
    /// Jumps, and the labels that they are to reach.
    jumps: Vec<(usize, Label)>,
    /// Where `break` and `continue` go.
    innermost_loop: Option<(Label, Label)>,
    tried: Option<Register>,
    line: Option<usize>,
    /// While pure operands are loaded ahead of their send: how to resume if one turns out to be
    /// undefined.
    ahead: Option<Miss>,
    /// The loops and `Try`s around this place, from the outermost.
    catching: Vec<Catches>,
    /// The constants that those loops have in registers.
    loaded: Map<Value, Register>,
    pass: Pass,
    waiting: Vec<Waiting>,
}

pub fn compile(
    vm: &mut Vm,
    id: CodeId,
    function: &Function,
    tree: Tree,
) -> (Code, Set<Assumption>) {
    let code = Code {
        hides_globals: tree.hides_globals,
        ..(*vm.program.codes[id]).clone()
    };
    let assumptions = tree.assumptions.into_iter().collect();
    let mut compiler = Compiler {
        vm,
        function,
        code,
        assumptions,
        free: 0,
        jumps: Vec::new(),
        innermost_loop: None,
        tried: None,
        line: None,
        ahead: None,
        catching: Vec::new(),
        loaded: Map::new(),
        pass: Pass::Outside,
        waiting: Vec::new(),
    };
    compiler.borrow(&tree.borrowed);
    compiler.declare(&tree.assigned, &tree.linked);
    compiler.node(tree.root, Target::Return);
    compiler.finish()
}

impl Compiler<'_> {
    fn finish(mut self) -> (Code, Set<Assumption>) {
        // Labels can stand at the very end, and the interpreter must never run past it.
        self.constant(Value::Nil, Target::Return);
        if !self.waiting.is_empty() {
            self.careful_code();
            self.constant(Value::Nil, Target::Return);
        }
        for (place, label) in self.jumps {
            let distance = self.code.labels[label.0] as i32 - place as i32 - 1;
            let Some(by) = self.code.ops[place].get_mut().distance_mut() else {
                unreachable!("internal error: an instruction that is no jump has a label to reach");
            };
            *by = distance;
        }
        verify(&self.code);
        (self.code, self.assumptions)
    }

    fn node(&mut self, node: Node, target: Target) {
        let free = self.free;
        with_stack(|| self.any_node(node, target));
        self.free = free;
    }

    fn any_node(&mut self, node: Node, target: Target) {
        match node {
            Node::Nothing => self.constant(Value::Nil, target),
            Node::Constant(value) => self.constant(value, target),
            Node::Get(name, span) => self.get(name, span, target),
            Node::Set(name, value, span) => self.set(name, *value, span, target),
            Node::GetOr(name, otherwise, span) => self.get_or(name, *otherwise, span, target),
            Node::GetGlobal(slot, span) => self.get_global(slot, span, target),
            Node::SetGlobal(slot, value, span) => self.set_global(slot, *value, span, target),
            Node::Word(slot) => self.produce(target, |_, to| Op::Word {
                to,
                slot: slot.0 as u32,
            }),
            Node::Register(_) | Node::Tried => {
                let from = self.operand(node, Target::Discard);
                self.deliver(from, target);
            }
            Node::IsGiven(place) => {
                let test = Register::at(place);
                self.test(target, Site::default(), |when| Op::JumpIfGiven {
                    when,
                    test,
                    by: 0,
                });
            }
            Node::Give(place, default) => {
                self.node(*default, Target::Into(Register::at(place)));
                self.constant(Value::Nil, target);
            }
            Node::Array(items) => self.array(items, target),
            Node::Closure(definition) => self.closure(definition, target),
            Node::Make(make, span) => self.make(make, span, target),
            Node::Sequence(nodes) => self.sequence(nodes, target),
            Node::If {
                test,
                then,
                otherwise,
            } => self.branch(*test, *then, *otherwise, target),
            Node::And(left, right) => self.short_circuit(*left, *right, false, target),
            Node::Or(left, right) => self.short_circuit(*left, *right, true, target),
            Node::Not(value) => match target {
                Target::Branch { when, to } => self.node(*value, Target::branch(!when, to)),
                _ => self.branch(*value, Node::Nothing, Node::Constant(Value::True), target),
            },
            Node::Loop { test, body, step } => self.while_loop(*test, *body, *step, target),
            Node::Each {
                name,
                collection,
                body,
                prepare,
                position,
                span,
            } => {
                let state = self.start_each(*collection, prepare, position, &span);
                self.each_loop(state, name, *body, span, target);
            }
            Node::Break(span) => self.break_loop(span),
            Node::Continue(span) => self.continue_loop(span),
            Node::Return(value, span) => self.return_value(*value, &span),
            Node::Finish => self.constant(Value::Nil, Target::Return),
            Node::Try {
                body,
                passed,
                failed,
            } => self.attempt(*body, *passed, *failed, target),
            Node::Perform(perform) => self.perform_or_formula(*perform, target),
            Node::Guard {
                head,
                check,
                position,
            } => self.guard(*head, check, position, target),
            Node::Line {
                body: Some(body), ..
            } if self.is_quick() => self.node(*body, target),
            Node::Line { resume, body, span } => {
                self.line(resume, body.map(|body| *body), span, target)
            }
        }
    }

    fn array(&mut self, items: Vec<Node>, target: Target) {
        let first = Register::at(self.free);
        let count = items.len() as u32;
        self.in_a_row(items);
        self.produce(target, |_, to| Op::Array { to, first, count });
    }

    fn closure(&mut self, definition: Arc<Definition>, target: Target) {
        let parent = match self.code.kind {
            BodyKind::InPlace => self.code.parent,
            _ => Some(self.code.id),
        };
        let function = self
            .vm
            .add_function(self.function.inner(definition, parent));
        let index = self.code.functions.len() as u32;
        self.code.functions.push(function);
        self.produce(target, |_, to| Op::Closure { to, index });
    }

    fn make(&mut self, make: Host, span: Span, target: Target) {
        let to = self.destination(target);
        let site = Site {
            span: Some(span),
            action: Action::Make { make, to },
            ..Site::default()
        };
        self.emit(Op::Slow, site);
        self.deliver(Operand::Temporary(to), target);
    }

    fn sequence(&mut self, mut nodes: Vec<Node>, target: Target) {
        let last = nodes.pop().unwrap_or(Node::Nothing);
        for node in nodes {
            self.node(node, Target::Discard);
        }
        self.node(last, target);
    }

    fn return_value(&mut self, value: Node, span: &Span) {
        match self.code.kind {
            // These leave the body that they are written in, which takes unwinding.
            BodyKind::Block | BodyKind::InPlace => {
                self.node(Node::native(&LEAVE, [value], span), Target::Discard)
            }
            _ => self.node(value, Target::Return),
        }
    }

    fn line(&mut self, resume: Arc<dyn Resume>, body: Option<Node>, span: Span, target: Target) {
        let index = self.code.lines.len();
        let start = self.here();
        let exit = self.exit(target);
        self.code.lines.push(Line {
            resume,
            span,
            start,
            exit,
            compiled: body.is_some(),
            misses: Cell::new(0),
        });
        let outer = self.line.replace(index);
        match body {
            Some(body) => self.node(body, target),
            None => self.plain(Op::Line {
                index: index as u32,
            }),
        }
        self.line = outer;
        self.place(exit.next);
    }

    fn constant(&mut self, value: Value, target: Target) {
        match target {
            Target::Discard => {}
            Target::Branch { when, to } if when == value.is_true() => self.go_to(to),
            Target::Branch { .. } => self.plain(Op::Jump { by: 0 }),
            _ => self.produce(target, |compiler, to| match value {
                Value::Integer(value) => Op::Integer { to, value },
                Value::Float(value) => Op::Float {
                    to,
                    value: value.get(),
                },
                Value::Nil | Value::True => Op::Truth {
                    to,
                    value: value.is_true(),
                },
                _ => {
                    compiler.code.constants.push(value);
                    Op::Constant {
                        to,
                        index: compiler.code.constants.len() as u32 - 1,
                    }
                }
            }),
        }
    }

    fn branch(&mut self, test: Node, then: Node, otherwise: Node, target: Target) {
        let other = self.label();
        let end = self.label();
        self.node(test, Target::branch(false, other));
        self.node(then, target);
        let nothing_else = target == Target::Discard && matches!(otherwise, Node::Nothing);
        if target != Target::Return && !nothing_else {
            self.go_to(end);
        }
        self.place(other);
        self.node(otherwise, target);
        self.place(end);
    }

    /// `left`, if its truth is `decisive`; else `right`.
    fn short_circuit(&mut self, left: Node, right: Node, decisive: bool, target: Target) {
        let end = self.label();
        match target {
            Target::Branch { when, .. } if when == decisive => self.node(left, target),
            Target::Branch { .. } | Target::Discard => {
                self.node(left, Target::branch(decisive, end))
            }
            // What `and` answers for a false left side is always nil.
            _ if !decisive => return self.branch(left, right, Node::Nothing, target),
            _ => {
                let value = self.work_register(target);
                self.node(left, Target::Into(value));
                self.deliver(Operand::Temporary(value), Target::branch(decisive, end));
                self.node(right, Target::Into(value));
                self.place(end);
                return self.deliver(Operand::Temporary(value), target);
            }
        }
        self.node(right, target);
        self.place(end);
    }

    fn attempt(&mut self, body: Node, passed: Node, failed: Node, target: Target) {
        let into = self.temporary();
        let at = self.label();
        let done = self.label();
        // The line around it may come to be handed over at its first instruction, which must not be
        // covered.
        self.plain(Op::Jump { by: 0 });
        let start = self.here();
        let catches = Catches::Errors { into, at };
        self.catching.push(catches);
        self.node(body, Target::Into(into));
        self.catching.pop();
        let end = self.here();
        self.code.handlers.push(Handler {
            start,
            end,
            catches,
        });
        let outer = self.tried.replace(into);
        // Keeps `into` from being the top temporary, which a node would be free to overwrite.
        self.reserve(1);
        self.node(passed, target);
        self.go_to(done);
        self.place(at);
        self.node(failed, target);
        self.place(done);
        self.tried = outer;
    }

    fn guard(&mut self, head: Node, check: Option<Check>, position: usize, target: Target) {
        let is_fused = match &head {
            Node::Perform(perform) => perform.operator.is_some_and(Operator::is_comparison),
            _ => matches!(head, Node::And(..) | Node::Or(..) | Node::Not(_)),
        };
        // A test that only jumps leaves no head to resume with; its own instructions are guarded.
        if check.is_none() && (is_fused || !matches!(target, Target::Branch { .. })) {
            return self.node(head, target);
        }
        let from = self.operand(head, target);
        let exit = self.exit(target);
        let miss = self.miss(position, from.clone());
        let test = self.register_of(&from);
        let is_checked = check.is_some();
        let site = Site {
            span: None,
            action: Action::Guard { from, check, exit },
            miss,
            assuming: true,
        };
        match target {
            Target::Branch { when, to } if !is_checked => {
                self.jump(Op::JumpIf { when, test, by: 0 }, to, site)
            }
            _ => self.emit(Op::Slow, site),
        }
        self.place(exit.next);
    }

    /// A jump on a condition, which gives `t` or `nil` if a value is wanted.
    fn test(&mut self, target: Target, site: Site, jump: impl FnOnce(bool) -> Op) {
        if let Target::Branch { when, to } = target {
            return self.jump(jump(when), to, site);
        }
        let holds = self.label();
        let end = self.label();
        self.jump(jump(true), holds, site);
        self.constant(Value::Nil, target);
        if target != Target::Return {
            self.go_to(end);
        }
        self.place(holds);
        self.constant(Value::True, target);
        self.place(end);
    }

    /// An instruction that cannot fail, and writes one register.
    fn produce(&mut self, target: Target, op: impl FnOnce(&mut Self, Register) -> Op) {
        let to = self.destination(target);
        let op = op(self, to);
        self.plain(op);
        self.deliver(Operand::Temporary(to), target);
    }

    /// Sends on a value that is in a register.
    fn deliver(&mut self, from: Operand, target: Target) {
        let register = self.register_of(&from);
        let is_temporary = matches!(from, Operand::Temporary(_));
        if is_temporary && (target == Target::Discard || target == Target::Into(register)) {
            return;
        }
        let exit = self.exit(target);
        let site = Site {
            action: Action::Deliver { from, exit },
            miss: self.ahead.clone(),
            ..Site::default()
        };
        match target {
            Target::Branch { when, to } => {
                let test = register;
                self.jump(Op::JumpIf { when, test, by: 0 }, to, site);
            }
            Target::Return => self.emit(Op::Return { from: register }, site),
            _ => {
                let to = self.destination(target);
                self.emit(Op::Move { to, from: register }, site);
            }
        }
        self.place(exit.next);
    }

    /// Puts a node's value in a register, unless it is in one already. `target` is where the work
    /// on it will end up.
    fn operand(&mut self, node: Node, target: Target) -> Operand {
        match node {
            Node::Register(index) => return Operand::Temporary(Register::at(index)),
            Node::Constant(value) if let Some(&register) = self.loaded.get(&value) => {
                return Operand::Temporary(register);
            }
            Node::Tried => {
                let register = self
                    .tried
                    .expect("internal error: `Tried` is outside any `Try`");
                return Operand::Temporary(register);
            }
            Node::Get(name, ref span) if let Some(register) = self.readable_register(name) => {
                return Operand::Variable {
                    register: Some(register),
                    name,
                    span: span.clone(),
                };
            }
            _ => {}
        }
        let register = self.work_register(target);
        self.node(node, Target::Into(register));
        Operand::Temporary(register)
    }

    fn register_of(&self, operand: &Operand) -> Register {
        match operand {
            Operand::Temporary(register)
            | Operand::Variable {
                register: Some(register),
                ..
            } => *register,
            _ => unreachable!("internal error: `operand` gave one that is in no register"),
        }
    }

    /// Evaluates nodes into the next free registers.
    fn in_a_row(&mut self, nodes: Vec<Node>) {
        for node in nodes {
            let register = self.temporary();
            self.node(node, Target::Into(register));
        }
    }

    fn destination(&mut self, target: Target) -> Register {
        if let Target::Into(register) = target {
            register
        } else {
            self.temporary()
        }
    }

    /// The top temporary, which is the target's own register if that is it.
    fn work_register(&mut self, target: Target) -> Register {
        match target {
            Target::Into(register)
                if register.index() + 1 == self.free && register.index() >= self.code.variables =>
            {
                register
            }
            _ => self.temporary(),
        }
    }

    fn temporary(&mut self) -> Register {
        self.reserve(1);
        Register::at(self.free - 1)
    }

    fn reserve(&mut self, count: usize) {
        self.free += count;
        self.code.size = self.code.size.max(self.free);
    }

    fn miss(&self, position: usize, head: Operand) -> Option<Miss> {
        self.line.map(|line| Miss {
            line,
            position,
            head,
        })
    }

    fn cache(&mut self) -> u32 {
        self.code.caches.push(Cache::default());
        self.code.caches.len() as u32 - 1
    }

    fn exit(&mut self, target: Target) -> Exit {
        Exit {
            target,
            next: self.label(),
        }
    }

    fn label(&mut self) -> Label {
        self.code.labels.push(0);
        Label(self.code.labels.len() - 1)
    }

    fn place(&mut self, label: Label) {
        self.code.labels[label.0] = self.code.ops.len();
    }

    fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    fn emit(&mut self, op: Op, site: Site) {
        let mut site = self.site_for_pass(site);
        site.span = site.span.or_else(|| self.line_span());
        self.code.ops.push(Cell::new(op));
        self.code.sites.push(site);
    }

    /// For an instruction with no span of its own: that of its line, or else the latest there is.
    fn line_span(&self) -> Option<Span> {
        if let Some(line) = self.line {
            return Some(self.code.lines[line].span.clone());
        }
        match self.code.sites.last() {
            Some(site) => site.span.clone(),
            None => self.function.definition.span.clone(),
        }
    }

    fn plain(&mut self, op: Op) {
        self.emit(op, Site::default());
    }

    fn jump(&mut self, op: Op, to: Label, site: Site) {
        self.jumps.push((self.code.ops.len(), to));
        self.emit(op, site);
    }

    fn go_to(&mut self, label: Label) {
        self.jump(Op::Jump { by: 0 }, label, Site::default());
    }
}

static LEAVE: Native = Native::new(
    "return",
    &["VALUE"],
    |vm, _, operands| Err(vm.leave(operands[0])),
    "",
);
