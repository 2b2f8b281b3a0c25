//! What the command writes, when the place that it writes to is full, closed, missing or precious.

mod common;

use std::process::Command;

use common::{Ran, finish};

const FAILING: &str = "Machine Counter { field n 0; on go { incr n } }
Counter counter
send counter go
always small { counter n < 1 }
";

/// A scratch folder with a script whose check fails, `failing.ht`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        folder.write("failing.ht", FAILING);
        folder
    }

    /// In the line, `heretcl` is the binary.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new("sh");
        let line = format!("heretcl() {{ \"$BINARY\" \"$@\"; }}; {line}");
        command
            .args(["-c", &line])
            .env("BINARY", env!("CARGO_BIN_EXE_heretcl"))
            .env("NO_COLOR", "1");
        command.current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str) -> Ran {
        finish(&mut self.command(line), b"")
    }

    /// The exit status and standard error, with no one to read standard output.
    fn run_unread(&self, line: &str) -> (Option<i32>, String) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ended = self.command(line).stdout(writer).output().unwrap();
        (
            ended.status.code(),
            String::from_utf8(ended.stderr).unwrap(),
        )
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[track_caller]
fn assert_refused(ran: &Ran, reason: &str) {
    assert!(
        ran.status == 1 && ran.errors.starts_with("error[io]") && ran.errors.contains(reason),
        "{ran:?}"
    );
}

#[test]
fn every_subcommand_ends_quietly_at_a_closed_pipe_and_a_verdict_keeps_its_status() {
    let folder = Folder::new();
    folder.write(
        "loud.ht",
        "Machine M { on go { puts line; send $self go } }; 4 times { send [M new] go }",
    );
    for (line, status) in [
        ("echo 1 | heretcl", 0),
        ("heretcl run loud.ht", 0),
        ("heretcl --threads 4 loud.ht", 0),
        ("heretcl disasm failing.ht", 0),
        ("heretcl graph failing.ht", 0),
        ("heretcl completions bash", 0),
        ("heretcl --help", 0),
        (
            "heretcl check failing.ht --save trace.json --html page.html",
            1,
        ),
        ("heretcl check failing.ht --json --save /dev/stdout", 1),
        ("heretcl simulate failing.ht", 1),
        ("heretcl replay failing.ht trace.json", 1),
    ] {
        assert_eq!(
            folder.run_unread(line),
            (Some(status), String::new()),
            "{line}"
        );
    }
    assert!(folder.read("page.html").ends_with("</html>"));
}

#[test]
fn a_script_that_a_closed_pipe_cut_short_is_not_checked() {
    let folder = Folder::new();
    folder.write("loud.ht", &format!("puts [strrep line 50000]\n{FAILING}"));
    folder.write("page.html", "good");
    assert_eq!(
        folder.run_unread("heretcl check loud.ht --html page.html"),
        (Some(0), String::new())
    );
    assert_eq!(folder.read("page.html"), "good");
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_nothing_else() {
    for option in ["--save", "--html"] {
        let folder = Folder::new();
        folder.write("old", "good");
        assert_refused(
            &folder.run(&format!(
                "ulimit -f 0; heretcl check failing.ht {option} old"
            )),
            "too large",
        );
        assert_refused(
            &folder.run(&format!("heretcl check failing.ht {option} missing/new")),
            "missing/new",
        );
        assert_eq!(folder.run("ls; cat old").output, "failing.ht\nold\ngood");
    }
}

#[test]
fn a_link_goes_on_leading_where_it_did() {
    let folder = Folder::new();
    folder.run(
        "mkdir links; echo old > present; ln -s ../present links/one; \
         ln -s ../absent links/other; ln -s ring ring",
    );
    for (link, target) in [("links/one", "present"), ("links/other", "absent")] {
        assert_eq!(
            folder
                .run(&format!(
                    "heretcl check failing.ht --save {link}; test -L {link}"
                ))
                .status,
            0
        );
        assert!(folder.read(target).contains("heretcl-trace"), "{link}");
    }
    assert_refused(
        &folder.run("heretcl check failing.ht --save ring"),
        "symbolic links",
    );
}

#[test]
fn saving_to_standard_output_adds_to_what_is_there() {
    let folder = Folder::new();
    folder.run("echo earlier > log; heretcl check failing.ht --save /dev/stdout >> log");
    let log = folder.read("log");
    assert!(
        log.starts_with("earlier\nfail: ") && log.contains("heretcl-trace"),
        "{log}"
    );
}

#[test]
fn no_output_replaces_the_input() {
    let folder = Folder::new();
    let checking = "check -html checking.ht";
    folder.write("checking.ht", checking);
    folder.run("heretcl check failing.ht --save trace.json");
    for line in [
        "check failing.ht --save ./failing.ht",
        "replay failing.ht trace.json --html trace.json",
        "checking.ht",
    ] {
        assert_refused(&folder.run(&format!("heretcl {line}")), "would replace");
    }
    assert_eq!(
        [folder.read("failing.ht"), folder.read("checking.ht")],
        [FAILING, checking]
    );
    assert!(folder.read("trace.json").starts_with('{'));
}
