//! The REPL's terminal, amid signals, children and redirection.

use rexpect::session::{PtySession, spawn_command};

use crate::shell_command;

/// The editor turns bracketed paste on when it starts to read.
const READING: &str = "\x1b[?2004h";

/// A line of the shell at a terminal, in a folder that lasts as long as this does.
struct Terminal(PtySession, tempfile::TempDir);

impl Terminal {
    fn start(kind: &str, line: &str) -> Terminal {
        let folder = tempfile::tempdir().unwrap();
        let mut command = shell_command(line, "");
        command.env("TERM", kind).current_dir(&folder);
        Terminal(spawn_command(command, Some(60_000)).unwrap(), folder)
    }

    fn repl() -> Terminal {
        let mut terminal = Terminal::start("xterm", r#"mkfifo fifo; exec "$0""#);
        terminal.until(READING);
        terminal
    }

    /// Answers what comes before `text`.
    fn until(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap()
    }

    fn press(&mut self, keys: &str) -> &mut Terminal {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
        self
    }

    fn interrupt(&mut self, entry: &str) {
        self.press(&format!("puts [6 x 7]; {entry}\r")).until("42");
        self.press("\x03").until("interrupted");
        self.until(READING);
    }
}

#[test]
fn the_prompt_does_not_erase_output_that_has_no_line_end() {
    let mut terminal = Terminal::repl();
    terminal.press("File stdout write [6 x 7]\r").until("42");
    assert!(terminal.until(READING).contains('\n'));
}

#[test]
fn ctrl_c_stops_the_opening_of_a_named_pipe_and_spares_a_child() {
    let mut terminal = Terminal::repl();
    terminal.press("set child [Process start {cat}]\r");
    terminal.until(READING);
    terminal.interrupt("File open fifo");
    terminal.press("$child input close; $child wait\r");
    terminal.until("=> ");
    assert_eq!(terminal.until("\n").trim(), "0");
}

#[test]
fn ctrl_c_drops_an_open_entry_on_a_dumb_terminal() {
    let mut terminal = Terminal::start("dumb", r#"exec "$0""#);
    terminal.until("% ");
    terminal.press("list {\n");
    std::thread::sleep(std::time::Duration::from_millis(200));
    terminal.press("\x03").until("% ");
    terminal.press("1 + 1\n").until("=> ");
    assert_eq!(terminal.until("\n").trim(), "2");
}

#[test]
fn redirected_output_has_no_escapes() {
    let mut terminal = Terminal::start("xterm", r#"exec "$0" > log"#);
    terminal.until(READING);
    terminal.press("1 + 1\r").until(READING);
    let log = std::fs::read_to_string(terminal.1.path().join("log")).unwrap();
    assert!(
        log.ends_with("\n=> 2\n") && !log.contains('\x1b'),
        "{log:?}"
    );
}

#[test]
fn sigterm_at_the_prompt_leaves_the_terminal_as_it_was() {
    let line = r#"before=$(stty -g); sh -c 'echo $$ > id; exec "$0"' "$0"; status=$?
        [ "$before" = "$(stty -g)" ] && echo "sound, $status"; echo over"#;
    let mut terminal = Terminal::start("xterm", line);
    terminal.until(READING);
    let id = std::fs::read_to_string(terminal.1.path().join("id")).unwrap();
    let id = rustix::process::Pid::from_raw(id.trim().parse().unwrap()).unwrap();
    rustix::process::kill_process(id, rustix::process::Signal::TERM).unwrap();
    let rest = terminal.until("over");
    assert!(
        rest.contains("\x1b[?2004l") && rest.contains("sound, 143"),
        "{rest:?}"
    );
}
