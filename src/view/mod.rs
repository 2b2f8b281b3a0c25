//! What explorations found, and what machines are made of, for people and for programs.

mod assumptions;
mod calls;
pub mod chart;
pub mod json;
pub mod page;
pub mod plot;
pub mod sequence;
pub mod sweep;
mod symmetry;
pub mod table;
pub mod text;
