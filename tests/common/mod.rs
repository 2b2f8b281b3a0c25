//! Running the `heretcl` binary, for all the test programs.
#![allow(dead_code, reason = "each test program uses its own share of these")]

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError::Timeout};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

/// A run that hangs is ended, so that it fails one test and does not stall them all.
const PATIENCE: Duration = Duration::from_secs(90);

#[derive(Debug, PartialEq)]
pub struct Ran {
    /// -1 if a signal ended it.
    pub status: i32,
    pub output: String,
    pub errors: String,
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn command(arguments: &[&str]) -> Command {
    command_of(env!("CARGO_BIN_EXE_heretcl"), arguments)
}

pub fn command_of(binary: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(binary);
    command
        .args(arguments)
        .current_dir(root())
        .env("NO_COLOR", "1")
        .env("HERETCL_HISTORY", "/dev/null");
    command
}

/// A line of the shell, in which `$0` is the command, under a cap on memory and processor time.
/// The VM sets its own limit on memory by the cap, so a small one makes tests quick.
pub fn capped_shell(line: &str) -> Command {
    let mut command = Command::new("sh");
    let line = format!("ulimit -v 1000000; ulimit -t 30; {line}");
    command
        .args(["-c", &line, env!("CARGO_BIN_EXE_heretcl")])
        .env("NO_COLOR", "1");
    command
}

pub fn finish(command: &mut Command, input: &[u8]) -> Ran {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let (process, (done, waiting)) = (Pid::from_child(&child), mpsc::channel::<()>());
    let ended = std::thread::scope(|threads| {
        threads.spawn(move || pipe.write_all(input).is_ok());
        threads.spawn(move || {
            waiting.recv_timeout(PATIENCE) == Err(Timeout)
                && kill_process(process, Signal::KILL).is_ok()
        });
        let ended = child.wait_with_output().unwrap();
        drop(done);
        ended
    });
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        status: ended.status.code().unwrap_or(-1),
        output: text(&ended.stdout),
        errors: text(&ended.stderr),
    }
}

pub fn heretcl(arguments: &[&str]) -> Ran {
    finish(&mut command(arguments), b"")
}

pub fn piped(arguments: &[&str], input: &str) -> Ran {
    finish(&mut command(arguments), input.as_bytes())
}

/// Every file below a folder of the project, sorted.
pub fn files(folder: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    let mut folders = vec![root().join(folder)];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path.is_dir() {
                folders.push(path)
            } else {
                found.push(path)
            }
        }
    }
    found.sort();
    found
}

/// A scratch copy of a folder, so that a script may write beside itself.
pub fn scratch_copy(folder: &Path) -> tempfile::TempDir {
    let scratch = tempfile::tempdir().unwrap();
    for file in files(folder.to_str().unwrap()) {
        let copy = scratch.path().join(file.strip_prefix(folder).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::copy(file, copy).unwrap();
    }
    scratch
}

/// Whether `text` has the lines of `pattern`, in which `...` stands for any text, and alone for any
/// lines.
pub fn fits(pattern: &str, text: &str) -> bool {
    let line = |line: &str| match line.trim_end() {
        "..." => "(?:.*\n)*".to_owned(),
        line => regex::escape(line).replace(r"\.\.\.", ".*") + " *\n",
    };
    let text = if text.is_empty() || text.ends_with('\n') {
        text.to_owned()
    } else {
        format!("{text}\n")
    };
    regex::Regex::new(&format!(
        "^{}$",
        pattern.lines().map(line).collect::<String>()
    ))
    .unwrap()
    .is_match(&text)
}

/// Fails with all the faults at once.
pub fn assert_no_faults(tried: usize, faults: &[String]) {
    assert!(tried > 0, "nothing was tried");
    assert!(
        faults.is_empty(),
        "{} of {tried} failed:\n\n{}",
        faults.len(),
        faults.join("\n\n")
    );
}
