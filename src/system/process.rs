//! Other programs: starting them, and running them to their end.

use std::io::{self, ErrorKind};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use super::Descriptor;
use super::descriptor::{self, set_nonblocking, should_retry};
use super::reaper::Program;

const PIPED: &str = "internal error: a program lacks a pipe that it was started with";
/// Waiting is cut into pieces this long, so that being asked to stop is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long a program that has had the same Ctrl-C as we may take to end by itself.
const TIME_TO_TIDY: Duration = Duration::from_secs(1);
const CHUNK: usize = 32 << 10;

static SHIELDS: AtomicBool = AtomicBool::new(false);

/// A running program, and our ends of the pipes that are its standard streams.
pub struct Started {
    pub child: Child,
    pub input: Descriptor,
    pub output: Descriptor,
    pub errors: Descriptor,
}

/// From now on, the terminal's Ctrl-C does not reach what [`start`] starts. It is for a process
/// that survives Ctrl-C itself.
pub fn shield_from_interrupts() {
    SHIELDS.store(true, Ordering::Relaxed);
}

pub fn start(command: &mut Command) -> io::Result<Started> {
    if SHIELDS.load(Ordering::Relaxed) {
        command.process_group(0);
    }
    let mut child = spawn(command, true)?;
    Ok(Started {
        input: child.stdin.take().expect(PIPED).into(),
        output: child.stdout.take().expect(PIPED).into(),
        errors: child.stderr.take().expect(PIPED).into(),
        child,
    })
}

/// Starts a program whose output and errors are pipes. Unless it `has_input`, it reads nothing.
pub fn spawn(command: &mut Command, has_input: bool) -> io::Result<Child> {
    let input = if has_input {
        Stdio::piped()
    } else {
        Stdio::null()
    };
    command
        .stdin(input)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
}

/// Feeds `input` to what [`spawn`] has started, and waits for its end. One that prints more than
/// `most` bytes finds its pipe closed. Once `stop` is set, it is asked to end, and the error is
/// `Interrupted`.
pub fn finish(
    mut child: Child,
    input: &[u8],
    most: usize,
    stop: &AtomicBool,
) -> io::Result<Output> {
    let is_stopped = || stop.load(Ordering::Relaxed);
    let mut output = Printed::new(child.stdout.take().expect(PIPED).into());
    let mut errors = Printed::new(child.stderr.take().expect(PIPED).into());
    let feed = child.stdin.take().map(Descriptor::from);
    let status = exchange(feed, input, [&mut output, &mut errors], most, is_stopped)
        .and_then(|()| wait_unless(&mut child, is_stopped));
    match status {
        Ok(status) => Ok(Output {
            status,
            stdout: output.bytes,
            stderr: errors.bytes,
        }),
        Err(reason) => {
            dismiss(child);
            Err(reason)
        }
    }
}

/// As a shell gives it: a signal counts from 128.
pub fn exit_code(status: ExitStatus) -> i32 {
    match (status.code(), status.signal()) {
        (Some(code), _) => code,
        (None, Some(signal)) => 128 + signal,
        (None, None) => 1,
    }
}

/// What has come through one pipe, and the pipe until it has ended.
struct Printed {
    pipe: Option<Descriptor>,
    bytes: Vec<u8>,
}

impl Printed {
    fn new(pipe: Descriptor) -> Printed {
        Printed {
            pipe: Some(pipe),
            bytes: Vec::new(),
        }
    }

    fn read_on(&mut self, most: usize) -> io::Result<()> {
        let Some(pipe) = &self.pipe else {
            return Ok(());
        };
        self.bytes.reserve(CHUNK);
        match descriptor::read(pipe, &mut self.bytes) {
            Ok(count) if count == 0 || self.bytes.len() > most => self.pipe = None,
            Err(reason) if !should_retry(&reason) => return Err(reason),
            _ => {}
        }
        Ok(())
    }
}

/// Serves all the pipes together, since the program may wait on any of them.
fn exchange(
    mut feed: Option<Descriptor>,
    mut input: &[u8],
    mut printed: [&mut Printed; 2],
    most: usize,
    is_stopped: impl Fn() -> bool,
) -> io::Result<()> {
    for pipe in printed.iter().flat_map(|it| &it.pipe).chain(&feed) {
        set_nonblocking(pipe)?;
    }
    while !is_stopped() {
        if let Some(pipe) = &feed {
            match descriptor::write(pipe, input) {
                Ok(count) => input = &input[count..],
                Err(reason) if should_retry(&reason) => {}
                // A program may end without reading it all, which is its own affair.
                Err(_) => input = &[],
            }
        }
        feed = feed.filter(|_| !input.is_empty());
        for printed in &mut printed {
            printed.read_on(most)?;
        }
        let reading = printed.iter().flat_map(|it| &it.pipe);
        let mut asked: Vec<PollFd> = reading.map(|it| PollFd::new(it, PollFlags::IN)).collect();
        asked.extend(feed.iter().map(|it| PollFd::new(it, PollFlags::OUT)));
        if asked.is_empty() {
            return Ok(());
        }
        match poll(&mut asked, Timespec::try_from(POLL_INTERVAL).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(reason) => return Err(reason.into()),
        }
    }
    Err(ErrorKind::Interrupted.into())
}

fn wait_unless(child: &mut Child, is_stopped: impl Fn() -> bool) -> io::Result<ExitStatus> {
    let mut pause = Duration::from_micros(20);
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        if is_stopped() {
            return Err(ErrorKind::Interrupted.into());
        }
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(10));
    }
}

/// Ends a program that no one waits for any more.
fn dismiss(mut child: Child) {
    let began = Instant::now();
    let is_overdue = || super::signal::is_terminated() || began.elapsed() > TIME_TO_TIDY;
    let ended = wait_unless(&mut child, is_overdue);
    if ended.is_err_and(|reason| reason.kind() == ErrorKind::Interrupted) {
        // It fails only for a program that has become another user's.
        let _ = kill_process(Pid::from_child(&child), Signal::TERM);
        Program::watch(child, || {});
    }
}
