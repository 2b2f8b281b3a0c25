//! Traces as JSON: the elements of `--json`'s `trace`, and the versioned file of `--save`.
//!
//! A released format must stay readable. Add keys freely; to change one, raise the version and keep
//! reading the old.

use std::path::Path;

use serde_json::{Map, Value as Json, json};

use super::options::Options;
use super::report::Report;
use super::settings::parse_drift;
use super::state_text::{LONGEST_TEXT, MessageText};
use super::trace::{self, EffectsText, ExtentText, Move, Trace, TraceStep, Twin, milliseconds};
use crate::library::cut_to;
use crate::machine::network::{Action, Network, Rules, Timers};
use crate::machine::{SplitText, Timing, Window};
use crate::source::{Error, Kind, read_text};

const FORMAT: &str = "heretcl-trace";
/// Version 2 has time, cuts, partitions and `--channel`. A trace with none of them is still written
/// as version 1.
const VERSION: u64 = 2;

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
        "to": Some(&message.to).filter(|to| !to.is_empty()),
        "message": message.selector,
        "words": message.words,
    })
}

fn time(microseconds: u64) -> Json {
    let number = milliseconds(microseconds).parse();
    Json::Number(number.expect("internal error: a time is not a number"))
}

fn twin(twin: Twin) -> usize {
    if let Twin::Place(place) = twin {
        place
    } else {
        0
    }
}

fn effects(effects: &EffectsText) -> [Json; 2] {
    let changes = effects.changes.iter().filter_map(|it| {
        let (old, new) = &it.printed;
        let change = json!({ "machine": it.machine, "field": it.field, "old": old, "new": new });
        (old.as_ref() != Some(new)).then_some(change)
    });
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
    let mut object = json!({
        "action": taken.action.word(),
        "machine": taken.actor(),
        "from": taken.message.from,
        "message": taken.message.selector,
        "words": taken.message.words,
        "choices": taken.choices,
        "twin": twin(taken.twin),
        "text": taken.to_string(),
        "line": done.handlers.first().map(|span| span.line()),
        "changes": changes,
        "sent": sent,
    });
    if let Some(microseconds) = taken.time {
        object["time"] = time(microseconds);
    }
    match &taken.extent {
        ExtentText::Plain => {}
        ExtentText::Lost(lost) => {
            let entry = |(text, its): &(MessageText, Twin)| {
                let mut entry = message(text);
                entry["twin"] = twin(*its).into();
                entry
            };
            object["lost"] = lost.iter().map(entry).collect();
        }
        ExtentText::Split(split) => {
            object["sides"] = json!([split.first, split.second]);
            object["both_ways"] = split.is_both_ways.into();
        }
    }
    for (key, messages) in [("announced", &done.announced), ("cut", &done.cut)] {
        if !messages.is_empty() {
            object[key] = messages.iter().map(message).collect();
        }
    }
    object
}

/// What version 1 does not have is there only if it is used.
pub fn options(options: &Options) -> Json {
    let rules = options.rules;
    let mut all = json!({ "network": rules.network.word(), "timers": rules.timers.word() });
    for (fault, count) in Action::FAULTS.into_iter().zip(rules.faults) {
        if fault != Action::Partition || count > 0 {
            all[fault.word()] = count.into();
        }
    }
    if rules.cut {
        all["cut"] = true.into();
    }
    if let Some(Timing { delay, drift }) = rules.timing {
        all["delay"] = json!([time(delay.least), time(delay.most)]);
        all["drift"] = (f64::from(drift) / 10_000.0).into();
    }
    if let Some(most) = options.channel {
        all["channel"] = most.into();
    }
    all
}

fn needs_version_2(options: &Options) -> bool {
    let rules = options.rules;
    rules.cut || rules.timing.is_some() || options.may_split() || options.channel.is_some()
}

/// The text of the file for a report's failing trace, if it has one.
pub fn write(report: &Report, defines: &[(String, String)], seed: u64) -> Option<String> {
    let trace = report.trace()?;
    let defines = defines
        .iter()
        .map(|(name, word)| (name.clone(), word.as_str().into()));
    let defines: Map<_, _> = defines.collect();
    let mut file = json!({
        "format": FORMAT,
        "version": if needs_version_2(&report.options) { VERSION } else { 1 },
        "property": report.failure.as_ref()?.name,
        "options": options(&report.options),
        "defines": defines,
        "seed": seed,
        "start_choices": trace.start_choices,
        "loop_start": trace.loop_start,
        "trace": trace.steps.iter().map(step).collect::<Json>(),
    });
    if report.options.is_simulated {
        file["simulated"] = true.into();
    }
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
        } else if !file["version"]
            .as_u64()
            .is_some_and(|it| (1..=VERSION).contains(&it))
        {
            return Err(format!(
                "its version is {}, and this heretcl reads versions 1 to {VERSION}",
                file["version"]
            ));
        }
        cut_long_texts(&mut file["trace"]);
        let steps = read(&file, "trace", Json::as_array)?;
        Ok(SavedTrace {
            options: Options {
                rules: parse_rules(&file["options"])?,
                channel: read_if_there(&file["options"], "channel", place)?,
                is_simulated: file["simulated"] == true,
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
    /// was saved, or comes at another time.
    pub fn first_difference(&self, trace: &Trace) -> Option<usize> {
        trace
            .steps
            .iter()
            .zip(&self.effects)
            .zip(&self.path.moves)
            .position(|((step, saved), then)| {
                let has_moved = step
                    .taken
                    .time
                    .zip(then.time)
                    .is_some_and(|(now, then)| now != then);
                has_moved || effects(&step.effects) != *saved
            })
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

fn parse_rules(given: &Json) -> Result<Rules, String> {
    let count = |count: &Json| count.as_u64()?.try_into().ok();
    let mut rules = Rules {
        network: read(given, "network", |word| Network::named(word.as_str()?))?,
        timers: read(given, "timers", |word| Timers::named(word.as_str()?))?,
        cut: read_if_there(given, "cut", Json::as_bool)?.unwrap_or(false),
        ..Rules::default()
    };
    for (fault, most) in Action::FAULTS.into_iter().zip(&mut rules.faults) {
        if fault != Action::Partition || given.get(fault.word()).is_some() {
            *most = read(given, fault.word(), count)?;
        }
    }
    let window = |ends: &Json| {
        let least = microseconds(&ends[0])?;
        let most = microseconds(&ends[1])?;
        (least <= most).then_some(Window { least, most })
    };
    if let Some(delay) = read_if_there(given, "delay", window)? {
        let drift = read(given, "drift", |percent| {
            parse_drift(&percent.to_string()).ok()
        })?;
        rules.timing = Some(Timing { delay, drift });
    }
    Ok(rules)
}

fn parse_move(step: &Json) -> Result<Move, String> {
    let action = read(step, "action", |word| {
        Action::ALL.into_iter().find(|action| word == action.word())
    })?;
    let (message, twin) = match action {
        Action::Partition | Action::Heal => (MessageText::default(), Twin::OLDEST),
        _ => parse_message(step, "machine")?,
    };
    Ok(Move {
        choices: read(step, "choices", places)?,
        twin,
        extent: parse_extent(step, action)?,
        time: read_if_there(step, "time", microseconds)?,
        ..Move::new(action, message)
    })
}

/// `receiver` is the key for that.
fn parse_message(object: &Json, receiver: &str) -> Result<(MessageText, Twin), String> {
    let message = MessageText {
        from: read(object, "from", |from| match from {
            Json::Null => Some(None),
            _ => string(from).map(Some),
        })?,
        to: read(object, receiver, string)?,
        selector: read(object, "message", string)?,
        words: read(object, "words", strings)?,
        labelled: Vec::new(),
    };
    let twin = read_if_there(object, "twin", place)?.unwrap_or(0);
    Ok((message, Twin::Place(twin)))
}

fn parse_extent(step: &Json, action: Action) -> Result<ExtentText, String> {
    if action == Action::Partition {
        return Ok(ExtentText::Split(SplitText {
            first: read(step, "sides", |sides| strings(&sides[0]))?,
            second: read(step, "sides", |sides| strings(&sides[1]))?,
            is_both_ways: read(step, "both_ways", Json::as_bool)?,
        }));
    }
    let Some(lost) = read_if_there(step, "lost", Json::as_array)? else {
        return Ok(ExtentText::Plain);
    };
    let lost = lost.iter().map(|message| parse_message(message, "to"));
    Ok(ExtentText::Lost(lost.collect::<Result<_, _>>()?))
}

/// From milliseconds, digit for digit.
fn microseconds(json: &Json) -> Option<u64> {
    let text = json.as_number()?.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let fraction: u64 = format!("{fraction:0<3}").get(..3)?.parse().ok()?;
    whole
        .parse::<u64>()
        .ok()?
        .checked_mul(1000)?
        .checked_add(fraction)
}

fn read_if_there<'a, T>(
    object: &'a Json,
    key: &str,
    take: impl FnOnce(&'a Json) -> Option<T>,
) -> Result<Option<T>, String> {
    object.get(key).map(|_| read(object, key, take)).transpose()
}

fn strings(json: &Json) -> Option<Vec<String>> {
    json.as_array()?.iter().map(string).collect()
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
