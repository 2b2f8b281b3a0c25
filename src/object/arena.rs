//! A slotmap for one kind of object, with each object's mark and realm.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::num::NonZeroU64;
use std::ops::{Index, IndexMut};

use slotmap::{DefaultKey, Key, KeyData, SlotMap};

/// Whose code is running, and whose code made an object.
///
/// Messages are copied, so one machine never holds another's objects, and one realm serves them
/// all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Realm {
    Top,
    Machine,
    Property,
}

/// A slotmap key packed into one word. It carries a version, so a stale one is caught, never
/// misread.
pub struct Handle<T>(NonZeroU64, PhantomData<fn() -> T>);

impl<T> Handle<T> {
    fn new(key: DefaultKey) -> Handle<T> {
        let bits = NonZeroU64::new(key.data().as_ffi());
        Handle(
            bits.expect("internal error: a key's version is always odd"),
            PhantomData,
        )
    }

    /// A small number that no other living object of its kind has.
    #[inline(always)]
    pub fn slot(self) -> usize {
        self.0.get() as u32 as usize
    }

    #[inline(always)]
    fn key(self) -> DefaultKey {
        KeyData::from_ffi(self.0.get()).into()
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

impl<T> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Handle<T> {}

impl<T> Hash for Handle<T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.key().data().fmt(out)
    }
}

#[derive(Clone)]
pub struct Entry<T> {
    pub object: T,
    pub realm: Realm,
    marked: bool,
}

#[derive(Clone)]
pub struct Arena<T>(SlotMap<DefaultKey, Entry<T>>);

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Arena(SlotMap::new())
    }
}

impl<T> Arena<T> {
    /// The bytes that one object takes here, with the slotmap's version.
    pub const SLOT: usize = size_of::<Entry<T>>() + 8;

    #[inline(always)]
    pub fn insert(&mut self, object: T, realm: Realm) -> Handle<T> {
        Handle::new(self.0.insert(Entry {
            object,
            realm,
            marked: false,
        }))
    }

    #[inline(always)]
    pub fn get(&self, handle: Handle<T>) -> Option<&T> {
        self.0.get(handle.key()).map(|entry| &entry.object)
    }

    #[inline(always)]
    pub fn entry(&mut self, handle: Handle<T>) -> Option<&mut Entry<T>> {
        self.0.get_mut(handle.key())
    }

    #[inline(always)]
    pub fn realm(&self, handle: Handle<T>) -> Realm {
        self.0[handle.key()].realm
    }

    pub fn set_realm(&mut self, handle: Handle<T>, realm: Realm) {
        self.0[handle.key()].realm = realm;
    }

    pub fn handles(&self) -> impl Iterator<Item = Handle<T>> {
        self.0.keys().map(Handle::new)
    }

    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// Marks the object, and answers it if it was not marked before. A stale handle, such as
    /// one left in a register that is no longer in use, answers nothing.
    #[inline]
    pub(super) fn mark(&mut self, handle: Handle<T>) -> Option<&mut T> {
        let entry = self.0.get_mut(handle.key())?;
        (!std::mem::replace(&mut entry.marked, true)).then_some(&mut entry.object)
    }

    pub(super) fn sweep(&mut self) {
        self.0.retain(|_, entry| std::mem::take(&mut entry.marked));
    }
}

impl<T> Index<Handle<T>> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, handle: Handle<T>) -> &T {
        &self.0[handle.key()].object
    }
}

impl<T> IndexMut<Handle<T>> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, handle: Handle<T>) -> &mut T {
        &mut self.0[handle.key()].object
    }
}
