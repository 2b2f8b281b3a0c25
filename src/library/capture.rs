//! Running a program to its end, and keeping as much of what it prints as memory allows.

use std::process::Command;

use super::port::with_room;
use crate::source::{Error, decode_bytes};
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
    let ended = with_room(vm, || process::spawn(command, input.is_some())).and_then(|child| {
        let input = input.unwrap_or_default().as_bytes();
        process::finish(child, input, vm.limits.memory(), &vm.limits.interrupt)
    });
    vm.notice_interrupt()?;
    let ended = ended.map_err(|reason| {
        let program = command.get_program().display();
        Error::io(format!("cannot run {program}"), &reason)
    })?;
    vm.check_memory(ended.stdout.len() + ended.stderr.len())?;
    Ok(Captured {
        status: process::exit_code(ended.status).into(),
        output: decode_bytes(&ended.stdout),
        errors: decode_bytes(&ended.stderr),
    })
}
