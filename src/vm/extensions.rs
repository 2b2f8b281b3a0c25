//! State that later folders keep in the VM, found by its type. NOTES.md lists what is kept here.

use std::any::{Any, TypeId};

use crate::object::Marker;

/// Each worker thread gets a clone of it.
pub trait Extension: Any + Send {
    /// Marks the values that it holds.
    fn mark(&self, _marker: &mut Marker) {}

    /// The place that is reserved for it, if every step of a machine needs it. Others are sought.
    fn reserved_place() -> Option<Reserved>
    where
        Self: Sized,
    {
        None
    }
}

#[derive(Clone, Copy)]
pub enum Reserved {
    Population,
    Protocols,
    Step,
    Directory,
    Runtime,
}

impl Extension for () {}

struct Kept {
    /// The type of `extension`.
    id: TypeId,
    extension: Box<dyn Extension>,
    clone: fn(&dyn Any) -> Kept,
}

impl Kept {
    fn new<T: Extension + Clone>(extension: T) -> Kept {
        let clone = |any: &dyn Any| {
            let original = any.downcast_ref::<T>();
            Kept::new(
                original
                    .expect("internal error: an extension changed its type")
                    .clone(),
            )
        };
        Kept {
            id: TypeId::of::<T>(),
            extension: Box::new(extension),
            clone,
        }
    }

    /// What it holds, which is first made if it is not a `T` yet.
    #[inline(always)]
    fn get<T: Extension + Default + Clone>(&mut self) -> &mut T {
        if self.id != TypeId::of::<T>() {
            self.fill::<T>();
        }
        let extension: *mut dyn Extension = &mut *self.extension;
        // SAFETY: `id` is the type of `extension`, and is `T`. Asking `Any` instead is a virtual
        // call, which would add a fifth to each step of a machine.
        unsafe { &mut *extension.cast() }
    }

    #[cold]
    fn fill<T: Extension + Default + Clone>(&mut self) {
        let is_free = self.id == TypeId::of::<()>();
        assert!(is_free, "internal error: two extensions have one place");
        *self = Kept::new(T::default());
    }
}

impl Clone for Kept {
    fn clone(&self) -> Kept {
        (self.clone)(&*self.extension)
    }
}

#[derive(Clone)]
pub struct Extensions {
    reserved: [Kept; 5],
    others: Vec<Kept>,
}

impl Default for Extensions {
    fn default() -> Extensions {
        Extensions {
            reserved: std::array::from_fn(|_| Kept::new(())),
            others: Vec::new(),
        }
    }
}

impl Extensions {
    /// The VM's one `T`, made when it is first wanted.
    #[inline(always)]
    pub fn get<T: Extension + Default + Clone>(&mut self) -> &mut T {
        match T::reserved_place() {
            Some(place) => self.reserved[place as usize].get(),
            None => self.find(),
        }
    }

    /// A `T` that has a reserved place, and has been made.
    #[inline(always)]
    pub fn peek<T: Extension>(&self) -> &T {
        let kept = T::reserved_place().map(|place| &self.reserved[place as usize]);
        let kept = kept.filter(|kept| kept.id == TypeId::of::<T>());
        let kept = kept.expect("internal error: an extension is read before it is made");
        let extension: *const dyn Extension = &*kept.extension;
        // SAFETY: as in `Kept::get`.
        unsafe { &*extension.cast() }
    }

    #[inline(never)]
    fn find<T: Extension + Default + Clone>(&mut self) -> &mut T {
        match self
            .others
            .iter()
            .position(|kept| kept.id == TypeId::of::<T>())
        {
            Some(place) => self.others[place].get(),
            None => self.others.push_mut(Kept::new(())).get(),
        }
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        for kept in self.reserved.iter().chain(&self.others) {
            kept.extension.mark(marker);
        }
    }
}
