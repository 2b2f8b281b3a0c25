//! Leaving frames: by returning, by an error, or by a word such as `break`.

use super::code::{Catches, CodePointer};
use super::slow::Flow;
use super::{BodyKind, Vm};
use crate::object::{Context, Namespace, Object, Value, Variables};
use crate::source::{Error, Kind, Span};

pub type Outcome<T> = Result<T, Unwind>;

pub trait AndAlways {
    /// The same outcome, after `cleanup`. Keeping an outcome in a variable meanwhile makes the
    /// compiler copy it whole just after its tag was stored, which stalls the processor; this keeps
    /// only a pointer.
    fn and_always(self, cleanup: impl FnOnce()) -> Self;
}

impl AndAlways for Outcome<()> {
    #[inline(always)]
    fn and_always(self, cleanup: impl FnOnce()) -> Self {
        let unwind = self.err().map(Box::new);
        cleanup();
        unwind.map_or(Ok(()), |unwind| Err(*unwind))
    }
}

/// Why code stopped short. Only an error can be caught by a script.
#[derive(Debug)]
pub enum Unwind {
    Error(Error),
    /// On its way to the nearest loop or block.
    Break,
    Continue,
    /// A block has broken; the native that was running it should answer nil.
    BreakCall,
    /// The body of a `foreach` in this context has broken, while some collection's `each` was
    /// running it.
    BreakLoop(Context),
    /// Ends the frame at this depth, with [`Vm::leaving`].
    Leave(usize),
    /// Ends the top-level script, with [`Vm::leaving`].
    LeaveTop,
    /// `goto`, `wait` or `stop` has ended the handler.
    EndHandler,
    /// The script has come to `run` while it was being loaded for someone else to pick its steps.
    Handover,
    Exit(u8),
    Interrupt,
}

impl From<Error> for Unwind {
    #[inline]
    fn from(error: Error) -> Unwind {
        Unwind::Error(error)
    }
}

impl Unwind {
    /// Changes the error, if this is one.
    pub fn map(self, change: impl FnOnce(Error) -> Error) -> Unwind {
        if let Unwind::Error(error) = self {
            Unwind::Error(change(error))
        } else {
            self
        }
    }

    #[cold]
    pub fn at(self, span: &Span) -> Unwind {
        self.map(|error| error.at(span))
    }

    /// What is left at an edge that no loop or body lies beyond: an error, an exit or an interrupt.
    pub fn stranded(self) -> Unwind {
        let message = match self {
            Unwind::Error(_) | Unwind::Handover | Unwind::Exit(_) | Unwind::Interrupt => {
                return self;
            }
            Unwind::Break | Unwind::BreakCall | Unwind::BreakLoop(_) => {
                "`break` is not inside a loop"
            }
            Unwind::Continue => "`continue` is not inside a loop",
            Unwind::Leave(_) | Unwind::LeaveTop => {
                "`return` cannot leave the body that its block was written in from here"
            }
            Unwind::EndHandler => "`goto`, `wait` and `stop` can only end a handler",
        };
        Error::new(Kind::Syntax, message).into()
    }
}

impl Vm {
    /// Starts a `return` from the body that the running code is written in.
    pub fn leave(&mut self, value: Value) -> Unwind {
        self.leaving = value;
        let context = self.context();
        self.home(context).unwrap_or_else(Unwind::Error)
    }

    /// The value that a `return` is carrying.
    pub fn leaving(&self) -> Value {
        self.leaving
    }

    /// Runs `cleanup` in the midst of unwinding, and keeps what a `return` was carrying.
    pub fn between_unwinding<T>(
        &mut self,
        cleanup: impl FnOnce(&mut Vm) -> Outcome<T>,
    ) -> Outcome<T> {
        self.holding(|vm| {
            let leaving = vm.hold(vm.leaving);
            let result = cleanup(vm)?;
            vm.leaving = leaving;
            Ok(result)
        })
    }

    /// The value of the `return`, if `result` is one that was written in `context`.
    pub fn returned(&self, result: &Outcome<Value>, context: Context) -> Option<Value> {
        match (result, self.home(context)) {
            (Err(Unwind::Leave(depth)), Ok(Unwind::Leave(home))) if *depth == home => {
                Some(self.leaving)
            }
            (Err(Unwind::LeaveTop), Ok(Unwind::LeaveTop)) => Some(self.leaving),
            _ => None,
        }
    }

    fn home(&self, context: Context) -> Result<Unwind, Error> {
        let mut next = context.scope;
        while let Some(scope) = next.map(|scope| &self.heap.scopes[scope]) {
            if self.program.codes[scope.code].kind != BodyKind::Block {
                return match scope.variables {
                    Variables::Open { frame, .. } if frame >= self.floor => {
                        Ok(Unwind::Leave(frame))
                    }
                    _ => Err(Error::new(
                        Kind::Syntax,
                        "`return` cannot leave a body that has already ended",
                    )
                    .help(
                        "a block answers the value of its last line, and `continue` ends it early"
                            .to_owned(),
                    )),
                };
            }
            next = scope.outer;
        }
        Ok(Unwind::LeaveTop)
    }

    /// Carries out a return or an unwinding. Answers the result of the frame at depth `floor`, if
    /// that ends too.
    #[inline(never)]
    pub(super) fn leave_frames(
        &mut self,
        mut flow: Outcome<Flow>,
        floor: usize,
    ) -> Option<Outcome<Value>> {
        loop {
            let depth = self.frames.len();
            let frame = *self.frame();
            let result = match flow {
                Ok(Flow::Next) => return None,
                Ok(Flow::Return(value)) => Ok(value),
                Err(unwind) => match self.catch(frame.code, unwind) {
                    None => return None,
                    Some(unwind) => self.pass(frame.code, unwind, depth == floor),
                },
            };
            self.pop_frame();
            match result {
                _ if depth == floor => return Some(result),
                Ok(value) => {
                    self.stack[frame.base] = value;
                    return None;
                }
                Err(unwind) => flow = Err(unwind),
            }
        }
    }

    /// Gives the unwinding to a loop or `catch` of the top frame, or else hands it back.
    fn catch(&mut self, code: CodePointer, unwind: Unwind) -> Option<Unwind> {
        let running = code.running(self.frame().next);
        let mut unwind = match &code.sites[running].span {
            Some(span) if matches!(unwind, Unwind::Error(_)) => unwind.at(span),
            _ => unwind,
        };
        for handler in code
            .handlers
            .iter()
            .filter(|it| (code.labels[it.start.0]..code.labels[it.end.0]).contains(&running))
        {
            let at = match (handler.catches, unwind) {
                (Catches::Loop { on_break, .. }, Unwind::Break) => on_break,
                (Catches::Loop { on_continue, .. }, Unwind::Continue) => on_continue,
                (Catches::Errors { into, at }, Unwind::Error(error)) => {
                    let error = self.heap.object(Object::Error(error));
                    self.write(into, error);
                    at
                }
                (_, other) => {
                    unwind = other;
                    continue;
                }
            };
            self.frame_mut().next = code.address(at);
            return None;
        }
        Some(unwind)
    }

    /// What an unwinding becomes as it leaves the top frame.
    fn pass(
        &mut self,
        code: CodePointer,
        unwind: Unwind,
        called_by_native: bool,
    ) -> Outcome<Value> {
        let is_block = matches!(code.kind, BodyKind::Block | BodyKind::Closure);
        match unwind {
            Unwind::Leave(frame) if frame + 1 == self.frames.len() => Ok(self.leaving),
            Unwind::Continue if is_block => Ok(Value::Nil),
            Unwind::Break if is_block => {
                self.leaving = Value::Nil;
                match self.call_that_was_given(self.stack[self.frame().base]) {
                    Some(frame) => Err(Unwind::Leave(frame)),
                    None if called_by_native => Err(Unwind::BreakCall),
                    None => Ok(Value::Nil),
                }
            }
            Unwind::Error(mut error) => {
                // The library's lines are of no help to a user: the place is the call that they
                // wrote.
                if code.namespace == Namespace::LIBRARY {
                    error.place = None;
                } else if code.kind != BodyKind::InPlace {
                    error.leave(|| self.function(code.function).definition.name.to_string());
                }
                Err(error.into())
            }
            _ => Err(unwind),
        }
    }

    /// The outermost running call that has `block` as an operand. It may have passed the block on
    /// since.
    fn call_that_was_given(&self, block: Value) -> Option<usize> {
        let made_in = match self
            .frame()
            .outer
            .map(|scope| &self.heap.scopes[scope].variables)
        {
            Some(Variables::Open { frame, .. }) => *frame + 1,
            _ => 0,
        };
        (made_in.max(self.floor)..self.frames.len() - 1).find(|&depth| {
            let frame = &self.frames[depth];
            frame.code.kind != BodyKind::InPlace
                && self.stack[frame.base + 1..][..frame.code.parameters].contains(&block)
        })
    }

    pub(super) fn pop_frame(&mut self) {
        if let Some(frame) = self.frames.pop()
            && let Some(scope) = frame.scope
        {
            let values = &self.stack[frame.base..frame.base + frame.code.variables];
            self.heap.scopes[scope].variables = Variables::Closed(values.into());
            self.heap.charge(size_of_val(values));
        }
    }
}
