//! Running a program to its end, and keeping as much of what it prints as memory allows.

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use super::file;
use crate::source::{Error, decode};
use crate::vm::{Outcome, Vm};

pub struct Captured {
    pub status: i64,
    pub output: String,
    pub errors: String,
}

/// With no `input`, the program reads nothing.
pub fn capture(vm: &mut Vm, command: &mut Command, input: Option<&str>) -> Outcome<Captured> {
    vm.output.flush()?;
    let feeding = if input.is_some() {
        Stdio::piped()
    } else {
        Stdio::null()
    };
    let child = command
        .stdin(feeding)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let ended = child.and_then(|child| finish(child, input, vm.limits.memory()));
    let ended = ended.map_err(|reason| {
        Error::io(
            format!("cannot run {}", command.get_program().display()),
            &reason,
        )
    })?;
    vm.notice_interrupt()?;
    vm.check_memory(ended.stdout.len() + ended.stderr.len())?;
    Ok(Captured {
        status: status(ended.status),
        output: decode(&ended.stdout),
        errors: decode(&ended.stderr),
    })
}

/// As a shell gives it: a signal counts from 128.
pub fn status(status: ExitStatus) -> i64 {
    status
        .code()
        .or(status.signal().map(|signal| 128 + signal))
        .unwrap_or(1)
        .into()
}

/// Feeds a program and waits for its end. One that prints more than `most` bytes finds its pipe closed.
fn finish(mut child: Child, input: Option<&str>, most: usize) -> io::Result<Output> {
    let (feeding, output, errors) = (
        child.stdin.take().zip(input),
        child.stdout.take(),
        child.stderr.take(),
    );
    let printed = std::thread::scope(|threads| {
        if let Some((mut pipe, input)) = feeding {
            // A program may end without reading it all, which is its own affair.
            std::thread::Builder::new()
                .spawn_scoped(threads, move || pipe.write_all(input.as_bytes()).is_ok())?;
        }
        let errors = std::thread::Builder::new().spawn_scoped(threads, || drain(errors, most))?;
        io::Result::Ok((
            drain(output, most)?,
            errors.join().map_err(|_| io::ErrorKind::Other)??,
        ))
    });
    let status = child.wait()?;
    printed.map(|(stdout, stderr)| Output {
        status,
        stdout,
        stderr,
    })
}

fn drain(pipe: Option<impl io::Read>, most: usize) -> io::Result<Vec<u8>> {
    pipe.map_or(Ok(Vec::new()), |mut pipe| {
        file::read_just_past(most, &mut pipe)
    })
}
