//! Running a program to its end, and keeping as much of what it prints as memory allows.

use std::io::{self, Read};
use std::process::{Command, Stdio};

use super::process;
use crate::source::{Error, decode};
use crate::vm::{Outcome, Vm};

pub struct Captured {
    pub status: i64,
    pub output: String,
    pub errors: String,
}

/// The program gets no input.
pub fn capture(vm: &mut Vm, command: &mut Command) -> Outcome<Captured> {
    vm.output.flush()?;
    let program = command.get_program().display().to_string();
    let failed = |reason| Error::io(format!("cannot run {program}"), &reason);
    let mut child =
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(failed)?;
    let (output, errors, most) = (child.stdout.take(), child.stderr.take(), vm.limits.memory());
    // Both are read at once, since the program may wait for room in either.
    let (output, errors) = std::thread::scope(|threads| {
        let errors = threads.spawn(|| drain(errors, most));
        (drain(output, most), errors.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let status = process::status(child.wait().map_err(failed)?);
    vm.notice_interrupt()?;
    let (output, errors) = (output.map_err(failed)?, errors.map_err(failed)?);
    vm.afford(output.len() + errors.len())?;
    Ok(Captured { status, output: decode(&output), errors: decode(&errors) })
}

/// Past `most` bytes the pipe is closed, which ends a program that would write for ever.
fn drain(pipe: Option<impl Read>, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    pipe.map(|pipe| pipe.take(most.max(1 << 20) as u64 + 1).read_to_end(&mut bytes)).transpose()?;
    Ok(bytes)
}
