//! What explorations found, and what machines are made of, for people and for programs.

mod assumptions;
mod calls;
pub mod chart;
pub mod json;
#[cfg(feature = "pictures")]
pub mod page;
pub mod pictures;
pub mod plot;
pub mod sequence;
#[cfg(feature = "pictures")]
pub mod sweep;
mod symmetry;
pub mod table;
pub mod text;
