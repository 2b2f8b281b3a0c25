//! The terminal, if the standard streams lead to one.

use std::io::{self, IsTerminal};

pub fn is_input() -> bool {
    io::stdin().is_terminal()
}

pub fn is_output() -> bool {
    io::stdout().is_terminal()
}

/// The width of the terminal that standard output goes to; 0 if it does not know its own.
pub fn columns() -> io::Result<usize> {
    Ok(rustix::termios::tcgetwinsize(io::stdout())?.ws_col.into())
}
