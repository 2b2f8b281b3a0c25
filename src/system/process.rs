//! Other programs: starting them, and running them to their end.

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::thread;

use super::Descriptor;
use super::file::read_just_past;

const PIPED: &str = "internal error: a program lacks a pipe that it was started with";

/// A running program, and our ends of the pipes that are its standard streams.
pub struct Started {
    pub child: Child,
    pub input: Descriptor,
    pub output: Descriptor,
    pub errors: Descriptor,
}

pub fn start(command: &mut Command) -> io::Result<Started> {
    let mut child = spawn(command, Stdio::piped())?;
    Ok(Started {
        input: child.stdin.take().expect(PIPED).into(),
        output: child.stdout.take().expect(PIPED).into(),
        errors: child.stderr.take().expect(PIPED).into(),
        child,
    })
}

/// Feeds a program `input`, or nothing, and waits for its end. One that prints more than `most`
/// bytes finds its pipe closed.
pub fn run(command: &mut Command, input: Option<&str>, most: usize) -> io::Result<Output> {
    let stdin = match input {
        Some(_) => Stdio::piped(),
        None => Stdio::null(),
    };
    let mut child = spawn(command, stdin)?;
    let printed = exchange(&mut child, input, most);
    // Even after a failure, so that no dead process is left behind.
    let status = child.wait()?;
    let (stdout, stderr) = printed?;
    Ok(Output {
        status,
        stdout,
        stderr,
    })
}

/// As a shell gives it: a signal counts from 128.
pub fn exit_code(status: ExitStatus) -> i32 {
    match (status.code(), status.signal()) {
        (Some(code), _) => code,
        (None, Some(signal)) => 128 + signal,
        (None, None) => 1,
    }
}

fn spawn(command: &mut Command, stdin: Stdio) -> io::Result<Child> {
    command
        .stdin(stdin)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
}

/// Answers a program's output and its errors. Each pipe has a thread, since the program may wait
/// on any of them.
fn exchange(child: &mut Child, input: Option<&str>, most: usize) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let stdin = child.stdin.take();
    let stdout = child.stdout.take().expect(PIPED);
    let stderr = child.stderr.take().expect(PIPED);
    thread::scope(|threads| {
        if let Some(input) = input {
            let mut stdin = stdin.expect(PIPED);
            thread::Builder::new().spawn_scoped(threads, move || {
                // A program may end without reading it all, which is its own affair.
                let _ = stdin.write_all(input.as_bytes());
            })?;
        }
        let reading_errors =
            thread::Builder::new().spawn_scoped(threads, || read_just_past(most, stderr))?;
        let output = read_just_past(most, stdout)?;
        let errors = reading_errors.join().map_err(|_| io::ErrorKind::Other)??;
        Ok((output, errors))
    })
}
