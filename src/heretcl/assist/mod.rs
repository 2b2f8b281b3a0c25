//! What can be known of HereTcl text without running it: for the REPL, help and state diagrams.

pub mod answers;
mod colour;
mod complete;
mod explain;
mod flow;
pub mod manual;
mod reference;
mod screen;
mod shorten;
mod situation;
mod sketch;

pub use colour::{Colouring, colouring};
pub use complete::{Completions, completions, hint};
pub use explain::{explanations, is_two_operands, words_at_the_end};
pub use flow::{Flow, flow, is_readable};
pub use reference::reference;
pub use screen::{BOLD, DIM, clip, columns, pad, treat_as_piped};
pub use shorten::{glimpse, shortened};
