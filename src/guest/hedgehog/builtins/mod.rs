//! The functions that need the heap, the system or speed. The rest are in `objects/hedgehog`.

pub mod control;
pub mod crypto;
pub mod numbers;
pub mod strings;
pub mod trees;
pub mod tuples;
