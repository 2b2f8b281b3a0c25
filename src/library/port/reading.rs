//! Reading a port: top level waits for what it asks, and a handler takes what has come.

use std::io;

use super::state::{Sort, State};
use super::{BUFFER_LIMIT, Port, may_wait};
use crate::source::{Error, Kind};
use crate::system::Direction;
use crate::vm::{Outcome, Vm};

/// A handler's `read` stops at about this much, so that a fast peer cannot keep it for ever.
const HANDLER_READ_LIMIT: usize = 1 << 20;

impl Port {
    /// Reads once more; false if nothing more has come, or ever will.
    fn fill(&self, vm: &mut Vm, waits: bool) -> Outcome<bool> {
        vm.check_outside("files")?;
        loop {
            let mut state = self.state_to("read")?;
            if let Sort::Sink | Sort::Listener = state.sort {
                let reason = io::Error::other("it is not open for that");
                return Err(self.failed("read", &reason).into());
            }
            if state.ended {
                return Ok(false);
            }
            if state.receive() {
                self.0.attend(&mut state);
                vm.check_memory(state.inbound.len())?;
                return Ok(true);
            }
            if !waits {
                return Ok(false);
            }
            drop(state);
            self.pause(vm, Direction::Read)?;
        }
    }

    /// The error, once, if the end that has come was no clean one.
    fn check_end(&self, state: &mut State) -> Result<(), Error> {
        let Some(reason) = state.read_failure.take_if(|_| state.ended) else {
            return Ok(());
        };
        state.is_loss_known = true;
        Err(self.failed("read", &reason))
    }

    /// At top level, all up to the end. In a handler, what has come, less any half of a character.
    pub fn read(&self, vm: &mut Vm) -> Outcome<Vec<u8>> {
        if may_wait(vm) {
            return self.read_up_to(vm, usize::MAX);
        }
        while self.fill(vm, false)? && self.state().inbound.len() < HANDLER_READ_LIMIT {}
        let mut state = self.state();
        if state.inbound.is_empty() {
            self.check_end(&mut state)?;
        }
        let mut count = state.inbound.len();
        if !state.ended {
            count -= unfinished_character(state.inbound.make_contiguous());
        }
        let bytes = state.take(count);
        state.searched = state.inbound.len();
        Ok(bytes)
    }

    /// Waits for `most` bytes, or for the end.
    pub fn read_up_to(&self, vm: &mut Vm, most: usize) -> Outcome<Vec<u8>> {
        while self.state().inbound.len() < most && self.fill(vm, true)? {
            vm.notice_interrupt()?;
        }
        let mut state = self.state_to("read")?;
        if state.inbound.len() < most {
            self.check_end(&mut state)?;
        }
        let count = state.inbound.len().min(most);
        Ok(state.take(count))
    }

    /// The next line with its end; empty if there is none, or in a handler, none yet.
    pub fn read_line(&self, vm: &mut Vm) -> Outcome<Vec<u8>> {
        vm.check_outside("files")?;
        loop {
            let mut state = self.state_to("read")?;
            let searched = state.searched;
            let size = state.inbound.len();
            let newline = state
                .inbound
                .range(searched..)
                .position(|&byte| byte == b'\n');
            if let Some(place) = newline {
                return Ok(state.take(searched + place + 1));
            }
            if state.ended {
                self.check_end(&mut state)?;
                return Ok(state.take(size));
            }
            if size > BUFFER_LIMIT && !may_wait(vm) {
                let megabytes = BUFFER_LIMIT >> 20;
                let name = &self.0.name;
                let message = format!("a line from {name} is longer than {megabytes} MB");
                return Err(Error::new(Kind::Limit, message).into());
            }
            state.searched = size;
            drop(state);
            if may_wait(vm) {
                vm.notice_interrupt()?;
            }
            if !self.fill(vm, may_wait(vm))? && !self.state().ended {
                return Ok(Vec::new());
            }
        }
    }

    /// Whether a read would find only the end. Top level waits to know that.
    pub fn has_ended(&self, vm: &mut Vm) -> Outcome<bool> {
        loop {
            let state = self.state();
            if state.closing.is_some() {
                return Ok(true);
            }
            let has_no_end = matches!(state.sort, Sort::Listener | Sort::Datagrams | Sort::Sink);
            if has_no_end || !state.inbound.is_empty() {
                return Ok(false);
            }
            if state.ended {
                return Ok(state.read_failure.is_none());
            }
            drop(state);
            if !self.fill(vm, may_wait(vm))? && !self.state().ended {
                return Ok(false);
            }
        }
    }
}

/// How many bytes at the end are the start of a character of UTF-8.
fn unfinished_character(bytes: &[u8]) -> usize {
    let is_unfinished = |&count: &usize| {
        str::from_utf8(&bytes[bytes.len() - count..])
            .is_err_and(|flaw| flaw.valid_up_to() == 0 && flaw.error_len().is_none())
    };
    (1..=bytes.len().min(3)).find(is_unfinished).unwrap_or(0)
}
