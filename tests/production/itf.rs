//! `simulate --itf`, as the `itf` crate reads it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::processes::Folder;

#[derive(Deserialize)]
struct State {
    step: Step,
    machines: BTreeMap<String, Machine>,
}

#[derive(Deserialize)]
struct Step {
    action: String,
    machine: String,
    message: String,
    words: Vec<i64>,
}

#[derive(Deserialize)]
struct Machine {
    fields: Fields,
}

#[derive(Deserialize)]
struct Fields {
    total: i64,
    seen: BTreeSet<i64>,
    counts: BTreeMap<i64, i64>,
}

const SCRIPT: &str = "param most 100
Machine Till {
    field total 0; field seen [Set new]; field counts [Dict new]; field odd [list 1.5 [2 ** 80] {|x| $x} nil]
    on pay {n} { incr total $n; $seen add $n; $counts set $n [$counts has $n then {$counts get $n + 1} else 1] }
}
Till till
foreach n {1 2 3} { send till pay $n }
always small { till total <= $most }";

fn read(folder: &Folder, name: &str) -> Vec<State> {
    let trace = itf::trace_from_str::<State>(&folder.read(name)).unwrap();
    trace.states.into_iter().map(|state| state.value).collect()
}

#[test]
fn the_runs_drive_another_program() {
    let folder = Folder::new();
    folder.write("till.ht", SCRIPT);
    let line = "simulate till.ht --runs 20 --seed 1 --duplicate 1 --lose 1";
    assert_eq!(
        folder.succeed(&format!("{line} --itf runs")),
        folder.succeed(line)
    );
    let mut totals = BTreeSet::new();
    for run in 1..=20 {
        let mut counts = BTreeMap::new();
        for State { step, machines } in read(&folder, &format!("runs/run-{run:04}.itf.json")) {
            if step.action == "deliver" || step.action == "duplicate" {
                assert_eq!(
                    (step.machine.as_str(), step.message.as_str()),
                    ("till", "pay")
                );
                *counts.entry(step.words[0]).or_insert(0) += 1;
            }
            let fields = &machines["till"].fields;
            assert_eq!(fields.counts, counts);
            assert!(fields.seen.iter().eq(counts.keys()));
            assert_eq!(
                fields.total,
                counts.iter().map(|(n, count)| n * count).sum::<i64>()
            );
            totals.insert(fields.total);
        }
    }
    assert!(totals.len() > 4);
}

#[test]
fn the_failing_run_is_written_and_older_runs_go() {
    let folder = Folder::new();
    folder.write("till.ht", SCRIPT);
    folder.succeed("simulate till.ht --runs 3 --itf runs");
    folder.write("runs/notes.itf.json", "mine");
    assert_eq!(
        folder.run("simulate till.ht -D most=2 --itf runs").status,
        1
    );
    assert_eq!(
        read(&folder, "runs/failure.itf.json")
            .last()
            .unwrap()
            .machines["till"]
            .fields
            .total,
        3
    );
    assert_eq!(folder.path("runs").read_dir().unwrap().count(), 2);
}
