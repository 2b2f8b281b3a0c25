//! State that later folders keep in the VM, found by its type.

use std::any::{Any, TypeId};

use crate::object::Marker;

/// Each worker thread gets a clone of it.
pub trait Extension: Any + Send {
    /// Marks the values that it holds.
    fn mark(&self, _marker: &mut Marker) {}
}

impl Extension for () {}

struct Kept {
    extension: Box<dyn Extension>,
    clone: fn(&dyn Any) -> Kept,
}

impl Kept {
    fn new<T: Extension + Default + Clone>(extension: T) -> Kept {
        let clone = |any: &dyn Any| Kept::new(any.downcast_ref::<T>().cloned().unwrap_or_default());
        Kept {
            extension: Box::new(extension),
            clone,
        }
    }

    fn holds<T: Any>(&self) -> bool {
        (&*self.extension as &dyn Any).is::<T>()
    }
}

impl Clone for Kept {
    fn clone(&self) -> Kept {
        (self.clone)(&*self.extension)
    }
}

#[derive(Clone)]
pub struct Extensions {
    favourite: Kept,
    others: Vec<(TypeId, Kept)>,
}

impl Default for Extensions {
    fn default() -> Extensions {
        Extensions {
            favourite: Kept::new(()),
            others: Vec::new(),
        }
    }
}

impl Extensions {
    /// The VM's one `T`, made when it is first wanted.
    #[inline(always)]
    pub fn get<T: Extension + Default + Clone>(&mut self) -> &mut T {
        let favourite: *mut dyn Extension = &mut *self.favourite.extension;
        if std::ptr::eq(favourite, favourite.cast::<T>() as *mut dyn Extension) {
            // SAFETY: it has the table of virtual functions that a `T` has, `Any::type_id` among them, so it is one.
            // Calling that function instead would add a fifth to each step of a machine.
            unsafe { &mut *favourite.cast() }
        } else {
            self.find()
        }
    }

    /// Makes `T` the quickest to get. It must not have been used yet.
    pub fn favour<T: Extension + Default + Clone>(&mut self) {
        self.favourite = Kept::new(T::default());
    }

    #[inline(never)]
    fn find<T: Extension + Default + Clone>(&mut self) -> &mut T {
        let id = TypeId::of::<T>();
        let kept = match self.others.iter().position(|other| other.0 == id) {
            Some(place) => &mut self.others[place].1,
            // The compiler may make more than one table for a type.
            None if self.favourite.holds::<T>() => &mut self.favourite,
            None => &mut self.others.push_mut((id, Kept::new(T::default()))).1,
        };
        let extension: *mut dyn Extension = &mut *kept.extension;
        // SAFETY: each arm has found or made a `T`. Guests come here often, and asking again takes a virtual call.
        unsafe { &mut *extension.cast() }
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        self.favourite.extension.mark(marker);
        self.others
            .iter()
            .for_each(|(_, kept)| kept.extension.mark(marker));
    }
}
