//! The strategies of `simulate`, its loops, its limits and its tally.

use super::*;

const STRATEGIES: [&str; 4] = ["guided", "swarm", "priority", "uniform"];
const RAFT: &str = "examples/protocols/raft.ht";

fn simulated(options: &str, script: &str) -> Json {
    parsed(&run(
        &format!("simulate - --json --seed 1 {options}"),
        script,
    ))
}

#[test]
fn a_seed_gives_one_report_on_any_number_of_threads() {
    for strategy in STRATEGIES {
        for model in [
            "raft.ht --runs 300",
            "paxos.ht --reboot 1",
            "failover.ht --delay 100 --partition 1",
        ] {
            let line =
                format!("simulate examples/protocols/{model} --seed 3 --strategy {strategy}");
            let alone = run(&line, "").output;
            assert_eq!(
                alone,
                run(&format!("{line} --threads 3"), "").output,
                "{line}"
            );
        }
    }
}

#[test]
fn uniform_runs_are_those_of_the_first_release() {
    let line =
        format!("simulate {COMMIT} --json --strategy uniform --seed 7 --runs 200 --duplicate 1");
    let report = parsed(&run(&line, ""));
    assert_eq!([&report["runs"], &report["transitions"]], [12, 115]);
}

/// Each right digit is a chance of one in ten, and a wrong one ends the run.
#[test]
fn going_on_from_prefixes_finds_what_fresh_runs_cannot() {
    let lock = "Machine Lock {
    field right 0
    on turn { if {[choose [0 to 9]] == $right} { incr right; send $self turn } }
}
Lock lock; send lock turn
always shut { lock right < 9 }";
    assert_eq!(steps(&simulated("--runs 5000", lock)), 9);
    assert_eq!(
        simulated("--runs 5000 --strategy uniform", lock)["verdict"],
        "pass"
    );
}

#[test]
fn a_long_run_is_shrunk_to_twice_the_shortest() {
    let options = "-D maxLog=1 -D bug=2 --json";
    let shortest = steps(&parsed(&run(
        &format!("check {RAFT} {options} -D maxTerm=2"),
        "",
    )));
    let line = format!("simulate {RAFT} {options} -D maxTerm=1000 --seed 1 --strategy uniform");
    assert!(steps(&parsed(&run(&line, ""))) <= 2 * shortest);
}

#[test]
fn a_fair_loop_fails_and_replays() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace");
    let model = "tests/scripts/check/corridor.ht";
    for strategy in STRATEGIES {
        let line = format!(
            "simulate {model} --seed 1 --strategy {strategy} --save {}",
            trace.display()
        );
        assert_ran(
            &run(&line, ""),
            1,
            &["may never come to hold", "This loop can repeat"],
        );
        let replayed = run(&format!("replay {model} {}", trace.display()), "");
        assert_ran(&replayed, 1, &["This loop can repeat"]);
    }
    let ring = walker("start round, round start, home", "");
    assert_eq!(simulated("--delay 1", &ring)["failure"]["property"], "home");
}

#[test]
fn a_loop_that_is_unfair_or_rests_on_luck_does_not_fail() {
    let spinning = "Machine Spinner { on enter { send $self spin }; on spin { send $self spin } }
Machine Waiter { field done nil; on enter { wait 5 }; on timeout { set done t } }
Spinner spinner; Waiter waiter
eventually done { waiter done }";
    let retrying = |test: &str| {
        format!(
            "Machine Trier {{ field done nil; on enter {{ wait 5 }}
    on timeout {{ if {{{test}}} {{ set done t }} else {{ wait 5 }} }} }}
Trier trier
eventually done {{ trier done }}"
        )
    };
    let watching_the_clock = retrying("nil").replace("{ trier done }", "{ [now] > 50 }");
    assert_eq!(
        simulated("--runs 30 --delay 0", &watching_the_clock)["verdict"],
        "pass"
    );
    for strategy in STRATEGIES {
        let options = format!("--runs 30 --steps 60 --strategy {strategy}");
        assert_eq!(simulated(&options, spinning)["verdict"], "pass");
        assert_eq!(
            simulated(&options, &retrying("[random] < 0.2"))["verdict"],
            "pass"
        );
        assert_eq!(
            simulated(&format!("{options} --delay 0"), &retrying("[now] > 50"))["verdict"],
            "pass"
        );
        assert_eq!(
            simulated(&options, &retrying("choose {t nil}"))["verdict"],
            "fail"
        );
    }
}

#[test]
fn the_report_counts_runs() {
    let script = "Machine Clock {
    field n 0
    state ticking { on enter { wait 1 }; on timeout { incr n; wait 1 }; on rest {} }
}
Clock clock
sometimes early { clock n == 3 }
sometimes late { clock n == 30 }
eventually over { clock n < 0 }";
    let options = "--runs 7 --steps 10";
    let report = simulated(options, script);
    let properties = &report["properties"];
    assert_eq!(
        [
            &properties[0]["seen"],
            &properties[1]["seen"],
            &properties[2]["awaited"]
        ],
        [7, 0, 7]
    );
    assert_eq!(properties[2]["holds"], Json::Null);
    assert_eq!(
        report["reached"][0],
        json!({ "what": "Clock state ticking", "runs": 7 })
    );
    let parts = [
        "\"early\" in 7 runs",
        "still awaited at the end of 7 runs",
        "7 runs  Clock on timeout in state ticking",
        "Never reached\n  Clock on rest",
    ];
    assert_ran(&run(&format!("simulate - {options}"), script), 0, &parts);
}

#[test]
fn time_can_be_the_only_limit() {
    let script = doing("");
    assert_eq!(simulated("--for 600 --runs 3", &script)["runs"], 3);
    assert_eq!(
        simulated("--for 0.05 --steps 1000000000", &read(RUNAWAY))["verdict"],
        "pass"
    );
    let asked = script + "puts [[simulate -for 0.01 -strategy swarm -threads 2] verdict]";
    assert_ran(&run("-", &asked), 0, &["pass"]);
    assert_ran(&run("simulate - --for 0", ""), 2, &["seconds above 0"]);
    assert_ran(&run("simulate - --strategy best", ""), 2, &["`guided`"]);
}

#[test]
fn ctrl_c_gives_the_number_of_runs() {
    for threads in ["1", "3"] {
        let options = ["--for", "600", "--threads", threads];
        let text = interrupted("simulate", &options);
        assert_says(
            &text,
            &["incomplete: it was interrupted, after ", " run", " step"],
        );
    }
}
