//! What the VM does when it looks up from its work: collect, notice Ctrl-C, and keep to its limits.

use std::sync::atomic::Ordering;

use super::slow::Flow;
use super::{Outcome, Unwind, Vm};
use crate::object::{Marker, Symbol, Value};
use crate::source::{Error, Kind};

/// Jumps and calls between two looks.
const FUEL: i32 = 4096;
/// Polls that a handler may take to end after an interrupt.
const GRACE: u32 = 256;
/// Jumps and calls that a script gets after it has run out of memory, before it is counted again.
const CHANCE_TO_FREE: i32 = 64;

/// A handler that prints more than this need not end before it is seen.
const MOST_HELD_OUTPUT: usize = 16 << 20;

impl Vm {
    /// Counts one step of work. It may collect, so every live value must be in a root.
    #[inline(always)]
    pub fn tick(&mut self) -> Outcome<()> {
        self.heap.fuel -= 1;
        if self.heap.fuel < 0 {
            self.poll()
        } else {
            Ok(())
        }
    }

    /// Unlike [`Vm::tick`], it never collects.
    #[inline]
    pub fn notice_interrupt(&mut self) -> Outcome<()> {
        if !self.limits.interrupt.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.limits.interrupt.store(false, Ordering::Relaxed);
        self.limits.grace = 0;
        Err(Unwind::Interrupt)
    }

    /// A number that rises after every few thousand jumps and calls.
    pub fn polls(&self) -> u64 {
        self.limits.polls
    }

    /// Polls between two instructions. A failure belongs to the one that is about to run.
    #[cold]
    pub(super) fn poll_at_next(&mut self) -> Outcome<Flow> {
        self.poll()
            .map(|()| Flow::Next)
            .inspect_err(|_| self.frame_mut().next = self.frame().next.wrapping_add(1))
    }

    #[cold]
    fn poll(&mut self) -> Outcome<()> {
        // Collecting at every step of a large program would take time in the square of its size.
        let granted = if self.limits.always_collect {
            (self.heap.live_bytes() >> 18).pow(3).min(1 << 20) as i32
        } else {
            FUEL
        };
        self.heap.fuel = granted;
        self.limits.polls += 1;
        self.sample();
        // A run looks for an interrupt between steps, where nothing is lost, so a handler gets a
        // moment to end.
        if self.limits.interrupt.load(Ordering::Relaxed) {
            self.limits.grace += 1;
            if self.machine.is_none() || self.limits.grace > GRACE {
                self.notice_interrupt()?;
            }
        }
        if let Some(steps) = &mut self.limits.steps {
            let Some(left) = steps.checked_sub(granted as u64 + 1) else {
                // No fuel, so that a `catch` in a loop cannot carry on.
                self.heap.fuel = 0;
                let error = Error::new(Kind::Limit, "this has taken too many steps");
                return Err(self
                    .refuse(error.help("look for a loop that never ends".to_owned()))
                    .into());
            };
            *steps = left;
        }
        self.output.flush_if_stale()?;
        if self.output.unwritten() > MOST_HELD_OUTPUT {
            self.prepare_to_leave()?;
        }
        self.count_symbols()?;
        if self.heap.collection_is_due() || self.limits.always_collect {
            self.collect();
            // What failed is likely to be dropped. If it is caught and kept, it must not go on
            // growing.
            self.check_memory(0)
                .inspect_err(|_| self.heap.collect_within(CHANCE_TO_FREE))?;
        }
        Ok(())
    }

    /// Between the entries of a REPL or a host, so that what a failed one left does not count
    /// against the next.
    pub fn collect_if_due(&mut self) {
        if self.heap.collection_is_due() {
            self.collect();
        }
    }

    /// A `limit` error, unless there is room for `bytes` more. Ask before making anything as large
    /// as a script says.
    pub fn check_memory(&self, bytes: usize) -> Result<(), Error> {
        let wanted = self.heap.live_bytes().saturating_add(bytes);
        if wanted <= self.limits.memory_left() {
            Ok(())
        } else {
            Err(self.out_of_memory())
        }
    }

    #[cold]
    fn out_of_memory(&self) -> Error {
        let most = self.limits.memory() >> 20;
        Error::new(
            Kind::Limit,
            format!("this needs more than the {most} MB of memory that it may use"),
        )
    }

    /// Only making more Symbols is refused, since nothing can free those that there are.
    fn count_symbols(&mut self) -> Result<(), Error> {
        let made = Symbol::take_bytes_made();
        self.limits.symbols += made;
        if made > 0 && self.limits.symbols > self.limits.memory() {
            return Err(self
                .out_of_memory()
                .help("Symbols and names are never freed; use Strings as data".to_owned()));
        }
        Ok(())
    }

    pub fn collect(&mut self) {
        let mut marker = Marker::default();
        // What lies above the top frame is dead, even where it is within a caller's registers.
        marker.values(&self.stack[..self.top()]);
        marker.values(&self.held);
        marker.bytes += size_of_val(&self.held[..])
            + size_of_val(&self.frames[..])
            + self.top() * size_of::<Value>();
        marker.value(self.leaving);
        marker.value(self.machine.map(Value::Machine).into());
        for frame in &self.frames {
            marker.codes.push(frame.code.id);
            marker.scope(frame.outer);
            marker.scope(frame.scope);
        }
        self.names.mark(&mut marker);
        self.classes.mark(&mut marker);
        self.program.mark_roots(&mut marker);
        self.extensions.mark(&mut marker);
        self.heap.mark(&mut marker);
        while self.program.mark(&mut marker) {
            self.heap.mark(&mut marker);
        }
        self.program.sweep();
        self.heap.sweep(&marker, self.limits.memory_left());
        self.limits.note_alive(marker.bytes);
    }
}
