//! Runs in the Informal Trace Format, with which a model can drive the tests of another program.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::script::Script;
use crate::explore::options::Options;
use crate::explore::pending::{Pending, Subject};
use crate::explore::snapshot::Snapshot;
use crate::explore::state_text::name;
use crate::explore::stepper::Stepper;
use crate::explore::taken::Taken;
use crate::library::brief;
use crate::machine::{self, Choices, Event, Message, TimerKind, linearizable, monitor, partition};
use crate::object::{Handle, Machine, Object, Value};
use crate::runtime::{self, Runtime, runtime};
use crate::source::{Error, write_whole};
use crate::vm::{Outcome, Vm};

const EXTENSION: &str = ".itf.json";
/// Readers of JSON stop at about 128 levels, of which a Dict takes three.
const DEEPEST: usize = 32;
/// Data that shares much could unfold without end.
const MOST_VALUES: usize = 1 << 20;

/// A folder that takes a file for each run.
pub struct Folder(PathBuf);

impl Folder {
    /// The runs of an earlier simulation are removed, so that none is taken for one of this.
    pub fn open(path: &Path) -> Result<Folder, Error> {
        let clear = || {
            std::fs::create_dir_all(path)?;
            for entry in path.read_dir()? {
                let entry = entry?;
                if entry.file_name().to_str().is_some_and(is_the_name_of_a_run) {
                    std::fs::remove_file(entry.path())?;
                }
            }
            Ok(())
        };
        let failed = |reason| Error::io(format!("cannot write into {}", path.display()), &reason);
        clear().map(|()| Folder(path.to_owned())).map_err(failed)
    }

    /// With no `number` it is the run that fails.
    pub fn write(
        &self,
        number: Option<usize>,
        states: Vec<Json>,
        loop_start: Option<usize>,
    ) -> Result<(), Error> {
        let mut trace = json!({
            "#meta": {
                "format": "ITF",
                "format-description": "https://apalache-mc.org/docs/adr/015adr-trace.html",
                "description": "Written by heretcl simulate",
                "status": if number.is_some() { "ok" } else { "violation" },
            },
            "vars": ["step", "machines", "messages"],
            "states": states,
        });
        if let Some(start) = loop_start {
            trace["loop"] = start.into();
        }
        let stem = number.map_or("failure".to_owned(), |number| format!("run-{number:04}"));
        write_whole(&self.0.join(stem + EXTENSION), &format!("{trace}\n"))
    }
}

fn is_the_name_of_a_run(name: &str) -> bool {
    let is_numbered = |stem: &str| {
        stem.strip_prefix("run-")
            .is_some_and(|it| it.parse::<u64>().is_ok())
    };
    name.strip_suffix(EXTENSION)
        .is_some_and(|stem| stem == "failure" || is_numbered(stem))
}

/// Takes a run again, and answers its states.
pub fn states(
    vm: &mut Vm,
    origin: &Snapshot,
    options: &Options,
    script: &Script,
) -> Outcome<Vec<Json>> {
    origin.restore(vm)?;
    let mut stepper = Stepper::new(vm, options.rules);
    let begun = stepper.begin(vm, Choices::Given(script.start_choices.clone()))?;
    let mut states = vec![state(vm, 0, happening("start", "", None), &begun)];
    for pick in &script.picks {
        vm.tick()?;
        let pending = stepper.pending(vm).get(pick.place()).copied();
        let pending = pending
            .ok_or_else(|| Error::internal("a run has turned out otherwise when taken again"))?;
        let step = about_to_happen(vm, pending);
        let taken = stepper.take(vm, pending, pick.manner())?;
        states.push(state(vm, states.len(), step, &taken));
    }
    Ok(states)
}

/// Every step has every key, for readers that have types.
fn happening(action: &str, machine: &str, message: Option<Json>) -> Json {
    let mut step = json!({ "action": action, "machine": machine });
    let message = message.unwrap_or_else(|| json!({ "from": "", "message": "", "words": [] }));
    for key in ["from", "message", "words"] {
        step[key] = message[key].clone();
    }
    step
}

fn about_to_happen(vm: &Vm, Pending { action, subject }: Pending) -> Json {
    let signal = |selector: &str| json!({ "from": "", "message": selector, "words": [] });
    let brought = match (subject, subject.timer(vm)) {
        (Subject::Message(place), _) => Some(message(vm, Runtime::of(vm).message_at(place))),
        (_, Some(TimerKind::Carrying(carried))) => Some(message(vm, carried)),
        (_, Some(timer)) => Some(signal(timer.name().map_or("timeout", |name| name.text()))),
        _ => None,
    };
    let machine = subject.machine(vm).map(|it| name(vm, it));
    happening(action.word(), &machine.unwrap_or_default(), brought)
}

fn state(vm: &mut Vm, index: usize, mut step: Json, taken: &Taken) -> Json {
    step["time"] = integer(runtime::clock(vm).now() / 1000);
    let queue = runtime(vm).queue();
    let older = queue.len().saturating_sub(taken.sent);
    let sent: Vec<_> = queue
        .range(older..)
        .filter_map(Event::message)
        .cloned()
        .collect();
    step["sent"] = sent.iter().map(|it| message(vm, it)).collect();
    let announcement = |it| {
        let mut announcement = message(vm, it);
        announcement["to"] = "".into();
        announcement
    };
    step["announced"] = taken.probe.announced.iter().map(announcement).collect();
    step["chosen"] = words(vm, &taken.probe.chosen);
    let split = partition::present(vm).map(|split| split.text());
    step["cut"] = split.map_or(json!([]), |split| {
        let one_way = json!({ "from": split.first, "to": split.second });
        let back = split
            .is_both_ways
            .then(|| json!({ "from": split.second, "to": split.first }));
        [one_way].into_iter().chain(back).collect()
    });
    let machines = machine::all(vm).filter(|&it| !linearizable::is_its_monitor(vm, it));
    let in_flight = Runtime::of(vm)
        .in_flight()
        .filter(|(_, it)| machine::is_alive(vm, it.to));
    json!({
        "#meta": { "index": index },
        "step": step,
        "machines": { "#map": machines.map(|it| json!([name(vm, it), machine(vm, it)])).collect::<Json>() },
        "messages": in_flight.map(|(_, it)| message(vm, it)).collect::<Json>(),
    })
}

fn machine(vm: &Vm, machine: Handle<Machine>) -> Json {
    let Machine { class, fields, .. } = &vm.heap.machines[machine];
    let hidden = usize::from(monitor::is_monitor(vm, machine));
    let fields = vm.classes[*class].fields.iter().zip(fields).skip(hidden);
    json!({
        "type": vm.classes[*class].name.text(),
        "state": machine::state(vm, machine).map_or("", |state| state.text()),
        "alive": machine::is_alive(vm, machine),
        "fields": fields.map(|(field, &it)| (field.name.text(), whole(vm, it))).collect::<Json>(),
    })
}

fn message(vm: &Vm, message: &Message) -> Json {
    json!({
        "from": message.from.map(|from| name(vm, from)).unwrap_or_default(),
        "to": name(vm, message.to),
        "message": message.selector.text(),
        "words": words(vm, &message.words),
    })
}

fn words(vm: &Vm, words: &[Value]) -> Json {
    words.iter().map(|&word| whole(vm, word)).collect()
}

fn integer(number: impl ToString) -> Json {
    json!({ "#bigint": number.to_string() })
}

fn whole(vm: &Vm, value: Value) -> Json {
    part(vm, value, 0, &mut 0)
}

fn part(vm: &Vm, value: Value, depth: usize, count: &mut usize) -> Json {
    *count += 1;
    let is_too_much = depth == DEEPEST || *count > MOST_VALUES;
    let mut inner = |value| part(vm, value, depth + 1, count);
    match value {
        Value::Nil | Value::True => value.is_true().into(),
        Value::Integer(number) => integer(number),
        _ if let Some(text) = vm.heap.spelling(value) => text.into(),
        _ if let Some(Object::Big(number)) = vm.heap.as_object(value) => integer(number),
        _ if is_too_much => json!({ "#unserializable": "..." }),
        Value::Array(array) => vm
            .heap
            .items(array)
            .iter()
            .map(|&item| inner(item))
            .collect(),
        Value::Set(table) => {
            json!({ "#set": vm.heap.sorted(table).map(|it| inner(it.0)).collect::<Json>() })
        }
        Value::Dict(table) => {
            let entries = vm
                .heap
                .sorted(table)
                .map(|(key, value)| json!([inner(key), inner(value)]));
            json!({ "#map": entries.collect::<Json>() })
        }
        Value::Instance(instance) => {
            let instance = &vm.heap.instances[instance];
            let fields = vm.classes[instance.class]
                .fields
                .iter()
                .zip(&instance.fields);
            fields
                .map(|(field, &value)| (field.name.text(), inner(value)))
                .collect()
        }
        _ => json!({ "#unserializable": brief(vm, value) }),
    }
}
