//! The checker against a naive search, on small random systems.
//!
//! A system is data. It is printed as a script for `heretcl check`, and searched here by a plain
//! model of the manual, which shares no code with the checker. The seeds are fixed; `TIMES=20`
//! tries twenty times as many.

#[path = "../common/mod.rs"]
mod common;
mod dice;
mod search;
mod step;
mod system;

use std::collections::HashMap;

use dice::Dice;
use search::{Expected, Graph};
use serde_json::Value as Json;
use system::{CLAIMS, Property, System};

/// How the checker's report differs from the naive search, if it does.
fn difference(
    system: &System,
    graph: &Graph,
    expected: &Expected,
    report: &Json,
) -> Option<String> {
    let failure = &report["failure"];
    let Expected { kind, names, steps } = expected;
    let is_borne_out = || {
        let property = &system.properties[names[0][1..].parse::<usize>().unwrap()];
        (0..graph.firsts).any(|first| graph.bears_out(property, failure, first))
    };
    let verdict = if names.is_empty() { kind } else { "fail" };
    if report["verdict"] != verdict {
        return Some(format!("it should be {kind} {names:?}"));
    }
    if !names.is_empty() {
        if !names.iter().any(|name| failure["property"] == **name) {
            return Some(format!("the failure should be among {names:?}"));
        }
        // The search ended early, so the count of states says nothing.
        if let Some(steps) = *steps {
            let length = failure["trace"].as_array().unwrap().len();
            return (length != steps).then(|| format!("the trace should have {steps} steps"));
        }
    }
    if !graph.is_count(report["states"].as_u64().unwrap() as usize) {
        return Some(format!(
            "the naive search has {} states",
            graph.worlds.len()
        ));
    }
    if *kind == "eventually" && !is_borne_out() {
        return Some("the trace is no fair counterexample".to_owned());
    }
    None
}

/// Has the checker search a system on one thread and on two.
/// What passes must pass a simulation too.
fn compare(seed: usize, system: &System, graph: &Graph, expected: &Expected) -> Option<String> {
    let script = system.script();
    let mut options = system.options();
    if let Some(depth) = expected.steps
        && expected.names.is_empty()
    {
        options += &format!(" --max-depth {depth}");
    }
    let run = |line: String| common::piped(&line.split(' ').collect::<Vec<_>>(), &script);
    let check = |threads: u8| run(format!("check - --json {options} --threads {threads}"));
    let (one, two) = std::thread::scope(|scope| {
        let two = scope.spawn(|| check(2));
        let one = check(1);
        (one, two.join().unwrap())
    });
    let false_alarm = || {
        if expected.kind != "pass" {
            return None;
        }
        let ran = run(format!("simulate - {options} --runs 9 --steps 30 --seed 1"));
        (ran.status != 0).then(|| format!("a simulation gives {ran:?}"))
    };
    let fault = match serde_json::from_str(&one.output) {
        Ok(_) if one != two => Some(format!("two threads give {two:?}")),
        Ok(report) => difference(system, graph, expected, &report).or_else(false_alarm),
        Err(_) => Some("there is no report".to_owned()),
    };
    fault.map(|fault| {
        format!(
            "seed {seed}, {options}: {fault}\n{script}{}{}",
            one.output, one.errors
        )
    })
}

fn times() -> usize {
    std::env::var("TIMES").map_or(1, |times| times.parse().unwrap())
}

/// Most random systems are trivial, so they are drawn until each outcome has had its share.
#[test]
fn small_systems_get_the_verdict_of_a_naive_search() {
    let outcomes = ["pass", "pass by fairness", "incomplete", "error", "loop"]
        .into_iter()
        .chain(CLAIMS);
    let mut wanted: HashMap<&str, usize> =
        outcomes.map(|outcome| (outcome, 20 * times())).collect();
    let tried = wanted.values().sum();
    let mut faults = Vec::new();
    for seed in 0..100_000 * times() {
        let mut dice = Dice::new(seed);
        let mut graph = Graph::default();
        let mut system = dice.system();
        let expected = graph.search(&system, 200);
        if graph.worlds.len() < 10 || expected.steps.is_some_and(|steps| steps < 2) {
            continue;
        }
        // A property that holds only thanks to fairness is rare, so it is sought.
        let needs_fairness =
            |it: &Property| graph.can_be_put_off(it, false) && !graph.can_be_put_off(it, true);
        let outcome = match expected.kind {
            "pass" => {
                dice.risky = false;
                let found = (0..40)
                    .map(|_| dice.property("eventually"))
                    .find(needs_fairness);
                match found {
                    Some(property) => {
                        system.properties.push(property);
                        "pass by fairness"
                    }
                    None => "pass",
                }
            }
            "eventually"
                if (0..graph.worlds.len())
                    .all(|number| graph.fair_actions(number).next().is_some()) =>
            {
                "loop"
            }
            kind => kind,
        };
        if wanted[outcome] > 0 {
            *wanted.get_mut(outcome).unwrap() -= 1;
            faults.extend(compare(seed, &system, &graph, &expected));
        } else if wanted.values().all(|&left| left == 0) {
            return common::assert_no_faults(tried, &faults);
        }
    }
    panic!("these outcomes are too rare: {wanted:?}");
}

/// The checker starts a second thread only where a thousand states or so are at one depth.
#[test]
fn systems_wide_enough_for_threads_get_it_too() {
    let mut tried = 0;
    let mut faults = Vec::new();
    for seed in 0.. {
        if tried == 2 * times() {
            break;
        }
        let system = Dice::new(seed).system();
        let mut graph = Graph::default();
        let expected = graph.search(&system, 3000);
        if graph.widest > 1100 {
            tried += 1;
            faults.extend(compare(seed, &system, &graph, &expected));
        }
    }
    common::assert_no_faults(tried, &faults);
}
