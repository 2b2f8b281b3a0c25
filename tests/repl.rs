//! The REPL, through a pseudo-terminal and through a pipe.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use common::{command, fits, piped, root};
use rexpect::session::{PtySession, spawn_command};
use rustix::process::{Pid, Signal, kill_process};

/// The editor turns bracketed paste on when it starts to read, and off when it has an entry.
const READING: &str = "\x1b[?2004h";
const DONE: &str = "\x1b[?2004l";
const UP: &str = "\x1b[A";
const PATIENCE: Option<u64> = Some(60_000);

struct Terminal(PtySession);

fn repl(arguments: &[&str]) -> Command {
    let mut command = command(arguments);
    command
        .env("TERM", "xterm")
        .env("LC_ALL", "C")
        .env_remove("CLICOLOR")
        .env_remove("CLICOLOR_FORCE");
    command
}

impl Terminal {
    fn start(command: Command) -> Terminal {
        let mut terminal = Terminal(spawn_command(command, PATIENCE).unwrap());
        terminal.until(READING);
        terminal
    }

    fn plain() -> Terminal {
        Terminal::start(repl(&[]))
    }

    fn coloured() -> Terminal {
        let mut command = repl(&[]);
        command.env_remove("NO_COLOR");
        Terminal::start(command)
    }

    fn with_history(path: &Path) -> Terminal {
        let mut command = repl(&[]);
        command.env("HERETCL_HISTORY", path);
        Terminal::start(command)
    }

    fn press(&mut self, keys: &str) -> &mut Terminal {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
        self
    }

    /// Waits for a text, and answers what came before it.
    fn until(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap().replace('\r', "")
    }

    /// Presses the keys and Enter, and answers what the entry printed.
    fn enter(&mut self, keys: &str) -> String {
        self.press(keys).press("\r").until(DONE);
        self.until(READING).trim_matches('\n').to_owned()
    }

    /// Presses the keys, drops the entry, and answers all that the editor drew.
    fn drawn(&mut self, keys: &str) -> String {
        self.press(keys).press("\x03").until(READING)
    }
}

#[test]
fn tab_completes_commands_variables_and_objects() {
    let mut terminal = Terminal::plain();
    terminal.enter("set temperature 21; Array basket -value {1 2}");
    assert_eq!(terminal.enter("strupp\t abc"), "=> ABC");
    assert_eq!(terminal.enter("$temp\t + 1"), "=> 22");
    assert_eq!(terminal.enter("puts \"at ${temp\t\""), "at 21");
    assert_eq!(terminal.enter("bask\t size"), "=> 2");
    assert_eq!(
        terminal.enter("{1 2} map {|element| $elem\t x 2}"),
        "=> 2 4"
    );
}

#[test]
fn tab_completes_the_selectors_of_the_heads_class() {
    let mut terminal = Terminal::plain();
    terminal.enter("Class Box { field items {3 1 2}; method upend {} {7} }; Box box; set word abc");
    assert_eq!(terminal.enter("$word up\t"), "=> ABC");
    assert_eq!(terminal.enter("box up\t"), "=> 7");
    assert_eq!(terminal.enter("Box new -it\t {} up\t"), "=> 7");
    assert_eq!(terminal.enter("box items flatt\t"), "=> 3 1 2");
    assert_eq!(terminal.enter("1 + [[box items sort] to\tp]"), "=> 2");
    let listed = terminal.drawn("box items s\t");
    assert!(
        listed.contains("sortBy") && !listed.contains("startsWith") && !listed.contains("sqrt"),
        "{listed}"
    );
}

#[test]
fn tab_and_hints_run_none_of_the_line() {
    let mut terminal = Terminal::coloured();
    terminal.enter(
        "set calls 0; proc touch {} {global calls; incr calls}; Integer method poke {} {touch}",
    );
    for line in [
        "[touch] s\t",
        "1 poke s\t",
        "\"[touch]\" s\t",
        "touch; 1 s\t",
    ] {
        terminal.drawn(line);
    }
    assert!(terminal.enter("$calls").ends_with(" 0"));
}

#[test]
fn tab_completes_files_and_messages() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("my scripts")).unwrap();
    std::fs::write(folder.path().join("my scripts/answer.ht"), "6 x 7").unwrap();
    let mut command = repl(&[]);
    command.current_dir(folder.path());
    let mut terminal = Terminal::start(command);
    assert_eq!(terminal.enter("source my\t\t"), "=> 42");
    assert_eq!(terminal.enter("File read \"my\ta\t\""), "=> 6 x 7");
    terminal.enter("Machine Bell { on ringLoudly {puts dong} }; Bell tower");
    assert_eq!(terminal.enter("send tow\t ri\t; run"), "dong");
    assert_eq!(terminal.enter("send -after 1 tow\t ri\t; run"), "dong");
}

#[test]
fn words_are_coloured_and_brackets_matched() {
    let mut terminal = Terminal::coloured();
    let drawn = terminal.drawn("set a [$b + 12]");
    for part in [
        "\x1b[34mset",
        "\x1b[36m$b",
        "\x1b[35m12",
        "\x1b[7m[",
        "\x1b[7m]",
    ] {
        assert!(drawn.contains(part), "no {part:?} in {drawn:?}");
    }
    assert!(!terminal.drawn("puts \"a]\"").contains("\x1b[7m"));
}

#[test]
fn a_hint_shows_the_operands_that_are_still_wanted() {
    let mut terminal = Terminal::coloured();
    assert!(terminal.drawn("{1 2} set ").contains("\x1b[2mINDEX VALUE"));
    assert!(terminal.drawn("{1 2} set 0 ").contains("\x1b[2mVALUE"));
    assert!(
        terminal.drawn("3 max ").contains("OTHER")
            && !terminal.drawn("{3 4} max ").contains("OTHER")
    );
    // The right arrow takes no hint into the entry.
    assert!(terminal.enter("3 max \x1b[C4").ends_with(" 4"));
}

#[test]
fn history_keeps_entries_whole_across_restarts() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/history");
    assert_eq!(
        Terminal::with_history(&path).enter("{1\r\t2\r3} join \"\\n\""),
        "=> 1\n2\n3"
    );
    assert_eq!(Terminal::with_history(&path).enter(UP), "=> 1\n2\n3");
}

#[test]
fn two_repls_share_one_history() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history");
    let mut one = Terminal::with_history(&path);
    let mut other = Terminal::with_history(&path);
    one.enter("1 + 1");
    other.enter("2 + 2");
    one.enter("3 + 3");
    assert_eq!(one.enter(&UP.repeat(2)), "=> 4");
    assert_eq!(
        std::fs::read_to_string(&path).unwrap(),
        "#V2\n1 + 1\n2 + 2\n3 + 3\n2 + 2\n"
    );
}

#[test]
fn the_stored_history_is_still_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history");
    std::fs::copy(root().join("tests/stored/history-2"), &path).unwrap();
    let mut terminal = Terminal::with_history(&path);
    // Ctrl-R searches.
    terminal.enter("\x12set greeting");
    terminal.enter("\x12proc twice");
    assert_eq!(
        terminal
            .enter("twice $greeting; $_ lines map size")
            .lines()
            .last(),
        Some("=> 5 5")
    );
}

#[test]
fn a_long_history_is_cut_back_and_a_strange_file_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history");
    let entries: String = (1..=30_000).map(|number| format!("{number}\n")).collect();
    std::fs::write(&path, format!("#V2\n{entries}")).unwrap();
    assert_eq!(Terminal::with_history(&path).enter(UP), "=> 30000");
    assert!(
        std::fs::read_to_string(&path)
            .unwrap()
            .starts_with("#V2\n20001\n")
    );

    std::fs::write(&path, "#V9\nlater\n").unwrap();
    let mut terminal = Terminal::with_history(&path);
    terminal.enter("1 + 1");
    assert_eq!(terminal.enter(UP), "=> 2");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "#V9\nlater\n");
}

#[test]
fn pasted_lines_are_answered_in_turn() {
    let mut terminal = Terminal::plain();
    let paste = |text| format!("\x1b[200~{text}\x1b[201~");
    assert_eq!(
        terminal.enter(&paste("proc f {} {\r\t7\r}\rf\r=> 7\r$_ + 1\r")),
        "=> 7\n=> 8"
    );
    let stopped = terminal.enter(&paste("1 / 0\rputs after"));
    assert!(
        stopped.contains("divide-by-zero") && stopped.ends_with("has not been run."),
        "{stopped}"
    );
    // A terminal that does not bracket a paste just types it.
    terminal.press("10 + 1\r10 + 2\r10 + 3\r");
    for answer in ["=> 11", "=> 12", "=> 13"] {
        terminal.until(answer);
    }
}

#[test]
fn guests_get_history_whole_entries_and_matching_brackets() {
    let entries = [
        ("hedgehog", "(+ 40\r2)"),
        ("hecl", "+ 40 [llen {a\rb}]"),
        ("hal", "[40,\r2][0] + 2"),
    ];
    for (language, entry) in entries {
        let mut command = repl(&["--lang", language]);
        command.env_remove("NO_COLOR");
        let mut terminal = Terminal::start(command);
        assert!(
            terminal.enter(entry).ends_with("42") && terminal.enter(UP).ends_with("42"),
            "{language}"
        );
        assert!(
            terminal.drawn("(a (b))").contains("\x1b[7m(\x1b[0ma"),
            "{language}"
        );
    }
}

#[test]
fn long_and_cyclic_values_are_shortened() {
    let mut terminal = Terminal::plain();
    let long = terminal.enter("1 to 1000000000000");
    assert!(
        fits("=> 1 2 3 ...\n   (1000000000000 elements; ...", &long) && long.len() < 700,
        "{long}"
    );
    assert_eq!(terminal.enter("$_ size"), "=> 1000000000000");
    assert_eq!(terminal.enter("set a {1}; $a append $a"), "=> 1 ...");
    assert!(
        terminal
            .enter("set b {}; 200 times {set b [list $b $b]}; $b")
            .len()
            < 700
    );
    assert!(terminal.enter("strrep \"a\\n\" 100").lines().count() < 16);
}

#[test]
fn trace_keeps_each_word_in_its_column() {
    let traced = Terminal::plain().enter("trace {2 + 3 x 4}");
    let expected = "             2 + 3 x 4
    ::Integer1 + 3 x 4  # 2
        ::Integer3 x 4  # 5
            ::Integer5  # 20
=> 20";
    assert_eq!(traced, expected);
    assert!(
        Terminal::coloured()
            .enter("trace {2 + 3}")
            .contains("\x1b[36m::Integer1")
    );
}

#[test]
fn no_color_means_no_colours() {
    let mut terminal = Terminal::plain();
    let all =
        terminal.drawn("set a [1 max ") + &terminal.enter("help Array; trace {1 + 2}; heap; 1 / 0");
    assert!(
        all.contains("# OTHER") && !regex::Regex::new("\x1b\\[[0-9;]*m").unwrap().is_match(&all),
        "{all:?}"
    );
}

#[test]
fn a_dumb_terminal_gets_no_escapes() {
    let mut command = repl(&[]);
    command
        .env("TERM", "dumb")
        .env("CI", "true")
        .env_remove("NO_COLOR");
    let mut terminal = Terminal(spawn_command(command, PATIENCE).unwrap());
    terminal.press("proc f {} {\n6 x 7\n}\nhelp f; trace {f}; 1 / 0\n\x04");
    let all = terminal.0.exp_eof().unwrap();
    assert!(
        all.contains("% ")
            && all.contains("=> 42")
            && all.contains("error")
            && !all.contains('\x1b'),
        "{all:?}"
    );
}

#[test]
fn ctrl_c_ends_only_the_entry() {
    let mut terminal = Terminal::plain();
    terminal
        .press("set n 5; puts [6 x 7]; while t {}\r")
        .until("42");
    terminal.press("\x03").until("interrupted");
    terminal.until(READING);
    assert_eq!(terminal.enter("$n"), "=> 5");
}

#[test]
fn ctrl_c_while_a_pipe_is_silent_ends_with_130() {
    let mut child = command(&[])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answer = String::new();
    writeln!(input, "6 x 7").unwrap();
    BufReader::new(child.stdout.take().unwrap())
        .read_line(&mut answer)
        .unwrap();
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(
        (answer.as_str(), child.wait().unwrap().code()),
        ("=> 42\n", Some(130))
    );
}

#[test]
fn piped_input_gets_whole_values_and_a_plain_trace() {
    let numbers: Vec<String> = (1..=2000).map(|number| number.to_string()).collect();
    let expected = format!(
        "=> {}\n=> 2000\n2 + 3\n::Integer1 + 3\n::Integer3\n=> 5\n",
        numbers.join(" ")
    );
    assert_eq!(
        piped(&[], "1 to 2000\n$_ size\ntrace {2 + 3}\n").output,
        expected
    );
}

/// Rereading this at every line would outlast the tests' patience.
#[test]
fn a_long_piped_entry_is_read_in_good_time() {
    let input = format!(
        "set rows {{\n{}}}\n$rows size\n",
        "{a [b] \"c\"}\n".repeat(300_000)
    );
    assert_eq!(piped(&[], &input).output, "=> 300000\n");
}

#[test]
fn help_knows_the_users_own_methods() {
    let input = "# Twice as much.\n# Or more.\nInteger method twice {{by 2}} {$self x $by}\n\
        help twice\nhelp 3 twice\nbrek 1\n";
    let ran = piped(&[], input);
    assert_eq!(
        ran.output,
        "Integer twice ?-by VALUE?  Twice as much. Or more.\n".repeat(2)
    );
    assert!(ran.errors.contains("<input>:6:"), "{}", ran.errors);
}

#[test]
fn help_covers_classes_selectors_and_words() {
    let help = |words: &str| piped(&[], &format!("help {words}"));
    assert!(fits(
        "...\nClasses\n  Array ...\n...\nCommands\n...",
        &help("").output
    ));
    assert!(fits(
        "Array: ...\n...\n  sort ...\n...\nFrom Enumerator\n...",
        &help("Array").output
    ));
    assert!(fits("Enumerator map PROC  ...", &help("Array map").output));
    assert!(fits(
        "sort LIST ...\nArray sort ...\n...",
        &help("sort").output
    ));
    assert!(help("logarithm").output.contains("log1p"));
    assert!(
        help("Array revrse")
            .errors
            .contains("did you mean `reverse`?")
    );
    assert!(help("Aray sort").errors.contains("did you mean `Array`?"));
}

#[test]
fn heap_counts_only_what_is_alive() {
    let input = "Class Dot {field x 1}\nset dots [1 to 500 map {Dot new}]\nheap\n\
        set dots [list [$dots top]]\nheap Dot\n";
    let output = piped(&[], input).output;
    assert!(
        fits("500  Dot\n...\n<Dot>  x: 1\n1 in all", &output),
        "{output}"
    );
}

#[test]
fn the_prompt_does_not_erase_output_that_has_no_line_end() {
    let mut terminal = Terminal::plain();
    for stream in ["stdout", "stderr"] {
        terminal
            .press(&format!("File {stream} write [6 x 7]\r"))
            .until(DONE);
        assert!(terminal.until(READING).ends_with("42\n"));
    }
}

#[test]
fn ctrl_c_stops_a_wait_or_long_arithmetic_and_spares_a_child() {
    let scratch = tempfile::tempdir().unwrap();
    let mut command = repl(&[]);
    command.current_dir(&scratch);
    let mut terminal = Terminal::start(command);
    terminal.enter("Process run {mkfifo fifo}; set child [Process start {cat}]");
    for entry in ["File open fifo", "while t { [1 << 16000000] toString }"] {
        terminal
            .press(&format!("puts [6 x 7]; {entry}\r"))
            .until("42\r\n");
        assert!(
            terminal
                .press("\x03")
                .until(READING)
                .contains("interrupted")
        );
    }
    assert_eq!(terminal.enter("$child input close; $child wait"), "=> 0");
}

#[test]
fn ctrl_c_drops_an_open_entry_on_a_dumb_terminal() {
    let mut command = repl(&[]);
    command.env("TERM", "dumb");
    let mut terminal = Terminal(spawn_command(command, PATIENCE).unwrap());
    terminal.until("% ");
    terminal.press("list {\n");
    std::thread::sleep(std::time::Duration::from_millis(100));
    terminal.press("\x03").until("% ");
    assert_eq!(terminal.press("1 + 1\n").until("% "), "=> 2\n");
}

/// A line of the shell on a terminal, in which `$0` is the command.
fn in_a_shell(line: &str, folder: &Path) -> Terminal {
    let mut command = common::command_of("sh", &["-c", line, env!("CARGO_BIN_EXE_heretcl")]);
    command.env("TERM", "xterm").current_dir(folder);
    Terminal::start(command)
}

#[test]
fn redirected_output_has_only_what_is_printed() {
    let scratch = tempfile::tempdir().unwrap();
    let mut terminal = in_a_shell("\"$0\" > log", scratch.path());
    terminal.enter("1 + 1");
    let log = std::fs::read_to_string(scratch.path().join("log")).unwrap();
    assert!(
        fits("HereTcl ...\n=> 2", &log) && !log.contains('\x1b'),
        "{log:?}"
    );
}

#[test]
fn sigterm_ends_the_repl_and_leaves_the_terminal_as_it_was() {
    let line = "before=$(stty -g); \"$0\"; echo status $?; [ $before = $(stty -g) ]; echo same $?";
    for is_at_the_prompt in [true, false] {
        let mut terminal = in_a_shell(line, root());
        let pid = terminal.enter("puts [Process run {sh -c {echo $PPID}} output trim]");
        if !is_at_the_prompt {
            terminal.press("{puts [6 x 7]; after 600000} ensure {puts [7 x 7]}\r");
            terminal.until("42\r\n");
        }
        kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap(), Signal::TERM).unwrap();
        terminal.until(if is_at_the_prompt { DONE } else { "49" });
        terminal.until("status 143\r\nsame 0");
    }
}
