//! Random models. The seeds are fixed, and these variables ask for more:
//!
//! - `FIRST_SEED=N` starts elsewhere, and `MINUTES=N` goes on for that long.
//! - `BINARY=PATH` tries another build, such as an earlier release.
//! - `KEEP=FOLDER` saves each model that shows a disagreement.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::compare::{Binary, Searched};
use crate::model::Model;

const MODELS: u64 = 150;

fn setting(name: &str) -> Option<u64> {
    Some(std::env::var(name).ok()?.parse().unwrap())
}

/// So many, unless the variables ask for others.
pub fn seeds(count: u64) -> impl Iterator<Item = u64> {
    let first = setting("FIRST_SEED").unwrap_or(0);
    let deadline = setting("MINUTES").map(|minutes| Instant::now() + Duration::from_mins(minutes));
    (first..).take_while(move |&seed| match deadline {
        Some(deadline) => Instant::now() < deadline,
        None => seed < first + count,
    })
}

#[test]
fn random_models_mean_the_same_in_every_mode() {
    let own = env!("CARGO_BIN_EXE_heretcl").to_owned();
    let binary = Binary::new(std::env::var("BINARY").unwrap_or(own));
    let mut searches: BTreeMap<Searched, usize> = BTreeMap::new();
    let mut kinds: BTreeMap<&str, usize> = BTreeMap::new();
    let mut faults = Vec::new();
    for seed in seeds(MODELS) {
        let model = Model::new(seed);
        match binary.compare(&model, seed) {
            Ok(searched) => *searches.entry(searched).or_default() += 1,
            Err(found) => {
                *kinds.entry(found.kind).or_default() += 1;
                let heading = format!(
                    "seed {seed} {}: {}\n{}",
                    model.options, found.kind, found.details
                );
                keep(seed, &heading, &model);
                faults.push(heading);
            }
        }
    }
    println!("agreed: {searches:?}\ndisagreed: {kinds:?}");
    let tried = searches.values().sum::<usize>() + faults.len();
    crate::common::assert_no_faults(tried, &faults);
    let whole = searches[&Searched::Whole];
    assert!(
        whole * 3 > tried,
        "only {whole} of {tried} were searched whole"
    );
}

fn keep(seed: u64, heading: &str, model: &Model) {
    let Ok(folder) = std::env::var("KEEP") else {
        return;
    };
    // At the end, so that the lines of errors stay as they were.
    let comment = heading.replace('\n', "\n# ");
    let script = format!("{}{}# {comment}\n", model.reporting(), model.bounds);
    std::fs::write(format!("{folder}/{seed}.ht"), script).unwrap();
}
