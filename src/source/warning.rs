//! Something in a script that runs, or may, but can hardly be what was meant.

use super::Span;

#[derive(Clone)]
pub struct Warning {
    /// A short name for its kind, by which a comment can allow it.
    pub code: &'static str,
    pub message: String,
    /// What to write instead.
    pub help: String,
    pub span: Span,
    pub severity: Severity,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Severity {
    /// It goes wrong in silence, but could have been meant.
    Likely,
    /// It goes wrong in silence, and no one would mean it.
    Certain,
    /// It is an error on a path that may be taken seldom.
    Latent,
    /// It is an error that running the text shows at once.
    Evident,
    /// The text cannot be read.
    Unreadable,
}
