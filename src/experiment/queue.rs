//! A priority queue: a binary heap in an Array, with three elements for each entry.
//!
//! Comparing may fail, or run a script's code. So each change is planned first, and then made at once.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::class::{Class, Methods, fields, set_fields};
use crate::library::{self, merge_sort, operand};
use crate::object::{Array, Handle, Items, Value, compare_numbers};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static QUEUE: Class = Class {
    name: "PriorityQueue",
    help: "After `use PriorityQueue`: values that come out least priority first, and equal ones in order of adding.",
    fields: &["entries", "added"],
    mixin: Some("Enumerator"),
    methods: Methods(
        &[
            Native::new(
                "add",
                &["PRIORITY", "VALUE"],
                add,
                "Adds VALUE, and answers the queue.",
            ),
            Native::new(
                "top",
                &[],
                |vm, it, _| Ok(first(vm, it)?.map(|[.., value]| value).into()),
                "The value that is next, or nil.",
            ),
            Native::new(
                "topPriority",
                &[],
                |vm, it, _| Ok(first(vm, it)?.map(|[priority, ..]| priority).into()),
                "The priority of that value, or nil.",
            ),
            Native::new(
                "pop",
                &[],
                pop,
                "Removes the value that is next, and answers it.",
            ),
            Native::new(
                "size",
                &[],
                |vm, it, _| Ok(Value::size(entries(vm, it)?.len())),
                "How many values it has.",
            ),
            Native::new(
                "empty",
                &[],
                |vm, it, _| Ok(entries(vm, it)?.is_empty().into()),
                "Whether it has none.",
            ),
            Native::new(
                "each",
                &["PROC"],
                each,
                "Calls PROC with each value, in the order that they would come out.",
            ),
        ],
        &[],
    ),
    ..Class::BARE
};

/// A priority, how many entries were added before, and a value.
type Entry = [Value; 3];
type Path = SmallVec<[usize; 32]>;

fn entries(vm: &Vm, queue: Value) -> Result<&[Entry], Error> {
    match fields(vm, queue)? {
        [Value::Nil] => Ok(&[]),
        [entries] => Ok(operand::items(vm, entries)?.as_chunks().0),
    }
}

fn first(vm: &Vm, queue: Value) -> Result<Option<Entry>, Error> {
    Ok(entries(vm, queue)?.first().copied())
}

/// The entries as they were when a change was begun.
struct Heap {
    array: Handle<Array>,
    size: usize,
}

impl Heap {
    fn of(vm: &mut Vm, queue: Value) -> Result<Heap, Error> {
        let [mut array] = fields(vm, queue)?;
        if array == Value::Nil {
            array = vm.heap.array(Items::new());
            set_fields(vm, queue, 0, &[array])?;
        }
        vm.hold(array);
        Ok(Heap {
            size: entries(vm, queue)?.len(),
            array: operand::array(vm, array)?,
        })
    }

    fn get(&self, vm: &Vm, place: usize) -> Entry {
        vm.heap.items(self.array).as_chunks().0[place]
    }

    fn is_before(&self, vm: &mut Vm, one: Entry, other: Entry) -> Outcome<bool> {
        let order = match vm.heap.compare_simple(one[0], other[0]) {
            Some(order) => order,
            None => library::order(vm, one[0], other[0])?,
        };
        if vm.heap.items(self.array).len() != 3 * self.size {
            let message = "the queue was changed while its priorities were compared";
            return Err(Error::new(Kind::Type, message).into());
        }
        let by_age = || compare_numbers(&vm.heap, one[1], other[1]).unwrap_or(Ordering::Equal);
        Ok(order.then_with(by_age).is_lt())
    }

    /// Gives it `size` entries. Each place on the path gets what was at the next, and the last `entry`.
    fn shift(&self, vm: &mut Vm, size: usize, path: &[usize], entry: Entry) -> Result<(), Error> {
        let items = vm.heap.items_mut(self.array)?;
        items.resize(3 * size, Value::Nil);
        let entries = items.as_chunks_mut().0;
        for pair in path.windows(2) {
            entries[pair[0]] = entries[pair[1]];
        }
        if let Some(place) = path.last().and_then(|&place| entries.get_mut(place)) {
            *place = entry;
        }
        Ok(())
    }
}

fn add(vm: &mut Vm, queue: Value, operands: &[Value]) -> Outcome<Value> {
    let heap = Heap::of(vm, queue)?;
    let added = match fields(vm, queue)? {
        [_, Value::Integer(added)] => added,
        _ => 0,
    };
    // Like a key, a priority must not change while it is there.
    let priority = vm.heap.copy_key(operands[0])?;
    let entry = [vm.hold(priority), Value::Integer(added), operands[1]];
    let mut place = heap.size;
    let mut path = Path::from_elem(place, 1);
    while place > 0 && heap.is_before(vm, entry, heap.get(vm, (place - 1) / 2))? {
        place = (place - 1) / 2;
        path.push(place);
    }
    set_fields(vm, queue, 1, &[Value::Integer(added.wrapping_add(1))])?;
    heap.shift(vm, heap.size + 1, &path, entry)?;
    vm.heap.charge(size_of::<Entry>());
    Ok(queue)
}

fn pop(vm: &mut Vm, queue: Value, _: &[Value]) -> Outcome<Value> {
    let heap = Heap::of(vm, queue)?;
    let size = heap.size.checked_sub(1);
    let size =
        size.ok_or_else(|| Error::new(Kind::Index, "an empty PriorityQueue has nothing to pop"))?;
    let value = vm.hold(heap.get(vm, 0)[2]);
    let last = heap.get(vm, size).map(|part| vm.hold(part));
    let plain = vm.heap.items(heap.array).as_chunks().0;
    let path = way_down(size, |one, other| {
        is_plainly_before(&plain[one], &plain[other]).ok_or(())
    });
    let path = path.or_else(|()| {
        way_down(size, |one, other| {
            heap.is_before(vm, heap.get(vm, one), heap.get(vm, other))
        })
    })?;
    heap.shift(vm, size, &path, last)?;
    if size == 0 {
        // To the checker, it is then just like a new one.
        set_fields(vm, queue, 0, &[Value::Nil; 2])?;
    }
    Ok(value)
}

/// The places from the top to where the entry at `last` belongs.
fn way_down<E>(
    last: usize,
    mut is_before: impl FnMut(usize, usize) -> Result<bool, E>,
) -> Result<Path, E> {
    let mut path = Path::from_elem(0, 1);
    let mut child = 1;
    while child < last {
        child += usize::from(child + 1 < last && is_before(child + 1, child)?);
        if !is_before(child, last)? {
            break;
        }
        path.push(child);
        child = 2 * child + 1;
    }
    Ok(path)
}

/// The answer for priorities that are different numbers of one kind, as most are.
#[inline]
fn is_plainly_before(one: &Entry, other: &Entry) -> Option<bool> {
    match (one, other) {
        ([Value::Integer(one), ..], [Value::Integer(other), ..]) if one != other => {
            Some(one < other)
        }
        ([Value::Float(one), ..], [Value::Float(other), ..]) if one.get() != other.get() => {
            Some(one.get().partial_cmp(&other.get())?.is_lt())
        }
        _ => None,
    }
}

fn each(vm: &mut Vm, queue: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    let mut sorted = entries(vm, queue)?.to_vec();
    if sorted.is_empty() {
        return Ok(queue);
    }
    for &part in sorted.as_flattened() {
        vm.hold(part);
    }
    let heap = Heap::of(vm, queue)?;
    merge_sort(&mut sorted, |one, other| heap.is_before(vm, other, one))?;
    for [.., value] in sorted {
        vm.call(proc, &[value])?;
    }
    Ok(queue)
}
