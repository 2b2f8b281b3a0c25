//! What was still taking new sizes when a search was cut short. `probing` tests these suspects.

use super::interner::{Interner, MachineNumbers};
use super::tables::FIRST_FIELD;
use crate::explore::report::{Growth, Measure};
use crate::explore::state_text::name;
use crate::machine::PackedMachine;
use crate::object::{Handle, Machine, Map};
use crate::vm::Vm;

struct Suspect {
    /// The depth of the search when it came to its size.
    depth: usize,
    growth: Growth,
}

impl Suspect {
    fn new(owner: &str, measure: Measure, size: usize, depth: usize) -> Suspect {
        let (what, how) = match &measure {
            Measure::Field(name) => (
                format!("the field `{name}` of {owner}"),
                format!("{size} values"),
            ),
            Measure::Channel(sender) => (
                format!("the channel from {sender} to {owner}"),
                format!("up to {size} messages"),
            ),
            Measure::Deferred => (
                format!("the deferred messages of {owner}"),
                format!("up to {size}"),
            ),
            Measure::Made => (
                format!("the count of machines that {owner} has made"),
                format!("up to {size}"),
            ),
        };
        let machine = owner.to_owned();
        Suspect {
            depth,
            growth: Growth {
                what,
                how,
                machine,
                measure,
                size,
            },
        }
    }
}

/// The fields, channels and counts that were still taking new sizes late in the search, largest
/// first.
pub fn growing(vm: &Vm, interner: &Interner) -> Vec<Growth> {
    let mut suspects = Vec::new();
    for (&machine, numbers) in &interner.machines {
        let owner = name(vm, machine);
        suspects.extend(fields(vm, &owner, numbers));
        suspects.extend(channels(vm, &owner, numbers, interner));
        suspects.extend(greatest(
            &owner,
            numbers,
            Measure::Deferred,
            PackedMachine::count_of_deferred,
        ));
        suspects.extend(greatest(
            &owner,
            numbers,
            Measure::Made,
            PackedMachine::count_of_made,
        ));
    }
    suspects.retain(|suspect| suspect.growth.size > 1);
    let is_late = |suspect: &Suspect| suspect.depth + 2 >= interner.depth * 3 / 4;
    if suspects.iter().any(is_late) {
        suspects.retain(is_late);
    }
    let mut growing: Vec<Growth> = suspects.into_iter().map(|it| it.growth).collect();
    growing.sort_by(|one, other| other.size.cmp(&one.size).then(one.what.cmp(&other.what)));
    growing
}

fn fields(vm: &Vm, owner: &str, numbers: &MachineNumbers) -> Vec<Suspect> {
    let Some(latest) = numbers.locals.0.keys().flatten().next_back() else {
        return Vec::new();
    };
    let values = numbers.aspects.iter().skip(FIRST_FIELD as usize);
    let mut suspects = Vec::new();
    for (field, values) in vm.classes[latest.class()].fields.iter().zip(values) {
        let count = values.0.len();
        let depth = values.0.last().map_or(0, |(_, &depth)| depth);
        suspects.push(Suspect::new(
            owner,
            Measure::Field(field.name.to_string()),
            count,
            depth,
        ));
    }
    suspects
}

fn channels(vm: &Vm, owner: &str, numbers: &MachineNumbers, interner: &Interner) -> Vec<Suspect> {
    let mut longest: Map<Option<Handle<Machine>>, (usize, usize)> = Map::new();
    for (messages, &depth) in &numbers.inboxes.0 {
        let mut lengths = Map::new();
        for &message in messages {
            *lengths
                .entry(interner.labels.message(message).from)
                .or_insert(0) += 1;
        }
        for (sender, length) in lengths {
            let best = longest.entry(sender).or_default();
            if length > best.0 {
                *best = (length, depth);
            }
        }
    }
    let mut suspects = Vec::new();
    for (sender, (length, depth)) in longest {
        let sender = sender.map_or("top level".to_owned(), |sender| name(vm, sender));
        suspects.push(Suspect::new(owner, Measure::Channel(sender), length, depth));
    }
    suspects
}

/// The first local state in which `measure` is at its greatest.
fn greatest(
    owner: &str,
    numbers: &MachineNumbers,
    what: Measure,
    measure: fn(&PackedMachine) -> usize,
) -> Option<Suspect> {
    let locals = numbers.locals.0.iter().rev();
    let sizes = locals.filter_map(|(packed, &depth)| Some((measure(packed.as_ref()?), depth)));
    let (size, depth) = sizes.max_by_key(|&(size, _)| size)?;
    Some(Suspect::new(owner, what, size, depth))
}
