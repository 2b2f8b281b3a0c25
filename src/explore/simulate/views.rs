//! What properties came to, remembered under all that they could have read.
//!
//! The *view* of a machine is its type, its life, its state, and those of its fields that any
//! property has been seen to read. Most steps change no view, or lead to views that have been
//! judged before. A property that reads anything else is not remembered.

use smallvec::SmallVec;

use crate::explore::session::test_property;
use crate::machine;
use crate::object::{ClassId, Handle, Machine, Map, OrderedMap, OrderedSet, Value};
use crate::runtime::runtime;
use crate::vm::{Outcome, PackedValues, Purpose, Read, Vm, mix};

/// Packing more values than this at each step would cost more than it saves.
pub const LARGEST: usize = 2000;
const MOST_REMEMBERED: usize = 1 << 20;

/// A field, by its type and its place.
pub type Field = (ClassId, usize);

/// The fields that properties have read. It only grows, and only between batches.
#[derive(Default)]
pub struct ReadFields(Vec<Field>);

impl ReadFields {
    pub fn extend(&mut self, fields: &[Field]) {
        for &field in fields {
            if let Err(place) = self.0.binary_search(&field) {
                self.0.insert(place, field);
            }
        }
    }

    /// None if they are too large, or cannot be packed.
    pub fn pack(&self, vm: &Vm, machine: Handle<Machine>) -> Option<PackedValues> {
        let Machine { class, fields, .. } = &vm.heap.machines[machine];
        let own = self.0.iter().filter(|field| field.0 == *class);
        let values: SmallVec<[Value; 8]> = own
            .filter_map(|field| fields.get(field.1).copied())
            .collect();
        let packed = PackedValues::pack(vm, &values, Purpose::Snapshot).ok();
        packed.filter(|packed| packed.size() <= LARGEST)
    }
}

/// A bit for each block.
#[derive(Default)]
struct Truths {
    is_known: u64,
    holds: u64,
}

#[derive(Default)]
pub struct Views {
    /// Nothing is to be remembered.
    is_plain: bool,
    /// A hash for each machine of this run. None stays for the rest of the run.
    hashes: OrderedMap<Handle<Machine>, Option<u64>>,
    /// Of all those, in the order of making.
    key: Option<u64>,
    /// By key, and for each 64 blocks.
    truths: Map<(u64, usize), Truths>,
    /// How many fields had been read when those were found.
    count_of_fields: usize,
    pub new_reads: Vec<Field>,
}

impl Views {
    pub fn new(is_plain: bool) -> Views {
        Views {
            is_plain,
            ..Views::default()
        }
    }

    pub fn begin(&mut self, read: &ReadFields) {
        self.hashes.clear();
        self.new_reads.clear();
        let count = read.0.len();
        if std::mem::replace(&mut self.count_of_fields, count) != count
            || self.truths.len() > MOST_REMEMBERED
        {
            self.truths.clear();
        }
    }

    pub fn hash(&self, machine: Handle<Machine>) -> Option<u64> {
        *self.hashes.get(&machine)?
    }

    /// Call it with the machines that steps have touched, before any property is tested.
    pub fn update(&mut self, vm: &Vm, read: &ReadFields, touched: &[Handle<Machine>]) {
        for &machine in touched {
            let hash = self.hashes.entry(machine).or_insert(Some(0));
            let class = vm.heap.machines[machine].class;
            let head = (
                machine,
                class,
                machine::life(vm, machine),
                machine::state(vm, machine),
            );
            *hash = hash
                .and_then(|_| read.pack(vm, machine))
                .map(|fields| mix((head, fields)));
        }
        let order = machine::all(vm).fold(0, |hash, machine| mix((hash, machine)));
        let add = |sum: u64, hash: &Option<u64>| Some(sum.wrapping_add((*hash)?));
        self.key = self.hashes.values().try_fold(order, add);
    }

    /// Whether a block holds. Each has its own number.
    pub fn test(
        &mut self,
        vm: &mut Vm,
        read: &ReadFields,
        number: usize,
        block: Value,
    ) -> Outcome<bool> {
        let Some(key) = self.key else {
            return test_property(vm, block);
        };
        let bit = 1 << (number % 64);
        let key = (key, number / 64);
        if let Some(known) = self.truths.get(&key).filter(|it| it.is_known & bit != 0) {
            return Ok(known.holds & bit != 0);
        }
        let times_told = runtime(vm).times_told;
        vm.reads = Some(OrderedSet::default());
        let holds = test_property(vm, block);
        let reads = vm.reads.take().unwrap_or_default();
        let holds = holds?;
        let mut is_covered = times_told == runtime(vm).times_told;
        for one in reads {
            is_covered &= self.covers(vm, read, one);
        }
        if is_covered && !self.is_plain {
            let known = self.truths.entry(key).or_default();
            known.is_known |= bit;
            known.holds |= if holds { bit } else { 0 };
        }
        Ok(holds)
    }

    /// Whether the views hold what was read. If they could have, that is noted.
    fn covers(&mut self, vm: &Vm, read: &ReadFields, one: Read) -> bool {
        match one {
            Read::MachineSet => true,
            Read::State(machine) | Read::Alive(machine) => self.hashes.contains_key(&machine),
            Read::Field(machine, place) => {
                let field = (vm.heap.machines[machine].class, place);
                let is_known = read.0.binary_search(&field).is_ok();
                if !is_known && !self.new_reads.contains(&field) {
                    self.new_reads.push(field);
                }
                is_known && self.hashes.contains_key(&machine)
            }
            Read::Watchers(_) | Read::Side(_) | Read::Whole(_) | Read::Partition => false,
        }
    }
}
