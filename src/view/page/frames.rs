//! What the page shows at each step, as data for its script.
//!
//! What recurs is listed once, and named by its place.

use serde_json::{Value as Json, json};

use crate::explore::{
    Cause, EffectsText, Failure, MachineText, MessageText, Report, Trace, TraceStep,
};
use crate::object::OrderedMap;
use crate::source::Span;
use crate::view::{sequence, text};

#[derive(Default)]
struct Catalogue(OrderedMap<String, Json>);

impl Catalogue {
    fn place(&mut self, item: Json) -> usize {
        self.0.insert_full(item.to_string(), item).0
    }

    fn into_json(self) -> Json {
        self.0.into_values().collect()
    }
}

fn machine(machine: &MachineText) -> Json {
    json!({
        "name": machine.name,
        "type": machine.class,
        "state": machine.state,
        "around": machine.around,
        "down": machine.down,
        "fields": machine.fields,
        "remarks": text::remarks(machine),
    })
}

fn message(message: &MessageText) -> Json {
    json!({ "text": message.labelled_text(), "from": message.sender(), "to": message.to })
}

fn source(span: &Span) -> Json {
    // The first line gets back the indent that the others have.
    let before = span.before();
    let lead = before.rsplit_once('\n').map_or(before, |(_, lead)| lead);
    let indent = if lead.trim().is_empty() { lead } else { "" };
    let text = format!("{indent}{}", span.text());
    json!({ "file": span.source.name, "line": span.line(), "text": text })
}

#[derive(Default)]
struct Catalogues {
    machines: Catalogue,
    messages: Catalogue,
    sources: Catalogue,
}

impl Catalogues {
    /// The frame for a step; with none, for the start.
    fn frame(&mut self, effects: &EffectsText, record: Option<&TraceStep>) -> Json {
        let actor = record.and_then(|record| record.taken.actor());
        let lines = text::effects(effects, actor);
        let handlers = effects
            .handlers
            .iter()
            .map(|span| self.sources.place(source(span)));
        let machines = effects
            .after
            .machines
            .iter()
            .map(|it| self.machines.place(machine(it)));
        let flying = effects
            .after
            .in_flight
            .iter()
            .map(|it| self.messages.place(message(it)));
        let failing = effects.error.as_ref().and_then(|error| error.span());
        let failing = failing.map(|span| json!({ "file": span.source.name, "line": span.line() }));
        let (_, newer) = effects.older_and_newer();
        json!({
            "happened": record.map_or("The start".to_owned(), text::happening),
            "actor": actor,
            "deferred": record.is_some_and(sequence::is_deferred),
            "effects": lines.iter().map(|line| line.trim_start()).collect::<Json>(),
            "handlers": handlers.collect::<Json>(),
            "failing": failing,
            "machines": machines.collect::<Json>(),
            "flying": flying.collect::<Json>(),
            "sent": newer.len(),
            "split": effects.after.split.as_ref().map(ToString::to_string),
        })
    }
}

/// What is shown after the last step.
fn ending(failure: &Failure) -> Option<String> {
    if let Cause::Error(error, _) = &failure.cause {
        return Some(error.draw(false));
    }
    let mut ending = text::moral(failure)?;
    if let Some(span) = &failure.span {
        ending += &format!("\n{}", span.text());
    }
    for line in text::values_read(failure) {
        ending += &format!("\n  {line}");
    }
    if let Some(advice) = failure.trace.as_ref().and_then(text::advice_on_time) {
        ending += &format!("\n{advice}");
    }
    Some(ending)
}

pub fn frames(report: &Report, trace: &Trace) -> Json {
    let mut catalogues = Catalogues::default();
    let mut frames = vec![catalogues.frame(&trace.start, None)];
    for record in &trace.steps {
        frames.push(catalogues.frame(&record.effects, Some(record)));
    }
    json!({
        "frames": frames,
        "machines": catalogues.machines.into_json(),
        "messages": catalogues.messages.into_json(),
        "sources": catalogues.sources.into_json(),
        "ending": report.failure.as_ref().and_then(ending),
    })
}
