//! `check`, `simulate`, `replay` and stepping, as a user meets them.

mod check;
#[path = "../common/mod.rs"]
mod common;
mod protocols;
mod simulate;
mod stepping;
mod symmetry;
mod traces;

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use common::{Ran, assert_no_faults, command, files, heretcl, piped, root};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value as Json, json};

const COMMIT: &str = "tests/scripts/check/commit.ht";
const RUNAWAY: &str = "tests/scripts/check/runaway.ht";
const STORED: &str = "tests/stored/version-1";
const HELPER: &str = "Machine Helper { field got 0; on hello { incr got } }\n";
const COUNTER: &str = "Machine Counter { field n 0; state idle { on go { incr n } } }
Counter counter
3 times { send counter go }
always small { counter n < 3 }
";

/// Runs the words of `line`, with `input` for a script named `-` or for the REPL.
fn run(line: &str, input: &str) -> Ran {
    piped(&line.split_whitespace().collect::<Vec<_>>(), input)
}

fn parsed(ran: &Ran) -> Json {
    serde_json::from_str(&ran.output).unwrap_or_else(|_| panic!("no report in {ran:?}"))
}

fn steps(report: &Json) -> usize {
    report["failure"]["trace"].as_array().unwrap().len()
}

/// A check in a few words: `pass 55`, `small after 3`, or `home after 1, looping 2`.
fn checked(options: &str, script: &str) -> String {
    let report = parsed(&run(&format!("check - --json {options}"), script));
    match (
        report["failure"]["property"].as_str(),
        report["failure"]["loop_start"].as_u64(),
    ) {
        (Some(name), Some(start)) => format!(
            "{name} after {start}, looping {}",
            steps(&report) - start as usize
        ),
        (Some(name), None) => format!("{name} after {}", steps(&report)),
        (None, _) => format!(
            "{} {}",
            report["verdict"].as_str().unwrap(),
            report["states"]
        ),
    }
}

/// The parts must come in this order.
#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    let mut rest = text;
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else {
            panic!("`{part}` is missing or out of order in\n{text}")
        };
        rest = after;
    }
}

#[track_caller]
fn assert_ran(ran: &Ran, status: i32, parts: &[&str]) {
    assert_eq!(ran.status, status, "{ran:?}");
    assert_says(&format!("{}{}", ran.output, ran.errors), parts);
}

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

/// What an endless search prints when it gets Ctrl-C.
fn interrupted(verb: &str, options: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("endless.ht");
    std::fs::write(&script, read(RUNAWAY) + "puts loaded\n").unwrap();
    let mut search = command(&[verb, script.to_str().unwrap()]);
    let mut child = search.args(options).stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    let mut text = String::new();
    output.read_line(&mut text).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(200));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    output.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    text
}

/// A machine that does this on its one message.
fn doing(handler: &str) -> String {
    format!("Machine Doer {{ on go {{ {handler} }}; state ring {{}} }}\nDoer doer\nsend doer go\n")
}

/// A machine that walks a graph from `start`, by a timer, and must reach `home`. Each arrow is
/// `FROM TO...`.
fn walker(arrows: &str, whenever: &str) -> String {
    let state = |arrow: &str| match arrow.split_once(' ') {
        Some((from, to)) => {
            format!(
                "state {from} {{ on enter {{ wait 1 }}; on timeout {{ goto [choose {{{to}}}] }} }}\n"
            )
        }
        None => format!("state {arrow} {{}}\n"),
    };
    let states: String = arrows.split(", ").map(state).collect();
    format!(
        "Machine Walker {{\n{states}}}\nWalker walker\neventually home {whenever} {{ walker state == home }}\n"
    )
}
