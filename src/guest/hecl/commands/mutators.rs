//! Commands that change their first operand, and where the change goes.
//!
//! Through `&x`, the variable gets a changed copy. Through anything else a list or a hash is
//! changed in place, while a number or text, which cannot change, is replaced in the variable or
//! element that it came from.

use super::super::dialect::Hecl;
use super::super::dispatch::{Holder, note};
use super::super::number::Number;
use super::super::{trace, value};
use super::variables::{self, name_of, no_key};
use crate::heretcl::commands::changes::{self, Change, Sharing};
use crate::heretcl::commands::{Dialect, lists};
use crate::object::Value;
use crate::source::Kind;
use crate::vm::{Native, Outcome, Vm};

pub struct Mutator {
    /// The command, for when nothing is known of how its first operand was written.
    pub native: Native,
    /// For compiled code, through `$x` and through `&x`.
    /// They take the old value last, and answer the new one.
    pub in_place: Native,
    pub copying: Native,
    change: Change,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It adds this many times its amount.
    Counts(i64),
    /// It answers the value that it was given.
    Stores,
    /// It answers the value that it took out.
    Removes,
    Other,
}

macro_rules! mutator {
    ($name:literal, $operands:expr, $change:expr, $role:expr, $help:literal) => {{
        static MUTATOR: Mutator = Mutator {
            native: Native::new(
                $name,
                $operands,
                |vm, _, all| Target::new(&MUTATOR, Holder::None).change(vm, all),
                $help,
            ),
            in_place: Native::new(
                $name,
                $operands,
                |vm, _, all| on_last(vm, all, $change, Sharing::InPlace),
                "",
            ),
            copying: Native::new(
                $name,
                $operands,
                |vm, _, all| on_last(vm, all, $change, Sharing::Copy),
                "",
            ),
            change: $change,
            role: $role,
        };
        &MUTATOR
    }};
}

pub static MUTATORS: &[&Mutator] = &[
    mutator!(
        "incr",
        &["INTEGER", "?AMOUNT?"],
        count::<1>,
        Role::Counts(1),
        "Adds AMOUNT, or 1."
    ),
    mutator!(
        "1+",
        &["INTEGER", "?AMOUNT?"],
        count::<1>,
        Role::Counts(1),
        "Adds AMOUNT, or 1."
    ),
    mutator!(
        "1-",
        &["INTEGER", "?AMOUNT?"],
        count::<-1>,
        Role::Counts(-1),
        "Takes away AMOUNT, or 1."
    ),
    mutator!(
        "append",
        &["TEXT", "MORE..."],
        changes::append::<Hecl>,
        Role::Other,
        "Adds text to the end."
    ),
    mutator!(
        "lappend",
        &["LIST", "VALUE..."],
        changes::lappend::<Hecl>,
        Role::Other,
        "Adds elements to the end."
    ),
    mutator!(
        "lset",
        &["LIST", "INDEX", "?VALUE?"],
        changes::lset::<Hecl>,
        Role::Other,
        "Replaces or deletes one."
    ),
    mutator!(
        "linsert",
        &["LIST", "INDEX", "VALUE"],
        changes::linsert::<Hecl>,
        Role::Other,
        "Adds before INDEX."
    ),
    mutator!(
        "hset",
        &["HASH", "KEY", "VALUE"],
        hset,
        Role::Stores,
        "Sets a key."
    ),
    mutator!(
        "hremove",
        &["HASH", "KEY"],
        hremove,
        Role::Removes,
        "Removes a key."
    ),
    mutator!(
        "hclear",
        &["HASH"],
        hclear,
        Role::Other,
        "Removes every key."
    ),
];

#[inline(always)]
fn on_last(vm: &mut Vm, operands: &[Value], change: Change, sharing: Sharing) -> Outcome<Value> {
    let last = operands.len() - 1;
    change(vm, operands[last], &operands[..last], sharing)
}

impl Mutator {
    pub fn named(name: &str) -> Option<&'static Mutator> {
        MUTATORS
            .iter()
            .copied()
            .find(|mutator| mutator.native.description.name == name)
    }

    pub fn answers_new_value(&self) -> bool {
        !matches!(self.role, Role::Stores | Role::Removes)
    }
}

#[inline]
fn counter(vm: &Vm, value: Value) -> Outcome<i64> {
    match Number::of(vm, value)? {
        Number::Integer(number) => Ok(number),
        Number::Double(_) => Err(trace::failure(
            Kind::Type,
            format!("Argument '{}' not an integer.", value::text(vm, value)?),
        )
        .into()),
    }
}

#[inline]
fn count<const SIGN: i64>(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    _: Sharing,
) -> Outcome<Value> {
    let old = counter(vm, old)?;
    let amount = match operands.first() {
        Some(&amount) => Hecl::integer(vm, amount)?,
        None => 1,
    };
    Ok(Value::Integer(old.wrapping_add(amount.wrapping_mul(SIGN))))
}

fn hset(vm: &mut Vm, old: Value, operands: &[Value], sharing: Sharing) -> Outcome<Value> {
    change_hash(vm, old, operands, sharing, changes::hset::<Hecl>)
}

fn hremove(vm: &mut Vm, old: Value, operands: &[Value], sharing: Sharing) -> Outcome<Value> {
    change_hash(vm, old, operands, sharing, changes::hremove::<Hecl>)
}

fn hclear(vm: &mut Vm, old: Value, operands: &[Value], sharing: Sharing) -> Outcome<Value> {
    change_hash(vm, old, operands, sharing, changes::hclear)
}

/// A list cannot turn into a hash in place, so its other holders get the same change as a list.
#[inline(always)]
fn change_hash(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    sharing: Sharing,
    change: Change,
) -> Outcome<Value> {
    let new = change(vm, old, operands, sharing)?;
    if let Value::Array(list) = old
        && sharing == Sharing::InPlace
    {
        *vm.heap.items_mut(list)? =
            value::parts(vm, new).expect("internal error: a changed hash is a hash");
    }
    Ok(new)
}

/// How a collection is gone into.
#[derive(Clone, Copy)]
pub enum Step {
    Index,
    Key,
    /// A key that must be there.
    KnownKey,
}

impl Step {
    fn element(self, vm: &mut Vm, container: Value, key: Value) -> Outcome<Option<Value>> {
        match self {
            Step::Index => lists::element_at::<Hecl>(vm, container, key),
            Step::Key => lists::value_under::<Hecl>(vm, container, key),
            Step::KnownKey => match lists::value_under::<Hecl>(vm, container, key)? {
                None => Err(no_key(vm, key).into()),
                found => Ok(found),
            },
        }
    }

    /// Answers the changed container, which is a new one if the old was only text.
    fn store(self, vm: &mut Vm, container: Value, key: Value, new: Value) -> Outcome<Value> {
        match self {
            Step::Index => changes::lset::<Hecl>(vm, container, &[key, new], Sharing::InPlace),
            Step::Key | Step::KnownKey => hset(vm, container, &[key, new], Sharing::InPlace),
        }
    }
}

/// What a command changes: what its holder has, or the element at the end of a path from there.
///
/// In `incr [hget [lindex $rows 0] n]` the holder is `$rows`, and the path an index and a key.
pub struct Target {
    pub mutator: &'static Mutator,
    pub holder: Holder,
    pub path: Vec<Step>,
}

/// Its note is a [`Target`].
pub static CHANGE: Native = Native::new(
    "change",
    &["WORD..."],
    |vm, target, words| note::<Target>(vm, target).0.change(vm, words),
    "",
);

impl Target {
    pub fn new(mutator: &'static Mutator, holder: Holder) -> Target {
        Target {
            mutator,
            holder,
            path: Vec::new(),
        }
    }

    /// `words` are the outermost value, an index or key for each step, and the command's other
    /// operands.
    pub fn change(&self, vm: &mut Vm, words: &[Value]) -> Outcome<Value> {
        let (keys, operands) = words[1..].split_at(self.path.len());
        let holder = self.holder_of(vm, words[0])?;
        // The other operands may have changed the variable since it was read.
        let mut old = match holder.name() {
            Some(name) => variables::read(vm, name)?,
            None => words[0],
        };
        let mut containers = Vec::new();
        let mut is_stored = true;
        for (&step, &key) in self.path.iter().zip(keys) {
            let element = step.element(vm, old, key)?;
            containers.push((old, step, key));
            is_stored &= element.is_some();
            old = element.unwrap_or_else(value::empty);
        }
        let answer = match self.mutator.role {
            Role::Stores => Some(operands[1]),
            Role::Removes => {
                Some(lists::value_under::<Hecl>(vm, old, operands[0])?.unwrap_or_else(value::empty))
            }
            _ => None,
        };
        let is_copied = matches!(holder, Holder::Reference(_)) && keys.is_empty();
        let sharing = if is_copied {
            Sharing::Copy
        } else {
            Sharing::InPlace
        };
        let mut new = (self.mutator.change)(vm, old, operands, sharing)?;
        let answer = answer.unwrap_or(new);
        // What was replaced, and not changed in place, must be stored where it came from.
        while is_stored && new != old {
            let Some((container, step, key)) = containers.pop() else {
                if let Some(name) = holder.name() {
                    vm.set_variable(name, new)?;
                }
                break;
            };
            new = step.store(vm, container, key, new)?;
            old = container;
        }
        Ok(answer)
    }

    /// `incr i` is taken for `incr &i`.
    fn holder_of(&self, vm: &mut Vm, first: Value) -> Outcome<Holder> {
        let may_be_name = matches!(self.holder, Holder::None)
            && matches!(self.mutator.role, Role::Counts(_))
            && self.path.is_empty();
        if may_be_name
            && let Some(text) = vm.heap.text(first)
            && Number::parse(text).is_none()
        {
            let name = name_of(vm, first)?;
            if vm.find_variable(name)?.is_some() {
                return Ok(Holder::Reference(name));
            }
        }
        Ok(self.holder)
    }
}
