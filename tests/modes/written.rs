//! The scripts in `scripts`, each in every mode. They carry their answers in comments:
//!
//! - `expect: TEXT` is the next line that a run prints.
//! - `fails: NAME after N steps` names the property or the kind of error that ends every mode, and
//!   how long the checker's trace is. Without it, every mode passes.
//! - `run only` is for a script that calls `check` itself, and `small: FLAGS` makes one checkable.

use std::path::Path;

use serde_json::Value as Json;

use crate::common::{assert_no_faults, files, heretcl};

struct Script {
    path: String,
    text: String,
}

impl Script {
    fn read(path: &Path) -> Script {
        Script {
            path: path.to_str().unwrap().to_owned(),
            text: std::fs::read_to_string(path).unwrap(),
        }
    }

    fn answers(&self, label: &str) -> impl Iterator<Item = &str> {
        let start = format!("# {label}:");
        let rests = self
            .text
            .lines()
            .filter_map(move |line| line.strip_prefix(&start));
        rests.map(str::trim)
    }

    /// What fails, and after how many steps.
    fn failure(&self) -> Option<(&str, usize)> {
        let (name, steps) = self
            .answers("fails")
            .next()?
            .rsplit_once(" after ")
            .unwrap();
        Some((name, steps.split(' ').next().unwrap().parse().unwrap()))
    }

    fn fault_in_run(&self, threads: &str) -> Option<String> {
        let ran = heretcl(&[&self.path, "--virtual", "--threads", threads]);
        let output: String = self
            .answers("expect")
            .map(|line| format!("{line}\n"))
            .collect();
        let ends_right = match self.failure() {
            Some((name, _)) => ran.status == 1 && ran.errors.contains(name),
            None => ran.status == 0,
        };
        (!ends_right || ran.output != output)
            .then(|| format!("{} on {threads} threads: {ran:?}", self.path))
    }

    fn fault_in_search(&self, mode: &[&str]) -> Option<String> {
        let mut arguments = mode.to_vec();
        arguments.extend([&self.path, "--json"]);
        arguments.extend(self.answers("small").flat_map(str::split_whitespace));
        let ran = heretcl(&arguments);
        let report: Json = serde_json::from_str(&ran.output).unwrap_or_default();
        let failure = &report["failure"];
        let is_right = match self.failure() {
            Some((name, steps)) => {
                let length = failure["trace"].as_array().map(Vec::len);
                failure["property"] == name && (mode[0] == "simulate" || length == Some(steps))
            }
            None => report["verdict"] == "pass",
        };
        (!is_right).then(|| format!("{} in {mode:?}: {ran:?}", self.path))
    }
}

#[test]
fn written_models_give_their_answers_in_every_mode() {
    let paths = files("tests/modes/scripts");
    let mut faults = Vec::new();
    for script in paths.iter().map(|path| Script::read(path)) {
        for threads in ["1", "2", "3", "5"] {
            faults.extend(script.fault_in_run(threads));
        }
        if script.text.contains("# run only") {
            continue;
        }
        let simulate = ["simulate", "--runs", "50", "--seed", "1"];
        for mode in [
            &["check"][..],
            &["check", "--plain"],
            &["check", "--always-collect"],
            &simulate,
        ] {
            faults.extend(script.fault_in_search(mode));
        }
    }
    assert_no_faults(paths.len(), &faults);
}
