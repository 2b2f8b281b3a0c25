//! The stored fields of each machine, and the disk that keeps them.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::object::Map;
use crate::source::{Error, Kind};

/// A process that has just been killed may hold a lock for a moment.
const PATIENCE_FOR_LOCK: Duration = Duration::from_secs(1);

/// A machine's name, and its fields if it has any.
pub type Change = (String, Option<Vec<u8>>);

/// Makes all the changes or none, notes the number of the sync, and waits until that is on the disk.
pub type Disk = Box<dyn FnMut(&[Change], u64) -> Result<(), Error> + Send>;

pub struct Store {
    pub folder: PathBuf,
    pub disk: Disk,
    /// What is on the disk, by the name of each machine.
    pub rows: Map<String, Vec<u8>>,
    pub syncs: u64,
    /// No process has had it before.
    pub is_new: bool,
}

impl Store {
    pub(super) fn fields_of(&self, name: &str) -> Option<&Vec<u8>> {
        self.rows.get(name)
    }

    pub(super) fn sync(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        let note = "nothing that depends on the unwritten changes has left the process";
        (self.disk)(&changes, self.syncs + 1).map_err(|error| error.note(note))?;
        self.syncs += 1;
        for (name, fields) in changes {
            match fields {
                Some(fields) => self.rows.insert(name, fields),
                None => self.rows.remove(&name),
            };
        }
        Ok(())
    }
}

/// `what` begins the error, and `noun` is what each process should have one of.
pub fn lock_file(file: &File, what: &str, noun: &str) -> Result<(), Error> {
    let began = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(reason)) => return Err(Error::io(what, &reason)),
            Err(TryLockError::WouldBlock) if began.elapsed() > PATIENCE_FOR_LOCK => {
                let message = format!("{what}: another process is using it");
                let help = format!("give each process a {noun} of its own");
                return Err(Error::new(Kind::Io, message).help(help));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
        }
    }
}
