//! What must agree between the ways of running one model.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use crate::common::{self, Ran};
use crate::model::Model;

const MOST_STATES: usize = 3000;

/// Two ways of running that disagree.
pub struct Disagreement {
    pub kind: &'static str,
    pub details: String,
}

/// What the search of a model came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Searched {
    Whole,
    UntilFailure,
    TooLarge,
}

pub struct Binary {
    pub path: String,
    pub has_plain: bool,
    pub has_strategies: bool,
}

fn require(
    holds: bool,
    kind: &'static str,
    details: impl FnOnce() -> String,
) -> Result<(), Disagreement> {
    if holds {
        return Ok(());
    }
    Err(Disagreement {
        kind,
        details: details(),
    })
}

impl Binary {
    pub fn new(path: String) -> Binary {
        let help = |verb| common::finish(&mut common::command_of(&path, &[verb, "--help"]), b"");
        Binary {
            has_plain: help("check").output.contains("--plain"),
            has_strategies: help("simulate").output.contains("--strategy"),
            path,
        }
    }

    fn run(&self, line: &str, script: &str) -> Result<Ran, Disagreement> {
        let arguments: Vec<&str> = line.split_whitespace().collect();
        let mut command = common::command_of(&self.path, &arguments);
        let ran = common::finish(&mut command, script.as_bytes());
        let details = || format!("`{line}` gives {ran:?}");
        require(
            matches!(ran.status, 0 | 1 | 3),
            "a crash or a hang",
            details,
        )?;
        Ok(ran)
    }

    fn report(&self, line: &str, script: &str) -> Result<Json, Disagreement> {
        let ran = self.run(&format!("{line} - --json"), script)?;
        serde_json::from_str(&ran.output).map_err(|_| Disagreement {
            kind: "no report",
            details: format!("`{line}` gives {ran:?}"),
        })
    }

    pub fn compare(&self, model: &Model, seed: u64) -> Result<Searched, Disagreement> {
        let script = format!("{}{}{}", model.machines, model.properties, model.bounds);
        let check = format!("check --max-states {MOST_STATES} {}", model.options);
        let report = self.report(&check, &script)?;
        let searched = match report["failure"]["kind"].as_str() {
            _ if report["verdict"] == "incomplete" => return Ok(Searched::TooLarge),
            None | Some("sometimes" | "eventually") => Searched::Whole,
            Some(_) => Searched::UntilFailure,
        };
        // The models have no errors but those that they throw.
        let failure = &report["failure"];
        let is_meant = failure["kind"] != "error" || failure["property"] == "oops";
        require(is_meant, "check makes up an error", || failure.to_string())?;
        if self.has_plain {
            let plain = self.report(&format!("{check} --plain"), &script)?;
            require(
                essence(&report) == essence(&plain),
                "check is not check --plain",
                || format!("{}\n{}", essence(&report), essence(&plain)),
            )?;
        }
        if searched == Searched::Whole {
            self.compare_simulation(model, seed, &script, &report)?;
        }
        if searched == Searched::Whole && model.bounds.is_empty() {
            self.compare_runs(model, seed)?;
        }
        Ok(searched)
    }

    fn compare_simulation(
        &self,
        model: &Model,
        seed: u64,
        script: &str,
        checked: &Json,
    ) -> Result<(), Disagreement> {
        let mut line = format!("simulate --runs 40 --seed {seed} {}", model.options);
        if self.has_strategies {
            let strategy = ["guided", "guided", "swarm", "priority", "uniform"][seed as usize % 5];
            line += &format!(" --strategy {strategy}");
        }
        let simulated = self.report(&line, script)?;
        if self.has_strategies {
            let other = self.report(&format!("{line} --threads 3 --plain"), script)?;
            let details = || format!("`{line}`: {simulated}\n{other}");
            require(
                simulated == other,
                "simulate is not simulate --plain on threads",
                details,
            )?;
        }
        let failure = &simulated["failure"];
        let is_known =
            failure.is_null() || failure["kind"] == "eventually" && checked["verdict"] == "fail";
        require(is_known, "simulate fails and check does not", || {
            format!("`{line}`: {failure}")
        })?;
        let properties = |report: &Json| report["properties"].as_array().unwrap().clone();
        for (seen, known) in properties(&simulated).iter().zip(properties(checked)) {
            let is_missed =
                seen["kind"] == "sometimes" && seen["holds"] == true && known["holds"] == false;
            require(
                !is_missed,
                "simulate meets a state that check does not",
                || format!("`{line}`: {seen}"),
            )?;
        }
        Ok(())
    }

    fn compare_runs(&self, model: &Model, seed: u64) -> Result<(), Disagreement> {
        let reporting = model.reporting();
        let mut ends = BTreeSet::new();
        // A timed search covers only the runs that have its delays.
        let threads = (1..=5).filter(|_| !model.options.contains("--delay"));
        let mut runs: Vec<_> = threads
            .map(|it| (format!("--threads {it} --seed {seed}"), ""))
            .collect();
        if !model.options.is_empty() {
            runs.extend((0..3).map(|it| (format!("--seed {}", seed + it), model.options)));
        }
        for (flags, options) in runs {
            let line = format!("- --virtual {flags} {options}");
            let ran = self.run(&line, &reporting)?;
            require(ran.status == 0, "a run fails and check does not", || {
                format!("`{line}`: {}", ran.errors)
            })?;
            if ends.insert(ran.output.clone()) {
                self.find_end(
                    model,
                    options,
                    &line,
                    ran.output.strip_suffix('\n').unwrap(),
                )?;
            }
        }
        Ok(())
    }

    /// Has the checker refute that the machines never come to rest like this.
    fn find_end(
        &self,
        model: &Model,
        options: &str,
        run: &str,
        end: &str,
    ) -> Result<(), Disagreement> {
        let mut quoted = String::new();
        for letter in end.chars() {
            if "\\\"$[]{}".contains(letter) {
                quoted.push('\\');
            }
            quoted.push(letter);
        }
        let property = format!(
            "finally otherwise {{ [{}] != \"{quoted}\" }}\n",
            model.summary
        );
        let report = self.report(
            &format!("check {options}"),
            &format!("{}{property}", model.machines),
        )?;
        require(
            report["failure"]["property"] == "otherwise",
            "a run ends where check never rests",
            || {
                format!(
                    "`{run}` refutes this, and check gives {}:\n{property}",
                    essence(&report)
                )
            },
        )
    }
}

/// Of several shortest traces, two searches may give different ones.
pub fn essence(report: &Json) -> Json {
    let mut essence = report.clone();
    let failure = &report["failure"];
    if let Some(trace) = failure["trace"].as_array() {
        let steps = (failure["kind"] != "eventually").then_some(trace.len());
        essence["failure"] = serde_json::json!([failure["kind"], failure["property"], steps]);
    }
    essence
}
