//! What the page shows at each step, as data for its script. What recurs is listed once, and named by its place.

use serde_json::{Value as Json, json};

use crate::explore::{Cause, EffectsText, MachineText, MessageText, Report, Trace, TraceStep};
use crate::object::OrderedMap;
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
    let timers = machine
        .timers
        .iter()
        .map(|timer| format!("{timer} is armed"));
    let deferred = machine
        .deferred
        .iter()
        .map(|note| format!("`{}` is deferred", note.text()));
    json!({
        "name": machine.name,
        "type": machine.class,
        "state": machine.state,
        "down": machine.down,
        "fields": machine.fields,
        "remarks": timers.chain(deferred).collect::<Json>(),
    })
}

fn message(note: &MessageText) -> Json {
    json!({ "text": note.text(), "from": note.sender(), "to": note.to })
}

pub fn frames(report: &Report, story: &Trace) -> Json {
    let [mut machines, mut messages, mut sources] = <[Catalogue; 3]>::default();
    let records = [None].into_iter().chain(story.steps.iter().map(Some));
    let frame = |(effects, record): (&EffectsText, Option<&TraceStep>)| {
        let taken = record.map(|record| &record.taken);
        let actor = taken.map(|taken| taken.message.to.as_str());
        let handlers = effects.handlers.iter().map(|span| {
            // The first line gets back the indent that the others have.
            let indent = span.before().rsplit('\n').next().filter(|lead| lead.trim().is_empty()).unwrap_or_default();
            sources.place(
                json!({ "file": span.source.name, "line": span.line(), "text": format!("{indent}{}", span.text()) }),
            )
        });
        let failing = effects.error.as_ref().and_then(|error| error.span());
        json!({
            "happened": taken.map_or("The start".to_owned(), ToString::to_string),
            "actor": actor,
            "deferred": record.is_some_and(sequence::is_deferred),
            "effects": text::effects(effects, actor).iter().map(|line| line.trim_start()).collect::<Json>(),
            "handlers": handlers.collect::<Json>(),
            "failing": failing.map(|span| json!({ "file": span.source.name, "line": span.line() })),
            "machines": effects.after.machines.iter().map(|it| machines.place(machine(it))).collect::<Json>(),
            "flying": effects.after.in_flight.iter().map(|note| messages.place(message(note))).collect::<Json>(),
            "sent": effects.older_and_newer().1.len(),
        })
    };
    let frames: Json = story.effects().zip(records).map(frame).collect();
    let ending = report
        .failure
        .as_ref()
        .and_then(|failure| match &failure.cause {
            Cause::Error(error, _) => Some(error.draw(false)),
            Cause::Broken(_) => {
                let source = failure
                    .span
                    .as_ref()
                    .map(|span| format!("\n{}", span.text()))
                    .unwrap_or_default();
                text::moral(failure).map(|moral| moral + &source)
            }
        });
    json!({
        "frames": frames,
        "machines": machines.into_json(),
        "messages": messages.into_json(),
        "sources": sources.into_json(),
        "ending": ending,
    })
}
