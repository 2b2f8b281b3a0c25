//! Monstrous HereTcl gets a clear error or the right answer,
//! under a cap on memory and processor time.

mod common;

use common::{Ran, capped_shell, finish};

const HUGE: &str = "99999999999999999999";

const IN_HANDLERS: [&[&str]; 4] = [
    &["--threads", "2"],
    &["--threads", "4"],
    &["check", "--threads", "2"],
    &["simulate", "--runs", "1"],
];

fn under_caps(arguments: &[&str], input: &[u8]) -> Ran {
    finish(capped_shell("exec \"$0\" \"$@\"").args(arguments), input)
}

fn capped(script: &[u8], mode: &[&str]) -> Ran {
    under_caps(&[&["--virtual"], mode, &["-"]].concat(), script)
}

/// Runs `body` in a handler, on worker threads and while exploring.
/// It can `send sink take` or `send sink refuse` a value.
#[track_caller]
fn fails_in_a_handler(definitions: &str, body: &str, kind: &str) {
    let script = format!(
        "{definitions}
         Machine Sink {{ on take {{it}} {{}}; on refuse {{it}} {{throw refused}} }}
         Machine Doer {{ field kept nil; on go {{{body}}} }}
         Sink sink; Doer doer; send doer go"
    );
    for mode in IN_HANDLERS {
        let ran = under_caps(
            &[mode, &["--max-memory", "100M", "-"]].concat(),
            script.as_bytes(),
        );
        let report = ran.output + &ran.errors;
        assert!(
            ran.status == 1 && report.contains(&format!("error[{kind}]")) && report.len() < 10_000,
            "`{body}` {mode:?} should give `{kind}`, but gave status {} and\n{report:.600}",
            ran.status
        );
    }
}

/// Runs a script both ways through a line. A report must be short enough to read.
#[track_caller]
fn check(script: &str, wanted: &str, holds: impl Fn(&Ran) -> bool) {
    for mode in [&[][..], &["--stream"]] {
        let ran = capped(script.as_bytes(), mode);
        assert!(
            holds(&ran) && ran.errors.len() < 10_000,
            "`{script:.200}` {mode:?} should give `{wanted}`, but gave status {}, \
             `{:.200}` and\n{:.600}",
            ran.status,
            ran.output,
            ran.errors
        );
    }
}

#[track_caller]
fn fails(script: &str, kind: &str) {
    check(script, kind, |ran| {
        ran.status == 1 && ran.errors.starts_with(&format!("error[{kind}]"))
    });
}

#[track_caller]
fn prints(script: &str, line: &str) {
    check(script, line, |ran| {
        ran.status == 0 && ran.output.trim_end() == line
    });
}

#[test]
fn deep_nesting_in_the_text_meets_a_limit() {
    for (open, close) in [
        ("[", "]"),
        ("{", "}"),
        ("\"[", "]\""),
        ("if t {", "}"),
        ("{*}[list ", "]"),
        ("{|| ", "} call"),
    ] {
        fails(
            &format!("{}1{}", open.repeat(200_000), close.repeat(200_000)),
            "limit",
        );
    }
    fails("Json parse [strrep \"\\[\" 200000]", "syntax");
}

#[test]
fn nesting_within_the_limit_compiles() {
    for (open, close) in [
        ("[1 x ", "]"),
        ("if t {", "}"),
        ("{|| ", "} call"),
        ("t and {", "}"),
    ] {
        prints(
            &format!(
                "proc deep {{}} {{{}7{}}}; puts [deep]",
                open.repeat(990),
                close.repeat(990)
            ),
            "7",
        );
    }
}

#[test]
fn an_unclosed_opener_is_pointed_at() {
    for opener in ["{", "[", "\""] {
        let script = format!("set a 1\nputs {opener}one\n{}", "puts two\n".repeat(50_000));
        check(&script, "2:6", |ran| {
            ran.errors.contains("never closed") && ran.errors.contains("<input>:2:6")
        });
    }
}

#[test]
fn long_lines_and_long_bodies_run() {
    let body = |text: String| format!("proc long {{}} {{{text}}}; puts [long]");
    prints(&body(format!("0{}", " + 1".repeat(200_000))), "200000");
    prints(
        &body(format!("[list{}] size", " 1".repeat(100_000))),
        "100000",
    );
    prints(
        &body(format!("set a 1; \"{}\" size", "$a".repeat(100_000))),
        "100000",
    );
    prints(
        &body(
            (1..=70_000)
                .map(|number| format!("set v{number} {number}\n"))
                .collect(),
        ),
        "70000",
    );
    prints(
        &body(format!(
            "if nil {{1}}{} else {{2}}",
            " elseif nil {1}".repeat(50_000)
        )),
        "2",
    );
}

#[test]
fn an_error_about_a_long_word_or_line_is_short() {
    let long = "a".repeat(200_000);
    fails(&format!("1 {long}"), "not-understood");
    fails(&format!("puts ${long}"), "undefined");
    fails(&format!("puts{}", " 1".repeat(100_000)), "syntax");
}

#[test]
fn endless_recursion_is_an_error() {
    for script in [
        "proc f {} {f}; f",
        "proc f {} {eval {f}}; f",
        "proc f {} {upeval {f}}; f",
        "proc f {} {{1} map {|n| f}}; f",
        "proc f {} {{1 2} sortBy {|n| f}}; f",
        "proc f {} {{f} ensure {1}}; f",
        "set text {eval $text}; eval $text",
        "set block {$block call}; $block call",
        "Class C { method init {} {C new} }; C new",
        "Class C { method toString {} {\"$self\"} }; puts [C new]",
        "Class C { method missing {selector ...words} {$self again} }; C new once",
        "Machine M { method f {} {$self f}; on enter {$self f} }; M new",
    ] {
        fails(script, "recursion");
    }
}

#[test]
fn numbers_of_twenty_digits_are_refused_or_served() {
    for line in [
        "{1} get @",
        "{1} get -@",
        "{1} set @ 0",
        "{1} insert @ 0",
        "{1} remove @",
        "abc get @",
        "@ toChar",
    ] {
        fails(&line.replace('@', HUGE), "index");
    }
    for line in [
        "1 << @",
        "2 ** @",
        "1.5 fixed @",
        "ab repeat @",
        "ab padLeft @",
        "strrep ab @",
        "1 to @",
    ] {
        fails(&line.replace('@', HUGE), "limit");
    }
    for (line, answer) in [
        ("1 >> @", "0"),
        ("0 << @", "0"),
        ("-1 ** @", "-1"),
        ("{1 2} slice -@ @", "1 2"),
        ("abc slice 1 @", "bc"),
        ("@ times {break}; 1", "1"),
        ("-9223372036854775808 / -1", "9223372036854775808"),
        ("-9223372036854775808 % -1", "0"),
    ] {
        prints(
            &format!("proc f {{}} {{{}}}; puts [f]", line.replace('@', HUGE)),
            answer,
        );
    }
}

#[test]
fn endless_growth_meets_a_limit() {
    for script in [
        "set n 2; while t {set n [$n x $n]}",
        "set text ab; while t {append text $text}",
        "set all {1}; while t {set all [$all ++ $all]}",
        "set all {}; while t {set all [list $all 1 2 3 4 5 6 7]}",
        "list {*}[1 to 9999999999999]",
        "File read /dev/zero",
    ] {
        fails(script, "limit");
    }
}

/// Makes `$deep` by wrapping it, again and again.
fn wrapped(times: u32, wrapping: &str) -> String {
    format!("Class Link {{field next nil}}; set deep {{}}; {times} times {{set deep [{wrapping}]}}")
}

#[test]
fn deep_data_is_printed_compared_copied_sent_and_freed() {
    let uses = "puts [list [$deep inspect size > 400000] [$deep == [$deep copy]]]
                Machine Sink { on take {it} {puts taken} }; send [Sink new] take $deep; run";
    for (depth, wrapping, more, output) in [
        (
            1_000_000,
            "list $deep",
            "puts [list [$deep <=> [$deep copy]] [$deep flatten size]]",
            "t t\ntaken\n0 0\n",
        ),
        (200_000, "Dict new set k $deep", "", "t t\ntaken\n"),
        (200_000, "Link new -next $deep", "", "t nil\ntaken\n"),
    ] {
        // A million levels and a copy of them need more memory than the cap leaves.
        let script = format!(
            "{}; {uses}; {more}; set deep nil; 500000 times {{list 1}}",
            wrapped(depth, wrapping)
        );
        assert_eq!(
            common::piped(&["-"], &script),
            Ran {
                status: 0,
                output: output.into(),
                errors: String::new()
            }
        );
    }
    fails(
        &format!("{}; Set new add $deep", wrapped(100_000, "list $deep")),
        "limit",
    );
    fails(
        &format!("{}; Json generate $deep", wrapped(100_000, "list $deep")),
        "limit",
    );
}

#[test]
fn a_cycle_is_printed_compared_copied_and_sent() {
    let ring = "set ring {1}; $ring append $ring";
    prints(
        &format!("{ring}; puts [list [$ring == [$ring copy]] [$ring <=> [$ring copy]] $ring]"),
        "t 0 {1 ...}",
    );
    prints(
        &format!(
            "{ring}; Machine Sink {{ on take {{it}} {{puts $it}} }}; send [Sink new] take $ring"
        ),
        "1 ...",
    );
    fails(&format!("{ring}; $ring flatten"), "recursion");
    fails(&format!("{ring}; Dict new set $ring 1"), "limit");
    fails(&format!("{ring}; Json generate $ring"), "limit");
}

#[test]
fn data_that_doubles_at_each_level_does_not_take_for_ever() {
    let doubled = wrapped(100, "list $deep $deep");
    prints(&format!("{doubled}; puts [$deep == [$deep copy]]"), "t");
    for line in ["puts $deep", "$deep flatten"] {
        let ran = capped(
            format!("{doubled}; {line}").as_bytes(),
            &["--max-memory", "2M"],
        );
        assert!(ran.errors.starts_with("error[limit]"), "{line}: {ran:?}");
    }
}

#[test]
fn a_pattern_that_would_backtrack_for_ever_is_quick() {
    prints("puts [[strrep a 100] ++ b matches {^(a*)*$}]", "nil");
}

#[test]
fn bytes_that_are_not_text_get_an_error() {
    let bytes: Vec<u8> = (0..100_000u32)
        .map(|place| (place.wrapping_mul(2_654_435_761) >> 13) as u8)
        .collect();
    let ran = capped(&bytes, &[]);
    assert!(
        ran.status == 1 && ran.errors.starts_with("error["),
        "{ran:?}"
    );
}

#[test]
fn a_handler_meets_the_same_limits() {
    fails_in_a_handler("", r#"eval [strrep "\[" 200000]"#, "limit");
    fails_in_a_handler("proc f {} {f}", "f", "recursion");
    fails_in_a_handler("proc f {} {eval {f}}", "f", "recursion");
    fails_in_a_handler("", &format!("{{1}} get {HUGE}"), "index");
    fails_in_a_handler("", &format!("1 << {HUGE}"), "limit");
    fails_in_a_handler("", &format!("ab padLeft {HUGE}"), "limit");
}

#[test]
fn a_report_can_tell_of_any_data() {
    for making in [
        "set kept {1}; $kept append $kept",
        "50000 times {set kept [list $kept]}",
        "100 times {set kept [list $kept $kept]}",
        "set kept [1 to 9999999999999]",
    ] {
        fails_in_a_handler(
            "",
            &format!("{making}; send sink take [$kept copy]; send sink refuse $kept"),
            "refused",
        );
    }
}

#[test]
fn text_that_swells_when_it_is_read_meets_a_limit() {
    for line in [
        r#"Json parse "\[[strrep 0, 20000000]0\]""#,
        r#"llen [strrep "1 " 20000000]"#,
        r#"eval [strrep "1;" 20000000]"#,
    ] {
        fails(line, "limit");
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("blank");
    std::fs::write(&path, "\n".repeat(30_000_000)).unwrap();
    fails(&format!("File lines {{{}}}", path.display()), "limit");
}

#[test]
fn a_string_that_doubles_when_it_is_quoted_is_inspected_or_refused() {
    let ran = capped(br#"puts [[strrep "\$" 150000000] inspect size]"#, &[]);
    assert!(
        ran.output == "300000002\n" || ran.errors.starts_with("error[limit]"),
        "{ran:?}"
    );
}

#[test]
fn input_without_end_meets_a_limit() {
    fails("Process run {yes}", "limit");
    fails("Process run {sh -c {yes >&2}}", "limit");
    let ran = under_caps(&["--max-memory", "2M"], &vec![b'1'; 3 << 20]);
    assert!(
        ran.status == 1 && ran.errors.starts_with("error[limit]"),
        "{ran:?}"
    );
}

#[test]
fn an_option_of_twenty_digits_is_refused_or_served() {
    let script = b"Machine M { ignore go }; send [M new] go";
    assert_eq!(
        under_caps(&["check", "--max-memory", &format!("{HUGE}T"), "-"], script).status,
        0
    );
    assert_eq!(
        under_caps(&["check", "--lose", HUGE, "-"], script).status,
        2
    );
    for line in [
        &format!("check -max-states {HUGE}"),
        "check -threads 1025",
        "simulate -runs 0",
    ] {
        fails(line, "type");
    }
}

#[test]
fn workers_share_the_limits_on_memory_and_stack() {
    for (body, kind) in [
        ("while t {set kept [list $kept 1 2 3 4 5 6 7]}", "limit"),
        ("$self deeper", "recursion"),
        ("$self through", "recursion"),
    ] {
        let script = format!(
            "Machine Hog {{
                 field kept nil
                 method deeper {{}} {{[$self deeper] + 1}}
                 method through {{}} {{eval {{$self through}}}}
                 on go {{{body}}}
             }}
             4 times {{send [Hog new] go}}"
        );
        let ran = capped(script.as_bytes(), &["--threads", "4"]);
        assert!(
            ran.status == 1 && ran.errors.contains(&format!("error[{kind}]")),
            "`{body}`: {ran:?}"
        );
    }
}

#[test]
fn endless_fresh_symbols_meet_a_limit() {
    fails(
        "set count 0; while t {set \"[strrep x 10000][incr count]\" 1}",
        "limit",
    );
    fails(
        "set count 0; while t {\"[strrep x 10000][incr count]\" toSymbol}",
        "limit",
    );
}

#[test]
fn a_tiny_limit_on_memory_never_cuts_a_file_short() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "a".repeat(300_000)).unwrap();
    let line = format!("File read \"{}\" size", file.path().display());
    assert_eq!(
        under_caps(&["--max-memory", "100K", "-e", &line], b"").output,
        "300000\n"
    );
}
