//! Writing to a port: top level waits until the system has it all, and a handler leaves the rest to
//! the reactor.

use std::io;

use super::state::{Shutdown, Sort, State};
use super::{BUFFER_LIMIT, Port, may_wait};
use crate::source::{Error, Kind};
use crate::system::{Direction, socket};
use crate::vm::{Outcome, Vm};

impl Port {
    pub fn write(&self, vm: &mut Vm, bytes: &[u8]) -> Outcome<()> {
        vm.check_outside("files")?;
        let mut state = self.state_to("write")?;
        self.check_may_write(&mut state)?;
        state.has_written = true;
        state.outbound.extend(bytes);
        loop {
            state.send_on();
            if !may_wait(vm) || state.outbound.is_empty() {
                break;
            }
            drop(state);
            let paused = self.pause(vm, Direction::Write);
            state = self.state();
            if paused.is_err() {
                self.0.attend(&mut state);
                return paused;
            }
        }
        if !state.outbound.is_empty() || state.write_failure.is_some() {
            self.0.attend(&mut state);
        }
        Ok(self.check_sent(&mut state, "write")?)
    }

    fn check_may_write(&self, state: &mut State) -> Result<(), Error> {
        self.check_sent(state, "write")?;
        let refusal = match state.sort {
            Sort::Connection if state.shutdown != Shutdown::Unasked => Some("it is shut down"),
            // Standard input may be a socket or a terminal, which can be answered.
            Sort::Connection | Sort::Sink | Sort::Shared => None,
            Sort::Datagrams => Some("it takes only `sendTo`"),
            Sort::Listener | Sort::Source => Some("it is not open for that"),
        };
        if let Some(refusal) = refusal {
            return Err(self.failed("write", &io::Error::other(refusal)));
        }
        if state.outbound.len() > BUFFER_LIMIT {
            let message = format!(
                "cannot write {}: the peer has not taken the last {} MB",
                self.0.name,
                BUFFER_LIMIT >> 20
            );
            let help = "look at `unsent`, or `wait -write`".to_owned();
            return Err(Error::new(Kind::Io, message).help(help));
        }
        Ok(())
    }

    /// The error, if sending has failed. The script then knows of what was lost.
    fn check_sent(&self, state: &mut State, act: &str) -> Result<(), Error> {
        let Some(reason) = &state.write_failure else {
            return Ok(());
        };
        state.is_loss_known = true;
        Err(self.failed(act, reason))
    }

    /// Tells the peer that nothing more will be written, once it has been sent all that was.
    pub(super) fn shut_down(&self) -> Result<(), Error> {
        let mut state = self.state_to("shut down")?;
        if state.sort != Sort::Connection {
            // The system knows whether standard input is a socket, and has words for the rest.
            let told = match &state.descriptor {
                Some(descriptor) => socket::shut_down_writing(descriptor),
                None => Err(io::Error::other("it is no connection")),
            };
            return told.map_err(|reason| self.failed("shut down", &reason));
        }
        self.check_sent(&mut state, "shut down")?;
        if state.shutdown == Shutdown::Unasked {
            state.shutdown = Shutdown::AfterUnsent;
        }
        state.send_on();
        self.0.attend(&mut state);
        Ok(())
    }
}
