//! Why the VM is running code, and what that code may therefore touch.

use rand_pcg::rand_core::Rng;

use super::Vm;
use crate::source::{Error, Kind};

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Mode {
    /// A script is being run for real.
    #[default]
    Run,
    /// A person is typing, and may step the machines forward and back.
    Prompt,
    /// A script is being loaded for someone else to pick its steps, who takes over at its first
    /// `run`.
    Load,
    /// Steps are being checked, simulated or replayed, so each must always turn out the same.
    Explore,
}

/// Answers random bits, unless no step is under way.
pub type Draw = fn(&mut Vm) -> Result<Option<u64>, Error>;

/// Stores what has changed.
pub type Settle = fn(&mut Vm) -> Result<(), Error>;

/// What the owner of the VM lets scripts do.
#[derive(Clone, Copy, Default)]
pub struct Permissions {
    /// Files, processes and sockets are refused.
    pub is_sandboxed: bool,
    /// Scripts may name descriptors by number, and so reach those of the program around them.
    pub raw_calls: bool,
}

impl Vm {
    #[inline]
    pub fn is_exploring(&self) -> bool {
        self.mode == Mode::Explore
    }

    /// Runs `work` in another mode, with or without output.
    pub fn in_mode<T>(&mut self, mode: Mode, silent: bool, work: impl FnOnce(&mut Vm) -> T) -> T {
        let outer_mode = std::mem::replace(&mut self.mode, mode);
        let was_silent = std::mem::replace(&mut self.output.silent, silent);
        let result = work(self);
        self.mode = outer_mode;
        self.output.silent = was_silent;
        result
    }

    /// An `io` error, if the outside world may not be touched just now.
    pub fn check_outside(&mut self, what: &str) -> Result<(), Error> {
        if self.permissions.is_sandboxed {
            return Err(Error::new(
                Kind::Io,
                format!("{what} cannot be used in a sandbox"),
            ));
        }
        self.check_unrepeatable(what)?;
        self.prepare_to_leave()
    }

    /// Stores what must be stored before the outside hears anything.
    pub fn prepare_to_leave(&mut self) -> Result<(), Error> {
        self.before_leaving.map_or(Ok(()), |store| store(self))
    }

    /// The same as [`Vm::check_outside`], for what harms no one but does not repeat, such as the clock.
    pub fn check_unrepeatable(&self, what: &str) -> Result<(), Error> {
        self.check_unrepeatable_with(what, None)
    }

    /// Likewise, with `help` that says what to use instead.
    pub fn check_unrepeatable_with(&self, what: &str, help: Option<&str>) -> Result<(), Error> {
        if !self.is_exploring() {
            return Ok(());
        }
        let why = "while exploring, where a step must always turn out the same";
        let error = Error::new(Kind::Io, format!("{what} cannot be used {why}"));
        Err(self.refuse(error.help(help.map(str::to_owned))))
    }

    /// What a script's `random` is made of.
    pub fn random_bits(&mut self) -> Result<u64, Error> {
        if let Some(draw) = self.replayable_random
            && let Some(bits) = draw(self)?
        {
            return Ok(bits);
        }
        let help = "`choose` tries each element in turn, and `wait [150 to 300]` any length; \
                    `simulate` lets handlers use `random`";
        self.check_unrepeatable_with("`random`", Some(help))?;
        Ok(self.random.next_u64())
    }

    /// The error, noted in [`Vm::refused`] if machines are being explored.
    pub fn refuse(&self, error: Error) -> Error {
        if self.is_exploring() {
            self.refused.get_or_init(|| error.clone());
        }
        error
    }
}
