//! What those who explore tell a step, and learn from it.

use std::sync::Arc;

use rand_pcg::Pcg64Mcg;
use smallvec::SmallVec;

use super::message::Message;
use super::recorded::Recorded;
use crate::object::{ClassId, Handle, Machine, Marker, Symbol, Value};
use crate::vm::Definition;

/// How many machines one step may make, and how often it may `choose`, while it is being explored.
pub const MOST_EXPLORED: usize = 2000;

/// What `choose` is to pick.
#[derive(Clone, Default)]
pub enum Choices {
    #[default]
    Random,
    /// The elements at these places in turn, and after them the first.
    Given(Vec<usize>),
    /// What it picked in a real run.
    Recorded(Arc<[Recorded]>),
}

impl Choices {
    pub fn recorded(&self) -> Option<Arc<[Recorded]>> {
        match self {
            Choices::Recorded(all) => Some(all.clone()),
            _ => None,
        }
    }

    /// Those that are given.
    pub fn places(&self) -> &[usize] {
        match self {
            Choices::Random | Choices::Recorded(_) => &[],
            Choices::Given(places) => places,
        }
    }
}

#[derive(Clone, Default)]
pub struct Probe {
    pub wanted: Choices,
    /// What `choose` picked, and out of how many.
    pub choices: Vec<(usize, usize)>,
    /// The first few elements that it picked.
    pub chosen: Vec<Value>,
    /// Each handler that ran, and each state, once.
    pub handlers: SmallVec<[Arc<Definition>; 2]>,
    pub states: SmallVec<[(ClassId, Symbol); 2]>,
    /// Every machine that was made, even if it was taken back, with its type.
    pub made: Vec<(Handle<Machine>, ClassId)>,
    /// What machines announced. The `to` of these means nothing.
    pub announced: Vec<Message>,
    /// What was sent, and vanished in a partition.
    pub cut: Vec<Message>,
    /// What `random` goes on from, once it has been used.
    pub(super) random: Option<Pcg64Mcg>,
    /// What `now` has yet to answer, as [`Recorded::times`], but with the next one last.
    pub(super) times: Vec<(u64, u64)>,
}

impl Probe {
    pub fn has_used_random(&self) -> bool {
        self.random.is_some()
    }

    pub(super) fn reach(
        &mut self,
        class: ClassId,
        state: Option<Symbol>,
        handler: Option<Arc<Definition>>,
    ) {
        if let Some(state) = state.filter(|&it| !self.states.contains(&(class, it))) {
            self.states.push((class, state));
        }
        if let Some(handler) = handler
            && !self.handlers.iter().any(|it| Arc::ptr_eq(it, &handler))
        {
            self.handlers.push(handler);
        }
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        marker.values(&self.chosen);
        for message in self.announced.iter().chain(&self.cut) {
            message.mark(marker);
        }
        for &(machine, _) in &self.made {
            marker.machine(machine);
        }
    }
}
