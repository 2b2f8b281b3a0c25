//! The terminal, if the standard streams lead to one.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Write};

use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

pub fn is_input() -> bool {
    io::stdin().is_terminal()
}

pub fn is_output() -> bool {
    io::stdout().is_terminal()
}

pub fn is_errors() -> bool {
    io::stderr().is_terminal()
}

/// The terminal that controls the process, wherever the standard streams lead.
pub fn controlling() -> io::Result<File> {
    OpenOptions::new().write(true).open("/dev/tty")
}

/// Has reading the terminal wait, as a shell does at its prompt, whatever another program has set.
pub fn make_input_wait() -> io::Result<()> {
    Ok(rustix::io::ioctl_fionbio(io::stdin(), false)?)
}

/// How the terminal of standard input was set at some time.
pub struct Settings(Termios);

impl Settings {
    pub fn of_input() -> io::Result<Settings> {
        Ok(Settings(tcgetattr(io::stdin())?))
    }

    /// Undoes what a line editor does while it reads: raw mode, and bracketed paste.
    pub fn restore(&self) -> io::Result<()> {
        const END_OF_BRACKETED_PASTE: &[u8] = b"\x1b[?2004l\n";
        tcsetattr(io::stdin(), OptionalActions::Now, &self.0)?;
        controlling()?.write_all(END_OF_BRACKETED_PASTE)
    }
}

/// The width of the terminal that standard output goes to; 0 if it does not know its own.
pub fn columns() -> io::Result<usize> {
    Ok(rustix::termios::tcgetwinsize(io::stdout())?.ws_col.into())
}
