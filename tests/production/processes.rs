//! Programs that run beside a test, in a folder of its own.
#![allow(dead_code, reason = "some of it serves only the feature `nats`")]

use std::fs::File;
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

use crate::common::{self, Ran};

const PATIENCE: Duration = Duration::from_secs(90);

pub fn eventually(what: impl Fn() -> String, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "waited in vain for {}", what());
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// It has the scripts of these tests, and the example.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        let folder = Folder(common::scratch_copy(
            &common::root().join("tests/production/scripts"),
        ));
        std::fs::copy(
            common::root().join("examples/keyvalue.ht"),
            folder.path("keyvalue.ht"),
        )
        .unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        read(&self.path(name))
    }

    /// The words of `line` are parted by spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = common::command(&line.split_whitespace().collect::<Vec<_>>());
        command.current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.run_with(line, "")
    }

    pub fn run_with(&self, line: &str, input: &str) -> Ran {
        common::finish(&mut self.command(line), input.as_bytes())
    }

    /// Answers the output.
    pub fn succeed(&self, line: &str) -> String {
        let ran = self.run(line);
        assert_eq!(ran.status, 0, "{line}: {ran:#?}");
        ran.output
    }

    pub fn json(&self, line: &str) -> serde_json::Value {
        let ran = self.run(&format!("{line} --json"));
        serde_json::from_str(&ran.output).unwrap_or_else(|_| panic!("{line}: {ran:#?}"))
    }

    pub fn start(&self, line: &str) -> Process {
        self.spawn(&mut self.command(line))
    }

    pub fn spawn(&self, command: &mut Command) -> Process {
        let file = || {
            tempfile::NamedTempFile::new_in(self.0.path())
                .unwrap()
                .keep()
                .unwrap()
        };
        let (output, errors): ((File, _), (File, _)) = (file(), file());
        let child = command
            .stdin(Stdio::piped())
            .stdout(output.0)
            .stderr(errors.0)
            .spawn();
        Process {
            child: child.unwrap_or_else(|reason| panic!("cannot start {command:?}: {reason}")),
            output: output.1,
            errors: errors.1,
        }
    }
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

/// It is killed when this is dropped.
pub struct Process {
    pub child: Child,
    output: PathBuf,
    errors: PathBuf,
}

impl Process {
    pub fn output(&self) -> String {
        read(&self.output)
    }

    pub fn errors(&self) -> String {
        read(&self.errors)
    }

    fn both(&self) -> String {
        self.output() + &self.errors()
    }

    pub fn await_text(&self, text: &str) {
        let what = || format!("`{text}` in\n{}", self.both());
        eventually(what, || {
            let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
            let has_ended = waitid(WaitId::Pid(Pid::from_child(&self.child)), options)
                .unwrap()
                .is_some();
            let has_it = self.both().contains(text);
            assert!(has_it || !has_ended, "it has ended with no {}", what());
            has_it
        });
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }

    pub fn finish(mut self) -> Ran {
        let (output, errors) = (self.output.clone(), self.errors.clone());
        let what = || {
            format!(
                "the end of a process, after\n{}{}",
                read(&output),
                read(&errors)
            )
        };
        eventually(what, || self.child.try_wait().unwrap().is_some());
        Ran {
            status: self.child.wait().unwrap().code().unwrap_or(-1),
            output: self.output(),
            errors: self.errors(),
        }
    }

    /// Answers the output.
    pub fn succeed(self) -> String {
        let ran = self.finish();
        assert_eq!(ran.status, 0, "{ran:#?}");
        ran.output
    }

    pub fn peak_megabytes(&self) -> usize {
        let status = read(Path::new(&format!("/proc/{}/status", self.child.id())));
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();
        line.trim_end_matches("kB").trim().parse::<usize>().unwrap() >> 10
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A NATS server on loopback, and the folder of its test.
pub struct Server {
    pub process: Process,
    pub port: u16,
    pub folder: Folder,
}

impl Server {
    pub fn new() -> Server {
        Server::with(Folder::new(), "")
    }

    pub fn with(folder: Folder, configuration: &str) -> Server {
        folder.write(
            "server.conf",
            format!("{configuration}\nserver_name: test\n"),
        );
        let port = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        Server {
            process: Server::launch(&folder, port),
            port,
            folder,
        }
    }

    fn launch(folder: &Folder, port: u16) -> Process {
        // Debian keeps it where only root's PATH looks.
        let debian = Some("/usr/sbin/nats-server").filter(|it| Path::new(it).exists());
        let mut command = Command::new(debian.unwrap_or("nats-server"));
        command.args([
            "-a",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-c",
            "server.conf",
        ]);
        let process = folder.spawn(command.current_dir(folder.path("")));
        process.await_text("Server is ready");
        process
    }

    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Server::launch(&self.folder, self.port);
    }

    pub fn connect(&self) -> TcpStream {
        TcpStream::connect(("127.0.0.1", self.port)).unwrap()
    }

    pub fn host(&self, names: &str, line: &str) -> Process {
        self.folder.start(&format!(
            "--nats nats://127.0.0.1:{} --host {names} {line}",
            self.port
        ))
    }
}
