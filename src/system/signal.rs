//! Signals. What catches one holds for the whole process from then on, so it is for a program's
//! `main` to call, and never for a library.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use signal_hook::consts::{SIGALRM, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};

/// The seconds after which a signal ends a process that has not noticed it.
const TIME_TO_NOTICE: u32 = 3;

static HAS_COME: AtomicBool = AtomicBool::new(false);
static IS_TERMINATED: AtomicBool = AtomicBool::new(false);
static IS_ALARM_SET: AtomicBool = AtomicBool::new(false);
static ENDS_AT_ONCE: AtomicBool = AtomicBool::new(false);

/// Has Ctrl-C and SIGTERM set `asked`, in place of ending the process. Whoever notices clears it.
///
/// A process may be stuck where it cannot notice. It is then ended after [`TIME_TO_NOTICE`], or by a
/// second Ctrl-C. No Ctrl-C ends one that is to `survive` them.
pub fn catch_stop_signals(asked: &Arc<AtomicBool>, survive: bool) -> io::Result<()> {
    let [interrupted, terminated, unnoticed] = [(); 3].map(|()| asked.clone());
    let on_interrupt = move || {
        HAS_COME.store(true, SeqCst);
        let is_second = interrupted.swap(true, SeqCst);
        if ENDS_AT_ONCE.load(SeqCst) || is_second && !survive {
            exit_for(SIGINT);
        }
        if !survive {
            set_alarm();
        }
    };
    let on_termination = move || {
        if IS_TERMINATED.swap(true, SeqCst) {
            // `timeout` sends it twice at once, which must not cut the tidying short.
            if IS_ALARM_SET.load(SeqCst) {
                return;
            }
            exit_for(SIGTERM);
        }
        HAS_COME.store(true, SeqCst);
        terminated.store(true, SeqCst);
        if ENDS_AT_ONCE.load(SeqCst) {
            exit_for(SIGTERM);
        }
        set_alarm();
    };
    let on_alarm = move || {
        if !IS_ALARM_SET.swap(false, SeqCst) {
            // It is not ours, so it does what it always did. That does not return.
            let _ = low_level::emulate_default_handler(SIGALRM);
        } else if unnoticed.load(SeqCst) {
            exit_for(if is_terminated() { SIGTERM } else { SIGINT });
        }
    };
    // SAFETY: these touch only atomics, and make only calls that a signal handler may make.
    unsafe {
        low_level::register(SIGINT, on_interrupt)?;
        low_level::register(SIGTERM, on_termination)?;
        low_level::register(SIGALRM, on_alarm)?;
    }
    Ok(())
}

fn set_alarm() {
    IS_ALARM_SET.store(true, SeqCst);
    // SAFETY: it takes no memory, and may be called in a signal handler.
    unsafe { libc::alarm(TIME_TO_NOTICE) };
}

/// With the status that a shell gives for the signal.
fn exit_for(signal: i32) -> ! {
    low_level::exit(128 + signal)
}

/// Whether SIGTERM has come.
pub fn is_terminated() -> bool {
    IS_TERMINATED.load(SeqCst)
}

/// Whether Ctrl-C or SIGTERM has come, noticed or not.
pub fn has_come() -> bool {
    HAS_COME.load(SeqCst)
}

/// The process goes on, as if there had been no Ctrl-C.
pub fn forget_interrupt() {
    HAS_COME.store(is_terminated(), SeqCst);
}

/// Runs `work`, which may wait where it cannot notice a signal, and which leaves nothing to tidy.
/// Meanwhile Ctrl-C and SIGTERM end the process.
pub fn ending_at_once<T>(work: impl FnOnce() -> T) -> T {
    ENDS_AT_ONCE.store(true, SeqCst);
    let result = work();
    ENDS_AT_ONCE.store(false, SeqCst);
    result
}

/// Has another thread call `then` at each SIGTERM.
pub fn on_termination(then: impl Fn() + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new([SIGTERM])?;
    std::thread::Builder::new()
        .name("signals".to_owned())
        .spawn(move || signals.forever().for_each(|_| then()))?;
    Ok(())
}

/// Has a write past `ulimit -f` fail with an error, in place of ending the process.
pub fn survive_file_size_limit() -> io::Result<()> {
    flag::register(SIGXFSZ, Arc::default())?;
    Ok(())
}
