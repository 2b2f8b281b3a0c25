//! The machines that a script says are interchangeable, and what it is to rename them.

use std::ops::Range;

use super::population::{record, reserve};
use super::record::Life;
use crate::heretcl::Stream;
use crate::library::operand;
use crate::object::{ClassId, Handle, Heap, Machine, Map, Name, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Extension, Mention, Outcome, Vm, mix};

/// So that a renaming fits in a word. Any more than these keep their names.
pub const MOST_MEMBERS: usize = 16;

/// Four bits for each member say which member it becomes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Renaming(u64);

/// Some of the members, with all four bits set for each.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct MemberSet(u64);

impl Renaming {
    pub const NONE: Renaming = Renaming(0xFEDC_BA98_7654_3210);

    #[inline(always)]
    pub fn of(self, member: usize) -> usize {
        (self.0 >> (4 * member)) as usize & 15
    }

    #[inline(always)]
    pub fn with(self, member: usize, becomes: usize) -> Renaming {
        Renaming(self.0 & !(15 << (4 * member)) | (becomes as u64) << (4 * member))
    }

    /// This, but with what two members become exchanged.
    pub fn swapping(self, one: usize, other: usize) -> Renaming {
        self.with(one, self.of(other)).with(other, self.of(one))
    }

    pub fn inverse(self) -> Renaming {
        (0..MOST_MEMBERS).fold(self, |inverse, member| {
            inverse.with(self.of(member), member)
        })
    }

    /// What it does to these members, which is all that matters to something that mentions no
    /// others. None if it leaves them as they are.
    #[inline(always)]
    pub fn within(self, members: MemberSet) -> Option<u64> {
        Some((self.0 ^ Renaming::NONE.0) & members.0).filter(|&moved| moved != 0)
    }
}

impl MemberSet {
    pub const ALL: MemberSet = MemberSet(u64::MAX);

    pub fn with(self, member: usize) -> MemberSet {
        MemberSet(self.0 | 15 << (4 * member))
    }

    pub fn and(self, others: MemberSet) -> MemberSet {
        MemberSet(self.0 | others.0)
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..MOST_MEMBERS).filter(move |member| self.0 >> (4 * member) & 1 == 1)
    }
}

#[derive(Clone, Default)]
struct Declared(Vec<(Vec<Name>, Option<Span>)>);

impl Extension for Declared {}

pub(super) fn declare(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    vm.only_at_top(|| "declare a symmetry".to_owned())?;
    let collection = stream.next(vm)?;
    stream.end(vm)?;
    if vm.heap.spelling(collection).is_some() {
        return Err(operand::wanted(vm, "a collection of machines", collection).into());
    }
    let elements = operand::elements(vm, collection)?;
    let mut names: Vec<Name> = Vec::new();
    for &element in vm.heap.items(elements) {
        let name = vm
            .heap
            .spelling(element)
            .and_then(|text| Name::parse(&text));
        let name = name.filter(|name| name.founder() == name);
        let name =
            name.ok_or_else(|| operand::wanted(vm, "a machine that top level makes", element))?;
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let Declared(groups) = vm.extensions.get();
    // Typing a group again, or a larger one, replaces it.
    groups.retain(|(group, _)| !group.iter().all(|name| names.contains(name)));
    let mut others = groups.iter().flat_map(|(group, _)| group);
    if let Some(name) = others.find(|name| names.contains(name)) {
        let message = format!("{} is already in another symmetric group", name.text());
        return Err(Error::new(Kind::Type, message).into());
    }
    groups.push((names, stream.taken()));
    Ok(Value::Nil)
}

/// The machines of all the groups, numbered from 0. What a member has made is renamed with it.
#[derive(Clone, Default)]
pub struct Members {
    pub names: Vec<Name>,
    pub groups: Vec<Range<usize>>,
    by_text: Map<String, usize>,
}

impl Members {
    /// None unless there is something to rename.
    pub fn declared(vm: &mut Vm) -> Result<Option<Members>, Error> {
        let mut members = Members::default();
        for (names, span) in vm.extensions.get::<Declared>().0.clone() {
            for name in &names {
                let slot = reserve(vm, name);
                if record(vm, slot).life == Life::Absent && name.is_given() {
                    let message = format!("there is no machine `{}` to be symmetric", name.text());
                    return Err(span
                        .iter()
                        .fold(Error::new(Kind::Undefined, message), Error::at));
                }
            }
            let start = members.names.len();
            let count = names.len().min(MOST_MEMBERS - start);
            if count > 1 {
                members.names.extend_from_slice(&names[..count]);
                members.groups.push(start..start + count);
            }
        }
        let texts = members.names.iter().map(|name| name.text().into_owned());
        members.by_text = texts.zip(0..).collect();
        Ok(Some(members).filter(|members| !members.names.is_empty()))
    }

    pub fn group_of(&self, member: usize) -> usize {
        self.groups.partition_point(|group| group.end <= member)
    }

    /// The member that a text names, and the rest of the text: `/2` for the second that it has
    /// made.
    fn parse<'a>(&self, text: &'a str) -> Option<(usize, &'a str)> {
        let mut start = text;
        loop {
            if let Some(&member) = self.by_text.get(start) {
                return Some((member, &text[start.len()..]));
            }
            (start, _) = start
                .rsplit_once('/')
                .filter(|_| Name::is_reserved(start))?;
        }
    }

    /// The member that is mentioned, and a hash of the rest of the name, which is 0 if there is
    /// none.
    pub fn mentioned(&self, heap: &Heap, mention: Mention) -> Option<(usize, u64)> {
        let text = match mention {
            Mention::Machine(machine) => heap.machines[machine].name.text(),
            Mention::Text(text) => text.into(),
        };
        let (member, rest) = self.parse(&text)?;
        Some((member, if rest.is_empty() { 0 } else { mix(rest) }))
    }

    /// None if it names no member.
    pub fn rename_text(&self, text: &str, renaming: Renaming) -> Option<String> {
        let (member, rest) = self.parse(text)?;
        Some(format!("{}{rest}", self.names[renaming.of(member)].text()))
    }

    pub fn rename(&self, name: &Name, renaming: Renaming) -> Name {
        let renamed = self.rename_text(&name.text(), renaming);
        renamed
            .and_then(|text| Name::parse(&text))
            .unwrap_or_else(|| name.clone())
    }

    /// The slot for the new name is made, if there is none.
    pub fn rename_machine(
        &self,
        vm: &mut Vm,
        machine: Handle<Machine>,
        renaming: Renaming,
    ) -> Handle<Machine> {
        let name = self.rename(&vm.heap.machines[machine].name, renaming);
        let image = reserve(vm, &name);
        // What a forgotten machine was shows in its methods.
        let class = vm.heap.machines[machine].class;
        if !name.is_given() && vm.heap.machines[image].class == ClassId::MACHINE {
            vm.heap.machines[image].class = class;
        }
        image
    }
}
