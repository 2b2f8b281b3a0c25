//! Verdicts, counts and reports.

use super::*;

fn assert_table(folder: &str, threads: &[u8]) {
    let mut tried = 0;
    let mut faults = Vec::new();
    for row in read(&format!("{folder}/expected.tsv")).lines().skip(1) {
        let cells: Vec<&str> = row.split('\t').collect();
        let options = if cells[1] == "-" { "" } else { cells[1] };
        for threads in threads {
            let ran = run(
                &format!(
                    "check {folder}/{} --json --threads {threads} {options}",
                    cells[0]
                ),
                "",
            );
            let report = parsed(&ran);
            let status = [("pass", 0), ("fail", 1), ("incomplete", 3)];
            let length = json!(report["failure"]["trace"].as_array().map(Vec::len));
            let found = [
                &report["verdict"],
                &report["states"],
                &report["failure"]["property"],
                &length,
            ];
            let agrees = |(&cell, found): (&&str, &Json)| {
                cell == "-" || cell == found.to_string().trim_matches('"')
            };
            if !cells[2..].iter().zip(found).all(agrees)
                || !status.contains(&(cells[2], ran.status))
            {
                faults.push(format!(
                    "{row}, on {threads} threads: {found:?}, with status {}",
                    ran.status
                ));
            }
            tried += 1;
        }
    }
    assert_no_faults(tried, &faults);
}

#[test]
fn known_models_have_their_verdicts_and_counts_on_one_thread_and_two() {
    assert_table("tests/scripts/check", &[1, 2]);
}

#[test]
fn example_protocols_have_their_verdicts_and_counts() {
    assert_table("examples/protocols", &[2]);
}

#[test]
fn every_example_protocol_has_a_right_form_and_a_broken_one() {
    let table = read("examples/protocols/expected.tsv");
    for file in files("examples/protocols")
        .iter()
        .filter(|file| file.extension().is_some_and(|it| it == "ht"))
    {
        let rows = || {
            table
                .lines()
                .filter(|row| row.starts_with(file.file_name().unwrap().to_str().unwrap()))
        };
        assert!(rows().any(|row| row.contains("\tpass\t")), "{file:?}");
        assert!(rows().any(|row| row.contains("\tfail\t")), "{file:?}");
    }
}

#[test]
fn eventually_is_sound_on_loops_dead_ends_and_diamonds() {
    for (arrows, outcome) in [
        ("start home, home", "pass 2"),
        ("start home, home start", "pass 2"),
        ("start home, home pit, pit", "pass 3"),
        ("start left right, left home, right home, home", "pass 4"),
        ("start pit home, pit, home", "home after 1"),
        ("start", "home after 0"),
        // The far corner of these diamonds is first reached, or last, by way of `home`.
        ("start home side, home pit, side pit, pit", "home after 2"),
        ("start side home, home pit, side pit, pit", "home after 2"),
        (
            "start home side, home pit, side detour, detour pit, pit",
            "home after 3",
        ),
        (
            "start home side, home ring, side ring, ring round, round ring",
            "home after 2, looping 2",
        ),
        // Fairness is owed to the timer, and not to what `choose` picks.
        ("start start home, home", "home after 0, looping 1"),
        (
            "start ring, ring round, round ring home, home",
            "home after 1, looping 2",
        ),
    ] {
        assert_eq!(checked("", &walker(arrows, "")), outcome, "{arrows}");
    }
}

#[test]
fn eventually_is_owed_again_whenever_its_condition_holds() {
    let away = "-whenever { walker state == away }";
    assert_eq!(
        checked("", &walker("start home, home away, away home", away)),
        "pass 3"
    );
    assert_eq!(
        checked("", &walker("start home, home away, away pit, pit", away)),
        "home after 3"
    );
    assert_eq!(
        checked("", &walker("start home, home away, away away home", away)),
        "home after 2, looping 1"
    );
    assert_eq!(
        checked("", &walker("start pit away, pit, away home, home", away)),
        "pass 4"
    );
    assert_eq!(
        checked(
            "",
            &walker(
                "start home, home pit, pit",
                "-whenever { walker state == home }"
            )
        ),
        "pass 3"
    );
}

#[test]
fn a_busy_machine_starves_only_what_is_not_always_possible() {
    let script = |prompt| {
        format!(
            "Machine Spinner {{ on enter {{ send $self spin }}; on spin {{ send $self spin }} }}
            Machine Sleeper {{ state asleep {{ on enter {{ {prompt} }}; on timeout {{ goto awake }} }}; state awake {{}} }}
            Spinner spinner; Sleeper sleeper
            eventually wakes {{ sleeper state == awake }}"
        )
    };
    assert_eq!(checked("", &script("send $self timeout")), "pass 2");
    assert_eq!(checked("", &script("wait 1")), "pass 2");
    assert_eq!(
        checked("--timers idle", &script("wait 1")),
        "wakes after 0, looping 1"
    );
    assert_eq!(
        checked("--lose 1", &script("send $self timeout")),
        "wakes after 1, looping 1"
    );
}

#[test]
fn a_fault_is_not_counted_on_to_end_a_wait() {
    let script = "Machine Idle { field -durable boots 0; on enter { incr boots } }; Idle idle
        eventually again { idle boots == 2 }";
    assert_eq!(checked("--reboot 1", script), "again after 0");
}

#[test]
fn failures_are_reported_shortest_first_then_errors_then_as_written() {
    let with = |more: &str| checked("", &format!("sometimes never {{ nil }}\n{COUNTER}{more}"));
    assert_eq!(with("finally later { nil }"), "small after 3");
    assert_eq!(with("always sooner { counter n < 2 }"), "sooner after 2");
    assert_eq!(
        with("always wrong { 1 / [counter n - 3] }"),
        "divide-by-zero after 3"
    );
    assert_eq!(
        with("Counter state idle { on go { assert [[incr n] < 3] } }"),
        "assertion after 3"
    );
    assert_eq!(with("Counter state idle { ignore go }"), "never after 0");
}

#[test]
fn an_error_in_a_sometimes_fails_even_after_it_has_held() {
    let script = format!("{COUNTER}sometimes zero {{ counter n == 0 or {{1 / 0}} }}");
    assert_eq!(checked("", &script), "divide-by-zero after 1");
}

#[test]
fn a_failure_reads_as_a_story() {
    let story = [
        "fail: always \"small\"",
        "1. counter gets `go` from top level",
        "n: 0 -> 1",
        "3. counter",
        "n: 2 -> 3",
    ];
    assert_ran(&run("check -", COUNTER), 1, &story);
    let looping = [
        "may never come to hold",
        "the loop starts here",
        "corridor.ht:8",
        "can repeat for ever",
    ];
    assert_ran(
        &run("check tests/scripts/check/corridor.ht", ""),
        1,
        &looping,
    );
    assert_ran(
        &run("check -", &walker("start pit, pit", "")),
        1,
        &["state: start -> pit", "dead end"],
    );
}

#[test]
fn a_pass_says_what_it_assumed_and_never_reached() {
    let script = "Machine Lamp {
            state dark { on press { goto lit }; on kick { goto broken } }
            state lit {}
            state broken { on mend { goto dark } }
        }
        Lamp lamp; send lamp press";
    let parts = [
        "pass: 3 states",
        "network unordered",
        "timers idle",
        "lose up to 1",
        "Never reached",
        "state broken",
    ];
    assert_ran(
        &run("check - --network unordered --timers idle --lose 1", script),
        0,
        &parts,
    );
    let unreached = json!(["Lamp state broken", "Lamp on kick in state dark"]);
    assert_eq!(
        parsed(&run("check - --json", script))["unreached"],
        unreached
    );
}

#[test]
fn each_limit_makes_a_search_incomplete_and_names_what_grows() {
    for (limit, reason) in [
        ("states 500", "--max-states 500"),
        ("depth 40", "--max-depth 40"),
        ("memory 40M", "40 MB"),
    ] {
        let parts = [
            "incomplete: ",
            reason,
            "Still growing",
            "the field `ticks` of ticker",
            "This is no pass",
        ];
        assert_ran(
            &run(&format!("check {RUNAWAY} --max-{limit}"), ""),
            3,
            &parts,
        );
    }
    for (handler, hint) in [
        (
            "send $self go; send $self go",
            "the channel from grower to grower",
        ),
        (
            "send $self go; send $self later",
            "the deferred messages of grower",
        ),
        ("send $self go; Brief new", "machines that grower has made"),
    ] {
        let script = format!(
            "Machine Brief {{ on enter {{ stop }} }}; Machine Grower {{ on go {{ {handler} }}; defer later }}
            Grower grower; send grower go"
        );
        assert_ran(
            &run("check - --max-states 100", &script),
            3,
            &["Still growing", hint],
        );
    }
}

#[test]
fn a_property_that_is_never_asked_for_is_said_to_hold_only_for_that() {
    let script = |again: &str| {
        format!(
            "Machine Retry {{ field done nil; on enter {{ wait 10 }}; on timeout {{ {again} }} }}; Retry retry
            finally ends {{ retry done }}; eventually stays -whenever {{ retry done }} {{ retry done }}"
        )
    };
    for flags in ["", " --plain", " --delay 5"] {
        let remarks = ["never come to rest", "`-whenever` never holds"];
        assert_ran(
            &run(&format!("check -{flags}"), &script("wait 10")),
            0,
            &remarks,
        );
        assert_ran(
            &run(&format!("check - --strict{flags}"), &script("wait 10")),
            1,
            &remarks,
        );
        assert_ran(
            &run(&format!("check - --strict{flags}"), &script("set done t")),
            0,
            &["pass"],
        );
    }
}

#[test]
fn a_limit_that_is_just_enough_changes_no_verdict() {
    let commit = read(COMMIT);
    assert_eq!(
        checked("--max-states 559 --max-depth 9", &commit),
        "pass 559"
    );
    assert_eq!(checked("--max-states 558", &commit), "incomplete 558");
    assert!(checked("--max-depth 8", &commit).starts_with("incomplete"));
    assert_eq!(checked("--max-depth 3", COUNTER), "small after 3");
    assert_eq!(checked("--max-depth 2", COUNTER), "incomplete 3");
    assert_eq!(
        checked(
            "--max-states 9",
            &format!("{}sometimes far {{ nil }}", read(RUNAWAY))
        ),
        "incomplete 9"
    );
}

#[test]
fn ctrl_c_gives_the_figures_so_far() {
    let text = interrupted("check", &["--max-memory", "1G"]);
    assert_says(
        &text,
        &[
            "loaded",
            "incomplete: it was interrupted",
            " state",
            " transition",
            "depth ",
        ],
    );
}

#[test]
fn a_step_or_property_that_does_not_end_fails_with_limit() {
    assert_eq!(checked("", &doing("while {t} {}")), "limit after 1");
    assert_eq!(
        checked("", &doing("while {t} { catch { while {t} {} } }")),
        "limit after 1"
    );
    assert_eq!(
        checked(
            "",
            &(doing("") + "Doer state ring { on enter { goto ring } }")
        ),
        "limit after 0"
    );
    assert_eq!(
        checked("", &(doing("") + "always stuck { while {t} {} }")),
        "limit after 0"
    );
    assert_ran(
        &run("simulate -", &doing("while {t} {}")),
        1,
        &["error[limit]"],
    );
}

#[test]
fn a_step_that_chooses_or_makes_machines_without_end_fails_with_limit() {
    assert_eq!(
        checked("", &doing("while {t} { choose {1 2} }")),
        "limit after 1"
    );
    assert_eq!(
        checked("", &doing("while {choose {nil t}} {}")),
        "limit after 1"
    );
    assert_eq!(
        checked(
            "",
            "Machine Breeder { on enter { Breeder new } }; Breeder first"
        ),
        "limit after 0"
    );
}

#[test]
fn the_outside_world_is_refused_while_exploring_and_puts_is_silent() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("written");
    let write = format!("File write \"{}\" text", path.display());
    for handler in ["now", "random", "exit 0", "Process run {echo}", &write] {
        assert_ran(
            &run("check -", &doing(handler)),
            1,
            &["error[io]", "while exploring"],
        );
    }
    assert!(!path.exists());
    assert!(
        !run("check -", &doing("puts [6 x 7000]"))
            .output
            .contains("42000")
    );
    assert_ran(&run("-", &doing(&write)), 0, &[]);
    assert!(path.exists());
}

/// A real run would have met no error there, so what follows the error says nothing about the
/// program.
#[test]
fn nothing_covers_an_error_that_only_exploring_causes() {
    let watcher = "Machine Watcher { on enter { watch doer }; ignore down }; Watcher watcher";
    assert_eq!(checked("", &(doing("throw oops") + watcher)), "pass 3");
    assert_eq!(
        checked("", &(doing("while {t} {}") + watcher)),
        "limit after 1"
    );
    assert_eq!(
        checked(
            "",
            &doing("now").replace("Doer doer", "Doer doer -restart 1")
        ),
        "io after 1"
    );
    assert_eq!(checked("", &doing("catch {now}")), "io after 1");
}

#[test]
fn handlers_and_properties_are_isolated() {
    assert_eq!(
        checked("", &format!("set all {{}}\n{}", doing("$all append 1"))),
        "isolation after 1"
    );
    assert_eq!(
        checked("", &format!("{COUNTER}{}", doing("counter n"))),
        "isolation after 1"
    );
    assert_eq!(
        checked("", &(doing("") + "always meddles { send doer go }")),
        "isolation after 0"
    );
}

/// Three numbers arrive in any order: there are 8 subsets of them, and 16 sequences.
#[test]
fn fields_are_compared_by_content() {
    for (first, add, sum, outcome) in [
        ("{}", "$kept append $number", "kept sum", "pass 16"),
        ("[Set new]", "$kept add $number", "kept sum", "pass 8"),
        (
            "[Dict new]",
            "$kept set $number [list $number]",
            "kept keys sum",
            "pass 8",
        ),
        ("[Tally new]", "$kept add $number", "kept total", "pass 8"),
        (
            "nil",
            "set kept [$kept else {adder}]; set last [$kept call $number]",
            "last",
            "pass 8",
        ),
        (
            "[Set new]",
            "$kept add $number; $number == 2 then {$kept remove 1}",
            "kept sum",
            "summed after 3",
        ),
    ] {
        let script = format!(
            "Class Tally {{ field total 0; method add {{number}} {{ incr total $number }} }}
            proc adder {{}} {{ set total 0; return {{|number| incr total $number}} }}
            Machine Keeper {{ field kept {first}; field last 0; on add {{number}} {{ {add} }} }}
            Keeper keeper
            foreach number {{1 2 4}} {{ send keeper add $number }}
            finally summed {{ keeper {sum} == 7 }}"
        );
        assert_eq!(checked("--network unordered", &script), outcome, "{add}");
    }
}

#[test]
fn fields_that_share_an_array_differ_from_fields_that_are_equal() {
    let script = "Machine Pair {
            field one {}; field other {}
            on link { [choose {nil t}] then {set other $one} }
            on grow { $one append 1 }
        }
        Pair pair; send pair link; send pair grow
        always apart { pair other empty }";
    assert_eq!(checked("", script), "apart after 2");
}

#[test]
fn messages_that_print_alike_are_told_apart_in_a_trace() {
    let script = "proc constant {n} { return {|| $n} }
        Machine First { field n 0; on go {block} { $n == 0 then {set n [$block call]} } }
        First first; send first go [constant 1]; send first go [constant 2]
        always one { first n != 2 }";
    assert_eq!(checked("--network unordered", script), "one after 1");
}

/// For a script whose outcome does not depend on the order of its steps.
#[track_caller]
fn assert_agreed(script: &str) {
    let verdict = if run("-", script).status == 0 {
        "pass"
    } else {
        "fail"
    };
    for line in ["check - --json", "simulate - --json --runs 20"] {
        assert_eq!(
            parsed(&run(line, script))["verdict"],
            verdict,
            "{line} on\n{script}"
        );
    }
}

#[test]
fn a_name_given_in_a_handler_exists_only_on_the_paths_that_gave_it() {
    let greeter = "Machine Greeter { on go { send helper hello } }; Greeter greeter\n";
    let in_turn = format!(
        "{HELPER}{greeter}{}finally got {{ helper got == 1 }}",
        doing("Helper helper; send greeter go")
    );
    assert_eq!(checked("", &in_turn), "pass 4");
    assert_eq!(
        checked(
            "",
            &format!("{HELPER}{greeter}{}send greeter go", doing("Helper helper"))
        ),
        "undefined after 1"
    );
}

#[test]
fn a_handler_may_replace_only_a_machine_that_has_ended() {
    assert_eq!(checked("", &doing("Doer doer")), "isolation after 1");
    let script = |first: &str, handler: &str, more: &str| {
        format!(
            "{HELPER}Helper on enter {{ {first} }}\nHelper helper -got 1\n{}{more}",
            doing(handler)
        )
    };
    assert_eq!(
        checked("", &script("", "Helper helper", "")),
        "isolation after 1"
    );
    let watcher = "Machine Watcher { on enter { watch doer }; on down {who why} { send helper hello } }; Watcher watcher";
    let stops = "$got == 1 then {stop}";
    let watches = "$got == 1 then {watch doer; stop}";
    assert_eq!(
        checked(
            "",
            &script(
                stops,
                "Helper helper; send helper hello",
                "finally got { helper got == 1 }"
            )
        ),
        "pass 3"
    );
    assert_agreed(&script(
        stops,
        "send helper hello; Helper helper",
        "always quiet { helper alive not or {helper got == 0} }",
    ));
    assert_agreed(&script(stops, "Helper helper; throw oops", watcher));
    assert_agreed(&script(
        stops,
        "Helper helper; throw oops",
        &format!("{watcher}\nalways kept {{ helper got == 1 }}"),
    ));
    assert_agreed(&script(watches, "Helper helper; stop", ""));
}

#[test]
fn a_check_agrees_with_a_run_about_a_forgotten_machine() {
    let script = "Machine Brief { field n 3; state here { on go { stop } } }; set brief [Brief new]; send $brief go";
    for test in [
        "$brief n == 3",
        "$brief n null",
        "$brief state == here",
        "$brief alive",
    ] {
        assert_agreed(&format!("{script}\nfinally kept {{ {test} }}"));
    }
}

#[test]
fn loading_stops_at_the_first_run() {
    assert_eq!(checked("", &(doing("") + "run\nthrow unreached")), "pass 2");
    assert_ran(&run("check -", "throw early"), 1, &["error[early]"]);
    for options in ["--lose -1", "--network lossy", "--max-memory much"] {
        assert_eq!(
            run(&format!("check {COMMIT} {options}"), "").status,
            2,
            "{options}"
        );
    }
}

#[test]
fn json_is_one_object_with_the_promised_keys() {
    let report = parsed(&run("check - --json", &format!("puts noise\n{COUNTER}")));
    let figures = json!([
        report["verdict"],
        report["states"],
        report["transitions"],
        report["depth"]
    ]);
    assert_eq!(figures, json!(["fail", 4, 3, 3]));
    assert_eq!(
        report["properties"],
        json!([{ "name": "small", "kind": "always", "holds": false }])
    );
    let last = json!({
        "action": "deliver", "machine": "counter", "from": null, "message": "go", "words": [], "choices": [],
        "text": "counter gets `go` from top level", "line": 2, "sent": [],
        "changes": [{ "machine": "counter", "field": "n", "old": "2", "new": "3" }],
    });
    for (key, value) in last.as_object().unwrap() {
        assert_eq!(&report["failure"]["trace"][2][key], value);
    }
    let report = parsed(&run(&format!("check {RUNAWAY} --json --max-states 50"), ""));
    assert_eq!(
        json!([report["properties"][0]["holds"], report["failure"]]),
        json!([null, null])
    );
    assert_says(
        &format!("{} {}", report["reason"], report["growing"]),
        &["--max-states 50", "`ticks`"],
    );
}

/// Nine counters make levels of thousands of states, and the idle machines make rows of more than a
/// word.
#[test]
fn threads_change_neither_the_counts_nor_the_trace_of_a_wide_search() {
    for idle in [0, 70] {
        let script = format!(
            "Machine Idle {{}}; {idle} times {{Idle new}}
             Machine Counter {{ field n 0; on go {{ incr n }} }}
             set all [1 to 9 map {{Counter new}}]
             2 times {{send $all go}}"
        );
        let failing = format!("{script}\nalways few {{ $all map n sum < 13 }}");
        let trace = |threads| {
            parsed(&run(
                &format!("check - --json --threads {threads}"),
                &failing,
            ))["failure"]
                .take()
        };
        assert_eq!(trace(1)["trace"].as_array().map(Vec::len), Some(13));
        for threads in [1, 2, 5] {
            assert_eq!(
                checked(&format!("--threads {threads}"), &script),
                format!("pass {}", 3u32.pow(9))
            );
            assert_eq!(trace(threads), trace(1));
        }
    }
}
