//! Mangled scripts and data get an answer or an error, never a panic, an abort or a hang,
//! under a cap on memory.
//!
//! By default each test tries a few cases from a fixed start.
//! `FUZZ_SECONDS=600 SEED=2 cargo test --test fuzz` searches.

#[path = "../common/mod.rs"]
mod common;
mod data;
mod editor;
mod mangler;

use std::path::Path;
use std::time::{Duration, Instant};

use regex::bytes::Regex;

use common::{assert_no_faults, capped_shell, files, finish};
use mangler::Mangler;

const QUICK_CASES: usize = 60;
const LIMITS: [&str; 5] = ["--sandbox", "--max-steps", "200000", "--max-memory", "32M"];

/// Writes each case to a file of this name, and runs `heretcl` beside it. The language server
/// gets the case as its input.
fn fuzz(name: &str, arguments: &[&str], mut next: impl FnMut(usize) -> Vec<u8>) {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let scratch = tempfile::tempdir().unwrap();
    let mut tried = 0;
    let mut faults = Vec::new();
    while tried < QUICK_CASES || Instant::now() < end {
        let case = next(tried);
        std::fs::write(scratch.path().join(name), &case).unwrap();
        let mut command = capped_shell(r#"exec "$0" "$@""#);
        command.args(arguments).current_dir(scratch.path());
        let input = if arguments == ["lsp"] { &case[..] } else { b"" };
        let ran = finish(&mut command, input);
        if [-1, 101].contains(&ran.status) || ran.errors.contains("panicked at") {
            let kept = Path::new(env!("CARGO_TARGET_TMPDIR"))
                .join(format!("fuzz-{}-{tried}-{name}", std::process::id()));
            std::fs::write(&kept, &case).unwrap();
            faults.push(format!(
                "{}: status {}\n{:.400}",
                kept.display(),
                ran.status,
                ran.errors
            ));
        }
        tried += 1;
    }
    println!("{name}: {tried} cases");
    assert_no_faults(tried, &faults);
}

fn mangler_of_scripts(extension: &str) -> Mangler {
    // Sleeping in real time would look like a hang.
    let sleeps = Regex::new(r"\bafter \d|twait|sleep").unwrap();
    let paths = ["tests/scripts", "examples"].into_iter().flat_map(files);
    let samples = paths.filter(|path| path.extension().is_some_and(|it| it == extension));
    Mangler::new(
        samples
            .map(|path| std::fs::read(path).unwrap())
            .filter(|sample| !sleeps.is_match(sample)),
    )
}

fn scripts(extension: &str, names_only: fn(usize) -> bool) {
    let mut mangler = mangler_of_scripts(extension);
    let name = format!("case.{extension}");
    fuzz(
        &name,
        &[&LIMITS[..], &["--virtual", &name]].concat(),
        |tried| mangler.next(names_only(tried)),
    );
}

#[test]
fn the_reader() {
    scripts("ht", |_| false);
}

#[test]
fn the_evaluator() {
    scripts("ht", |_| true);
}

#[test]
fn hecl() {
    scripts("hcl", |tried| tried % 2 == 0);
}

#[test]
fn hedgehog() {
    scripts("hl", |tried| tried % 2 == 0);
}

#[test]
fn hal() {
    scripts("hal", |tried| tried % 2 == 0);
}
