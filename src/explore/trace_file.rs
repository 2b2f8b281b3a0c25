//! Traces as JSON: the elements of `--json`'s `trace`, and the versioned file of `--save`.
//!
//! A released format must stay readable. Add keys freely; to change one, raise the version and keep
//! reading the old.

use std::path::Path;

use serde_json::{Map, Value as Json, json};

use super::options::Options;
use super::report::Report;
use super::trace::{self, EffectsText, LONGEST_TEXT, MessageText, Move, Trace, TraceStep, Twin};
use crate::library::cut_to;
use crate::machine::network::{Action, Network, Timers};
use crate::source::{Error, Kind, read_text};

const FORMAT: &str = "heretcl-trace";
const VERSION: u64 = 1;

pub struct SavedTrace {
    pub options: Options,
    /// The `-D` options and the `--seed` that the script was loaded with.
    pub defines: Vec<(String, String)>,
    pub seed: u64,
    pub property: String,
    pub path: trace::Path,
    /// What each step changed and sent, for telling whether it still does.
    effects: Vec<[Json; 2]>,
}

fn message(message: &MessageText) -> Json {
    json!({
        "from": message.from,
        "to": message.to,
        "message": message.selector,
        "words": message.words,
    })
}

fn effects(effects: &EffectsText) -> [Json; 2] {
    let changes = effects.changes.iter().map(
        |it| json!({ "machine": it.machine, "field": it.field, "old": it.old, "new": it.new }),
    );
    [
        changes.collect(),
        effects.sent.iter().map(message).collect(),
    ]
}

pub fn step(
    TraceStep {
        taken,
        effects: done,
    }: &TraceStep,
) -> Json {
    let [changes, sent] = effects(done);
    json!({
        "action": taken.action.word(),
        "machine": taken.message.to,
        "from": taken.message.from,
        "message": taken.message.selector,
        "words": taken.message.words,
        "choices": taken.choices,
        "twin": if let Twin::Place(place) = taken.twin { place } else { 0 },
        "text": taken.to_string(),
        "line": done.handlers.first().map(|span| span.line()),
        "changes": changes,
        "sent": sent,
    })
}

pub fn options(options: &Options) -> Json {
    let mut all = Map::from_iter([
        ("network".to_owned(), options.network.word().into()),
        ("timers".to_owned(), options.timers.word().into()),
    ]);
    all.extend(
        Action::FAULTS
            .into_iter()
            .zip(options.faults())
            .map(|(fault, count)| (fault.word().to_owned(), count.into())),
    );
    all.into()
}

/// The text of the file for a report's failing trace, if it has one.
pub fn write(report: &Report, defines: &[(String, String)], seed: u64) -> Option<String> {
    let trace = report.trace()?;
    let defines = defines
        .iter()
        .map(|(name, word)| (name.clone(), word.as_str().into()));
    let defines: Map<_, _> = defines.collect();
    let file = json!({
        "format": FORMAT,
        "version": VERSION,
        "property": report.failure.as_ref()?.name,
        "options": options(&report.options),
        "defines": defines,
        "seed": seed,
        "start_choices": trace.start_choices,
        "loop_start": trace.loop_start,
        "trace": trace.steps.iter().map(step).collect::<Json>(),
    });
    Some(format!("{file:#}\n"))
}

impl SavedTrace {
    pub fn load(path: &Path) -> Result<SavedTrace, Error> {
        SavedTrace::parse(&read_text(path)?).map_err(|reason| {
            Error::new(
                Kind::Syntax,
                format!(
                    "{} is not a trace that can be replayed: {reason}",
                    path.display()
                ),
            )
        })
    }

    pub fn parse(text: &str) -> Result<SavedTrace, String> {
        let mut file: Json = serde_json::from_str(text).map_err(|reason| reason.to_string())?;
        if file["format"] != FORMAT {
            return Err("it was not made by `--save`".to_owned());
        } else if file["version"] != VERSION {
            return Err(format!(
                "its version is {}, and this heretcl reads version {VERSION}",
                file["version"]
            ));
        }
        cut_long_texts(&mut file["trace"]);
        let given = &file["options"];
        let fault = |name| read(given, name, |count| count.as_u64()?.try_into().ok());
        let steps = read(&file, "trace", Json::as_array)?;
        Ok(SavedTrace {
            options: Options {
                network: read(given, "network", |word| Network::named(word.as_str()?))?,
                timers: read(given, "timers", |word| Timers::named(word.as_str()?))?,
                lose: fault("lose")?,
                duplicate: fault("duplicate")?,
                crash: fault("crash")?,
                reboot: fault("reboot")?,
                ..Options::default()
            },
            defines: read(&file, "defines", |all| {
                all.as_object()?
                    .iter()
                    .map(|(name, word)| Some((name.clone(), string(word)?)))
                    .collect()
            })?,
            seed: read(&file, "seed", Json::as_u64)?,
            property: read(&file, "property", string)?,
            path: parse_path(&file, steps)?,
            effects: steps
                .iter()
                .map(|step| [step["changes"].clone(), step["sent"].clone()])
                .collect(),
        })
    }

    /// The first step of `trace` that changes or sends something other than it did when the trace
    /// was saved.
    pub fn first_difference(&self, trace: &Trace) -> Option<usize> {
        trace
            .steps
            .iter()
            .zip(&self.effects)
            .position(|(step, saved)| effects(&step.effects) != *saved)
    }
}

/// A file may hold more of a value than the trace that it is compared with.
fn cut_long_texts(json: &mut Json) {
    match json {
        Json::String(text) => cut_to(LONGEST_TEXT, text),
        Json::Array(items) => items.iter_mut().for_each(cut_long_texts),
        Json::Object(members) => members.values_mut().for_each(cut_long_texts),
        _ => {}
    }
}

fn parse_path(file: &Json, steps: &[Json]) -> Result<trace::Path, String> {
    let start_choices = read(file, "start_choices", places)?;
    let mut moves = Vec::new();
    for (number, step) in (1..).zip(steps) {
        moves.push(parse_move(step).map_err(|reason| format!("in step {number}, {reason}"))?);
    }
    let loop_start = read(file, "loop_start", |start| match start {
        Json::Null => Some(None),
        _ => place(start).filter(|&start| start < steps.len()).map(Some),
    })?;
    Ok(trace::Path {
        start_choices,
        moves,
        loop_start,
    })
}

fn parse_move(step: &Json) -> Result<Move, String> {
    Ok(Move {
        action: read(step, "action", |word| {
            Action::ALL.into_iter().find(|action| word == action.word())
        })?,
        message: MessageText {
            from: read(step, "from", |from| {
                if from.is_null() {
                    Some(None)
                } else {
                    string(from).map(Some)
                }
            })?,
            to: read(step, "machine", string)?,
            selector: read(step, "message", string)?,
            words: read(step, "words", |words| {
                words.as_array()?.iter().map(string).collect()
            })?,
        },
        choices: read(step, "choices", places)?,
        twin: if step.get("twin").is_some() {
            Twin::Place(read(step, "twin", place)?)
        } else {
            Twin::OLDEST
        },
    })
}

fn read<'a, T>(
    object: &'a Json,
    key: &str,
    take: impl FnOnce(&'a Json) -> Option<T>,
) -> Result<T, String> {
    object
        .get(key)
        .and_then(take)
        .ok_or_else(|| format!("`{key}` is missing or damaged"))
}

fn string(json: &Json) -> Option<String> {
    json.as_str().map(str::to_owned)
}

fn place(json: &Json) -> Option<usize> {
    json.as_u64()?.try_into().ok()
}

fn places(json: &Json) -> Option<Vec<usize>> {
    json.as_array()?.iter().map(place).collect()
}
