//! The command's exit statuses, and the reporting of what ends it.

pub(super) use super::{FAILED, INTERRUPTED, report};
