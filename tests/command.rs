//! The `heretcl` command: its arguments, its input and output, and its exit statuses.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use common::{Ran, command, finish, heretcl, piped};
use rustix::process::{Pid, Signal, kill_process};

/// Runs the command in a scratch folder that holds these files.
fn among(files: &[(&str, &[u8])], arguments: &[&str], input: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    finish(command(arguments).current_dir(&folder), input.as_bytes())
}

fn with_script(text: &str, arguments: &[&str]) -> Ran {
    among(&[("main.ht", text.as_bytes())], arguments, "")
}

/// A run that printed this and had no complaint.
fn printed(output: &str) -> Ran {
    Ran {
        status: 0,
        output: output.to_owned(),
        errors: String::new(),
    }
}

#[track_caller]
fn assert_fails(ran: &Ran, status: i32, report: &str) {
    assert!(
        ran.status == status && ran.errors.contains(report),
        "wanted status {status} and `{report}`: {ran:?}"
    );
}

#[test]
fn a_file_runs_and_then_its_machines() {
    let script = "Machine Greeter { on enter { puts second } }\nGreeter new\nputs first\n1 + 2\n";
    for arguments in [
        &["main.ht"][..],
        &["run", "main.ht"],
        &["--stream", "main.ht"],
        &["--stream", "run", "main.ht"],
    ] {
        assert_eq!(
            with_script(script, arguments),
            printed("first\nsecond\n"),
            "{arguments:?}"
        );
    }
    assert_eq!(piped(&["-"], script), printed("first\nsecond\n"));
    assert_eq!(piped(&["/dev/stdin"], script), printed("first\nsecond\n"));
    assert_eq!(with_script("", &["main.ht"]), printed(""));
}

#[test]
fn argv_holds_strings() {
    let script = "puts [$argv inspect]";
    assert_eq!(with_script(script, &["main.ht"]), printed("{}\n"));
    assert_eq!(
        with_script(script, &["main.ht", "1", "a b", "-x"]),
        printed("{\"1\" \"a b\" \"-x\"}\n")
    );
    assert_eq!(
        with_script(script, &["run", "main.ht", "run"]),
        printed("{\"run\"}\n")
    );
    assert_eq!(
        with_script(script, &["main.ht", "--", "--stream"]),
        printed("{\"--stream\"}\n")
    );
    assert_eq!(heretcl(&["-e", "$argv size", "a", "b"]), printed("2\n"));
}

#[test]
fn a_line_prints_its_last_value_bare() {
    assert_eq!(heretcl(&["-e", "set n 2; $n + 3 x 8"]), printed("40\n"));
    assert_eq!(heretcl(&["-e", "-7 abs"]), printed("7\n"));
    assert_eq!(heretcl(&["-e", "\"two words\""]), printed("two words\n"));
    assert_eq!(heretcl(&["-e", "puts once"]), printed("once\n"));
}

#[test]
fn the_repl_goes_on_from_a_loaded_file() {
    let ran = among(
        &[("main.ht", b"set n 20\nproc twice {n} {$n x 2}")],
        &["-i", "main.ht"],
        "twice $n\n",
    );
    assert_eq!(ran, printed("=> 40\n"));
}

#[test]
fn the_original_examples_give_the_original_answers() {
    let input = r#"
 2
 2 + 3 x 8
 nil then 2 else 3
 1 then 2 else 3
 A succ
 [Array a -value {3 7 1 2}] fold + 0

 set q 1
 Array a -value {0 1 2 3}
 Proc p -value {n {RE "$n > $q"}}
 a first p

 Array a -value {0 9 1 8 2 7 3 6 4 5}
 a member 8

 Array a -value {0 9 1 8 2 7 3 6 4 5}
 Proc p -value {n {RE "$n > 4"}}
 a filter p
"#;
    let answers = "=> 2\n=> 40\n=> 3\n=> 2\n=> B\n=> 13\n=> 2\n=> t\n=> 9 8 7 6 5\n";
    assert_eq!(piped(&[], input), printed(answers));
    assert_eq!(piped(&["--stream"], input), printed(answers));
}

#[test]
fn a_piped_line_that_only_binds_defines_sends_or_prints_shows_no_value() {
    let input = "set n 1\nincr n\nproc one {} {\n    1\n}\nClass Box {}\nBox method two {} {2}\n\
        Box box\n\
                 Machine Ear { ignore hello }\nEar ear\nsend ear hello\n# a comment\n\n\
                 puts printed\n";
    assert_eq!(piped(&[], input), printed("printed\n"));
    assert_eq!(
        piped(&[], &format!("{input}$n\none\nbox two\nnil")),
        printed("printed\n=> 2\n=> 1\n=> 2\n=> nil\n")
    );
}

#[test]
fn piped_input_goes_on_after_an_error_and_then_exits_1() {
    let ran = piped(&[], "set n 1\n$n / 0\n$n + 1\n");
    assert_fails(&ran, 1, "<input>:2:4");
    assert_eq!(ran.output, "=> 2\n");
    assert_fails(&piped(&[], "1\nputs {open\n2\n"), 1, "<input>:2:6");
}

#[test]
fn a_define_overrides_a_param() {
    let script = "param n 1\nparam name box\nputs \"[$n + 1] $name\"";
    assert_eq!(with_script(script, &["main.ht"]), printed("2 box\n"));
    assert_eq!(
        with_script(script, &["-D", "n=0.5", "-Dname=a=b c", "main.ht"]),
        printed("1.5 a=b c\n")
    );
    assert_eq!(
        with_script(script, &["main.ht", "-D", "n=4"]),
        printed("5 box\n")
    );
    assert_eq!(
        heretcl(&["-D", "sizes={1 2}", "-e", "param sizes {}; $sizes sum"]),
        printed("3\n")
    );
    assert_fails(
        &with_script(script, &["-D", "nmae=x", "main.ht"]),
        0,
        "did you mean `name`?",
    );
}

#[test]
fn a_trace_shows_each_step_and_its_names_can_be_typed() {
    let steps = "2 + 3 x 4\n::Integer1 + 3 x 4\n::Integer3 x 4\n::Integer5\n";
    assert_eq!(
        with_script("2 + 3 x 4", &["--trace", "main.ht"]),
        printed(steps)
    );
    assert_eq!(
        piped(&[], "trace {2 + 3 x 4}\n::Integer3 + 1\n"),
        printed(&format!("{steps}=> 20\n=> 6\n"))
    );
}

#[test]
fn a_seed_repeats_its_random_numbers() {
    let draw = |seed| heretcl(&["--seed", seed, "-e", "list [random] [choose [1 to 1000]]"]).output;
    assert_eq!(draw("1"), draw("1"));
    assert_ne!(draw("1"), draw("2"));
}

#[test]
fn time_is_real_unless_it_is_virtual() {
    let script = |wait| {
        format!(
            "Machine Nap {{ on enter {{wait {wait}}}; \
             on timeout {{puts [[now] >= {wait}]}} }}; Nap new"
        )
    };
    let start = Instant::now();
    assert_eq!(piped(&["-"], &script(200)), printed("t\n"));
    assert!(start.elapsed() >= Duration::from_millis(200));
    assert_eq!(
        piped(&["--virtual", "-"], &script(86_400_000)),
        printed("t\n")
    );
}

#[test]
fn help_and_version_go_to_standard_output() {
    assert_eq!(
        heretcl(&["--version"]),
        printed(&format!("heretcl {}\n", env!("CARGO_PKG_VERSION")))
    );
    for arguments in [&["--help"][..], &["run", "--help"]] {
        let ran = heretcl(arguments);
        assert!(
            ran.status == 0 && ran.output.contains("Usage:") && ran.output.contains("--stream"),
            "{ran:?}"
        );
    }
}

#[test]
fn wrong_usage_exits_2() {
    for arguments in [
        &["--no-such-option"][..],
        &["-e"],
        &["run"],
        &["-D", "=1", "-e", "1"],
        &["--lang", "cobol"],
    ] {
        assert_fails(&heretcl(arguments), 2, "error:");
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    assert_fails(&heretcl(&["no-such-file.ht"]), 1, "no-such-file.ht");
    assert_fails(&heretcl(&["examples"]), 1, "examples");
}

#[test]
fn an_error_is_drawn_with_its_place_its_calls_and_a_suggestion() {
    let script = "proc best {scores} {\n    $scores sort revrse top\n}\nputs before\nbest {1 2}\n\
        puts after\n";
    let errors = "\
error[not-understood]: Array does not understand `revrse`
 --> main.ht:2:18
  |
2 |     $scores sort revrse top
  |                  ^^^^^^
  |
  = calls: in best, main.ht:2:18
           at main.ht:5:1
  = help: did you mean `reverse`?
";
    for arguments in [&["main.ht"][..], &["--stream", "main.ht"]] {
        assert_eq!(
            with_script(script, arguments),
            Ran {
                status: 1,
                output: "before\n".into(),
                errors: errors.into()
            }
        );
    }
}

/// Starts the command with this much input, which is left open,
/// and waits for its first line of output.
fn started(arguments: &[&str], input: &str) -> (Child, impl BufRead + use<>) {
    let mut command = command(arguments);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(input.as_bytes())
        .unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    output.read_line(&mut String::new()).unwrap();
    (child, output)
}

/// The status and the errors of a run that should end by itself, and soon.
fn ending(mut child: Child) -> (Option<i32>, String) {
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() && start.elapsed() < Duration::from_secs(10) {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    let ended = child.wait_with_output().unwrap();
    (
        ended.status.code(),
        String::from_utf8_lossy(&ended.stderr).into_owned(),
    )
}

fn status_when_interrupted(arguments: &[&str], input: &str) -> Option<i32> {
    let (child, _output) = started(arguments, input);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    ending(child).0
}

#[test]
fn an_interrupt_ends_a_loop_or_a_wait_with_130() {
    for line in [
        "while t { catch {1} }",
        "Machine Nap { on enter {wait 1000000} }; Nap new; run",
    ] {
        assert_eq!(
            status_when_interrupted(&["-e", &format!("puts ready; {line}")], ""),
            Some(130),
            "{line}"
        );
    }
}

#[test]
fn an_interrupt_ends_a_wait_for_input_with_130() {
    assert_eq!(status_when_interrupted(&[], "puts ready\n"), Some(130));
    assert_eq!(
        status_when_interrupted(&["-e", "puts ready; File stdin read"], ""),
        Some(130)
    );
}

#[test]
fn output_into_a_closed_pipe_ends_quietly() {
    for line in ["while t {puts line}", "while t { catch {puts line} }"] {
        let (child, output) = started(&["-e", line], "");
        drop(output);
        assert_eq!(ending(child), (Some(0), String::new()), "{line}");
    }
}

/// The ways in which editors save a text, which must be within Latin-1.
fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("plain", text.into()),
        ("no last newline", text.trim_end().into()),
        ("CRLF", windows.clone().into()),
        ("a byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(&windows, u16::to_le_bytes)),
        (
            "Windows-1252",
            windows.chars().map(|letter| letter as u8).collect(),
        ),
    ]
}

#[test]
fn a_script_means_the_same_however_it_was_saved() {
    let script = "#!/usr/bin/env heretcl\nputs [1 + \\\n    2]\nputs [\"a\nb\" size]\nputs café\n";
    for (saving, bytes) in savings(script) {
        let files = [("my scripts/a b.ht", &bytes[..])];
        let wanted = printed("3\n3\ncafé\n");
        assert_eq!(
            among(&files, &["my scripts/a b.ht"], ""),
            wanted,
            "{saving}"
        );
        assert_eq!(
            among(&files, &["-"], "import \"my scripts/a b.ht\""),
            wanted,
            "{saving}, imported"
        );
        assert_eq!(
            finish(&mut command(&["-"]), &bytes),
            wanted,
            "{saving}, from a pipe"
        );
        assert_eq!(
            finish(&mut command(&[]), &bytes),
            wanted,
            "{saving}, in the REPL"
        );
    }
}

#[test]
fn an_extension_in_capitals_names_the_language_too() {
    assert_eq!(
        among(&[("SUM.HCL", b"puts [+ 1 2]")], &["SUM.HCL"], ""),
        printed("3\n")
    );
}

#[test]
fn data_means_the_same_however_it_was_saved() {
    for (saving, bytes) in savings("[\"café\",\n1]\n") {
        for lines in [
            "File lines {a b}",
            "[File read {a b}] lines",
            "File open {a b} toArray",
        ] {
            let ran = among(&[("a b", &bytes)], &["-e", &format!("{lines} join |")], "");
            assert_eq!(ran, printed("[\"café\",|1]\n"), "{saving}: {lines}");
        }
        for lines in ["File stdin read lines", "File stdin toArray"] {
            let mut command = command(&["-e", &format!("{lines} join |")]);
            // Zero bytes in a pipe are data, so only a file that is redirected is guessed at.
            if saving == "UTF-16 with no mark" {
                let file = tempfile::NamedTempFile::new().unwrap();
                std::fs::write(&file, &bytes).unwrap();
                let ended = command.stdin(file.reopen().unwrap()).output().unwrap();
                assert_eq!(ended.stdout, "[\"café\",|1]\n".as_bytes(), "{lines}");
                continue;
            }
            let ran = finish(&mut command, &bytes);
            assert_eq!(ran, printed("[\"café\",|1]\n"), "{saving}: {lines}");
        }
        assert_eq!(
            among(&[("a", &bytes)], &["-e", "Json parse [File read a]"], ""),
            printed("café 1\n"),
            "{saving}"
        );
    }
}

#[test]
fn a_character_that_only_looks_like_punctuation_is_named() {
    for (script, name) in [
        ("puts “two words”", "curly quote"),
        ("set\u{a0}n 1", "non-breaking space"),
        ("puts\u{a0}hello", "non-breaking space"),
        ("puts [3 – 1]", "long dash"),
    ] {
        assert_fails(&with_script(script, &["main.ht"]), 1, name);
    }
}
