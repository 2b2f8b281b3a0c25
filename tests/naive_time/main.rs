//! A timed `check` against a search that counts every millisecond, and shares no code with it.
//!
//! Every bound is a whole number and includes its end, so whole milliseconds reach all that any
//! timing does. `FIRST_SEED=N` and `SYSTEMS=N` try other systems, and more.

#[path = "../common/mod.rs"]
mod common;
mod search;
mod system;

use std::collections::BTreeMap;

use serde_json::Value as Json;
use system::System;

/// A system with more is passed over.
const MOST_OUTCOMES: usize = 400;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn check(system: &System, scale: u32, properties: &str, flags: &str) -> Json {
    let line = format!("check - --json {} {flags}", system.options(scale));
    let words: Vec<&str> = line.split_whitespace().collect();
    let ran = common::piped(&words, &(system.script(scale) + properties));
    serde_json::from_str(&ran.output).unwrap_or_else(|_| panic!("no report in {ran:?}"))
}

/// These pass only if the checker finds just these outcomes.
fn exactly(outcomes: &BTreeMap<String, usize>) -> String {
    let quoted: Vec<String> = outcomes.keys().map(|it| format!("\"{it}\"")).collect();
    let mut properties = format!("set known [[list {}] toSet]\n", quoted.join(" "));
    properties += "always known { $known member [outcome] }\n";
    properties
        + "foreach it $known { proc expect {it} { sometimes $it { [outcome] == $it } }; expect $it }\n"
}

fn compare(system: &System, outcomes: &BTreeMap<String, usize>, seed: u64) -> Result<(), String> {
    let mut properties = exactly(outcomes);
    if seed.is_multiple_of(3) {
        // With this, no class is skipped for lying within another.
        properties += "eventually anything { t }\n";
    }
    let report = check(system, 1, &properties, "");
    if report["verdict"] != "pass" {
        return Err(format!("the outcomes differ: {}", report["failure"]));
    }
    let scaled = check(system, 1000, &properties, "");
    if scaled["states"] != report["states"] {
        return Err(format!(
            "{} states become {} in another unit",
            report["states"], scaled["states"]
        ));
    }
    let (outcome, &steps) = outcomes
        .iter()
        .nth(seed as usize * 7 % outcomes.len())
        .unwrap();
    let never = format!("always never {{ [outcome] != \"{outcome}\" }}\n");
    for flags in ["", "--plain"] {
        let failure = &check(system, 1, &never, flags)["failure"];
        let trace = failure["trace"]
            .as_array()
            .ok_or(format!("no trace to {outcome}"))?;
        if trace.len() != steps || !search::allows(system, trace) {
            return Err(format!(
                "{outcome} takes {steps} steps, and the trace is {failure}"
            ));
        }
    }
    Ok(())
}

#[test]
fn a_timed_check_finds_what_whole_milliseconds_do() {
    let first = setting("FIRST_SEED", 0);
    let count = setting("SYSTEMS", 50);
    let mut faults = Vec::new();
    let mut tried = 0;
    for seed in first..first + count {
        let system = System::new(seed);
        let Some(outcomes) = search::outcomes(&system).filter(|it| it.len() <= MOST_OUTCOMES)
        else {
            continue;
        };
        tried += 1;
        if let Err(fault) = compare(&system, &outcomes, seed) {
            faults.push(format!(
                "seed {seed} {}: {fault}\n{}",
                system.options(1),
                system.script(1)
            ));
        }
    }
    assert!(
        tried * 2 > count,
        "only {tried} of {count} were small enough"
    );
    common::assert_no_faults(tried as usize, &faults);
}
