//! Mangled scripts, JSON and traces get an answer or an error, never a panic, an abort or a hang.
//!
//! By default each test tries a few cases from a fixed start.
//! `FUZZ_SECONDS=600 SEED=2 cargo test --test fuzz` searches.

mod common;

use std::path::Path;
use std::time::{Duration, Instant};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};
use regex::bytes::Regex;

use common::{assert_no_faults, command, files, finish, root};

const QUICK_CASES: usize = 60;
const LIMITS: [&str; 5] = ["--sandbox", "--max-steps", "200000", "--max-memory", "32M"];
const ODD_WORDS: &str = "0 -1 1 2 255 65536 2147483648 -9223372036854775808 9223372036854775807 \
    99999999999999999999 1e308 0.5 -0.0 nil t {} [] () \
    \"\" { } [ ] ( ) \" ' \\ $ & # ; : | . , * é \u{1F600} \0";
/// This many of the odd words, from the first, can stand where a name does.
const ODD_NAMES: usize = 18;

struct Mangler {
    random: Pcg64Mcg,
    /// Each as its words and what lies between them.
    samples: Vec<Vec<Vec<u8>>>,
}

impl Mangler {
    fn new(samples: impl Iterator<Item = Vec<u8>>) -> Mangler {
        let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
        let word = Regex::new(r"(?s-u)[\w?!-]+|\s+|.").unwrap();
        let words = |sample: Vec<u8>| {
            word.find_iter(&sample)
                .map(|found| found.as_bytes().to_vec())
                .collect()
        };
        let samples = samples
            .filter(|sample| !sample.is_empty())
            .map(words)
            .collect();
        Mangler {
            random: Pcg64Mcg::seed_from_u64(seed),
            samples,
        }
    }

    fn below(&mut self, limit: usize) -> usize {
        self.random.next_u64() as usize % limit
    }

    fn any_sample(&mut self) -> Vec<Vec<u8>> {
        let place = self.below(self.samples.len());
        self.samples[place].clone()
    }

    /// Changing `names_only` leaves the brackets alone, so that the case gets past the reader.
    fn next(&mut self, names_only: bool) -> Vec<u8> {
        let mut words = self.any_sample();
        let donor = self.any_sample();
        for _ in 0..=self.below(4) {
            let here = self.below(words.len());
            let there = self.below(donor.len());
            if names_only {
                self.change_name(&mut words, here, &donor[there..]);
            } else {
                self.change_word(&mut words, here, &donor[there..]);
            }
        }
        words.concat()
    }

    /// Replaces the first name from `start` on.
    fn change_name(&mut self, words: &mut [Vec<u8>], start: usize, donor: &[Vec<u8>]) {
        let is_name = |word: &[u8]| word.first().is_some_and(u8::is_ascii_alphanumeric);
        let Some(here) = (start..words.len()).find(|&here| is_name(&words[here])) else {
            return;
        };
        let pool = if self.below(2) == 0 {
            donor
        } else {
            &words[self.below(words.len())..]
        };
        words[here] = match pool.iter().find(|word| is_name(word)) {
            Some(other) if self.below(3) > 0 => other.clone(),
            _ => self.odd_word(ODD_NAMES),
        };
    }

    fn change_word(&mut self, words: &mut Vec<Vec<u8>>, here: usize, donor: &[Vec<u8>]) {
        match self.below(6) {
            0 => words[here].clear(),
            1 => words[here] = self.odd_word(ODD_WORDS.split(' ').count()),
            2 => words[here] = vec![self.below(256) as u8],
            3 => {
                let length = donor.len().min(1 + self.below(12));
                words[here] = donor[..length].concat();
            }
            4 => words[here] = words[here].repeat(1 << self.below(12)),
            _ => words.truncate(here + 1),
        }
    }

    /// One of the first `count`.
    fn odd_word(&mut self, count: usize) -> Vec<u8> {
        ODD_WORDS.split(' ').nth(self.below(count)).unwrap().into()
    }
}

/// Writes each case to a file of this name, and runs `heretcl` beside it.
fn fuzz(name: &str, arguments: &[&str], mut next: impl FnMut(usize) -> Vec<u8>) {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let scratch = tempfile::tempdir().unwrap();
    let mut tried = 0;
    let mut faults = Vec::new();
    while tried < QUICK_CASES || Instant::now() < end {
        let case = next(tried);
        std::fs::write(scratch.path().join(name), &case).unwrap();
        let ran = finish(command(arguments).current_dir(scratch.path()), b"");
        if ran.status == -1 || ran.errors.contains("panicked at") {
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

fn scripts(extension: &str, names_only: fn(usize) -> bool) {
    // Sleeping in real time would look like a hang.
    let sleeps = Regex::new(r"\bafter \d|twait|sleep").unwrap();
    let paths = ["tests/cases", "tests/scripts", "examples"]
        .into_iter()
        .flat_map(files);
    let samples = paths.filter(|path| path.extension().is_some_and(|it| it == extension));
    let mut mangler = Mangler::new(
        samples
            .map(|path| std::fs::read(path).unwrap())
            .filter(|sample| !sleeps.is_match(sample)),
    );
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

fn stored_trace() -> Vec<u8> {
    std::fs::read(root().join("tests/stored/version-1.json")).unwrap()
}

#[test]
fn json() {
    let odd = concat!(
        r#"[1, -2.5e3, "a\u00e9\ud83d\ude00\n", {"k": [true, false, null]}, "#,
        "123456789012345678901234567890]"
    );
    let mut mangler = Mangler::new([stored_trace(), odd.into()].into_iter());
    let line = "Json generate [Json parse [File read case.json]]";
    fuzz("case.json", &["-e", line], |tried| {
        mangler.next(tried % 2 == 0)
    });
}

#[test]
fn traces() {
    let mut mangler = Mangler::new([stored_trace()].into_iter());
    let script = root().join("tests/stored/version-1.ht");
    fuzz(
        "trace.json",
        &["replay", script.to_str().unwrap(), "trace.json"],
        |tried| mangler.next(tried % 4 > 0),
    );
}
