//! Assumptions, monitors, bounds, cuts, partitions and time: their rules, reports and mistakes.

use super::*;

const PAIR: &str = "Machine Pinger { on enter { send ponger ping } }
Machine Ponger { field got 0; on ping { incr got } }
Pinger pinger; Ponger ponger
";
const TICKER: &str =
    "Machine Ticker { field n 0; on enter { wait 10 }; on timeout { incr n; wait 10 } }
Ticker ticker
";

fn gallery(line: &str) -> Ran {
    let (verb, rest) = line.split_once(' ').unwrap();
    run(&format!("{verb} examples/protocols/{rest}"), "")
}

#[test]
fn the_command_line_overrides_what_a_script_assumes() {
    let script =
        format!("{PAIR}assume -lose 1 -cut -delay [1 to 2]\nfinally got {{ ponger got == 1 }}\n");
    assert_eq!(checked("", &script), "got after 1");
    assert_eq!(checked("--lose 0", &script), "pass 2");
    let options =
        |flags| parsed(&run(&format!("check - --json {flags}"), &script))["options"].clone();
    assert_eq!(options("")["delay"], json!([1, 2]));
    assert_eq!(options("--delay 0.5")["delay"], json!([0, 0.5]));
    assert_eq!(options("--timers idle")["delay"], Json::Null);
    assert_eq!(options("")["cut"], true);
    assert_eq!(options("--no-cut")["cut"], Json::Null);
    let asked = format!("{script}puts [[check] verdict]; puts [[check -lose 0 -cut] verdict]");
    assert_ran(&run("-", &asked), 0, &["fail\npass\n"]);
}

#[test]
fn mistakes_are_errors_with_their_place() {
    let monitor = |body: &str| format!("Monitor M {{\n on ping {{ {body} }} }}\nM m\n{PAIR}");
    for (script, words) in [
        (format!("\n{}", doing("wait [5 to 1]")), "run backward"),
        (
            format!("\n{}", doing("timer tick [1 to 9 by 2]")),
            "no step",
        ),
        (
            format!("\n{}", doing("send -after 5 doer")),
            "takes a time, a receiver and a message",
        ),
        ("\nassume -delay [9 to 3]".to_owned(), "run backward"),
        ("\nassume -drift 2".to_owned(), "needs `--delay`"),
        (
            "\nassume -delay 2 -timers idle".to_owned(),
            "only one of them",
        ),
        ("\nassume -crsh 1".to_owned(), "did you mean `-crash`?"),
        (monitor("send ponger ping"), "a monitor cannot send"),
        (
            monitor("send -after 1 ponger ping"),
            "a monitor cannot send",
        ),
        (monitor("announce ping"), "a monitor cannot announce"),
        (monitor("wait 1"), "a monitor cannot `wait`"),
        (monitor("timer tick 1"), "a monitor cannot set a timer"),
        (monitor("choose {1 2}"), "a monitor cannot `choose`"),
        (monitor("Ponger new"), "a monitor cannot make a machine"),
        (monitor("ponger got"), "cannot look into another machine"),
        (
            "Monitor M {}; M m\nsend m hello".to_owned(),
            "`announce hello` tells every monitor",
        ),
        (
            "Monitor M { field receiver }\nM m".to_owned(),
            "another name",
        ),
        (
            format!("Monitor M {{}}\n{}", doing("M new")),
            "cannot make a monitor",
        ),
        (
            format!("linearizable it [Set new]\n{}", doing("announce return 1")),
            "has no call open",
        ),
        (
            "Class Register {}\nlinearizable it Register".to_owned(),
            "[Register new]",
        ),
        (
            "Machine M { state a { state b {} }\nstate c { state b {} } }".to_owned(),
            "already has a state `b`",
        ),
        (
            "Machine M { state a {\nstate a {} } }".to_owned(),
            "already has a state `a`",
        ),
        (
            "Machine M {\nleaving { puts gone } }".to_owned(),
            "only in the body of a state",
        ),
        (
            "Machine M { state a { on enter { goto b }\nleaving { goto a } }; state b {} }; M m"
                .to_owned(),
            "in a `leaving`",
        ),
        (
            "Machine M { state idle {} }; M m\nalways it { m in idel }".to_owned(),
            "did you mean `idle`?",
        ),
        (
            format!(
                "assume -partition 1\n{}",
                doing("if [partitioned] { stop }")
            ),
            "cannot know",
        ),
    ] {
        let ran = run("check -", &script);
        assert_ran(&ran, 1, &["<input>:2:"]);
        assert_ran(&ran, 1, &[words]);
    }
    for flags in [
        "--drift 2",
        "--delay 9..3",
        "--delay soon",
        "--delay 1 --drift 200",
        "--delay 1 --timers any",
    ] {
        assert_ran(&run(&format!("check - {flags}"), PAIR), 2, &["error"]);
    }
    assert_ran(&run("--drift 2 -", PAIR), 2, &["needs `--delay`"]);
}

#[test]
fn nothing_covers_a_monitors_error() {
    let script = format!(
        "Monitor M {{ on ping {{ throw oops }} }}\nM m -restart 9
        Machine Keeper {{ on enter {{ watch m }}; ignore down }}; Keeper keeper\n{PAIR}"
    );
    assert_eq!(checked("", &script), "oops after 0");
    for threads in ["1", "3"] {
        assert_ran(
            &run(&format!("- --threads {threads}"), &script),
            1,
            &["oops"],
        );
    }
    let at_top = "Monitor M { on go { throw oops } }\nM m\ncatch { announce go }\n";
    assert_eq!(checked("", at_top), "oops after 0");
    assert_ran(&run("-", at_top), 1, &["oops"]);
    assert_ran(&run("-", &format!("{script}catch {{ run }}")), 1, &["oops"]);
}

#[test]
fn no_fault_touches_a_monitor() {
    let script = format!(
        "Monitor M {{ field n 0; on ping {{ incr n }} }}\nM m\n{PAIR}always it {{ m alive and {{m n >= 1}} }}"
    );
    assert!(checked("--crash 3 --reboot 1 --partition 1 --lose 1", &script).starts_with("pass"));
}

#[test]
fn a_bound_leaves_steps_out_and_says_so() {
    let bounded = format!("{TICKER}bound few {{ ticker n < 3 }}\n");
    let report = parsed(&run("check - --json", &bounded));
    assert_eq!(
        [
            &report["states"],
            &report["transitions"],
            &report["left_out"]
        ],
        [3, 2, 1]
    );
    assert_ran(
        &run("check -", &bounded),
        0,
        &["Assuming", "bound \"few\"", "left out 1 step"],
    );
    // Beyond the bound nothing is judged, and at it nothing is at rest.
    assert_eq!(
        checked(
            "",
            &format!("{bounded}always it {{ ticker n < 3 }}; finally never {{ nil }}")
        ),
        "pass 3"
    );
    assert_eq!(
        checked("", &bounded.replace("incr n", "assert {[incr n] < 3}")),
        "assertion after 3"
    );
    assert_eq!(
        checked("", &format!("{TICKER}bound odd {{ 1 / [2 - [ticker n]] }}")),
        "divide-by-zero after 2"
    );
    assert_ran(
        &run("check -", &format!("{TICKER}bound none {{ nil }}")),
        0,
        &["left out every step"],
    );
    let simulated = parsed(&run("simulate - --json --runs 3", &bounded));
    assert_eq!(
        [&simulated["verdict"], &simulated["depth"]],
        [&json!("pass"), &json!(2)]
    );
}

#[test]
fn what_is_awaited_at_a_bound_is_never_said_to_hold() {
    for flags in ["", "--plain", "--delay 1"] {
        let holds = |count: u8| {
            let script = format!(
                "{TICKER}bound few {{ ticker n < 3 }}\neventually it {{ ticker n == {count} }}"
            );
            let report = parsed(&run(&format!("check - --json {flags}"), &script));
            assert_eq!(report["verdict"], "pass");
            report["properties"][0]["holds"].clone()
        };
        assert_eq!([holds(2), holds(5)], [json!(true), Json::Null]);
    }
}

#[test]
fn a_pass_with_crashes_names_the_cuts_that_it_lacks() {
    assert_ran(
        &run("check - --crash 1", PAIR),
        0,
        &["assumed to arrive", "`--cut`"],
    );
    assert!(
        !run("check - --crash 1 --cut", PAIR)
            .output
            .contains("assumed to arrive")
    );
}

#[test]
fn a_machine_is_on_its_makers_side_and_no_partition_cuts_a_down() {
    let script = "Machine Child { field got nil; on hello { set got t } }
        Machine Parent { on enter { send $self make }; on make { send [Child kid] hello; send [Child new] hello } }
        Machine Keeper { field why nil; on enter { watch mother }; on down {name reason} { set why $reason } }
        Parent mother; Keeper keeper
        finally heard { Child instances all got }
        sometimes doubt { keeper why == unreachable and {partitioned} }";
    for flags in ["", "--plain"] {
        assert!(checked(&format!("--partition 2 {flags}"), script).starts_with("pass"));
    }
}

#[test]
fn healing_is_never_owed() {
    let script =
        format!("{TICKER}{PAIR}eventually whole -whenever {{ partitioned }} {{ partitioned not }}")
            .replace("incr n; ", "");
    assert!(checked("--partition 1", &script).contains("looping"));
}

#[test]
fn a_timer_that_some_timing_always_postpones_need_never_fire() {
    let script = "Machine Heart { on enter { wait [10 to 150] }; on timeout { send dog beat; wait [10 to 150] } }
        Machine Dog { field barked nil; on enter { wait 100 }; on beat { wait 100 }; on timeout { set barked t } }
        Heart heart; Dog dog
        eventually barks { dog barked }";
    for flags in ["--delay 0", "--delay 1..2 --plain"] {
        assert!(checked(flags, script).contains("looping"));
        assert!(checked(flags, &script.replace("10 to", "110 to")).starts_with("pass"));
    }
}

#[test]
fn a_check_at_the_prompt_sees_what_was_sent_and_run_since_the_last() {
    let entries = format!(
        "{PAIR}finally once {{ ponger got == 1 }}\ncheck -lose 1\n2 times {{ send ponger ping }}\nrun\ncheck\n"
    );
    assert_says(
        &run("", &entries).output,
        &["fail:", "fail: finally \"once\" does not hold at the start"],
    );
}

#[test]
fn an_untimed_failure_suggests_time_only_if_a_timer_was_out_of_turn() {
    assert_ran(&gallery("check failover.ht"), 1, &["`--delay MAX`"]);
    assert!(
        !gallery("check retry.ht --channel 2 -D numbered=0")
            .output
            .contains("--delay")
    );
}

#[test]
fn the_time_can_be_logged_but_cannot_steer_a_search() {
    let own_minus = "Class Spy { field kept; method - {it} { set kept $it } }\n";
    for (line, is_allowed) in [
        ("puts [now]", true),
        (
            "set start 3; puts \"[[now] - $start / 1000.0 fixed 1 padLeft 8] [list [$start - [now]]]\"",
            true,
        ),
        ("puts \"[set then [now]]\"", false),
        ("puts [[now] > 5 then {stop}]", false),
        ("puts [1 / [now]]", false),
        ("set spy [Spy new]; puts [$spy - [now]]", false),
        ("set time [now]; puts $time", false),
    ] {
        for flags in ["", "--stream", "--delay 1"] {
            let expected = if is_allowed { "pass 2" } else { "io after 1" };
            assert_eq!(
                checked(flags, &format!("{own_minus}{}", doing(line))),
                expected,
                "{line} {flags}"
            );
        }
    }
    assert_ran(&run("check -", &doing("now")), 1, &["help:", "`timer`"]);
    assert_ran(&run("check -", &doing("random")), 1, &["help:", "`choose`"]);
    assert_eq!(run("check examples/door.ht", "").status, 0);
}

/// Saves a failure, replays it, and answers the file.
fn saved_and_replayed(line: &str, script: &str) -> Json {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace.json");
    let found = run(&format!("{line} --json --save {}", path.display()), script);
    let file = line.split_whitespace().nth(1).unwrap();
    let again = run(&format!("replay {file} {} --json", path.display()), script);
    assert_eq!((again.status, again.errors.as_str()), (1, ""), "{line}");
    assert_eq!(
        parsed(&again)["failure"],
        parsed(&found)["failure"],
        "{line}"
    );
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

#[test]
fn a_simulation_repeats_its_random_numbers_and_its_times() {
    let script = "Machine Gambler { field luck 0; on enter { set luck [random]; wait [1 to 50] }
        on timeout { assert {[random] + $luck < 1.2 or {[now] < 20}} } }\nGambler gambler";
    let file = saved_and_replayed("simulate - --seed 1 --delay 0", script);
    assert!(file["trace"][0]["time"].as_u64() >= Some(20));
    assert_ran(
        &run("simulate - --seed 1", script),
        1,
        &["`now` cannot be used"],
    );
}

#[test]
fn traces_keep_their_times_cuts_and_partitions() {
    for verb in ["check", "check --plain", "simulate --seed 1 --runs 5000"] {
        let (verb, flags) = verb.split_once(' ').unwrap_or((verb, ""));
        let saved =
            |line| saved_and_replayed(&format!("{verb} examples/protocols/{line} {flags}"), "");
        assert_eq!(saved("atomic.ht -D writeback=0")["version"], 1);
        assert_eq!(saved("broadcast.ht --crash 1 --cut")["version"], 2);
        assert_eq!(saved("expiry.ht -D late=1")["version"], 2);
        assert_eq!(
            saved("suspect.ht --partition 1")["trace"][0]["machine"],
            Json::Null
        );
    }
    saved_and_replayed("check examples/protocols/deaf.ht", "");
}

#[test]
fn a_trace_of_version_2_is_still_read() {
    let line = "replay tests/stored/version-2.ht tests/stored/version-2.json";
    let ran = run(line, "");
    let steps = [
        "is cut between",
        "the network heals",
        "reboots, which cuts",
        "gets the delayed",
    ];
    for step in steps {
        assert_ran(&ran, 1, &["at ", " ms, ", step]);
    }
    assert!(!ran.output.contains("departs"), "{ran:?}");
    assert_ran(
        &run(&format!("{line} --no-cut"), ""),
        1,
        &["departs from the trace"],
    );
}

#[test]
fn the_prompt_steps_through_time_and_faults() {
    let entries =
        "check -delay 100 -partition 1\nback 5\npending\nstep 1\npending\nback\nstep 2\nmachines\n";
    assert_says(
        &run("-i examples/protocols/failover.ht", entries).output,
        &[
            "Back at the start.",
            "1  spare gets `heartbeat` from main, at 0 to 100 ms",
            "2  the network is cut between main and spare, at 0 to 100 ms  (next)",
            "at 0 ms, spare gets `heartbeat`",
            "1  main times out, at 300 ms",
            "the partition cuts `heartbeat` from main to spare",
            "\nthe network is cut between main and spare",
        ],
    );
    let entries = "step\npending\n";
    let offered = run(
        "-i --crash 1 --cut examples/protocols/broadcast.ht",
        entries,
    )
    .output;
    assert_says(
        &offered,
        &["p1 crashes\n", "p1 crashes, which cuts `data` to p2\n"],
    );
}

#[test]
fn a_failed_history_is_drawn_on_a_time_line() {
    let calls = [
        "The calls",
        "writer  |....",
        "write 1, with no return",
        "read -> 1",
        "read -> 0  (no order",
    ];
    assert_ran(&gallery("check atomic.ht -D writeback=0"), 1, &calls);
}

#[test]
fn a_real_run_has_seeded_delays_and_faults() {
    let script = "Machine Sink { on item {n} { puts \"$n [now]\" } }; Sink sink
        Machine Source { on enter { 1 to 30 each {|n| send sink item $n} } }; Source origin";
    let arrivals = |flags: &str| -> Vec<[u32; 2]> {
        let output = run(&format!("- --virtual {flags}"), script).output;
        let pair = |line: &str| {
            line.split_once(' ')
                .map(|(n, time)| [n, time].map(|it| it.parse().unwrap()))
        };
        output.lines().filter_map(pair).collect()
    };
    let ordered = arrivals("--delay 5..50");
    assert!(ordered.len() == 30 && ordered.is_sorted(), "{ordered:?}");
    assert!(
        ordered.iter().all(|[_, time]| (5..=50).contains(time)),
        "{ordered:?}"
    );
    assert_eq!(ordered, arrivals("--delay 5..50 --threads 2"));
    assert_ne!(ordered, arrivals("--delay 5..50 --seed 1"));
    assert!(!arrivals("--delay 5..50 --network unordered").is_sorted());
    assert!((27..30).contains(&arrivals("--lose 3 --seed 1").len()));
    assert_ran(
        &run("- --duplicate 9", script),
        0,
        &["fault: `item` from origin to sink is duplicated"],
    );
}

#[test]
fn a_script_that_reads_its_words_keeps_those_that_are_now_options() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.ht");
    std::fs::write(&path, "puts $argv").unwrap();
    let ran = run(&format!("{} --seed 1 --delay 5 --cut", path.display()), "");
    assert_eq!(ran.output, "--delay 5 --cut\n");
}

#[test]
fn a_graph_has_boxes_within_boxes() {
    let mermaid = [
        "as Washer_running {",
        "as Washer_washing {",
        "[*] --> Washer_filling",
        "from soaking",
    ];
    assert_ran(&gallery("graph washer.ht"), 0, &mermaid);
    let dot = [
        "subgraph cluster_Washer_running",
        "subgraph cluster_Washer_washing",
        "ltail=cluster_Washer_running",
    ];
    assert_ran(&gallery("graph washer.ht --format dot"), 0, &dot);
    assert_ran(
        &gallery("graph washer.ht --format svg"),
        0,
        &["running", "class=\"room\"", "filling"],
    );
}
