//! The packed form as bytes, for another process. Pack with [`Purpose::Export`](super::Purpose).
//!
//! Only data crosses. Machines and classes go by name, and a place in the source goes with the
//! lines that it is on, so that a braced word and an Error read as they did.
//!
//! ```text
//! form     = MAGIC VERSION excerpts nodes roots
//! excerpt  = name first-line text
//! node     = NodeTag what-that-kind-needs parts
//! part     = PartTag what-that-kind-needs
//! class    = name place-among-those-of-that-name
//! ```
//!
//! The store and the log keep this form, so it is a stored format.

mod read;
mod write;

use super::{PackedValues, Purpose};
use crate::object::{ClassId, Value};
use crate::source::Error;
use crate::vm::Vm;

impl Vm {
    /// These values as bytes, or an error if they are not all data.
    pub fn export(&self, values: &[Value]) -> Result<Vec<u8>, Error> {
        PackedValues::pack(self, values, Purpose::Export)?.to_bytes(self)
    }

    /// The classes of this name, oldest first. Each module may have one of its own.
    pub fn namesakes(&self, name: &str) -> impl Iterator<Item = ClassId> {
        self.classes
            .ids()
            .filter(move |&class| self.classes[class].name.text() == name)
    }

    /// A class's place among its namesakes.
    pub fn rank_of(&self, class: ClassId) -> usize {
        self.namesakes(self.classes[class].name.text())
            .take_while(|&other| other != class)
            .count()
    }
}

const MAGIC: &[u8] = b"htpk";
const VERSION: usize = 1;

/// These numbers are the format, so none may change.
mod part_tag {
    pub const NIL: u8 = 0;
    pub const TRUE: u8 = 1;
    pub const INTEGER: u8 = 2;
    pub const FLOAT: u8 = 3;
    pub const CHAR: u8 = 4;
    pub const SYMBOL: u8 = 5;
    pub const MACHINE: u8 = 6;
    pub const CLASS: u8 = 7;
    pub const NODE: u8 = 8;
}

/// Nor may these.
mod node_tag {
    pub const TEXT: u8 = 0;
    pub const BIG: u8 = 1;
    pub const RANGE: u8 = 2;
    pub const BYTES: u8 = 3;
    pub const ERROR: u8 = 4;
    pub const ARRAY: u8 = 5;
    pub const BRACED: u8 = 6;
    pub const DICT: u8 = 7;
    pub const SET: u8 = 8;
    pub const INSTANCE: u8 = 9;
}
