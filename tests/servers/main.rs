//! Programs that run for long among other programs: what they send, release, wait for and import.
//!
//! `SOAK=100000 cargo test --test servers soak -- --nocapture` makes that many connections, and a
//! tenth as many children, and prints the figures.

#[path = "../common/mod.rs"]
mod common;
mod data;
mod releasing;
mod sending;
mod signals;
mod terminal;
mod waiting;

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};

use common::{Ran, finish};
use rustix::process::{Pid, Signal, kill_process};

/// A line of the shell, in which `$0` is the command and `$1` is `script`.
fn shell_command(line: &str, script: &str) -> Command {
    common::command_of("sh", &["-c", line, env!("CARGO_BIN_EXE_heretcl"), script])
}

/// Runs such a line in an empty folder.
fn shell(line: &str, script: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    finish(shell_command(line, script).current_dir(&folder), b"")
}

#[track_caller]
fn assert_prints(ran: &Ran, output: &str) {
    let found = (ran.status, ran.output.as_str(), ran.errors.as_str());
    assert_eq!(found, (0, output, ""));
}

/// A running `heretcl`, which is ended when the test is.
struct Running(Child, BufReader<ChildStdout>);

impl Running {
    fn start(command: &mut Command) -> Running {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Running(child, output)
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.1.read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// Its status and its errors.
    fn end(&mut self) -> (Option<i32>, String) {
        let mut errors = String::new();
        let mut stream = self.0.stderr.take().unwrap();
        stream.read_to_string(&mut errors).unwrap();
        (self.0.wait().unwrap().code(), errors)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
