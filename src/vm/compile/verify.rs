//! Checks compiled code for all that the interpreter takes on trust.
//!
//! The loop in `vm/interpreter.rs` goes without bounds checks, so a slip in the compiler would
//! corrupt memory far from its cause. Debug builds therefore check each body when it has been
//! compiled, and again whenever its instructions are overwritten:
//!
//! - Each register, and each window of operands, lies within the frame.
//! - Each jump, handler and exit leads to an instruction, and nothing goes on from the last one.
//! - Each instruction has a site, and each constant, function, cache and line that is named exists.
//!
//! Sites are checked like instructions, because the slow path writes their registers and goes to
//! their labels. Slots, fields and outer variables lie outside the code, and are checked when used.

use super::super::code::{
    Action, Catches, Code, Exit, Handler, Label, Line, Operand, Site, Target,
};
use super::super::op::{Op, Register};
use crate::object::Value;

/// The error says what is wrong.
type Checked = Result<(), String>;

/// In a debug build, panics unless the interpreter can trust `code`.
pub fn verify(code: &Code) {
    if cfg!(debug_assertions)
        && let Err(flaw) = (Verifier { code }).all()
    {
        panic!("internal error: bad bytecode: {flaw}");
    }
}

struct Verifier<'a> {
    code: &'a Code,
}

impl Verifier<'_> {
    fn all(&self) -> Checked {
        let code = self.code;
        self.frame()?;
        self.ending()?;
        for (place, (op, site)) in code.ops.iter().zip(&code.sites).enumerate() {
            let op = op.get();
            self.instruction(place, op)
                .map_err(|flaw| format!("instruction {place}, {op:?}: {flaw}"))?;
            self.site(site)
                .map_err(|flaw| format!("the site of instruction {place}, {op:?}: {flaw}"))?;
        }
        for (place, line) in code.lines.iter().enumerate() {
            self.line(line)
                .map_err(|flaw| format!("line {place}: {flaw}"))?;
        }
        for (place, handler) in code.handlers.iter().enumerate() {
            self.handler(handler)
                .map_err(|flaw| format!("handler {place}: {flaw}"))?;
        }
        Ok(())
    }

    /// A call unsets all the variables, and a return writes register 0.
    fn frame(&self) -> Checked {
        let Code {
            variables, size, ..
        } = *self.code;
        if !(1..=size).contains(&variables) {
            return Err(format!(
                "a frame of {size} registers cannot have {variables} variables"
            ));
        }
        Ok(())
    }

    /// Any other instruction may go on to the next, so the last must return, by either path.
    fn ending(&self) -> Checked {
        let Code { ops, sites, .. } = self.code;
        if ops.len() != sites.len() {
            return Err(format!(
                "{} instructions have {} sites",
                ops.len(),
                sites.len()
            ));
        }
        let op_returns = ops
            .last()
            .is_some_and(|op| matches!(op.get(), Op::Return { .. }));
        let site_returns = sites.last().is_some_and(|site| match site.action {
            Action::Deliver { exit, .. } => exit.target == Target::Return,
            _ => false,
        });
        if !op_returns || !site_returns {
            return Err("the code can run off its end".to_owned());
        }
        Ok(())
    }

    /// Every field is named, so that a new instruction or field does not compile until it is here.
    fn instruction(&self, place: usize, op: Op) -> Checked {
        let code = self.code;
        match op {
            Op::Slow => Ok(()),
            Op::Integer { to, value: _ }
            | Op::Float { to, value: _ }
            | Op::Truth { to, value: _ }
            | Op::Word { to, slot: _ }
            | Op::GetGlobal { to, slot: _ }
            | Op::GetOuter {
                to,
                depth: _,
                index: _,
            } => self.register(to),
            Op::Return { from }
            | Op::SetGlobal { from, slot: _ }
            | Op::SetOuter {
                from,
                depth: _,
                index: _,
            } => self.register(from),
            Op::Move { to, from } | Op::SetChecked { to, from } => self.registers(&[to, from]),
            Op::GetField {
                to,
                object,
                index: _,
            } => self.registers(&[to, object]),
            Op::SetField {
                from,
                object,
                index: _,
            } => self.registers(&[from, object]),
            Op::Add { to, left, right }
            | Op::Subtract { to, left, right }
            | Op::Multiply { to, left, right }
            | Op::Divide { to, left, right }
            | Op::Minimum { to, left, right }
            | Op::Maximum { to, left, right }
            | Op::Modulo { to, left, right }
            | Op::WrappingAdd { to, left, right }
            | Op::WrappingSubtract { to, left, right }
            | Op::WrappingMultiply { to, left, right } => self.registers(&[to, left, right]),
            Op::AddInteger { to, left, right: _ }
            | Op::MultiplyInteger { to, left, right: _ }
            | Op::ModuloInteger { to, left, right: _ }
            | Op::WrappingAddInteger { to, left, right: _ } => self.registers(&[to, left]),
            Op::Half {
                second: _,
                to,
                pair,
            } => self.registers(&[to, pair]),
            Op::Get {
                offset: _,
                to,
                array,
                index,
            } => self.registers(&[to, array, index]),
            Op::Set {
                offset: _,
                array,
                index,
                from,
            } => self.registers(&[array, index, from]),
            Op::Append { array, from } => self.registers(&[array, from]),
            Op::Size { to, array } => self.registers(&[to, array]),
            Op::Array { to, first, count } => {
                self.register(to)?;
                self.row(first, count as usize)
            }
            Op::Constant { to, index } => {
                self.register(to)?;
                exists("constant", index as usize, &code.constants)
            }
            Op::Closure { to, index } => {
                self.register(to)?;
                exists("function", index as usize, &code.functions)
            }
            Op::Line { index } => exists("line", index as usize, &code.lines),
            Op::Jump { by } => self.jump(place, by),
            Op::JumpIf { when: _, test, by }
            | Op::JumpIfTruthy {
                when: _,
                any: _,
                test,
                by,
            }
            | Op::JumpIfEmpty { when: _, test, by }
            | Op::JumpIfProc { when: _, test, by }
            | Op::JumpIfGiven { when: _, test, by } => {
                self.register(test)?;
                self.jump(place, by)
            }
            Op::JumpIfLess {
                when: _,
                left,
                right,
                by,
            }
            | Op::JumpIfEqual {
                when: _,
                words: _,
                left,
                right,
                by,
            } => {
                self.registers(&[left, right])?;
                self.jump(place, by)
            }
            Op::JumpIfLessInteger {
                when: _,
                left,
                right: _,
                by,
            }
            | Op::JumpIfGreaterInteger {
                when: _,
                left,
                right: _,
                by,
            }
            | Op::JumpIfEqualInteger {
                when: _,
                left,
                right: _,
                by,
            } => {
                self.register(left)?;
                self.jump(place, by)
            }
            Op::EachStart { state } => self.each_state(state),
            Op::EachNext { to, state, by } => {
                self.register(to)?;
                self.each_state(state)?;
                self.jump(place, by)
            }
            Op::Expect { to, from, cache }
            | Op::ExpectNumber { to, from, cache }
            | Op::ExpectArray { to, from, cache } => {
                self.registers(&[to, from])?;
                self.cache(cache)
            }
            Op::Send {
                count,
                window,
                receiver,
                cache,
            } => {
                self.window(window, count.into())?;
                self.register(receiver)?;
                self.cache(cache)
            }
            Op::Call {
                count,
                window,
                cache,
            }
            | Op::TailCall {
                count,
                window,
                cache,
            } => {
                self.window(window, count.into())?;
                self.cache(cache)
            }
            Op::CallProc {
                blocks: _,
                count,
                window,
                receiver,
            }
            | Op::TailCallProc {
                count,
                window,
                receiver,
            } => {
                self.window(window, count.into())?;
                self.register(receiver)
            }
            Op::Native {
                count,
                window,
                native: _,
            } => self.window(window, count.into()),
        }
    }

    fn site(&self, site: &Site) -> Checked {
        if site.assuming && matches!(site.action, Action::None) {
            return Err("a short cut has nothing to fall back on".to_owned());
        }
        if let Some(miss) = &site.miss {
            exists("line", miss.line, &self.code.lines)?;
            self.operand(&miss.head)?;
        }
        self.action(&site.action)
    }

    fn action(&self, action: &Action) -> Checked {
        match action {
            Action::None => Ok(()),
            Action::Deliver { from, exit } | Action::Guard { from, exit, .. } => {
                self.operand(from)?;
                self.exit(*exit)
            }
            Action::Assign { from, .. } | Action::AssignGlobal { from, .. } => self.operand(from),
            Action::StartOver { start, careful, .. } => {
                self.label(*start)?;
                self.label(*careful)
            }
            Action::Make { to, .. } => self.register(*to),
            Action::Operate {
                operands,
                exit,
                cache,
                ..
            } => {
                if !(1..=3).contains(&operands.len()) {
                    return Err(format!("an operator has {} operands", operands.len()));
                }
                for operand in operands {
                    self.operand(operand)?;
                }
                self.exit(*exit)?;
                self.cache(*cache)
            }
            Action::Expect {
                from, to, cache, ..
            } => {
                self.operand(from)?;
                self.register(*to)?;
                self.cache(*cache)
            }
            Action::Call {
                count,
                receiver,
                window,
                cache,
                ..
            } => {
                if let Some(receiver) = receiver {
                    self.operand(receiver)?;
                }
                self.window(*window, *count)?;
                self.cache(*cache)
            }
            Action::EachStart { state, .. } => self.each_state(*state),
            Action::EachNext { state, again, .. } => {
                self.each_state(*state)?;
                self.label(*again)
            }
        }
    }

    fn operand(&self, operand: &Operand) -> Checked {
        match operand {
            Operand::Temporary(register)
            | Operand::Variable {
                register: Some(register),
                ..
            } => self.register(*register),
            Operand::Variable { register: None, .. }
            | Operand::Constant(_)
            | Operand::Global(_)
            | Operand::Maybe(_) => Ok(()),
        }
    }

    fn exit(&self, exit: Exit) -> Checked {
        match exit.target {
            // Nothing goes on from a return, so its label may stand past the last instruction.
            Target::Return => return Ok(()),
            Target::Discard => {}
            Target::Into(register) => self.register(register)?,
            Target::Branch { to, .. } => self.label(to)?,
        }
        self.label(exit.next)
    }

    fn line(&self, line: &Line) -> Checked {
        self.stretch(line.start, line.exit.next)?;
        self.exit(line.exit)
    }

    fn handler(&self, handler: &Handler) -> Checked {
        self.stretch(handler.start, handler.end)?;
        match handler.catches {
            Catches::Loop {
                on_break,
                on_continue,
            } => {
                self.label(on_break)?;
                self.label(on_continue)
            }
            Catches::Errors { into, at } => {
                self.register(into)?;
                self.label(at)
            }
        }
    }

    fn register(&self, register: Register) -> Checked {
        self.row(register, 1)
    }

    fn registers(&self, registers: &[Register]) -> Checked {
        for &register in registers {
            self.register(register)?;
        }
        Ok(())
    }

    /// A receiver, and `count` operands after it.
    fn window(&self, window: Register, count: usize) -> Checked {
        self.row(window, 1 + count)
    }

    fn each_state(&self, state: Register) -> Checked {
        self.row(state, 3)
    }

    /// `count` registers from `first` on.
    fn row(&self, first: Register, count: usize) -> Checked {
        if !(first.0 as usize).is_multiple_of(size_of::<Value>()) {
            return Err(format!("byte {} is not the start of a register", first.0));
        }
        let needed = first.index() + count;
        let size = self.code.size;
        if needed > size {
            return Err(format!(
                "it needs {needed} registers, and the frame has {size}"
            ));
        }
        Ok(())
    }

    fn cache(&self, cache: u32) -> Checked {
        exists("cache", cache as usize, &self.code.caches)
    }

    fn jump(&self, place: usize, by: i32) -> Checked {
        match (place + 1).checked_add_signed(by as isize) {
            Some(target) => exists("instruction", target, &self.code.ops),
            None => Err("it jumps to before the start".to_owned()),
        }
    }

    /// A label that the code may go to.
    fn label(&self, label: Label) -> Checked {
        exists("instruction", self.place_of(label)?, &self.code.ops)
    }

    /// The instructions from `start` up to `end`, of which there may be none.
    fn stretch(&self, start: Label, end: Label) -> Checked {
        let start = self.place_of(start)?;
        let end = self.place_of(end)?;
        if start > end || end > self.code.ops.len() {
            return Err(format!("{start}..{end} is not a stretch of the code"));
        }
        Ok(())
    }

    fn place_of(&self, label: Label) -> Result<usize, String> {
        exists("label", label.0, &self.code.labels)?;
        Ok(self.code.labels[label.0])
    }
}

fn exists<T>(what: &str, index: usize, all: &[T]) -> Checked {
    if index >= all.len() {
        return Err(format!("there is no {what} {index}"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::sync::Arc;

    use super::*;
    use crate::object::{CodeId, FunctionId, Namespace};
    use crate::source::Source;
    use crate::vm::code::{Cache, Miss};
    use crate::vm::{Callee, Entry, Function, Outcome, Resume, Vm};

    const SIZE: usize = 4;
    /// The labels of the two instructions that [`code_with`] makes, and of the place after them.
    const FIRST: Label = Label(0);
    const LAST: Label = Label(1);
    const PAST_THE_END: Label = Label(2);

    fn r(index: usize) -> Register {
        Register::at(index)
    }

    fn site_of(action: Action) -> Site {
        Site {
            action,
            ..Site::default()
        }
    }

    fn deliver(from: Register, target: Target, next: Label) -> Action {
        Action::Deliver {
            from: Operand::Temporary(from),
            exit: Exit { target, next },
        }
    }

    /// `op` and then a return, in a frame of [`SIZE`] registers, with one cache.
    fn code_with(op: Op) -> Code {
        let function = Function::without_body(Namespace::MAIN);
        let mut code = Code::empty(CodeId::default(), FunctionId::default(), &function);
        code.size = SIZE;
        code.ops = vec![Cell::new(op), Cell::new(Op::Return { from: r(0) })];
        code.sites = vec![
            Site::default(),
            site_of(deliver(r(0), Target::Return, PAST_THE_END)),
        ];
        code.labels = vec![0, 1, 2];
        code.caches = vec![Cache::default()];
        code
    }

    fn code_with_action(action: Action) -> Code {
        let mut code = code_with(Op::Slow);
        code.sites[0] = site_of(action);
        code
    }

    fn code_with_handler(start: Label, end: Label, catches: Catches) -> Code {
        let mut code = code_with(Op::Slow);
        code.handlers.push(Handler {
            start,
            end,
            catches,
        });
        code
    }

    struct NeverResumed;

    impl Resume for NeverResumed {
        fn resume(&self, _: &mut Vm, _: Entry) -> Outcome<Value> {
            unreachable!("these tests run no code")
        }

        fn learn(&self, _: &mut Vm, _: usize, _: Value) -> bool {
            false
        }
    }

    fn code_with_line(start: Label, next: Label) -> Code {
        let mut code = code_with(Op::Slow);
        code.lines.push(Line {
            resume: Arc::new(NeverResumed),
            span: Source::new("<test>", "").whole().unwrap(),
            start,
            exit: Exit {
                target: Target::Discard,
                next,
            },
            compiled: true,
            misses: Cell::new(0),
        });
        code
    }

    #[track_caller]
    fn assert_accepted(code: Code) {
        assert_eq!(Verifier { code: &code }.all(), Ok(()));
    }

    #[track_caller]
    fn assert_rejected(code: Code, reason: &str) {
        let flaw = Verifier { code: &code }.all().expect_err("it was accepted");
        assert!(
            flaw.contains(reason),
            "it was rejected for another reason: {flaw}"
        );
    }

    #[test]
    fn registers_lie_within_the_frame() {
        let copy = |to, from| code_with(Op::Move { to, from });
        assert_accepted(copy(r(SIZE - 1), r(0)));
        assert_rejected(copy(r(SIZE), r(0)), "needs 5 registers");
        assert_rejected(copy(r(0), r(SIZE)), "needs 5 registers");
        assert_rejected(copy(Register(8), r(0)), "not the start of a register");
    }

    #[test]
    fn variables_lie_within_the_frame() {
        for variables in [0, SIZE + 1] {
            let code = Code {
                variables,
                ..code_with(Op::Slow)
            };
            assert_rejected(code, "variables");
        }
    }

    #[test]
    fn a_window_holds_the_receiver_and_every_operand() {
        let call = |count| {
            code_with(Op::Call {
                count,
                window: r(1),
                cache: 0,
            })
        };
        assert_accepted(call(2));
        assert_rejected(call(3), "needs 5 registers");
    }

    #[test]
    fn the_items_of_an_array_lie_within_the_frame() {
        let array = |first, count| {
            code_with(Op::Array {
                to: r(0),
                first,
                count,
            })
        };
        assert_accepted(array(r(SIZE), 0));
        assert_accepted(array(r(2), 2));
        assert_rejected(array(r(2), 3), "needs 5 registers");
    }

    #[test]
    fn a_walk_has_three_registers() {
        let next = |state| {
            code_with(Op::EachNext {
                to: r(0),
                state,
                by: 0,
            })
        };
        assert_accepted(next(r(1)));
        assert_rejected(next(r(2)), "needs 5 registers");
        assert_rejected(
            code_with(Op::EachStart { state: r(2) }),
            "needs 5 registers",
        );
    }

    #[test]
    fn jumps_land_on_instructions() {
        let jump = |by| code_with(Op::Jump { by });
        assert_accepted(jump(-1));
        assert_accepted(jump(0));
        assert_rejected(jump(-2), "before the start");
        assert_rejected(jump(1), "no instruction 2");
    }

    #[test]
    fn what_an_instruction_names_exists() {
        let to = r(0);
        assert_rejected(code_with(Op::Constant { to, index: 0 }), "no constant 0");
        assert_rejected(code_with(Op::Closure { to, index: 0 }), "no function 0");
        assert_rejected(code_with(Op::Line { index: 0 }), "no line 0");
        assert_rejected(
            code_with(Op::Expect {
                to,
                from: to,
                cache: 1,
            }),
            "no cache 1",
        );
    }

    #[test]
    fn every_instruction_has_a_site() {
        let mut code = code_with(Op::Slow);
        code.sites.remove(0);
        assert_rejected(code, "2 instructions have 1 sites");
    }

    #[test]
    fn code_cannot_run_off_its_end() {
        let mut empty = code_with(Op::Slow);
        empty.ops.clear();
        empty.sites.clear();
        assert_rejected(empty, "run off its end");

        let no_return = code_with(Op::Slow);
        no_return.ops[1].set(Op::Slow);
        assert_rejected(no_return, "run off its end");

        let mut slow_path_goes_on = code_with(Op::Slow);
        slow_path_goes_on.sites[1] = Site::default();
        assert_rejected(slow_path_goes_on, "run off its end");
    }

    #[test]
    fn a_site_exits_within_the_frame_and_the_code() {
        let exit = |target, next| code_with_action(deliver(r(0), target, next));
        let branch = Target::Branch {
            when: true,
            to: PAST_THE_END,
        };
        assert_accepted(exit(Target::Into(r(1)), LAST));
        assert_rejected(exit(Target::Into(r(SIZE)), LAST), "needs 5 registers");
        assert_rejected(exit(Target::Discard, PAST_THE_END), "no instruction 2");
        assert_rejected(exit(Target::Discard, Label(3)), "no label 3");
        assert_rejected(exit(branch, LAST), "no instruction 2");
    }

    #[test]
    fn a_site_calls_within_the_frame_and_the_caches() {
        let call = |count, cache| {
            code_with_action(Action::Call {
                callee: Callee::Call,
                count,
                receiver: None,
                tail: false,
                window: r(1),
                cache,
            })
        };
        assert_accepted(call(2, 0));
        assert_rejected(call(3, 0), "needs 5 registers");
        assert_rejected(call(2, 1), "no cache 1");
    }

    #[test]
    fn an_operator_has_a_receiver_and_at_most_two_operands() {
        let operate = |count| {
            code_with_action(Action::Operate {
                callee: Callee::Call,
                operands: vec![Operand::Temporary(r(0)); count].into(),
                exit: Exit {
                    target: Target::Discard,
                    next: LAST,
                },
                cache: 0,
            })
        };
        assert_accepted(operate(3));
        assert_rejected(operate(0), "has 0 operands");
        assert_rejected(operate(4), "has 4 operands");
    }

    #[test]
    fn a_miss_names_a_line() {
        let mut code = code_with(Op::Slow);
        code.sites[0].miss = Some(Miss {
            line: 0,
            position: 0,
            head: Operand::Temporary(r(0)),
        });
        assert_rejected(code, "no line 0");
    }

    #[test]
    fn a_short_cut_has_an_action() {
        let mut code = code_with(Op::Slow);
        code.sites[0].assuming = true;
        assert_rejected(code, "nothing to fall back on");
    }

    #[test]
    fn lines_lie_within_the_code() {
        assert_accepted(code_with_line(FIRST, LAST));
        assert_rejected(code_with_line(LAST, FIRST), "not a stretch");
        assert_rejected(code_with_line(FIRST, PAST_THE_END), "no instruction 2");
    }

    #[test]
    fn handlers_lie_within_the_code() {
        let errors = |into, at| Catches::Errors { into, at };
        let covering_first = |catches| code_with_handler(FIRST, LAST, catches);
        let breaks_too_far = Catches::Loop {
            on_break: PAST_THE_END,
            on_continue: LAST,
        };
        assert_accepted(covering_first(errors(r(1), LAST)));
        assert_rejected(covering_first(errors(r(SIZE), LAST)), "needs 5 registers");
        assert_rejected(
            covering_first(errors(r(1), PAST_THE_END)),
            "no instruction 2",
        );
        assert_rejected(covering_first(breaks_too_far), "no instruction 2");
        assert_rejected(
            code_with_handler(LAST, FIRST, errors(r(1), LAST)),
            "not a stretch",
        );
    }

    #[test]
    #[cfg(debug_assertions)]
    #[should_panic(expected = "internal error: bad bytecode: the code can run off its end")]
    fn code_is_checked_again_when_it_is_distrusted() {
        let mut code = code_with(Op::Slow);
        code.sites[1].assuming = true;
        assert_accepted(code.clone());
        code.distrust();
    }
}
