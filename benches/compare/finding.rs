//! How many steps `simulate` takes to find each bug in the gallery, by each strategy.

use std::process::Command;

use serde_json::Value as Json;

const GALLERY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/protocols");
const STRATEGIES: [&str; 4] = ["guided", "swarm", "priority", "uniform"];
const SEEDS: usize = 10;
/// A bug that takes more steps than this counts as missed.
const MOST_STEPS: u64 = 1_000_000;
/// These are too deep for the gallery's own table, which the tests check.
const DEEP: [(&str, &str); 1] = [("raft.ht", "-D maxLog=1 -D bug=1")];

fn simulate(model: &str, options: &str) -> Result<Json, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_heretcl"));
    command.args(["simulate", "--json", &format!("{GALLERY}/{model}")]);
    let output = command.args(options.split_whitespace()).output();
    let output = output.map_err(|error| format!("{model}: {error}"))?;
    serde_json::from_slice(&output.stdout).map_err(|_| format!("{model} {options}: no report"))
}

/// A seed's first runs are the same however many are asked for, so it asks for more until they
/// have taken enough steps.
fn steps_to_find(model: &str, options: &str) -> Result<Option<u64>, String> {
    let mut runs = 100;
    loop {
        let report = simulate(model, &format!("{options} --runs {runs}"))?;
        let steps = report["transitions"].as_u64().unwrap_or(0);
        if report["verdict"] == "fail" || steps >= MOST_STEPS {
            return Ok((steps <= MOST_STEPS && report["verdict"] == "fail").then_some(steps));
        }
        runs += runs * (MOST_STEPS - steps) / steps.max(1) * 11 / 10 + 1;
    }
}

/// The median over the seeds, and how many found it if not all did.
fn cell(model: &str, options: &str, strategy: &str) -> Result<String, String> {
    let mut found = Vec::new();
    for seed in 1..=SEEDS {
        let options = format!("{options} --strategy {strategy} --seed {seed} --threads 2");
        found.extend(steps_to_find(model, &options)?);
    }
    found.sort_unstable();
    let median = found
        .get(SEEDS / 2 - 1)
        .map_or("-".to_owned(), u64::to_string);
    Ok(match found.len() {
        SEEDS => median,
        count => format!("{median} ({count})"),
    })
}

pub fn finding() -> Result<(), String> {
    let table = std::fs::read_to_string(format!("{GALLERY}/expected.tsv"));
    let table = table.map_err(|error| error.to_string())?;
    let bugs = table
        .lines()
        .filter_map(|row| match row.split('\t').collect::<Vec<_>>()[..] {
            [model, "-", "fail", ..] => Some((model, "")),
            [model, options, "fail", ..] => Some((model, options)),
            _ => None,
        });
    println!(
        "| Bug | {} |\n|---|---|---|---|---|",
        STRATEGIES.join(" | ")
    );
    for (model, options) in bugs.chain(DEEP) {
        let cells = STRATEGIES
            .iter()
            .map(|strategy| cell(model, options, strategy));
        let cells = cells.collect::<Result<Vec<_>, _>>()?;
        println!(
            "| `{}` | {} |",
            format!("{model} {options}").trim(),
            cells.join(" | ")
        );
    }
    Ok(())
}
