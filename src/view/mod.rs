//! What explorations found, and what machines are made of, for people and for programs.

mod assumptions;
mod calls;
pub mod chart;
pub mod json;
pub mod page;
pub mod sequence;
mod symmetry;
pub mod text;
