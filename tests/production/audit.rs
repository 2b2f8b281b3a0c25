//! `heretcl audit`.

use std::io::Write;

use serde_json::{Value as Json, json};

use crate::histories::{History, Shape};
use crate::processes::Folder;

/// Each event is a sender, a receiver or `-`, a message and its words, and they are parted by `;`.
fn log(events: &str) -> String {
    let line = |event: &str| {
        let words: Vec<&str> = event.split_whitespace().collect();
        let value = |word: &&str| serde_json::from_str(word).unwrap_or_else(|_| Json::from(*word));
        let rest: Json = words[3..].iter().map(value).collect();
        let to = Some(words[1]).filter(|&to| to != "-");
        format!(
            "{}\n",
            json!({ "from": words[0], "to": to, "message": words[2], "words": rest })
        )
    };
    events.split(';').map(line).collect()
}

fn failing_line(report: &Json) -> Option<usize> {
    assert_ne!(report["verdict"], "incomplete");
    report["failure"]["line"].as_u64().map(|line| line as usize)
}

/// `HERETCL_HISTORIES=N` tries more.
#[test]
fn verdicts_and_lines_are_those_of_porcupine_and_of_the_monitor() {
    let folder = Folder::new();
    let count = std::env::var("HERETCL_HISTORIES").map_or(150, |it| it.parse().unwrap());
    let mut failures = 0;
    for seed in 0..count {
        let is_small = seed % 3 == 0;
        let shape = Shape {
            calls: if is_small { 14 } else { 60 },
            clients: if is_small { 3 } else { 5 },
            unreturned: if is_small { 3 } else { 8 },
            between_lies: if is_small { 2 } else { 5 },
            renames: seed % 2 == 0,
        };
        let history = History::generate(seed, shape);
        folder.write("log", history.to_log());
        let line = failing_line(&folder.json("audit register.ht log"));
        assert!(
            history.is_linearizable(line.map_or(usize::MAX, |line| line - 1)),
            "seed {seed}"
        );
        assert!(
            line.is_none_or(|line| !history.is_linearizable(line)),
            "seed {seed}"
        );
        if is_small {
            assert_eq!(
                failing_line(&folder.json("audit register.ht log --plain")),
                line,
                "seed {seed}"
            );
        }
        failures += u64::from(line.is_some());
    }
    assert!((count / 5..count * 4 / 5).contains(&failures), "{failures}");
}

#[test]
fn real_histories_of_etcd_get_porcupines_verdicts() {
    let folder = Folder::new();
    let mut passes = 0;
    let histories = History::of_etcd();
    for (number, history) in histories.iter().enumerate() {
        folder.write("log", history.to_log());
        let has_passed = failing_line(&folder.json("audit register.ht log")).is_none();
        assert_eq!(
            has_passed,
            history.is_linearizable(usize::MAX),
            "history {number}"
        );
        passes += usize::from(has_passed);
    }
    assert_eq!((histories.len(), passes), (102, 23));
}

#[test]
fn two_dozen_calls_that_never_return_take_little_memory() {
    let folder = Folder::new();
    for seed in 0..6 {
        let shape = Shape {
            calls: 100,
            clients: 5,
            unreturned: 24,
            between_lies: u64::MAX,
            renames: seed % 2 == 0,
        };
        let good = History::generate(seed, shape).to_log();
        folder.write("good", &good);
        folder.write("bad", good.clone() + &log("z - call read; z - return 77"));
        assert_eq!(
            failing_line(&folder.json("audit register.ht good --max-memory 100M")),
            None
        );
        assert_eq!(
            failing_line(&folder.json("audit register.ht bad --max-memory 100M")),
            Some(good.lines().count() + 2)
        );
    }
}

#[test]
fn a_long_history_streams() {
    let folder = Folder::new();
    let shape = Shape {
        calls: 100_000,
        clients: 4,
        unreturned: 3,
        between_lies: u64::MAX,
        renames: false,
    };
    let good = History::generate(1, shape).to_log();
    let ran = folder.run_with(
        "audit register.ht - --json --max-memory 20M",
        &(good.clone() + &log("z - call read; z - return 77")),
    );
    assert_eq!(
        failing_line(&serde_json::from_str(&ran.output).unwrap()),
        Some(good.lines().count() + 2)
    );
}

/// Each pause has the search go on without knowing what will become of the open calls.
#[test]
fn a_pipe_that_stays_open_is_judged_as_it_comes() {
    let folder = Folder::new();
    let mut process = folder.start("audit register.ht -");
    let mut input = process.child.stdin.take().unwrap();
    for events in [
        "a - call write 1; b - call write 2; c - call read; c - return 1",
        "a - call read; b - return ok; a - return 2",
        "c - call read; c - return 1",
    ] {
        input.write_all(log(events).as_bytes()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(400));
    }
    let ran = process.finish();
    assert!(
        ran.status == 1 && ran.output.contains("at line 9 of standard input"),
        "{ran:#?}"
    );
    assert!(
        ran.output.contains("read -> 1  (no order explains this)"),
        "{ran:#?}"
    );
}

#[test]
fn monitors_hear_only_the_log_and_only_their_properties_are_judged() {
    let folder = Folder::new();
    folder.write("log", log("c bank withdraw 1; bank c answer 1"));
    let report = folder.json("audit books.ht log");
    assert_eq!(report["verdict"], "pass");
    let holds: Json = report["properties"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["holds"].clone())
        .collect();
    assert_eq!(holds, json!([true, null, true]));
    assert!(
        folder
            .succeed("audit books.ht log")
            .contains("unjudged  always \"pays little\"")
    );
    for (events, kind, line) in [
        ("c bank withdraw 1; bank d answer 2", "error", Some(2)),
        (
            "c bank withdraw 1; c bank withdraw 2; c - other; c bank withdraw 3",
            "always",
            Some(4),
        ),
        ("c bank withdraw 1", "finally", None),
    ] {
        folder.write("log", log(events));
        let failure = &folder.json("audit books.ht log")["failure"];
        assert_eq!(failure["kind"], kind);
        assert!(
            line.is_none_or(|line| failure["line"] == line && failure["log"] == "log"),
            "{failure}"
        );
        assert_eq!(folder.run("audit books.ht log").status, 1);
    }
}

#[test]
fn a_log_that_nothing_hears_gets_a_warning() {
    let folder = Folder::new();
    folder.write("log", log("c - invoke read"));
    assert!(
        folder
            .run("audit register.ht log")
            .errors
            .contains("no monitor has heard any event")
    );
    assert_eq!(folder.run("audit register.ht log --strict").status, 1);
}

#[test]
fn a_bad_line_is_an_error_with_its_number() {
    let folder = Folder::new();
    let deep = format!(
        r#"{{"message": "call", "words": {}{}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    for line in [
        "{",
        "[1]",
        "text",
        r#"{"message": 3}"#,
        r#"{"message": "call", "words": 3}"#,
        r#"{"message": "call", "from": []}"#,
        &deep,
    ] {
        folder.write(
            "log",
            format!(
                "{}\n{{\"level\": \"info\"}}\n{line}\n",
                log("c - call read")
            ),
        );
        let ran = folder.run("audit register.ht log");
        assert!(
            ran.status == 1 && ran.output.is_empty() && ran.errors.contains("line 4 of log"),
            "{ran:#?}"
        );
    }
    for (events, kind) in [
        ("c - return 1", "assertion"),
        ("c - call", "missing-operand"),
        ("c - call reed", "not-understood"),
    ] {
        folder.write("log", log(events));
        for way in ["", "--plain"] {
            let failure = &folder.json(&format!("audit register.ht log {way}"))["failure"];
            assert_eq!(
                (&failure["property"], &failure["line"]),
                (&json!(kind), &json!(1))
            );
        }
    }
}

#[test]
fn logs_are_read_however_they_were_saved() {
    let folder = Folder::new();
    let text = log("é - call write 1; é - return ok; é - call read; é - return 2");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.trim_end().as_bytes(), windows.as_bytes(), &wide] {
        folder.write("log", bytes);
        assert_eq!(failing_line(&folder.json("audit register.ht log")), Some(4));
    }
}

#[test]
fn several_logs_are_merged_by_their_times() {
    let folder = Folder::new();
    let timed = |events: &str, times: [&str; 2]| -> String {
        let lines = log(events);
        lines
            .lines()
            .zip(times)
            .map(|(line, time)| format!("{{\"time\": {time}, {}\n", &line[1..]))
            .collect()
    };
    for (writer, reader, is_right) in [
        (["1", "2.5"], ["2.25", "9"], true),
        (["1", "2"], ["2", "9"], true),
        (["1", "2"], ["10", "11"], false),
        (
            ["1700000000000000000", "1700000000000000001"],
            ["1700000000000000002", "1700000000000000003"],
            false,
        ),
        (
            ["\"2024-01-01T00:00:00Z\"", "\"2024-01-01T00:00:01Z\""],
            [
                "\"2024-01-01T01:00:00.5+01:00\"",
                "\"2025-01-01T00:00:00Z\"",
            ],
            true,
        ),
    ] {
        folder.write("writer", timed("w - call write 1; w - return ok", writer));
        folder.write("reader", timed("r - call read; r - return null", reader));
        for logs in ["writer reader", "reader writer"] {
            let report = folder.json(&format!("audit register.ht {logs}"));
            assert_eq!(
                report["verdict"] == "pass",
                is_right,
                "{writer:?} {reader:?}"
            );
            assert!(is_right || report["failure"]["log"] == "reader");
        }
    }
    folder.write("reader", log("r - call read"));
    assert!(
        folder
            .run("audit register.ht writer reader")
            .errors
            .contains("line 1 of reader: it has no `time`")
    );
}
