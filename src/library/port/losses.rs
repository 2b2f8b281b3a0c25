//! What was written and never arrived, where no script was there to be told.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::source::Error;

/// No more than this many wait to be reported. Any more add nothing to the news.
const MOST_WAITING: usize = 1000;

/// Stands for a VM and its forks, which report their own losses.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Owner(pub u64);

static IS_ANY_WAITING: AtomicBool = AtomicBool::new(false);
static IS_ANY_LOST: AtomicBool = AtomicBool::new(false);

fn waiting() -> MutexGuard<'static, Vec<(Owner, Error)>> {
    static WAITING: Mutex<Vec<(Owner, Error)>> = Mutex::new(Vec::new());
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn add(owner: Owner, bytes: usize, name: &str, reason: &io::Error) {
    let what = match bytes {
        1 => format!("1 byte never reached {name}"),
        _ => format!("{bytes} bytes never reached {name}"),
    };
    let help = "where that does not matter, use `abandon` in place of `close`".to_owned();
    add_error(owner, Error::io(what, reason).help(help));
}

pub fn add_error(owner: Owner, error: Error) {
    let mut waiting = waiting();
    if waiting.len() < MOST_WAITING {
        waiting.push((owner, error));
    }
    IS_ANY_WAITING.store(true, Ordering::Relaxed);
    IS_ANY_LOST.store(true, Ordering::Relaxed);
}

pub fn is_any_waiting() -> bool {
    IS_ANY_WAITING.load(Ordering::Relaxed)
}

/// Whether the process has lost anything, reported or not.
pub fn is_any_lost() -> bool {
    IS_ANY_LOST.load(Ordering::Relaxed)
}

pub fn take(owner: Owner) -> Vec<Error> {
    take_if(|whose| whose == owner)
}

pub fn take_all() -> Vec<Error> {
    take_if(|_| true)
}

fn take_if(is_wanted: impl Fn(Owner) -> bool) -> Vec<Error> {
    let mut waiting = waiting();
    let taken = waiting.extract_if(.., |(owner, _)| is_wanted(*owner));
    let errors = taken.map(|(_, error)| error).collect();
    IS_ANY_WAITING.store(!waiting.is_empty(), Ordering::Relaxed);
    errors
}
