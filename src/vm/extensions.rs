//! State that later folders keep in the VM. NOTES.md lists what is kept here.

use std::any::{Any, TypeId};

use crate::object::Marker;

/// Each worker thread gets a clone of it.
pub trait Extension: Any + Send {
    /// Marks the values that it holds.
    fn mark(&self, _marker: &mut Marker) {}
}

/// A field of [`Extensions`], whose type a later folder supplies by implementing this.
/// Every step of a machine needs these, and seeking them would add a fifth to its time.
pub trait Reserved {
    type For: Extension + Default + Clone;
}

pub struct PopulationField;
pub struct ProtocolsField;
pub struct StepField;
pub struct RuntimeField;

#[derive(Clone, Default)]
pub struct Extensions {
    pub population: <PopulationField as Reserved>::For,
    pub protocols: <ProtocolsField as Reserved>::For,
    pub step: <StepField as Reserved>::For,
    pub runtime: <RuntimeField as Reserved>::For,
    /// These are found by their types.
    others: Vec<Kept>,
}

struct Kept {
    id: TypeId,
    extension: Box<dyn Extension>,
    clone: fn(&dyn Any) -> Kept,
}

impl Kept {
    fn new<T: Extension + Clone>(extension: T) -> Kept {
        let clone = |any: &dyn Any| Kept::new(any.downcast_ref::<T>().expect(WRONG_TYPE).clone());
        Kept {
            id: TypeId::of::<T>(),
            extension: Box::new(extension),
            clone,
        }
    }
}

const WRONG_TYPE: &str = "internal error: an extension has changed its type";

impl Clone for Kept {
    fn clone(&self) -> Kept {
        (self.clone)(&*self.extension)
    }
}

impl Extensions {
    /// The VM's one `T`, made when it is first wanted. It must not be one with a field of its own.
    #[inline(never)]
    pub fn get<T: Extension + Default + Clone>(&mut self) -> &mut T {
        let is_it = |kept: &Kept| kept.id == TypeId::of::<T>();
        let kept = match self.others.iter().position(is_it) {
            Some(place) => &mut self.others[place],
            None => self.others.push_mut(Kept::new(T::default())),
        };
        let extension: &mut dyn Any = &mut *kept.extension;
        extension.downcast_mut().expect(WRONG_TYPE)
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        self.population.mark(marker);
        self.protocols.mark(marker);
        self.step.mark(marker);
        self.runtime.mark(marker);
        for kept in &self.others {
            kept.extension.mark(marker);
        }
    }
}
