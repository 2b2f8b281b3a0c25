//! What counts in a state: all that the script turns out to look at.
//!
//! Some differences are seldom visible, and would multiply the states if they always counted.
//! `{1 2}` and `[list 1 2]` differ only to code that runs them, for one. So a search starts by
//! leaving each such [`Feature`] out. If a step or a property then depends on one that has been
//! left out, the search starts again with it kept. No verdict ever rests on a feature that was
//! lost.

use std::cell::{Cell, RefCell};

use crate::object::{ClassId, Set};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feature {
    /// That a braced word with these elements, by their hash, was written and not built.
    WordAsCode(u64),
    /// The variables around such a word.
    WordScope(u64),
    /// The order of insertion, in a table whose keys can tie.
    InsertionOrder,
    /// Why a machine ended.
    Reasons,
    /// The order in which machines of this type were made.
    OrderOfMaking(ClassId),
    /// The type that a forgotten machine had.
    ForgottenTypes,
}

#[derive(Default)]
pub struct Detail {
    needed: RefCell<Set<Feature>>,
    left_out: RefCell<Set<Feature>>,
    is_too_coarse: Cell<bool>,
}

impl Detail {
    /// Whether a state is to keep this feature. Ask only where there is something to lose.
    pub fn keeps(&self, feature: Feature) -> bool {
        let is_needed = self.needed.borrow().contains(&feature);
        if !is_needed {
            self.left_out.borrow_mut().insert(feature);
        }
        is_needed
    }

    /// The running code depends on this feature.
    pub fn need(&self, feature: Feature) {
        if self.needed.borrow_mut().insert(feature) && self.left_out.borrow().contains(&feature) {
            self.is_too_coarse.set(true);
        }
    }

    /// Whether the states so far lack something that has turned out to matter.
    pub fn is_too_coarse(&self) -> bool {
        self.is_too_coarse.get()
    }

    pub fn start_again(&self) {
        self.left_out.borrow_mut().clear();
        self.is_too_coarse.set(false);
    }
}
