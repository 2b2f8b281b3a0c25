//! How each node bears on each member, as hashes that no renaming changes.
//!
//! The *weight* of a member in a node is a hash of that node in which the member is marked, and all
//! other members look alike. If `n1` has voted for `n2`, then `n2` has the same weight in that node
//! as `n3` has once the two are swapped.

use std::cell::Cell;

use super::{MachineSymmetry, Symmetry};
use crate::explore::check::interner::Interner;
use crate::explore::check::state_form::MachineSet;
use crate::explore::pending::Awaited;
use crate::machine::Split;
use crate::machine::network::Network;
use crate::machine::symmetry::{MOST_MEMBERS, MemberSet, Members, Renaming};
use crate::object::{Handle, Machine, Name};
use crate::source::Error;
use crate::vm::{Disguise, Mention, Vm, mix};

/// Members are sorted first by these bits, which come from their local states alone. So a step
/// that changes only what is in flight seldom needs a renaming.
const LEADING_BITS: u32 = 0x3f << 26;
/// Those, and room for the sum of some weights.
const SPARE_BITS: u32 = 9;

/// That of a local state, a label or a split.
#[derive(Clone, Copy)]
pub struct Sketch {
    /// With no member marked.
    pub base: u32,
    /// What marking each member adds to that.
    pub marks: [u32; MOST_MEMBERS],
    pub mentions: MemberSet,
    /// Two members with equal marks can be swapped in it. That is not so of `{a b, c d}`.
    pub is_separable: bool,
}

/// That of a node.
#[derive(Clone, Copy)]
pub struct Outline {
    pub base: u32,
    /// It is separable, and makes no member bear on another. Among such nodes no tie matters.
    pub is_plain: bool,
    pub mentions: MemberSet,
    pub is_separable: bool,
}

/// `shape` hashes something of `machine`.
fn sketch(
    vm: &Vm,
    members: &Members,
    machine: Option<Handle<Machine>>,
    shape: impl Fn(Disguise) -> u64,
) -> Sketch {
    let owner = machine.and_then(|it| members.mentioned(&vm.heap, Mention::Machine(it)));
    let owner = owner.map(|(member, _)| member);
    let mentions = Cell::new(MemberSet::default());
    let with_mark = |marked: Option<usize>| {
        let disguise = |mention: Mention| {
            let (member, rest) = members.mentioned(&vm.heap, mention)?;
            mentions.set(mentions.get().with(member));
            Some(mix((
                members.group_of(member),
                Some(member) == owner,
                Some(member) == marked,
                rest,
            )))
        };
        let name = machine.map(|it| disguise(Mention::Machine(it)).unwrap_or(mix(it)));
        mix((name, shape(&disguise))) as u32
    };
    let base = with_mark(None);
    let mut marks = [0; MOST_MEMBERS];
    for member in mentions
        .get()
        .iter()
        .filter(|&member| Some(member) != owner)
    {
        marks[member] = with_mark(Some(member)).wrapping_sub(base);
    }
    Sketch {
        base,
        marks,
        mentions: mentions.get(),
        is_separable: true,
    }
}

impl Sketch {
    /// Swaps of the members that it cannot tell apart, enough to make any order of them.
    fn ties(&self) -> Vec<Renaming> {
        let marked = || {
            self.mentions
                .iter()
                .filter(|&member| self.marks[member] != 0)
        };
        let swap_with_next = |one: usize| {
            let other = marked().find(|&other| other > one && self.marks[other] == self.marks[one]);
            other.map(|other| Renaming::NONE.swapping(one, other))
        };
        marked().filter_map(swap_with_next).collect()
    }

    fn count_of_marks(&self) -> usize {
        self.marks.iter().filter(|&&mark| mark != 0).count()
    }

    /// Adds a message that has this place in its channel.
    fn add(&mut self, message: &Sketch, place: usize) {
        let factor = mix(place) as u32 | 1;
        self.base = self.base.wrapping_add(message.base.wrapping_mul(factor));
        for (own, mark) in self.marks.iter_mut().zip(message.marks) {
            *own = own.wrapping_add(mark.wrapping_mul(factor));
        }
        self.mentions = self.mentions.and(message.mentions);
        self.is_separable &= message.is_separable;
    }
}

impl Symmetry {
    /// Outlines all that has been numbered since the last time.
    pub fn catch_up(&mut self, vm: &mut Vm, interner: &Interner) -> Result<(), Error> {
        for awaited in interner.labels.0.keys().skip(self.label_sketches.len()) {
            let mut sketch = match awaited {
                Awaited::Message(it) => sketch(vm, &self.members, Some(it.to), |disguise| {
                    it.shape(disguise)
                }),
                Awaited::Timer(machine, it) => {
                    sketch(vm, &self.members, Some(*machine), |disguise| {
                        it.shape(disguise)
                    })
                }
            };
            sketch.is_separable = sketch.count_of_marks() < 2;
            self.label_sketches.push(sketch);
        }
        for split in &interner.splits[self.split_sketches.len()..] {
            self.split_sketches.push(self.sketch_split(vm, split));
        }
        for set in interner.machine_sets.0.keys().skip(self.is_set_named.len()) {
            self.is_set_named.push(self.is_named(vm, set));
        }
        for (&machine, _) in &interner.machines[self.machines.len()..] {
            let owner = self.members.mentioned(&vm.heap, Mention::Machine(machine));
            let owner = owner.map(|(member, _)| member);
            self.machines.push(MachineSymmetry {
                owner,
                ..MachineSymmetry::default()
            });
        }
        for index in 0..self.machines.len() {
            self.sketch_locals(vm, interner, index)?;
            self.outline_nodes(interner, index);
        }
        Ok(())
    }

    fn sketch_locals(
        &mut self,
        vm: &mut Vm,
        interner: &Interner,
        index: usize,
    ) -> Result<(), Error> {
        let locals = &interner.machines[index].locals.0;
        let sketches = &mut self.machines[index].local_sketches;
        for local in sketches.len()..locals.len() {
            let machine = interner.machine(index as u32);
            let packed = interner.machines[index].locals.get(local as u32).as_ref();
            let shape = |disguise: Disguise| packed.map_or(0, |it| it.shape(vm, disguise));
            let mut sketch = sketch(vm, &self.members, Some(machine), shape);
            for swap in sketch.ties() {
                let swapped = packed
                    .map(|it| it.renamed(vm, &self.members, swap))
                    .transpose()?;
                sketch.is_separable &= swapped.as_ref() == packed;
            }
            sketches.push(sketch);
        }
        Ok(())
    }

    fn outline_nodes(&mut self, interner: &Interner, index: usize) {
        let count = self.count();
        let is_ordered = interner.tables.rules.network == Network::Fifo;
        let machine = &mut self.machines[index];
        for node in &interner.tables.machines[index].nodes[machine.outlines.len()..] {
            let mut sketch = machine.local_sketches[node.local as usize];
            let lead = sketch.base & LEADING_BITS;
            let sender = |label: u32| interner.labels.message(label).from;
            let inbox = interner.machines[index].inboxes.get(node.inbox);
            for channel in inbox.chunk_by(|&one, &other| is_ordered && sender(one) == sender(other))
            {
                for (place, &label) in channel.iter().enumerate() {
                    sketch.add(&self.label_sketches[label as usize], place);
                }
            }
            let Sketch {
                base,
                marks,
                mentions,
                is_separable,
            } = sketch;
            let is_about_owner = |owner| mentions.iter().all(|member| member == owner);
            machine.outlines.push(Outline {
                base,
                is_plain: is_separable && machine.owner.is_none_or(is_about_owner),
                mentions,
                is_separable,
            });
            machine
                .weights
                .extend((0..count).map(|member| match marks[member] {
                    // A machine that does not exist has a column only by chance.
                    _ if node.local == 0 => 0,
                    0 if machine.owner != Some(member) => 0,
                    mark if machine.owner == Some(member) => {
                        lead | mix((base, mark)) as u32 >> SPARE_BITS
                    }
                    mark => mix((base, mark)) as u32 >> SPARE_BITS,
                }));
        }
    }

    fn sketch_split(&self, vm: &Vm, split: &Split) -> Sketch {
        let shape = |disguise: Disguise| {
            let side = |names: &[Name]| {
                let texts = names.iter().map(|name| name.text());
                let shapes =
                    texts.map(|text| mix(disguise(Mention::Text(&text)).unwrap_or(mix(&text))));
                mix(shapes.fold(0, u64::wrapping_add))
            };
            let sides = [side(&split.first), side(&split.second)];
            if split.is_both_ways {
                sides[0].wrapping_add(sides[1])
            } else {
                mix(sides)
            }
        };
        let mut sketch = sketch(vm, &self.members, None, shape);
        // Two sides that look alike give all their members one mark.
        sketch.is_separable = !split.is_both_ways || split.first.len() != split.second.len();
        sketch
    }

    /// Whether it has more or less than each member once, with one type for each group.
    fn is_named(&self, vm: &Vm, set: &MachineSet) -> bool {
        let mut types = vec![None; self.members.groups.len()];
        let mut count = 0;
        for &(machine, class) in set.present.iter().chain(&set.forgotten) {
            if let Some((member, rest)) =
                self.members.mentioned(&vm.heap, Mention::Machine(machine))
            {
                count += 1;
                if rest != 0 || *types[self.members.group_of(member)].get_or_insert(class) != class
                {
                    return true;
                }
            }
        }
        count != self.count() || !set.forgotten.is_empty()
    }
}
