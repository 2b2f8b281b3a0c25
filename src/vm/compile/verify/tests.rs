//! Each rule refuses code that breaks it.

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
