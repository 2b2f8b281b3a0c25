//! A machine as code sees it: a type, a name and fields. The rest is private to `machine`.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{ClassId, Symbol, Value};

/// There is one for each name. A machine that replaces another takes over its slot, so a kept
/// reference means whichever machine has that name now.
#[derive(Clone)]
pub struct Machine {
    pub class: ClassId,
    pub name: Name,
    /// Empty if it is forgotten, or lives on another worker.
    pub fields: Box<[Value]>,
    /// How many of its objects were given an `id` while it was being explored.
    pub ids_given: u32,
    /// It was made with `new` and has ended, so there is nothing left to read.
    pub is_forgotten: bool,
    /// Only another process knows its state and fields.
    pub is_elsewhere: bool,
}

impl Machine {
    pub fn new(class: ClassId, name: Name, fields: Box<[Value]>) -> Machine {
        Machine {
            class,
            name,
            fields,
            ids_given: 0,
            is_forgotten: false,
            is_elsewhere: false,
        }
    }
}

/// A name that was given, or one made of the maker's name and a count: `boss/2/1`.
/// The second kind is spelled out only when someone looks.
#[derive(Clone)]
pub enum Name {
    Given(Symbol),
    Made(Arc<Lineage>),
}

pub struct Lineage {
    maker: Option<Name>,
    count: u32,
    hash: u32,
}

impl Name {
    /// The name of the `count`th machine that `maker`, or top level, has made.
    pub fn made(maker: Option<Name>, count: u32) -> Name {
        let seed = maker.as_ref().map_or(0, Name::stable_hash);
        let mixed = (u64::from(seed) << 32 | u64::from(count)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (mixed >> 32) as u32 ^ mixed as u32;
        Name::Made(Arc::new(Lineage { maker, count, hash }))
    }

    /// Whether `text` has the form that is reserved for machines made with `new`.
    pub fn is_reserved(text: &str) -> bool {
        let Some((_, count)) = text.rsplit_once('/') else {
            return false;
        };
        !count.is_empty() && count.bytes().all(|byte| byte.is_ascii_digit())
    }

    /// The name that is spelled `text`, if a machine could have it.
    pub fn parse(text: &str) -> Option<Name> {
        let mut first = text;
        let mut counts = Vec::new();
        while Name::is_reserved(first) {
            let (maker, digits) = first.rsplit_once('/')?;
            if digits.starts_with('0') {
                return None;
            }
            counts.push(digits.parse().ok()?);
            first = maker;
        }
        let mut name = (!first.is_empty()).then(|| Name::Given(Symbol::new(first)));
        for count in counts.into_iter().rev() {
            name = Some(Name::made(name, count));
        }
        name
    }

    /// The first name in its line of makers: one that was given, or one that top level made.
    pub fn founder(&self) -> &Name {
        let mut name = self;
        while let Name::Made(lineage) = name
            && let Some(maker) = &lineage.maker
        {
            name = maker;
        }
        name
    }

    /// For a name that a handler's `new` has given.
    #[cfg(feature = "nats")]
    pub fn maker_and_count(&self) -> Option<(&Name, u32)> {
        match self {
            Name::Made(lineage) => Some((lineage.maker.as_ref()?, lineage.count)),
            Name::Given(_) => None,
        }
    }

    pub fn is_given(&self) -> bool {
        matches!(self, Name::Given(_))
    }

    /// A hash that is the same in every run.
    pub fn stable_hash(&self) -> u32 {
        match self {
            Name::Given(name) => name.text_hash() as u32,
            Name::Made(lineage) => lineage.hash,
        }
    }

    pub fn text(&self) -> Cow<'static, str> {
        let mut counts = Vec::new();
        let mut name = Some(self);
        while let Some(Name::Made(lineage)) = name {
            counts.push(lineage.count);
            name = lineage.maker.as_ref();
        }
        let mut text = match name {
            Some(Name::Given(first)) => Cow::Borrowed(first.text()),
            _ => Cow::Borrowed(""),
        };
        for count in counts.into_iter().rev() {
            text.to_mut().push('/');
            text.to_mut().push_str(itoa::Buffer::new().format(count));
        }
        text
    }
}

impl PartialEq for Name {
    /// A line of makers can be a million long, so this does not recurse.
    fn eq(&self, other: &Name) -> bool {
        let mut pair = (Some(self), Some(other));
        loop {
            match pair {
                (None, None) => return true,
                (Some(Name::Given(one)), Some(Name::Given(other))) => return one == other,
                (Some(Name::Made(one)), Some(Name::Made(other))) if one.count == other.count => {
                    if Arc::ptr_eq(one, other) {
                        return true;
                    }
                    pair = (one.maker.as_ref(), other.maker.as_ref());
                }
                _ => return false,
            }
        }
    }
}

impl Eq for Name {}

impl Hash for Name {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u32(self.stable_hash());
    }
}

impl Drop for Lineage {
    /// Nor does this.
    fn drop(&mut self) {
        while let Some(Name::Made(maker)) = self.maker.take() {
            self.maker = Arc::into_inner(maker).and_then(|mut lineage| lineage.maker.take());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_read_back_from_its_spelling() {
        let boss = Name::Given(Symbol::new("a/b"));
        let grandchild = Name::made(Some(Name::made(Some(boss.clone()), 2)), 10);
        for name in [boss, grandchild, Name::made(None, 7)] {
            assert!(Name::parse(&name.text()) == Some(name));
        }
    }

    #[test]
    fn no_machine_has_a_count_that_is_padded_or_too_large() {
        for text in ["boss/01", "boss/0", "boss/99999999999", ""] {
            assert!(Name::parse(text).is_none(), "{text}");
        }
    }
}
