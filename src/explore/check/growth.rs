//! Naming what kept growing, when a search is cut short.

use super::interner::{Interner, MachineNumbers};
use super::tables::FIRST_FIELD;
use crate::explore::report::Growth;
use crate::explore::state_text::name;
use crate::machine::PackedMachine;
use crate::object::{Handle, Machine, Map};
use crate::vm::Vm;

const SHOWN: usize = 4;

struct Suspect {
    size: usize,
    /// The depth of the search when it came to that size.
    depth: usize,
    growth: Growth,
}

impl Suspect {
    fn new(size: usize, depth: usize, what: String, how: String) -> Suspect {
        Suspect {
            size,
            depth,
            growth: Growth { what, how },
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
        let deferred = format!("the deferred messages of {owner}");
        suspects.extend(greatest(
            numbers,
            deferred,
            PackedMachine::count_of_deferred,
        ));
        let made = format!("the count of machines that {owner} has made");
        suspects.extend(greatest(numbers, made, PackedMachine::count_of_made));
    }
    suspects.retain(|suspect| suspect.size > 2);
    suspects.sort_by(|one, other| {
        other
            .size
            .cmp(&one.size)
            .then(one.growth.what.cmp(&other.growth.what))
    });
    let is_late = |suspect: &Suspect| suspect.depth + 2 >= interner.depth * 3 / 4;
    if suspects.iter().any(is_late) {
        suspects.retain(is_late);
    }
    suspects
        .into_iter()
        .take(SHOWN)
        .map(|suspect| suspect.growth)
        .collect()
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
        let what = format!("the field `{}` of {owner}", field.name);
        suspects.push(Suspect::new(count, depth, what, format!("{count} values")));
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
        let what = format!("the channel from {sender} to {owner}");
        suspects.push(Suspect::new(
            length,
            depth,
            what,
            format!("up to {length} messages"),
        ));
    }
    suspects
}

/// The first local state in which `measure` is at its greatest.
fn greatest(
    numbers: &MachineNumbers,
    what: String,
    measure: fn(&PackedMachine) -> usize,
) -> Option<Suspect> {
    let locals = numbers.locals.0.iter().rev();
    let sizes = locals.filter_map(|(packed, &depth)| Some((measure(packed.as_ref()?), depth)));
    let (size, depth) = sizes.max_by_key(|&(size, _)| size)?;
    Some(Suspect::new(size, depth, what, format!("up to {size}")))
}
