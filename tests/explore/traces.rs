//! Simulating, and saving and replaying traces.

use super::*;

#[test]
fn a_simulation_prints_a_seed_that_repeats_it() {
    let line = format!("simulate {COMMIT} --crash 1 --lose 1");
    let first = run(&line, "");
    let seed = first
        .output
        .split_once("--seed ")
        .unwrap()
        .1
        .split(',')
        .next()
        .unwrap();
    assert_ran(&first, 1, &["fail: finally \"nobody is left waiting\""]);
    assert_eq!(run(&format!("{line} --seed {seed}"), ""), first);
    let passed = run(&format!("simulate {COMMIT} --runs 20 --seed 7"), "");
    assert_ran(&passed, 0, &["pass: ", "20 runs", "no proof", "--seed 7"]);
    let report = parsed(&run(
        &format!("simulate {RUNAWAY} --runs 3 --steps 25 --seed 7 --json"),
        "",
    ));
    assert_eq!(
        json!([
            report["seed"],
            report["runs"],
            report["transitions"],
            report["depth"]
        ]),
        json!([7, 3, 75, 25])
    );
}

#[test]
fn a_simulated_failure_is_shrunk_to_the_steps_that_matter() {
    let noisy = format!(
        "{COUNTER}Machine Noise {{ on enter {{ wait 1 }}; on timeout {{ wait 1 }} }}; 9 times {{ Noise new }}"
    );
    for seed in 1..=5 {
        assert_eq!(
            steps(&parsed(&run(
                &format!("simulate - --json --lose 1 --seed {seed}"),
                &noisy
            ))),
            3
        );
    }
    assert_ran(
        &run(
            "simulate - --seed 1",
            &walker("start pit home, pit, home", ""),
        ),
        1,
        &["dead end", "shrunk from"],
    );
}

/// Replays the text of a trace on the text of a script.
fn replay(script: &str, trace: &str, options: &str, input: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("script.ht"), script).unwrap();
    std::fs::write(folder.path().join("trace.json"), trace).unwrap();
    let mut command = command(&["replay", "script.ht", "trace.json"]);
    common::finish(
        command
            .args(options.split_whitespace())
            .current_dir(&folder),
        input.as_bytes(),
    )
}

#[test]
fn a_saved_trace_replays_to_the_same_failure() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.json");
    let saving = |line: &str| {
        heretcl(
            &line
                .split(' ')
                .chain(["--json", "--save", path.to_str().unwrap()])
                .collect::<Vec<_>>(),
        )
    };
    assert_ran(&saving(&format!("check {COMMIT}")), 0, &["was not written"]);
    assert!(!path.exists());
    for (method, model, options) in [
        ("check", "commit", "-D n=2 --duplicate 1"),
        ("check", "corridor", "--network unordered"),
        (
            "check",
            "bit",
            "--timers idle --duplicate 1 --network unordered",
        ),
        ("simulate", "paxos", "-D careless=1 --seed 1"),
    ] {
        let script = format!("tests/scripts/check/{model}.ht");
        let found = saving(&format!("{method} {script} {options}"));
        let again = heretcl(&["replay", &script, path.to_str().unwrap(), "--json"]);
        assert_eq!(
            (found.status, again.status, again.errors.as_str()),
            (1, 1, "")
        );
        assert_eq!(parsed(&again)["failure"], parsed(&found)["failure"]);
    }
}

#[test]
fn a_trace_of_version_1_is_still_read() {
    let script = read(&format!("{STORED}.ht"));
    let trace = read(&format!("{STORED}.json"));
    let ran = replay(&script, &trace, "", "");
    assert_ran(
        &ran,
        1,
        &[
            "the total is not reached",
            "reboots",
            "timer `feed`",
            "duplicate",
            "is lost",
            "crashes",
        ],
    );
    assert!(!ran.output.contains("departs"), "{ran:?}");
    let asked = replay(
        &script,
        &trace,
        "-i",
        "counter total\nback 3\ncounter total\nstep\ncounter total\n",
    );
    assert_says(&asked.output, &["=> 12", "=> 6", "=> 12"]);
}

#[test]
fn replay_says_where_a_changed_script_departs() {
    let script = read(&format!("{STORED}.ht"));
    let trace = read(&format!("{STORED}.json"));
    let changed = |old, new| replay(&script.replace(old, new), &trace, "", "");
    assert_ran(
        &changed("timer feed", "timer fed"),
        1,
        &["departs from the trace at step 2", "timer `fed`"],
    );
    assert_ran(
        &changed("x $size", "+ $size"),
        0,
        &["departs from the trace at step 3", "does not happen now"],
    );
    assert_ran(
        &replay(&script, &trace, "-D wanted=1", ""),
        0,
        &["does not happen now"],
    );
    assert!(
        !changed("param wanted", "\n\nparam wanted")
            .output
            .contains("departs")
    );
}

#[test]
fn a_damaged_trace_is_refused_with_the_reason() {
    let script = read(&format!("{STORED}.ht"));
    let trace = read(&format!("{STORED}.json"));
    for (damaged, reason) in [
        (String::new(), "EOF"),
        (trace[..trace.len() / 2].to_owned(), "EOF"),
        ("[".repeat(200_000), "recursion"),
        ("{}".to_owned(), "not made by `--save`"),
        (
            trace.replace("\"version\": 1", "\"version\": 99"),
            "its version is 99",
        ),
        (
            trace.replace("\"timer\"", "\"alarm\""),
            "in step 2, `action`",
        ),
        (trace.replace("\"lose\": 1", "\"lose\": -1"), "`lose`"),
        (
            trace.replace("\"loop_start\": null", "\"loop_start\": 6"),
            "`loop_start`",
        ),
    ] {
        assert_ran(
            &replay(&script, &damaged, "", ""),
            1,
            &["trace.json is not a trace", reason],
        );
    }
    assert_ran(
        &run(&format!("replay {STORED}.ht absent.json"), ""),
        1,
        &["error[io]", "absent.json"],
    );
}

#[test]
fn a_message_to_a_machine_that_has_ended_is_told_as_dropped() {
    let script = "Machine Watcher { on enter { watch worker }; on end { stop } }; Machine Worker { on end { stop } }
        Worker worker; Watcher watcher; send watcher end; send worker end
        step; step";
    let ran = run("-", script);
    assert!(
        ran.output
            .contains("sends `down worker stopped` to watcher (dropped)\n"),
        "{ran:?}"
    );
}

#[test]
fn a_trace_with_a_very_long_word_replays_whether_it_was_saved_whole_or_cut() {
    let script = "Machine Sink { on take {text} { throw refused } }; Sink sink; send sink take [strrep a 2000000]";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.json");
    run(&format!("check - --save {}", path.display()), script);
    let cut: Json = serde_json::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
    assert_eq!(cut["trace"][0]["words"][0].as_str().unwrap().len(), 1 << 20);
    let mut whole = cut.clone();
    whole["trace"][0]["words"][0] = format!("\"{}\"", "a".repeat(2_000_000)).into();
    for trace in [cut, whole] {
        std::fs::write(&path, trace.to_string()).unwrap();
        let ran = run(&format!("replay - {}", path.display()), script);
        assert!(
            ran.output.contains("error[refused]") && !ran.output.contains("departs"),
            "{ran:?}"
        );
    }
}
