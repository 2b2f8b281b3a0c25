//! The report of a search: its verdict, what it covered, and its failure.

use anstyle::Style;

use super::machines::machines;
use super::steps::steps;
use super::wording::{BAD, GOOD, UNSURE, count, escape_controls, place, without_controls};
use crate::explore::{
    Asymmetry, Cause, Failure, Judgement, Method, Report, Strategy, Trace, Verdict,
};
use crate::heretcl::assist::{BOLD, DIM};
use crate::machine::property::Claim;
use crate::view::calls::History;
use crate::view::sequence::Canvas;
use crate::view::{assumptions, symmetry};

/// The one line that says how it went.
pub fn headline(report: &Report) -> String {
    let figures = format!(
        "{}, {}, depth {}",
        count(report.states, "state"),
        count(report.transitions, "transition"),
        report.depth
    );
    match (&report.failure, &report.cut_short, report.method) {
        (Some(failure), ..) => what_failed(failure, report),
        (_, Some(reason), Method::Log { .. } | Method::Audit) => without_controls(reason),
        (.., Method::Audit) => format!("nothing failed in {}", count(report.depth, "event")),
        (_, Some(reason), Method::Simulate { runs, .. }) => {
            format!(
                "{reason}, after {} of {} in all",
                count(runs, "run"),
                count(report.transitions, "step")
            )
        }
        (_, Some(reason), _) => format!("{reason}, after {figures}"),
        (.., Method::Simulate { runs, .. }) => {
            format!(
                "nothing failed in {} of {} in all",
                count(runs, "run"),
                count(report.transitions, "step")
            )
        }
        (.., Method::Replay | Method::Log { .. }) => {
            format!("nothing failed in {}", count(report.depth, "step"))
        }
        _ => figures,
    }
}

fn what_failed(failure: &Failure, report: &Report) -> String {
    let steps = failure.trace.as_ref().map_or(0, |trace| trace.steps.len());
    let name = escape_controls(&failure.name);
    let is_real = report.method.is_of_a_real_run();
    let is_of_the_end = matches!(failure.claim, Some(Claim::Finally | Claim::Eventually));
    let when = match &failure.log_line {
        Some(line) if !is_of_the_end => format!("at {}", without_controls(&line.to_string())),
        _ if is_real && (is_of_the_end || report.depth > 0) => "at the end of the log".to_owned(),
        _ if steps == 0 => "at the start".to_owned(),
        _ => format!("after {}", count(steps, "step")),
    };
    match (&failure.cause, failure.claim) {
        (Cause::Error(_, Some(property)), _) => {
            format!(
                "the property \"{}\" has an error of kind {name} {when}",
                escape_controls(property)
            )
        }
        (Cause::Asymmetric(it), _) => format!("asymmetric: {}", symmetry::culprit(it)),
        (Cause::Error(..), _) => format!("a handler has an error of kind {name} {when}"),
        (_, Some(Claim::Sometimes)) => format!("sometimes \"{name}\" holds in no state"),
        (_, Some(Claim::Eventually)) if is_real => {
            format!("eventually \"{name}\" is still awaited {when}")
        }
        (_, Some(Claim::Eventually)) => format!("eventually \"{name}\" may never come to hold"),
        (_, claim) => format!(
            "{} \"{name}\" does not hold {when}",
            claim.map_or("", Claim::word)
        ),
    }
}

/// What the last state of a failing trace means.
pub fn moral(failure: &Failure) -> Option<String> {
    let trace = failure.trace.as_ref()?;
    Some(match (failure.claim?, trace.loop_start) {
        (Claim::Eventually, Some(start)) => {
            let first = start + 1;
            let last = trace.steps.len();
            let steps = if first == last {
                format!("Step {first} leads back to where it")
            } else {
                format!("Steps {first} to {last} lead back to where they")
            };
            format!(
                "{steps} began. This loop can repeat for ever, fair to every message and timer, \
                 and the property never holds in it."
            )
        }
        (Claim::Eventually, None) => "This is a dead end: no message or timer is left, \
            and the property has not come to hold."
            .to_owned(),
        (Claim::Finally, _) => {
            "No message or timer is left here, and the property does not hold.".to_owned()
        }
        (Claim::Linearizable, _) => {
            "No order of the calls so far explains what they returned.".to_owned()
        }
        _ => "The property does not hold here.".to_owned(),
    })
}

fn style_of(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Pass => GOOD,
        Verdict::Fail => BAD,
        Verdict::Incomplete => UNSURE,
    }
}

pub fn report(report: &Report, canvas: Canvas) -> String {
    let style = style_of(report.verdict());
    let mut lines = vec![format!(
        "{style}{}{style:#}: {BOLD}{}{BOLD:#}",
        report.verdict().word(),
        headline(report)
    )];
    match &report.failure {
        Some(failure) => failure_lines(failure, canvas, &mut lines),
        None => summary(report, &mut lines),
    }
    let reduction = report
        .reduction
        .as_ref()
        .filter(|_| asymmetry_of(report).is_none());
    lines.extend(section(
        "Symmetry",
        reduction.map(symmetry::reduction).unwrap_or_default(),
    ));
    match (report.method, search(report)) {
        (Method::Simulate { .. }, Some(search)) => lines.push(format!("\n{search}")),
        (_, Some(search)) => lines.push(format!("\n{DIM}{search}{DIM:#}")),
        _ => {}
    }
    lines.join("\n")
}

pub fn asymmetry_of(report: &Report) -> Option<&Asymmetry> {
    match &report.failure.as_ref()?.cause {
        Cause::Asymmetric(asymmetry) => Some(asymmetry),
        _ => None,
    }
}

fn how_to_repeat(strategy: Strategy, seed: u64) -> String {
    match strategy {
        Strategy::Guided => format!("--seed {seed}"),
        _ => format!("--strategy {} --seed {seed}", strategy.word()),
    }
}

/// How the verdict was come by, where the headline does not say.
pub fn search(report: &Report) -> Option<String> {
    Some(match report.method {
        Method::Simulate {
            strategy,
            seed,
            runs,
            shrunk_from: Some(length),
        } => {
            format!(
                "Found in run {runs} with {}, and shrunk from {}.",
                how_to_repeat(strategy, seed),
                count(length, "step")
            )
        }
        Method::Simulate { strategy, seed, .. } => {
            format!(
                "This is no proof: only some random schedules were tried, with {}.",
                how_to_repeat(strategy, seed)
            )
        }
        Method::Log { unshown } if unshown > 0 => format!(
            "The start that is shown is the state after {}; `--last N` shows more.",
            count(unshown, "step")
        ),
        Method::Check if report.verdict() == Verdict::Fail => {
            let searched = format!(
                "{}, {}",
                count(report.states, "state"),
                count(report.transitions, "transition")
            );
            format!("Searched {searched}; {}.", assumptions::in_brief(report))
        }
        _ => return None,
    })
}

/// What is known about a property, as the verdict that it would get alone, and in a word.
pub fn standing(property: &Judgement, method: Method) -> (Verdict, &'static str) {
    match (property.holds, property.claim, method) {
        (Some(false), ..) => (Verdict::Fail, "broken"),
        (.., Method::Audit) if !property.was_asked => (Verdict::Incomplete, "unjudged"),
        (Some(_), Claim::Sometimes, _) => (Verdict::Pass, "seen"),
        (None, Claim::Sometimes, _) => (Verdict::Incomplete, "not seen"),
        (Some(_), _, Method::Check | Method::Audit) => (Verdict::Pass, "holds"),
        _ => (Verdict::Incomplete, "unbroken"),
    }
}

/// What follows a property's name.
fn remark(report: &Report, property: &Judgement) -> String {
    if let Some(why) = property.why_vacuous(report.method) {
        return format!(", {UNSURE}but only because {why}{UNSURE:#}");
    }
    let is_open = property.holds.is_none() && report.verdict() == Verdict::Pass;
    match (report.method, property.claim) {
        (Method::Audit, _) if !property.was_asked => {
            ", since it reads more than monitors".to_owned()
        }
        (Method::Check, Claim::Eventually) if is_open => {
            " within the bounds; it was still awaited at one".to_owned()
        }
        (_, Claim::Eventually) if property.runs > 0 => {
            format!(
                ", but still awaited at the end of {}",
                count(property.runs, "run")
            )
        }
        _ if property.runs > 0 => format!(" in {}", count(property.runs, "run")),
        _ => String::new(),
    }
}

/// In how many runs each state and handler was reached.
pub fn reached(report: &Report) -> Vec<String> {
    let figures = report.reached.iter().map(|&(_, runs)| count(runs, "run"));
    let width = figures.clone().map(|it| it.len()).max().unwrap_or(0);
    let lines = figures.zip(&report.reached);
    lines
        .map(|(runs, (what, _))| format!("{runs:>width$}  {}", escape_controls(what)))
        .collect()
}

fn summary(report: &Report, lines: &mut Vec<String>) {
    for property in &report.properties {
        let (standing, word) = standing(property, report.method);
        let style = style_of(standing);
        let remark = remark(report, property);
        lines.push(format!(
            "  {style}{word:<8}{style:#}  {} \"{}\"{remark}",
            property.claim.word(),
            escape_controls(&property.name)
        ));
    }
    if report.properties.is_empty() {
        lines.push("  There are no properties, so only errors in handlers were sought.".to_owned());
    }
    if report.left_out > 0 && report.transitions == 0 {
        let warning = "The bounds left out every step, so only the first states were judged.";
        lines.push(format!("  {UNSURE}{warning}{UNSURE:#}"));
    }
    let growing = report
        .growing
        .iter()
        .map(|growth| format!("{}: {}", escape_controls(&growth.what), growth.how));
    let unreached = report
        .unreached
        .iter()
        .map(|(what, span)| escape_controls(what) + &place(span.as_ref()));
    lines.extend(section("Still growing", growing.collect()));
    lines.extend(section("Assuming", assumptions::in_full(report)));
    lines.extend(section("Reached", reached(report)));
    lines.extend(section("Never reached", unreached.collect()));
    let is_real = report.method.is_of_a_real_run();
    if report.verdict() == Verdict::Incomplete && !report.interrupted && !is_real {
        let advice = if report.seems_finite {
            "\nThis is no pass. Nothing seems to grow without end, but the interleavings are many. \
            Try fewer machines or faults, or `symmetric`; raise the limit; or use `simulate`."
        } else {
            "\nThis is no pass. \
            Bound what grows with `bound` or `--channel`, try `--delay` or `--timers idle`, \
            raise the limit, or use `simulate`."
        };
        lines.push(advice.to_owned());
    }
}

/// The items under a title; nothing if there are none.
fn section(title: &str, items: Vec<String>) -> Vec<String> {
    if items.is_empty() {
        return items;
    }
    let mut lines = vec![format!("\n{BOLD}{title}{BOLD:#}")];
    lines.extend(items.iter().map(|item| format!("  {item}")));
    lines
}

fn failure_lines(failure: &Failure, canvas: Canvas, lines: &mut Vec<String>) {
    if !matches!(failure.cause, Cause::Error(..))
        && let Some(span) = &failure.span
    {
        let first_line = span.text().lines().next().unwrap_or_default();
        lines.push(format!(
            "{}  {}",
            place(Some(span)),
            escape_controls(first_line)
        ));
    }
    if let Cause::Asymmetric(asymmetry) = &failure.cause {
        lines.push(symmetry::asymmetry(asymmetry));
    }
    if let Some(line) = failure.log_line.as_ref().filter(|it| !it.text.is_empty()) {
        let file = without_controls(&line.file);
        lines.push(format!(
            "  {DIM}{file}:{}{DIM:#}  {}",
            line.number,
            escape_controls(&line.text)
        ));
    }
    let trace = failure.trace.as_ref();
    lines.extend(trace.map(|trace| format!("\n{}", steps(trace, canvas))));
    match &failure.cause {
        Cause::Error(error, _) => lines.push(format!("\n{}", error.draw(true))),
        _ => lines.extend(moral(failure).map(|moral| format!("\n{moral}"))),
    }
    lines.extend(section("The property has read", values_read(failure)));
    lines.extend(History::of(failure).map(|history| format!("\n{}", history.text())));
    let state = trace
        .map(|trace| &trace.last().after)
        .or(failure.monitors.as_ref());
    lines.extend(state.map(|state| format!("\n{}", machines(state))));
    lines.extend(
        trace
            .and_then(advice_on_time)
            .map(|advice| format!("\n{UNSURE}{advice}{UNSURE:#}")),
    );
}

pub fn values_read(failure: &Failure) -> Vec<String> {
    const SHOWN: usize = 24;
    let all = failure.read.iter().take(SHOWN);
    let mut lines: Vec<String> = all
        .map(|(what, value)| format!("{}: {}", escape_controls(what), escape_controls(value)))
        .collect();
    if failure.read.len() > SHOWN {
        lines.push(format!("and {} more", failure.read.len() - SHOWN));
    }
    lines
}

/// For a failure that a real clock may rule out.
pub fn advice_on_time(trace: &Trace) -> Option<String> {
    let step = trace.hasty_timer? + 1;
    Some(format!(
        "In step {step} a timer fired before one that was due sooner, since time did not count. \
         `--delay MAX` makes it count."
    ))
}
