//! SIGTERM at the prompt. The editor would go on reading, with the terminal in raw mode, so another
//! thread puts the terminal back and ends the process.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::cli::status::TERMINATED;
use crate::library::port;
use crate::system::terminal::Settings;
use crate::system::{signal, standard};

static IS_EDITING: AtomicBool = AtomicBool::new(false);

pub fn prepare() -> io::Result<()> {
    let settings = Settings::of_input()?;
    signal::on_termination(move || {
        if !IS_EDITING.load(SeqCst) {
            return;
        }
        let losses = port::finish_sending(&AtomicBool::new(true));
        // There is nowhere left to report a failure of either.
        let _ = settings.restore();
        for loss in losses {
            let _ = standard::write_errors(format!("{}\n", loss.draw(false)).as_bytes());
        }
        std::process::exit(TERMINATED.into());
    })
}

/// Runs `edit`, unless SIGTERM has come already.
pub fn while_editing<T>(edit: impl FnOnce() -> T) -> Option<T> {
    IS_EDITING.store(true, SeqCst);
    let typed = (!signal::is_terminated()).then(edit);
    IS_EDITING.store(false, SeqCst);
    typed
}
