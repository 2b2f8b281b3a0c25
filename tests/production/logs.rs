//! `--record`, and `replay` of what it writes.

use serde_json::{Value as Json, json};

use crate::common::root;
use crate::processes::Folder;

#[test]
fn a_log_has_each_send_and_announcement_in_order() {
    let folder = Folder::new();
    folder.write(
        "say.ht",
        r#"Machine M {
            on go { announce began 1.0 "a\"b" nil t; send {m n} hear [[Dict new] set key {1 2}]; announce over }
            on hear {table} { if {$self == n} { send m never; 1 / 0 } }
        }
        Monitor Quiet {}
        M m; M n -restart 1; send m go"#,
    );
    folder.succeed("say.ht --record log");
    let log = folder.read("log");
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Json>(line).unwrap());
    let events = lines.filter(|it| it["message"].is_string());
    let events: Json = events
        .map(|it| json!([it["from"], it["to"], it["message"], it["words"]]))
        .collect();
    let expected = json!([
        [null, "m", "go", []],
        ["m", null, "began", [1.0, "a\"b", null, true]],
        ["m", "m", "hear", [{ "key": [1, 2] }]],
        ["m", "n", "hear", [{ "key": [1, 2] }]],
        ["m", null, "over", []],
    ]);
    assert_eq!(events, expected);
}

#[test]
fn every_way_of_running_is_replayed_and_audited() {
    let folder = Folder::new();
    for way in [
        "",
        "--virtual",
        "--threads 3",
        "--virtual --threads 2",
        "--virtual --delay 1..9 --network unordered",
    ] {
        folder.succeed(&format!("dice.ht --record log -D rounds=30 --seed 4 {way}"));
        let steps = folder.read("log").matches(r#""step":"#).count();
        let replayed = folder.json("replay dice.ht log");
        assert_eq!(replayed["verdict"], "pass", "{way}: {replayed}");
        assert_eq!(replayed["depth"], steps - 3);
        let audited = folder.json("audit dice.ht log");
        assert_eq!(audited["verdict"], "pass", "{way}: {audited}");
        assert_eq!(audited["properties"][1]["holds"], true);
    }
}

#[test]
fn recording_changes_nothing_in_a_run() {
    let folder = Folder::new();
    let line = "dice.ht --virtual --delay 1..9 --seed 9";
    assert_eq!(
        folder.run(line),
        folder.run(&format!("{line} --record log"))
    );
}

#[test]
fn a_run_with_faults_gets_the_same_verdict_again() {
    let folder = Folder::new();
    let mut verdicts = Vec::new();
    for seed in 0..40 {
        let faults = [
            "--lose 2",
            "--duplicate 1",
            "--crash 1 --cut",
            "--reboot 2 --cut",
            "--partition 2",
        ];
        let line = format!(
            "dice.ht --virtual --delay 0..3 --record log --seed {seed} {}",
            faults[seed % 5]
        );
        let status = folder.run(&line).status;
        let replayed = folder.run("replay dice.ht log");
        assert_eq!(replayed.status, status, "{line}: {replayed:#?}");
        assert!(
            !replayed.output.contains("departs"),
            "{line}: {}",
            replayed.output
        );
        verdicts.push(status);
    }
    assert!(verdicts.contains(&0) && verdicts.contains(&1));
}

#[test]
fn replay_judges_after_each_step_what_threads_judge_only_at_the_end() {
    let folder = Folder::new();
    folder.write(
        "blip.ht",
        "Machine M { field n 0; on up { incr n }; on back { incr n -1 } }; M m; M other
        foreach word {up back up up back back} { send m $word }
        always low { m n < 2 }",
    );
    folder.succeed("blip.ht --threads 2 --record log");
    let failure = &folder.json("replay blip.ht log")["failure"];
    assert_eq!(
        (
            &failure["property"],
            failure["trace"].as_array().unwrap().len()
        ),
        (&json!("low"), 4)
    );
    let line = folder
        .read("log")
        .lines()
        .nth(failure["line"].as_u64().unwrap() as usize - 1)
        .unwrap()
        .to_owned();
    assert!(line.contains(r#""selector":"up""#), "{line}");
}

#[test]
fn a_changed_script_departs_and_does_not_pass() {
    let folder = Folder::new();
    folder.succeed("dice.ht --virtual --record log");
    folder.write(
        "changed.ht",
        folder
            .read("dice.ht")
            .replace("announce rolled $rolled", "announce rolled [$rolled + 1]"),
    );
    let ran = folder.run("replay changed.ht log");
    assert!(
        ran.status == 1 && ran.output.contains("departs from the log at line "),
        "{ran:#?}"
    );
}

#[test]
fn what_cannot_be_taken_again_is_no_pass() {
    let folder = Folder::new();
    for (script, why) in [
        (
            "Machine M { on go { File write out.txt x } }; M m; send m go",
            "a handler uses files",
        ),
        (
            "Machine M { on go {} }; M m; send m go; run; send m go",
            "after its first `run`",
        ),
        (
            "set n 1; Machine M { on enter { wait 50 }; on timeout { $n } }; M m; run -for 1; set n 2",
            "after its first `run`",
        ),
        (
            "Machine M { field seen nil }; M m -seen [catch { File read mark }]; File write mark x",
            "other fields or messages",
        ),
    ] {
        folder.write("outside.ht", script);
        folder.run("outside.ht --record log");
        let ran = folder.run("replay outside.ht log");
        assert!(ran.status == 3 && ran.output.contains(why), "{ran:#?}");
    }
    folder.write("exit.ht", "Machine M { on go { send $self go; wait 1 }; on quit { exit } }; M m; send m go; send m quit");
    folder.write("time.ht", "Machine M { on go {time} { wait 20 } }; M m; after 5; send m go [now]; run -for 5 # and then the rest");
    for script in ["exit.ht", "time.ht"] {
        folder.succeed(&format!("{script} --record log"));
        assert_eq!(
            folder.run(&format!("replay {script} log")).status,
            0,
            "{script}"
        );
    }
}

#[test]
fn the_last_steps_can_be_walked_at_the_prompt_and_on_the_page() {
    let folder = Folder::new();
    let printed = folder.succeed("dice.ht --record log -D rounds=40");
    assert_eq!(printed.lines().count(), 80);
    let ask = "puts \"sums [till sum] [a total] [b total]\"\n";
    let mut answers = Vec::new();
    for last in [10, 2000] {
        let steps = "step\n".repeat(10);
        let ran = folder.run_with(
            &format!("replay dice.ht log -i --last {last}"),
            &format!("{ask}back 10\n{ask}{steps}{ask}"),
        );
        let lines = ran.output.lines().filter(|line| line.starts_with("sums"));
        let lines: Vec<String> = lines.map(str::to_owned).collect();
        assert!(
            ran.status == 0 && lines.len() == 3 && lines[0] == lines[2] && lines[0] != lines[1],
            "{ran:#?}"
        );
        answers.push(lines);
    }
    assert_eq!(answers[0], answers[1]);
    folder.succeed("replay dice.ht log --html page.html");
    assert!(folder.read("page.html").contains("till gets `add"));
    assert!(
        folder
            .run("replay dice.ht log --html log")
            .errors
            .contains("would replace the log")
    );
}

#[test]
fn a_log_that_breaks_off_in_a_line_is_read_up_to_there() {
    let folder = Folder::new();
    folder.succeed("dice.ht --virtual --record log");
    let log = folder.read("log");
    folder.write("log", &log[..log.len() - 200]);
    let ran = folder.run("replay dice.ht log");
    assert!(
        ran.status == 0 && ran.errors.contains("was killed while writing it"),
        "{ran:#?}"
    );
}

#[test]
fn each_start_on_one_store_is_replayed_from_what_was_stored() {
    let folder = Folder::new();
    for _ in 0..3 {
        folder.succeed("counter.ht --store kept --record log");
    }
    let replayed = folder.succeed("replay counter.ht log");
    assert!(
        replayed.contains("count: 8 -> 9") && replayed.contains("nothing failed in 9 steps"),
        "{replayed}"
    );
}

#[test]
fn monitors_remember_across_starts_on_one_store() {
    for (option, verdict) in [("-durable", "pass"), ("", "fail")] {
        let folder = Folder::new();
        let machine = format!(
            "Machine Cell {{
                field {option} value nil
                on enter {{ announce call read; announce return $value; announce call write 1; set value 1; announce return ok }}
            }}
            Cell cell"
        );
        folder.write("cell.ht", folder.read("register.ht") + &machine);
        for _ in 0..2 {
            folder.succeed("cell.ht --store kept --record log");
        }
        for verb in ["replay", "audit"] {
            assert_eq!(
                folder.json(&format!("{verb} cell.ht log"))["verdict"],
                verdict,
                "{verb}"
            );
        }
    }
}

#[test]
fn a_log_of_version_1_is_still_replayed_and_audited() {
    let folder = Folder::new();
    for name in ["log-1.ht", "log-1.jsonl"] {
        std::fs::copy(root().join("tests/stored").join(name), folder.path(name)).unwrap();
    }
    let steps = folder.read("log-1.jsonl").matches(r#""step":"#).count();
    let replayed = folder.json("replay log-1.ht log-1.jsonl");
    assert_eq!(
        (&replayed["verdict"], &replayed["depth"]),
        (&json!("pass"), &json!(steps - 3))
    );
    assert_eq!(
        folder.json("audit log-1.ht log-1.jsonl")["properties"][1]["holds"],
        true
    );
}
