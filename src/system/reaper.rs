//! One thread that collects the programs that have ended, so that none is left a zombie.
//!
//! It asks after each in turn, since waiting for any child would take those of the program
//! around us too. It runs only while there is one to ask after.

use std::io;
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

const INTERVAL: Duration = Duration::from_millis(20);

/// A program that will be collected when it ends, whether or not this is kept.
#[derive(Clone)]
pub struct Program(Arc<Mutex<Child>>);

struct Watched {
    program: Program,
    on_end: Box<dyn FnOnce() + Send>,
}

struct Reaper {
    watched: Vec<Watched>,
    is_running: bool,
}

fn reaper() -> MutexGuard<'static, Reaper> {
    static REAPER: Mutex<Reaper> = Mutex::new(Reaper {
        watched: Vec::new(),
        is_running: false,
    });
    REAPER.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Program {
    /// `on_end` is called soon after it has ended, on any thread.
    pub fn watch(child: Child, on_end: impl FnOnce() + Send + 'static) -> Program {
        let program = Program(Arc::new(Mutex::new(child)));
        let mut reaper = reaper();
        reaper.watched.push(Watched {
            program: program.clone(),
            on_end: Box::new(on_end),
        });
        if !reaper.is_running {
            // If there is no thread to spare now, the next program tries again.
            let thread = thread::Builder::new().name("reaper".to_owned());
            reaper.is_running = thread.spawn(reap_while_any_is_left).is_ok();
        }
        program
    }

    fn child(&self) -> MutexGuard<'_, Child> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn id(&self) -> u32 {
        self.child().id()
    }

    /// None while it is running.
    pub fn status(&self) -> io::Result<Option<ExitStatus>> {
        self.child().try_wait()
    }

    pub fn kill(&self) -> io::Result<()> {
        self.child().kill()
    }
}

/// Collects those that have ended by now.
pub fn reap() {
    // An error means that someone else has collected it.
    let has_ended = |watched: &mut Watched| !matches!(watched.program.status(), Ok(None));
    let ended: Vec<Watched> = reaper().watched.extract_if(.., has_ended).collect();
    for watched in ended {
        (watched.on_end)();
    }
}

fn reap_while_any_is_left() {
    loop {
        thread::sleep(INTERVAL);
        reap();
        let mut reaper = reaper();
        if reaper.watched.is_empty() {
            reaper.is_running = false;
            return;
        }
    }
}
