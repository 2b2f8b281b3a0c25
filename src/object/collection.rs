//! What Arrays, Dicts and Sets share: contents, and a note of where the contents came from.
//!
//! `lappend`, `lset` and `hset` give their variable a changed *copy*, yet must take constant time,
//! and nothing counts references. So the copy takes the contents over, and the old collection keeps
//! only the way back: its successor and the edits to undo. It is nearly always garbage; if anyone
//! does look at it, it is rebuilt, at the price that copying would have had. The collector rebuilds
//! those that it finds alive, so no chain outlives a collection.

use std::any::Any;
use std::cell::OnceCell;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::arena::Arena;
use super::{Context, Handle, Proc, Realm, Value};
use crate::source::Span;

/// Below this size, copying is cheaper than keeping the way back.
const WORTH_SHARING: usize = 16;

pub trait Contents: Clone + Default {
    type Edit: Clone;

    /// Makes the edit, and answers the edit that undoes it.
    fn apply(&mut self, edit: Self::Edit) -> Self::Edit;
    fn size(&self) -> usize;

    /// Only an Array is ever used as a queue.
    fn drop_first(&mut self, _count: usize) {}
}

#[derive(Clone)]
pub struct Collection<C: Contents> {
    contents: C,
    note: Option<Box<Note<C>>>,
}

#[derive(Clone)]
enum Note<C: Contents> {
    /// An unchanged braced word.
    Written(Origin),
    /// This many elements at the front have been removed, and not yet moved over.
    Queue(usize),
    /// It took the contents of `previous`, and `age` edits have been made since the last real copy.
    Latest {
        previous: Handle<Collection<C>>,
        age: usize,
    },
    /// Its contents are those of `next`, after `undo` from last to first.
    Past {
        previous: Option<Handle<Collection<C>>>,
        next: Handle<Collection<C>>,
        undo: SmallVec<[C::Edit; 1]>,
        rebuilt: OnceCell<C>,
    },
}

/// What a braced word remembers, so that it can print as written and run as a block.
#[derive(Clone)]
pub struct Origin {
    pub text: Span,
    /// The reader's own record of the word.
    pub word: Arc<dyn Any + Send + Sync>,
    pub context: Context,
    /// The word as a block, once it has been run.
    pub block: Option<Handle<Proc>>,
}

pub type Items = SmallVec<[Value; 2]>;
pub type Array = Collection<Items>;

#[derive(Clone)]
pub enum ArrayEdit {
    Set(usize, Value),
    Insert(usize, Value),
    Remove(usize),
}

impl Contents for Items {
    type Edit = ArrayEdit;

    #[inline]
    fn apply(&mut self, edit: ArrayEdit) -> ArrayEdit {
        match edit {
            ArrayEdit::Set(index, value) => {
                ArrayEdit::Set(index, std::mem::replace(&mut self[index], value))
            }
            ArrayEdit::Insert(index, value) => {
                self.insert(index, value);
                ArrayEdit::Remove(index)
            }
            ArrayEdit::Remove(index) => ArrayEdit::Insert(index, self.remove(index)),
        }
    }

    fn size(&self) -> usize {
        self.len()
    }

    fn drop_first(&mut self, count: usize) {
        self.drain(..count);
    }
}

impl Arena<Array> {
    #[inline(always)]
    pub fn items(&self, array: Handle<Array>) -> &[Value] {
        let collection = &self[array];
        match collection.note.as_deref() {
            None => &collection.contents,
            Some(Note::Queue(removed)) => &collection.contents[*removed..],
            Some(_) => self.contents(array),
        }
    }

    /// The items, unless they would have to be rebuilt.
    #[inline(always)]
    pub fn items_at_hand(&self, array: Handle<Array>) -> Option<&[Value]> {
        let collection = self.get(array)?;
        let Some(note) = collection.note.as_deref() else {
            return Some(&collection.contents);
        };
        std::hint::cold_path();
        match note {
            Note::Queue(removed) => collection.contents.get(*removed..),
            Note::Past { .. } => None,
            _ => Some(&collection.contents),
        }
    }

    /// Like `plain_mut`, but only for adding to the end, which a queue allows too.
    #[inline(always)]
    pub fn end_mut(&mut self, array: Handle<Array>, realm: Realm) -> Option<&mut Items> {
        let entry = self.entry(array)?;
        let is_plain = matches!(entry.object.note.as_deref(), None | Some(Note::Queue(_)));
        (entry.realm == realm && is_plain).then_some(&mut entry.object.contents)
    }

    /// Like `edit`, but removing the first element takes constant time too.
    pub(super) fn edit_items(&mut self, array: Handle<Array>, edit: ArrayEdit) {
        let Collection { contents, note } = &mut self[array];
        match (note.as_deref_mut(), edit) {
            (None, ArrayEdit::Remove(0)) if contents.len() > WORTH_SHARING => {
                *note = Some(Box::new(Note::Queue(1)))
            }
            (Some(Note::Queue(removed)), ArrayEdit::Remove(0)) if *removed * 2 < contents.len() => {
                *removed += 1
            }
            (Some(Note::Queue(removed)), ArrayEdit::Set(place, value)) => {
                contents[*removed + place] = value
            }
            (Some(Note::Queue(removed)), ArrayEdit::Insert(place, value)) => {
                contents.insert(*removed + place, value)
            }
            (Some(Note::Queue(removed)), ArrayEdit::Remove(place @ 1..)) => {
                _ = contents.remove(*removed + place)
            }
            (_, edit) => self.edit(array, edit),
        }
    }
}

impl<C: Contents> Collection<C> {
    #[inline(always)]
    pub fn new(contents: C) -> Self {
        Collection {
            contents,
            note: None,
        }
    }

    pub fn written(contents: C, origin: Origin) -> Self {
        Collection {
            contents,
            note: Some(Box::new(Note::Written(origin))),
        }
    }

    /// The contents of a collection that is still being made.
    pub fn fresh_contents(&mut self) -> &mut C {
        &mut self.contents
    }

    pub fn origin(&self) -> Option<&Origin> {
        match self.note.as_deref() {
            Some(Note::Written(origin)) => Some(origin),
            _ => None,
        }
    }

    pub fn origin_mut(&mut self) -> Option<&mut Origin> {
        match self.note.as_deref_mut() {
            Some(Note::Written(origin)) => Some(origin),
            _ => None,
        }
    }
}

impl<C: Contents> Arena<Collection<C>> {
    #[inline(always)]
    pub fn contents(&self, handle: Handle<Collection<C>>) -> &C {
        let collection = &self[handle];
        match collection.note.as_deref() {
            Some(Note::Past { rebuilt, .. }) => self.rebuilt(handle, rebuilt),
            _ => &collection.contents,
        }
    }

    /// The contents, if code of `realm` may change them with no more ado.
    #[inline(always)]
    pub fn plain_mut(&mut self, handle: Handle<Collection<C>>, realm: Realm) -> Option<&mut C> {
        let entry = self.entry(handle)?;
        (entry.realm == realm && entry.object.note.is_none()).then_some(&mut entry.object.contents)
    }

    /// Changes the collection in place.
    pub(super) fn edit(&mut self, handle: Handle<Collection<C>>, edit: C::Edit) {
        if self[handle].note.is_some() {
            self.settle(handle);
            if let Some((previous, age)) = self.previous(handle)
                && age < self[handle].contents.size()
            {
                let inverse = self[handle].contents.apply(edit);
                if let Some(Note::Past { undo, .. }) = self[previous].note.as_deref_mut() {
                    undo.push(inverse);
                }
                if let Some(Note::Latest { age, .. }) = self[handle].note.as_deref_mut() {
                    *age += 1;
                }
                return;
            }
        }
        self.rewrite(handle).apply(edit);
    }

    /// The contents, for any change at all.
    pub(super) fn rewrite(&mut self, handle: Handle<Collection<C>>) -> &mut C {
        if self[handle].note.is_some() {
            self.settle(handle);
            if let Some((previous, _)) = self.previous(handle) {
                self.settle(previous);
            }
            self[handle].note = None;
        }
        &mut self[handle].contents
    }

    /// A new collection that is this one after `edit`, and how many elements that has copied.
    pub(super) fn successor(
        &mut self,
        handle: Handle<Collection<C>>,
        edit: C::Edit,
        realm: Realm,
    ) -> (Handle<Collection<C>>, usize) {
        self.settle(handle);
        let (previous, age) = self
            .previous(handle)
            .map_or((None, 0), |(previous, age)| (Some(previous), age));
        let size = self[handle].contents.size();
        // A way back that is longer than the collection would make rebuilding dearer than copying.
        if size < WORTH_SHARING
            || age >= size
            || self[handle].origin().is_some()
            || self.realm(handle) != realm
        {
            let mut contents = self[handle].contents.clone();
            contents.apply(edit);
            return (self.insert(Collection::new(contents), realm), size);
        }
        let mut contents = std::mem::take(&mut self[handle].contents);
        let undo = smallvec![contents.apply(edit)];
        let note = Some(Box::new(Note::Latest {
            previous: handle,
            age: age + 1,
        }));
        let next = self.insert(Collection { contents, note }, realm);
        self[handle].note = Some(Box::new(Note::Past {
            previous,
            next,
            undo,
            rebuilt: OnceCell::new(),
        }));
        (next, 1)
    }

    /// Gives a past collection contents of its own, and moves a queue over.
    #[inline]
    pub(super) fn settle(&mut self, handle: Handle<Collection<C>>) {
        if let Some(&Note::Queue(removed)) = self[handle].note.as_deref() {
            self[handle].note = None;
            self[handle].contents.drop_first(removed);
        } else if let Some(Note::Past { previous, .. }) = self[handle].note.as_deref() {
            // No more edits are added to the way back from here: its length is not known.
            let note = previous.map(|previous| {
                Box::new(Note::Latest {
                    previous,
                    age: usize::MAX,
                })
            });
            self[handle] = Collection {
                contents: self.rebuild(handle),
                note,
            };
        }
    }

    /// The past collection that is rebuilt from this one, if there still is one.
    fn previous(&self, handle: Handle<Collection<C>>) -> Option<(Handle<Collection<C>>, usize)> {
        let Note::Latest { previous, age } = *self[handle].note.as_deref()? else {
            return None;
        };
        // It may have been rebuilt since, and have gone on to another successor.
        match *self.get(previous)?.note.as_deref()? {
            Note::Past { next, .. } if next == handle => Some((previous, age)),
            _ => None,
        }
    }

    #[cold]
    fn rebuilt<'a>(&'a self, handle: Handle<Collection<C>>, cell: &'a OnceCell<C>) -> &'a C {
        if let Some(contents) = cell.get() {
            return contents;
        }
        let contents = self.rebuild(handle);
        cell.get_or_init(|| contents)
    }

    fn rebuild(&self, mut handle: Handle<Collection<C>>) -> C {
        let mut way_back = Vec::new();
        let mut contents = loop {
            match self[handle].note.as_deref() {
                Some(Note::Past {
                    next,
                    undo,
                    rebuilt,
                    ..
                }) => match rebuilt.get() {
                    Some(contents) => break contents.clone(),
                    None => {
                        way_back.extend(undo);
                        handle = *next;
                    }
                },
                _ => break self[handle].contents.clone(),
            }
        };
        for edit in way_back.into_iter().rev() {
            contents.apply(edit.clone());
        }
        contents
    }
}

#[cfg(test)]
mod tests {
    use rand_pcg::Pcg64Mcg;
    use rand_pcg::rand_core::{Rng, SeedableRng};

    use super::*;

    /// Arrays that may share their contents, each beside a plain copy of what it should hold.
    struct Versions {
        arena: Arena<Array>,
        known: Vec<(Handle<Array>, Items)>,
    }

    impl Versions {
        fn new(size: i64) -> Versions {
            let items: Items = (0..size).map(Value::Integer).collect();
            let mut arena = Arena::default();
            let first = arena.insert(Array::new(items.clone()), Realm::Top);
            Versions {
                arena,
                known: vec![(first, items)],
            }
        }

        /// Answers how many elements it copied.
        fn add_successor(&mut self, version: usize, edit: ArrayEdit) -> usize {
            let (handle, mut items) = self.known[version].clone();
            let (next, copied) = self.arena.successor(handle, edit.clone(), Realm::Top);
            items.apply(edit);
            self.known.push((next, items));
            copied
        }

        fn edit(&mut self, version: usize, edit: ArrayEdit) {
            let (handle, items) = &mut self.known[version];
            self.arena.edit_items(*handle, edit.clone());
            items.apply(edit);
        }

        fn verify(&self, version: usize) {
            let (handle, items) = &self.known[version];
            assert_eq!(self.arena.items(*handle), &items[..], "version {version}");
        }
    }

    #[test]
    fn every_version_keeps_its_contents_whatever_happens_to_the_others() {
        for seed in 0..300 {
            let mut random = Pcg64Mcg::seed_from_u64(seed);
            let mut below = |count: usize| random.next_u64() as usize % count;
            let mut versions = Versions::new(10 + below(30) as i64);
            for turn in 0..200 {
                let count = versions.known.len();
                // Mostly the latest, so that chains grow long.
                let version = if below(4) == 0 {
                    below(count)
                } else {
                    count - 1
                };
                let size = versions.known[version].1.len();
                let item = Value::Integer(100 + turn);
                let edit = match below(5) {
                    0 if size > 0 => ArrayEdit::Set(below(size), item),
                    1 if size > 0 => ArrayEdit::Remove(below(size)),
                    2 if size > 0 => ArrayEdit::Remove(0),
                    _ => ArrayEdit::Insert(below(size + 1), item),
                };
                match below(8) {
                    0..4 => _ = versions.add_successor(version, edit),
                    4..6 => versions.edit(version, edit),
                    6 => versions.arena.settle(versions.known[version].0),
                    _ => versions.verify(below(count)),
                }
            }
            for version in 0..versions.known.len() {
                versions.verify(version);
            }
        }
    }

    #[test]
    fn a_run_of_changed_copies_takes_constant_time_each() {
        let mut versions = Versions::new(100);
        let mut copied = 0;
        for turn in 0..1000 {
            copied += versions.add_successor(turn, ArrayEdit::Set(turn % 100, Value::Nil));
        }
        assert!(copied < 3 * 1000, "{copied} elements were copied");
    }
}
