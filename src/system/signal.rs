//! Signals. Each of these holds for the whole process from then on, so they are for a program's
//! `main` to call, and never for a library.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGXFSZ};
use signal_hook::flag;

/// Has Ctrl-C set `asked`, in place of ending the process.
pub fn set_on_interrupt(asked: Arc<AtomicBool>) -> io::Result<()> {
    flag::register(SIGINT, asked)?;
    Ok(())
}

/// Has Ctrl-C end the process with `status`, whenever `condition` is set.
///
/// Handlers run in the order that they were added. So this, and then [`set_on_interrupt`] with the
/// same flag, ends the process at the second Ctrl-C.
pub fn exit_on_interrupt_if(condition: Arc<AtomicBool>, status: u8) -> io::Result<()> {
    flag::register_conditional_shutdown(SIGINT, status.into(), condition)?;
    Ok(())
}

/// Has a write past `ulimit -f` fail with an error, in place of ending the process.
pub fn survive_file_size_limit() -> io::Result<()> {
    flag::register(SIGXFSZ, Arc::default())?;
    Ok(())
}
