//! The combinations of a sweep. Each is an ordinary command line, which is what repeats it.

use std::ffi::OsString;

use clap::Parser;

use crate::cli::arguments::{Arguments, Sweep, Verb};

const MOST_RUNS: usize = 1_000_000;

/// An option, or a `-D`, with the words that it has in turn.
struct Dimension {
    /// None for an option with only one word, which needs no column.
    name: Option<String>,
    /// What comes before the word: `-D` and `n=`, or `--lose` and nothing.
    option: (String, String),
    words: Vec<String>,
}

pub struct Plan<'a> {
    sweep: &'a Sweep,
    dimensions: Vec<Dimension>,
    pub combinations: usize,
    pub seeds: usize,
}

/// The parts between the commas that are in no braces or quotes.
fn split_at_commas(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_quoted) = (0, false);
    text.split(move |letter| {
        is_quoted ^= letter == '"';
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        letter == ',' && depth == 0 && !is_quoted
    })
}

/// The words of `1..5` or `0..1:0.25`, which have as many decimals as were written. None if the text
/// is no range.
fn range(text: &str) -> Option<Result<Vec<String>, String>> {
    let (first, rest) = text.split_once("..")?;
    let (last, step) = rest.split_once(':').unwrap_or((rest, ""));
    let decimals = [first, last, step]
        .map(|it| it.split_once('.').map_or(0, |it| it.1.len()))
        .into_iter()
        .max()?;
    // Whole numbers of the smallest unit add up exactly.
    let scaled = |word: &str| {
        let (whole, fraction) = word.split_once('.').unwrap_or((word, ""));
        format!("{whole}{fraction:0<decimals$}")
            .parse::<i64>()
            .ok()
            .filter(|_| !word.is_empty() && decimals < 16)
            .map(i128::from)
    };
    let (first, last) = (scaled(first)?, scaled(last)?);
    let step = match step {
        "" if decimals > 0 => {
            return Some(Err(format!("`{text}` needs a step, as in `0..1:0.25`")));
        }
        "" => 1,
        step => scaled(step)?.abs(),
    };
    if step == 0 || (last - first).abs() / step >= MOST_RUNS as i128 {
        return Some(Err(format!("`{text}` has more than a million values")));
    }
    let unit = 10i128.pow(decimals as u32);
    let word = |place: i128| match first + place * step * (last - first).signum() {
        number if decimals == 0 => number.to_string(),
        number => format!("{:?}", number as f64 / unit as f64),
    };
    Some(Ok((0..=(last - first).abs() / step).map(word).collect()))
}

fn words(text: &str, has_ranges: bool) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    for part in split_at_commas(text).map(str::trim) {
        words.extend(
            range(part)
                .filter(|_| has_ranges)
                .unwrap_or_else(|| Ok(vec![part.to_owned()]))?,
        );
    }
    Ok(words)
}

/// A word as a shell takes it.
fn quoted(word: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_./=:,+@%".contains(letter);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

impl<'a> Plan<'a> {
    /// The error is one of usage.
    pub fn of(sweep: &'a Sweep) -> Result<Plan<'a>, String> {
        let mut dimensions: Vec<Dimension> = Vec::new();
        for (name, text) in &sweep.setting.defines {
            // As in a plain run, the last counts.
            dimensions.retain(|it| it.name.as_ref() != Some(name));
            dimensions.push(Dimension {
                name: Some(name.clone()),
                option: ("-D".to_owned(), format!("{name}=")),
                words: words(text, true)?,
            });
        }
        for (name, text) in sweep.lists.given() {
            // `--delay 10..200` is one window.
            let words = words(text, name != "delay")?;
            let option = format!("--{name}");
            let is_taken = dimensions.iter().any(|it| it.name.as_deref() == Some(name));
            let name = (words.len() > 1).then(|| {
                if is_taken {
                    option.clone()
                } else {
                    name.to_owned()
                }
            });
            dimensions.push(Dimension {
                name,
                option: (option, String::new()),
                words,
            });
        }
        let combinations = dimensions
            .iter()
            .fold(1usize, |count, it| count.saturating_mul(it.words.len()));
        let plan = Plan {
            sweep,
            dimensions,
            combinations,
            seeds: sweep.seeds.unwrap_or(1),
        };
        if combinations.saturating_mul(plan.seeds) > MOST_RUNS {
            return Err("a sweep can have at most a million runs".to_owned());
        }
        // Each word of an option is tried before anything is run.
        let mut stride = combinations;
        for dimension in &plan.dimensions {
            stride /= dimension.words.len();
            for place in 0..if dimension.option.0 == "-D" {
                1
            } else {
                dimension.words.len()
            } {
                plan.verb(place * stride, 0)?;
            }
        }
        Ok(plan)
    }

    pub fn params(&self) -> Vec<String> {
        self.dimensions
            .iter()
            .filter_map(|it| it.name.clone())
            .collect()
    }

    /// Each dimension with its word. The last varies the fastest.
    fn choices(&self, combination: usize) -> impl Iterator<Item = (&Dimension, &String)> {
        let mut stride = self.combinations;
        self.dimensions.iter().map(move |dimension| {
            stride /= dimension.words.len();
            (
                dimension,
                &dimension.words[combination / stride % dimension.words.len()],
            )
        })
    }

    /// The word of each of the `params`.
    pub fn words(&self, combination: usize) -> Vec<String> {
        self.choices(combination)
            .filter(|it| it.0.name.is_some())
            .map(|it| it.1.clone())
            .collect()
    }

    /// The seed of a combination's run at this place.
    pub fn seed(&self, place: usize) -> u64 {
        self.sweep
            .setting
            .seed
            .unwrap_or(0)
            .wrapping_add(place as u64)
    }

    fn line(&self, combination: usize, seed: u64) -> Vec<OsString> {
        let Sweep { setting, file, .. } = self.sweep;
        let mut line = vec![
            "heretcl".to_owned(),
            if self.sweep.check { "check" } else { "run" }.to_owned(),
        ];
        let flags = [
            ("--virtual", !self.sweep.check),
            ("--cut", self.sweep.cut),
            ("--no-symmetry", self.sweep.no_symmetry),
            ("--sandbox", setting.sandbox),
            ("--stream", setting.stream),
        ];
        line.extend(
            flags
                .into_iter()
                .filter(|it| it.1)
                .map(|it| it.0.to_owned()),
        );
        let options = [
            (
                "--seed",
                (!self.sweep.check || seed != 0).then(|| seed.to_string()),
            ),
            ("--lang", setting.lang.clone()),
            ("--max-steps", setting.max_steps.map(|it| it.to_string())),
            ("--max-memory", setting.max_memory.map(|it| it.to_string())),
        ];
        for (option, word) in options {
            line.extend(word.into_iter().flat_map(|word| [option.to_owned(), word]));
        }
        for (
            Dimension {
                option: (option, lead),
                ..
            },
            word,
        ) in self.choices(combination)
        {
            line.extend([option.clone(), format!("{lead}{word}")]);
        }
        line.extend(
            file.to_string_lossy()
                .starts_with('-')
                .then(|| "--".to_owned()),
        );
        line.into_iter()
            .map(OsString::from)
            .chain([file.into()])
            .collect()
    }

    pub fn verb(&self, combination: usize, seed: u64) -> Result<Verb, String> {
        let arguments =
            Arguments::try_parse_from(self.line(combination, seed)).map_err(|error| {
                let text = error.to_string();
                text.lines()
                    .next()
                    .unwrap_or_default()
                    .trim_start_matches("error: ")
                    .to_owned()
            })?;
        Ok(arguments
            .verb
            .expect("internal error: a run of a sweep has no verb"))
    }

    pub fn command(&self, combination: usize, seed: u64) -> String {
        let words: Vec<String> = self
            .line(combination, seed)
            .iter()
            .map(|it| quoted(&it.to_string_lossy()))
            .collect();
        words.join(" ")
    }
}
