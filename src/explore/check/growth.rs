//! Naming what kept growing, when a search is cut short.

use super::super::Growth;
use super::super::trace::name;
use super::model::Model;
use super::tables::FIRST_FIELD;
use crate::object::Map;
use crate::vm::Vm;

const SHOWN: usize = 4;

/// The fields, channels and crowds that were still taking new sizes late in the search, largest first.
pub fn growing(vm: &Vm, model: &Model) -> Vec<Growth> {
    let mut found: Vec<(usize, usize, Growth)> = Vec::new();
    let mut add = |size: usize, depth: usize, what: String, how: String| {
        found.push((size, depth, Growth { what, how }))
    };
    for (&machine, meanings) in &model.seats {
        let (owner, fields) = (
            name(vm, machine),
            &vm.classes[vm.heap.machines[machine].class].fields,
        );
        for (field, values) in fields
            .iter()
            .zip(meanings.aspects.iter().skip(FIRST_FIELD as usize))
        {
            let depth = values.last().map_or(0, |(_, &depth)| depth);
            add(
                values.len(),
                depth,
                format!("the field `{}` of {owner}", field.name),
                format!("{} values", values.len()),
            );
        }
        let mut longest = Map::new();
        for (letters, &depth) in &meanings.inboxes {
            let mut lengths = Map::new();
            letters
                .iter()
                .filter_map(|&letter| model.letters.get_index(letter as usize))
                .for_each(|(letter, _)| *lengths.entry(letter.from).or_insert(0) += 1);
            for (sender, length) in lengths {
                let best = longest.entry(sender).or_insert((0, 0));
                *best = if length > best.0 {
                    (length, depth)
                } else {
                    *best
                };
            }
        }
        for (sender, (length, depth)) in longest {
            let sender = sender.map_or("top level".to_owned(), |sender| name(vm, sender));
            add(
                length,
                depth,
                format!("the channel from {sender} to {owner}"),
                format!("up to {length} messages"),
            );
        }
        let locals = || {
            meanings
                .locals
                .iter()
                .rev()
                .filter_map(|(frozen, &depth)| Some((frozen.as_ref()?, depth)))
        };
        if let Some((frozen, depth)) = locals().max_by_key(|(frozen, _)| frozen.deferred.len()) {
            add(
                frozen.deferred.len(),
                depth,
                format!("the deferred messages of {owner}"),
                format!("up to {}", frozen.deferred.len()),
            );
        }
        if let Some((frozen, depth)) = locals().max_by_key(|(frozen, _)| frozen.made) {
            add(
                frozen.made as usize,
                depth,
                format!("the count of machines that {owner} has made"),
                format!("up to {}", frozen.made),
            );
        }
    }
    found.retain(|&(size, ..)| size > 2);
    found.sort_by(|one, other| (other.0, &one.2.what).cmp(&(one.0, &other.2.what)));
    let is_late = |depth: usize| depth + 2 >= model.depth * 3 / 4;
    let any_late = found.iter().any(|&(_, depth, _)| is_late(depth));
    found
        .into_iter()
        .filter(|&(_, depth, _)| is_late(depth) || !any_late)
        .take(SHOWN)
        .map(|(.., growth)| growth)
        .collect()
}
