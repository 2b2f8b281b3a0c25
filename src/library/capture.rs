//! Running a program to its end, and keeping as much of what it prints as memory allows.

use std::process::Command;

use crate::source::{Error, decode};
use crate::system::process;
use crate::vm::{Outcome, Vm};

pub struct Captured {
    pub status: i64,
    pub output: String,
    pub errors: String,
}

/// With no `input`, the program reads nothing.
pub fn capture(vm: &mut Vm, command: &mut Command, input: Option<&str>) -> Outcome<Captured> {
    vm.output.flush()?;
    let ended = process::run(command, input, vm.limits.memory()).map_err(|reason| {
        let program = command.get_program().display();
        Error::io(format!("cannot run {program}"), &reason)
    })?;
    vm.notice_interrupt()?;
    vm.check_memory(ended.stdout.len() + ended.stderr.len())?;
    Ok(Captured {
        status: process::exit_code(ended.status).into(),
        output: decode(&ended.stdout),
        errors: decode(&ended.stderr),
    })
}
