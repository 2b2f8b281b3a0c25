//! Exit statuses.

use crate::library::port;
use crate::source::{Error, Kind};
use crate::system::signal;
use crate::vm::{Outcome, Unwind, Vm};

pub const FAILED: u8 = 1;
pub const WRONG_USAGE: u8 = 2;
pub const CUT_SHORT: u8 = 3;
/// A fault of this program. Rust gives a panic the same.
pub const INTERNAL: u8 = 101;
pub const INTERRUPTED: u8 = 130;
pub const TERMINATED: u8 = 143;

/// A closed pipe ends the program, but work that is already done keeps its files and its status.
pub fn even_if_unread(printed: Outcome<()>) -> Outcome<()> {
    match printed {
        Err(Unwind::Exit(0)) => Ok(()),
        _ => printed,
    }
}

/// Reports a mistake in the options. One that has no place in the script is on the command line.
pub fn in_options(vm: &mut Vm, error: Error) -> Unwind {
    if error.span().is_some() {
        return error.into();
    }
    vm.output.report(&error);
    Unwind::Exit(WRONG_USAGE)
}

/// Says why the program stopped, and answers the exit status for that.
pub fn report(vm: &mut Vm, unwind: Unwind) -> u8 {
    match unwind.stranded() {
        Unwind::Error(error) => {
            vm.output.report(&error);
            if error.kind == Kind::Internal {
                INTERNAL
            } else {
                FAILED
            }
        }
        Unwind::Exit(status) => status,
        Unwind::Interrupt => INTERRUPTED,
        unwind => unreachable!("internal error: nothing has taken {unwind:?}"),
    }
}

/// Waits until what was written to other programs has arrived, and answers the status to end with.
pub fn after_sending(vm: &mut Vm, status: u8) -> u8 {
    for loss in port::finish_sending(&vm.limits.interrupt) {
        vm.output.report(&loss);
    }
    match status {
        INTERRUPTED if signal::is_terminated() => TERMINATED,
        0 if port::is_any_lost() => FAILED,
        _ => status,
    }
}
