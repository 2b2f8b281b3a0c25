//! Machines in the real world: threads, real time, files, pipes, sockets, signals and modules.

#[path = "../common/mod.rs"]
mod common;

mod chat;
mod data;
mod descriptors;
mod modules;
mod sending;
mod signals;
#[cfg(target_os = "linux")]
mod soak;
mod threads;
mod waiting;

use std::io::{BufRead, BufReader, Read};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use common::{Ran, command, finish};
use rustix::process::{Pid, Signal, kill_process};

/// One thread, as many as a small computer has, and more.
const THREADS: [&str; 3] = ["1", "2", "7"];

/// A running `heretcl`, which is ended when the test is.
struct Running(Child, BufReader<ChildStdout>);

impl Running {
    fn start(arguments: &[&str]) -> Running {
        Running::of(&mut command(arguments))
    }

    fn of(command: &mut Command) -> Running {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Running(child, output)
    }

    fn line(&mut self) -> String {
        line(&mut self.1)
    }

    /// The number at the end of the next line.
    fn port(&mut self) -> String {
        self.line().rsplit(' ').next().unwrap().to_owned()
    }

    fn rest(&mut self) -> String {
        let mut rest = String::new();
        self.1.read_to_string(&mut rest).unwrap();
        rest
    }

    fn interrupt(&mut self) -> Option<i32> {
        self.signal(Signal::INT)
    }

    fn signal(&mut self, signal: Signal) -> Option<i32> {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
        self.status()
    }

    fn status(&mut self) -> Option<i32> {
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn line(reader: &mut impl BufRead) -> String {
    let mut line = String::new();
    reader.read_line(&mut line).unwrap();
    line.trim_end().to_owned()
}

fn join(port: &str) -> BufReader<TcpStream> {
    let stream = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    BufReader::new(stream)
}

/// The command, which may have only this many descriptors.
fn limited(descriptors: u32, arguments: &[&str]) -> Command {
    let line = format!("ulimit -n {descriptors}; exec \"$0\" \"$@\"");
    let mut command = common::command_of("sh", &["-c", &line, env!("CARGO_BIN_EXE_heretcl")]);
    command.args(arguments);
    command
}

/// A scratch folder with these files, and a named pipe `fifo`.
fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let made = Command::new("mkfifo")
        .arg(folder.path().join("fifo"))
        .status();
    assert!(made.unwrap().success());
    folder
}

fn run_in(folder: &Path, arguments: &[&str]) -> Ran {
    finish(command(arguments).current_dir(folder), b"")
}

/// Runs a script in a scratch folder.
fn run(script: &str) -> Ran {
    run_in(folder(&[("main.ht", script)]).path(), &["main.ht"])
}

#[track_caller]
fn assert_prints(ran: Ran, output: &str) {
    let seen = (ran.status, ran.output.as_str(), ran.errors.as_str());
    assert_eq!(seen, (0, output, ""));
}

#[track_caller]
fn assert_fails(ran: Ran, words: &str) {
    assert!(ran.status == 1 && ran.errors.contains(words), "{ran:?}");
}
