//! `heretcl test`.

use serde_json::Value as Json;

use crate::{assert_has, run_among};

const TESTS: &str = r#"
set items {}
Machine Bell { field rung 0; on ring { wait 86400000 }; on timeout { incr rung }; on break { 1 / 0 } }
Bell bell
always "once" { bell rung <= 1 }
test "ok: changes" { $items append 1; send bell ring; run; expect [bell rung] 1 }
test "ok: is fresh" { expect [list $items [bell rung] [now]] {{} 0 0} }
test "ok: checks" { send bell ring; expect [[check -duplicate 1] verdict] fail }
foreach n {1 2} { test "[$n == 2 then ok else bad]: round $n" { expect $n 2 } }
test "bad: values" { puts clue; expect {1 "2"} {1 2} }
test "bad: a handler fails" { send bell break; run }
test "bad: a check fails unseen" { send bell ring; check -duplicate 1; puts done }
test "bad: ends with a failed check" { send bell ring; simulate -duplicate 1 }
test "bad: exits" { exit 0 }
test "bad: nests" { test inner {} }
"#;

#[test]
fn each_test_has_a_fresh_copy_and_none_passes_wrongly() {
    let files = [
        ("deep/a_test.ht", TESTS.as_bytes()),
        ("other.ht", b"throw loaded"),
    ];
    let (ran, _) = run_among(&files, &["test", "--json"]);
    let report: Json = serde_json::from_str(&ran.output).unwrap();
    for test in report["tests"].as_array().unwrap() {
        assert_eq!(
            test["passed"],
            test["name"].as_str().unwrap().starts_with("ok"),
            "{test}"
        );
    }
    let (ran, _) = run_among(&files, &["test", "."]);
    assert_eq!(ran.status, 1);
    assert_has(
        &ran.output,
        &[
            "| clue",
            "expected {1 2}, but found {1 \"2\"}",
            "a_test.ht:10",
        ],
    );
    assert!(
        ran.output.ends_with("\n4 passed, 7 failed\n"),
        "{}",
        ran.output
    );
    let (ran, _) = run_among(&files, &["test", "--filter", "ok:"]);
    assert_eq!(
        (ran.status, ran.output.lines().last()),
        (0, Some("4 passed, 0 failed"))
    );
}

#[test]
fn finding_no_test_is_a_failure_and_so_is_a_file_that_does_not_load() {
    let good = ("a_test.ht", "test one {}".as_bytes());
    for (files, arguments, last) in [
        (&[][..], &["test"][..], "0 passed, 0 failed"),
        (&[good], &["test", "--filter", "two"], "0 passed, 0 failed"),
        (
            &[good, ("b_test.ht", b"test two {")],
            &["test"],
            "1 passed, 1 failed",
        ),
        (
            &[good],
            &["test", "a_test.ht", "lost_test.ht"],
            "1 passed, 1 failed",
        ),
    ] {
        let (ran, _) = run_among(files, arguments);
        assert_eq!((ran.status, ran.output.lines().last()), (1, Some(last)));
    }
    assert_has(
        &run_among(&[good], &["a_test.ht"]).0.errors,
        &["No test was run"],
    );
}

#[test]
fn a_script_with_the_name_of_a_new_verb_is_still_run() {
    for name in ["test", "sweep"] {
        assert_eq!(
            run_among(&[(name, b"puts $argv")], &[name, "--csv", "--lose", "1"])
                .0
                .output,
            "--csv --lose 1\n"
        );
    }
}
