//! One state for all that differ only by a renaming of symmetric machines.
//!
//! - `outline` hashes each node once for each member, in a way that no renaming changes.
//! - `canonical` sorts the members by those hashes, which picks one renaming of a state.
//! - `rename` carries a renaming out, and remembers what each node becomes.
//! - `claim` tests that steps and properties treat renamed states alike.
//!
//! Whatever the hashes say, the state that is kept is a true renaming of the one that was reached.
//! So a collision can cost states, and never a verdict.

mod canonical;
mod claim;
mod outline;
mod rename;

pub use canonical::{State, Weights};
pub use claim::{Sampler, Subject};
pub use rename::Renamer;

use crate::machine::symmetry::Members;
use crate::object::Map;
use outline::{Outline, Sketch};

/// A number in some table, and what a renaming does to the members that it mentions.
type Renamed = (u32, u64);

/// What the tables know of renamings.
pub struct Symmetry {
    pub members: Members,
    /// By index.
    machines: Vec<MachineSymmetry>,
    label_sketches: Vec<Sketch>,
    split_sketches: Vec<Sketch>,
    /// For each set of machines, whether a renaming can change it.
    is_set_named: Vec<bool>,
    labels: Map<Renamed, u32>,
    sets: Map<Renamed, u32>,
    splits: Map<Renamed, u32>,
}

#[derive(Default)]
struct MachineSymmetry {
    /// The member that it is, or that it descends from.
    owner: Option<usize>,
    /// The index that it gets, by the member that its owner becomes.
    images: Map<usize, u32>,
    local_sketches: Vec<Sketch>,
    /// By node, and then in `weights` for each member.
    outlines: Vec<Outline>,
    weights: Vec<u32>,
    locals: Map<Renamed, u32>,
    /// The index and the node that each node becomes.
    nodes: Map<Renamed, (u32, u32)>,
}

impl Symmetry {
    pub fn new(members: Members) -> Symmetry {
        Symmetry {
            members,
            machines: Vec::new(),
            label_sketches: Vec::new(),
            split_sketches: Vec::new(),
            is_set_named: Vec::new(),
            labels: Map::new(),
            sets: Map::new(),
            splits: Map::new(),
        }
    }

    fn count(&self) -> usize {
        self.members.names.len()
    }
}
