//! Named pipes and devices: ports that are opened by a path.
//!
//! The system would have an open wait for the other end, where no signal can stop it. So these are
//! opened without waiting, and top level then waits by looking again and again.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::state::Sort;
use super::{Port, RETRY_INTERVAL, may_wait, open};
use crate::library::file::on_path;
use crate::source::{Error, Kind, Transcoder};
use crate::system::descriptor::{self, is_hung_up};
use crate::system::file::{is_named_pipe, open_without_waiting};
use crate::system::{Descriptor, Direction};
use crate::vm::{Outcome, Vm};

/// Top level waits until a named pipe has its other end.
pub fn open_named(vm: &mut Vm, path: &Path, direction: Direction) -> Outcome<Arc<Port>> {
    match direction {
        Direction::Read => open_to_read(vm, path, Transcoder::by_mark()),
        Direction::Write => open_to_write(vm, path),
    }
}

/// All that comes through, as it is.
pub fn read_named(vm: &mut Vm, path: &Path) -> Outcome<Vec<u8>> {
    let port = open_to_read(vm, path, Transcoder::default())?;
    let read = if is_named_pipe(path) && !port.has_had_a_writer() {
        let message = format!("cannot read {}: it has no writer yet", path.display());
        let help = "a handler does not wait for one; use `File open` and `wait -read`";
        Err(Error::new(Kind::Io, message).help(help.to_owned()).into())
    } else {
        port.read_up_to(vm, usize::MAX)
    };
    port.close();
    read
}

fn pause(vm: &mut Vm) -> Outcome<()> {
    vm.output.flush()?;
    std::thread::sleep(RETRY_INTERVAL);
    vm.notice_interrupt()
}

fn open_to_read(vm: &mut Vm, path: &Path, transcoder: Transcoder) -> Outcome<Arc<Port>> {
    let opened = open(vm, || open_without_waiting(path, Direction::Read));
    let descriptor = on_path("read", path, opened)?;
    let name = path.display().to_string();
    let port = Port::new(vm, name, Sort::Shared, Some(descriptor));
    port.state().transcoder = transcoder;
    while may_wait(vm) && is_named_pipe(path) && !port.has_had_a_writer() {
        pause(vm)?;
    }
    Ok(port)
}

fn open_to_write(vm: &mut Vm, path: &Path) -> Outcome<Arc<Port>> {
    let name = path.display().to_string();
    let mut opened = open(vm, || open_without_waiting(path, Direction::Write));
    while lacks_a_reader(&opened) && may_wait(vm) {
        pause(vm)?;
        opened = open_without_waiting(path, Direction::Write);
    }
    if !lacks_a_reader(&opened) {
        let descriptor = on_path("write", path, opened)?;
        return Ok(Port::new(vm, name, Sort::Sink, Some(descriptor)));
    }
    let port = Port::new(vm, name, Sort::Sink, None);
    let channel = port.0.clone();
    let whole_path = on_path("write", path, std::path::absolute(path))?;
    let await_reader = move || {
        while lacks_a_reader(&opened) && channel.is_opening() {
            std::thread::sleep(2 * RETRY_INTERVAL);
            opened = open_without_waiting(&whole_path, Direction::Write);
        }
        channel.finish_opening(opened);
    };
    on_path(
        "write",
        path,
        std::thread::Builder::new().spawn(await_reader),
    )?;
    Ok(port)
}

fn lacks_a_reader(opened: &io::Result<Descriptor>) -> bool {
    opened
        .as_ref()
        .is_err_and(|reason| reason.kind() == ErrorKind::WouldBlock)
}

impl Port {
    /// A named pipe with no writer reads as ended, and is hung up only if it has had one.
    fn has_had_a_writer(&self) -> bool {
        let mut state = self.state();
        let Some(pipe) = state.descriptor.clone() else {
            return true;
        };
        let mut first = Vec::with_capacity(1);
        match descriptor::read(&pipe, &mut first) {
            Ok(0) => is_hung_up(&pipe, Direction::Read),
            _ => {
                let first = state.transcoder.convert(&first, false);
                state.inbound.extend(&first[..]);
                true
            }
        }
    }
}
