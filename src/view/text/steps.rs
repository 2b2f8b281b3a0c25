//! The steps of a trace, and what each did.

use super::wording::{BAD, UNSURE, escape_controls, happening, in_flight, place};
use crate::explore::{Departure, EffectsText, MessageText, Trace, TraceStep};
use crate::heretcl::assist::BOLD;
use crate::object::Set;
use crate::view::sequence::{self, Canvas};

/// The start and each step with what it did, and then all of them as a sequence diagram.
pub fn steps(trace: &Trace, canvas: Canvas) -> String {
    let mut lines = vec![format!("{BOLD}start{BOLD:#}")];
    let (waiting, _) = trace.start.older_and_newer();
    lines.extend(indented(sends(waiting, None, &trace.start.living())));
    lines.extend(effects(&trace.start, None));
    for (place, record) in trace.steps.iter().enumerate() {
        if trace.loop_start == Some(place) {
            lines.push(format!("{UNSURE}the loop starts here{UNSURE:#}"));
        }
        lines.push(step(place + 1, record));
    }
    if !trace.steps.is_empty() {
        lines.push(format!("\n{}", sequence::draw(trace, canvas)));
    }
    lines.join("\n")
}

pub fn step(number: usize, record: &TraceStep) -> String {
    let style = if record.taken.action.fault().is_some() {
        BAD
    } else {
        BOLD
    };
    let source = place(record.effects.handlers.first());
    let taken = escape_controls(&happening(record));
    let mut lines = vec![format!("{number:>3}. {style}{taken}{style:#}{source}")];
    lines.extend(effects(&record.effects, record.taken.actor()));
    lines.join("\n")
}

/// What was chosen, changed and sent. The name of `actor` goes without saying.
pub fn effects(effects: &EffectsText, actor: Option<&str>) -> Vec<String> {
    let mut lines: Vec<String> = effects
        .chosen
        .iter()
        .map(|chosen| format!("chooses {}", escape_controls(chosen)))
        .collect();
    for change in &effects.changes {
        let who = if Some(change.machine.as_str()) == actor {
            String::new()
        } else {
            format!("{} ", escape_controls(&change.machine))
        };
        lines.push(
            match (change.field.as_str(), &change.old, change.new.as_str()) {
                ("alive", None, _) => format!("{who}is made"),
                // A new machine's fields are no change, and the step itself tells of a crash.
                (_, None, _) | ("alive", _, "crashed") => continue,
                ("alive", _, "stopped" | "gone") => format!("{who}stops"),
                ("alive", _, "t") => format!("{who}is made anew"),
                ("alive", _, reason) => format!("{who}fails: {}", escape_controls(reason)),
                (field, Some(old), new) => format!(
                    "{who}{}: {} -> {}",
                    escape_controls(field),
                    escape_controls(old),
                    escape_controls(new)
                ),
            },
        );
    }
    for said in &effects.announced {
        lines.push(format!(
            "{}announces `{}`",
            speaker(said, actor),
            escape_controls(&said.text())
        ));
    }
    lines.extend(sends(&effects.sent, actor, &effects.living()));
    for message in &effects.cut {
        lines.push(format!("the partition cuts {}", in_flight(message)));
    }
    indented(lines)
}

/// Lines that go under a step's heading.
fn indented(lines: Vec<String>) -> Vec<String> {
    lines
        .into_iter()
        .map(|line| format!("       {line}"))
        .collect()
}

/// The sender and a space, unless that is `actor`.
fn speaker(message: &MessageText, actor: Option<&str>) -> String {
    if message.from.is_some() && message.from.as_deref() == actor {
        String::new()
    } else {
        format!("{} ", escape_controls(message.sender()))
    }
}

/// One line for each message, with all its receivers.
fn sends(messages: &[MessageText], actor: Option<&str>, living: &Set<&str>) -> Vec<String> {
    let receiver = |MessageText { to, .. }: &MessageText| {
        if living.contains(to.as_str()) {
            to.clone()
        } else {
            format!("{to} (dropped)")
        }
    };
    let line = |same: &[MessageText]| {
        let who = speaker(&same[0], actor);
        let receivers: Vec<String> = same.iter().map(receiver).collect();
        format!(
            "{who}sends `{}` to {}",
            escape_controls(&same[0].labelled_text()),
            escape_controls(&receivers.join(", "))
        )
    };
    messages
        .chunk_by(|one, other| {
            (&one.from, &one.selector, &one.words) == (&other.from, &other.selector, &other.words)
        })
        .map(line)
        .collect()
}

/// Where a script could not follow a trace.
pub fn departure(departure: &Departure) -> String {
    let mut lines = vec![format!(
        "{BAD}The script departs from the trace at step {}{BAD:#}, where {}.",
        departure.step + 1,
        escape_controls(&departure.wanted.to_string())
    )];
    if departure.is_left_out {
        lines.push("A bound now leaves that step out.".to_owned());
    } else if departure.possible.is_empty() {
        lines.push("Nothing can happen there now.".to_owned());
    } else {
        lines.push("What can happen there now:".to_owned());
    }
    for possible in &departure.possible {
        lines.push(format!("  {}", escape_controls(&possible.to_string())));
    }
    lines.join("\n")
}
