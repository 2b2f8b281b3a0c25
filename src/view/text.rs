//! Reports, steps and machines as lines of text.
//!
//! They carry terminal colours, which the writer strips where there is no terminal.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::calls::History;
use super::sequence::{self, Canvas};
use super::{assumptions, symmetry};
use crate::explore::{
    Asymmetry, Cause, Departure, EffectsText, Failure, Judgement, MachineText, MessageText, Method,
    Report, StateText, Strategy, Trace, TraceStep, Verdict, milliseconds,
};
use crate::heretcl::assist::{BOLD, DIM, pad};
use crate::machine::Window;
use crate::machine::property::Claim;
use crate::object::Set;
use crate::source::Span;

pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const UNSURE: Style = AnsiColor::Yellow.on_default().bold();

/// A value longer than this many characters is cut in the middle.
const LONGEST_VALUE: usize = 120;

/// A user's text on one line, with nothing in it that a terminal would obey.
pub fn without_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            escaped.extend(letter.escape_default())
        } else {
            escaped.push(letter)
        }
    }
    escaped
}

/// Likewise, and cut in the middle if it is long.
pub fn escape_controls(text: &str) -> String {
    let escaped = without_controls(text);
    let length = escaped.chars().count();
    if length <= LONGEST_VALUE {
        return escaped;
    }
    let start = escaped.chars().take(LONGEST_VALUE / 2);
    let end = escaped.chars().skip(length - LONGEST_VALUE / 2);
    start.chain(" ... ".chars()).chain(end).collect()
}

/// `1 step`, `7,919,359 states`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let digits = number.try_into().unwrap_or(u64::MAX).to_string();
    let mut grouped = String::new();
    for (place, digit) in digits.char_indices() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    let plural = if digits == "1" { "" } else { "s" };
    format!("{grouped} {noun}{plural}")
}

/// `700 ms`, `0 to 1.5 ms`.
pub fn window(Window { least, most }: Window) -> String {
    if least == most {
        format!("{} ms", milliseconds(least))
    } else {
        format!("{} to {} ms", milliseconds(least), milliseconds(most))
    }
}

/// A step in words, with its time if it has one.
pub fn happening(record: &TraceStep) -> String {
    match record.taken.time {
        Some(time) => format!("at {} ms, {:#}", milliseconds(time), record.taken),
        None => format!("{:#}", record.taken),
    }
}

/// A file and a line, to set after something; nothing if there is no span.
fn place(span: Option<&Span>) -> String {
    match span {
        Some(span) => format!("  {DIM}{}:{}{DIM:#}", span.source.name, span.line()),
        None => String::new(),
    }
}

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

fn in_flight(message: &MessageText) -> String {
    format!(
        "`{}` from {} to {}",
        escape_controls(&message.labelled_text()),
        escape_controls(message.sender()),
        escape_controls(&message.to)
    )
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

/// A table of the machines, and the messages in flight.
pub fn machines(state: &StateText) -> String {
    if state.machines.is_empty() {
        return "There are no machines.".to_owned();
    }
    let mut rows = vec![["machine", "type", "state", "fields"].map(str::to_owned)];
    rows.extend(state.machines.iter().map(machine_row));
    let mut lines = aligned(&rows);
    lines[0] = format!("{DIM}{}{DIM:#}", lines[0]);
    for message in &state.in_flight {
        lines.push(format!("in flight: {}", in_flight(message)));
    }
    lines.extend(
        state
            .split
            .iter()
            .map(|split| escape_controls(&split.to_string())),
    );
    lines.join("\n")
}

/// What there is to say of a machine, beside its state and fields.
pub fn remarks(machine: &MachineText) -> Vec<String> {
    let mut remarks = Vec::new();
    remarks.extend(machine.is_monitor.then(|| "a monitor".to_owned()));
    remarks.extend(
        machine
            .timers
            .iter()
            .map(|timer| format!("{timer} is armed")),
    );
    remarks.extend(
        machine
            .deferred
            .iter()
            .map(|it| format!("`{}` is deferred", it.labelled_text())),
    );
    remarks.extend(
        machine
            .history
            .iter()
            .map(|(state, was)| format!("{state} was left in {was}")),
    );
    remarks
}

fn machine_row(machine: &MachineText) -> [String; 4] {
    let mut state = machine.state.clone().unwrap_or_default();
    if let Some(reason) = &machine.down {
        state += &format!(" ({reason})");
    }
    let mut contents = Vec::new();
    for (name, value) in &machine.fields {
        contents.push(format!("{name}: {}", escape_controls(value)));
    }
    contents.extend(
        remarks(machine)
            .iter()
            .map(|it| format!("({})", escape_controls(it))),
    );
    [
        escape_controls(&machine.name),
        escape_controls(&machine.class),
        escape_controls(&state),
        contents.join("  "),
    ]
}

/// The rows, with their cells in columns.
fn aligned(rows: &[[String; 4]]) -> Vec<String> {
    // The last column needs no padding.
    let mut widths = [0; 4];
    for row in rows {
        for column in 0..3 {
            widths[column] = widths[column].max(row[column].width());
        }
    }
    let line = |row: &[String; 4]| {
        let cells: Vec<String> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| pad(cell, width))
            .collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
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
