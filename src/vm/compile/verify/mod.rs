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
            Action::EachNext {
                temporary,
                state,
                again,
                ..
            } => {
                temporary.map_or(Ok(()), |register| self.register(register))?;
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
mod tests;
