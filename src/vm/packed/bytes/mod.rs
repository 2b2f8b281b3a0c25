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
//! ```
//!
//! A count or a number is seven bits a byte, lowest first. A list or a text starts with its length.

mod read;
mod write;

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
