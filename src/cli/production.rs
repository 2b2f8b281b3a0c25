//! The options that take a run beyond its process: other processes, a store and a log.

use std::ffi::OsStr;
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::arguments::Script;
use crate::runtime::journal;
use crate::source::{Error, refuse_to_replace};
use crate::vm::Vm;

#[derive(Args)]
#[command(next_help_heading = "Other processes, and what outlasts this one")]
pub struct Production {
    /// Keep the durable fields in this folder
    #[arg(
        long,
        value_name = "DIR",
        requires = "program",
        conflicts_with = "interactive"
    )]
    pub store: Option<PathBuf>,
    /// Write a log of the run, for `replay` and `audit`
    #[arg(
        long,
        value_name = "FILE",
        requires = "program",
        conflicts_with = "interactive"
    )]
    pub record: Option<PathBuf>,
    #[cfg(feature = "nats")]
    #[command(flatten)]
    pub cluster: super::cluster::Cluster,
}

/// Opens the store and the log. `arguments` are the script's.
pub fn open(vm: &mut Vm, script: &Script, arguments: &[&OsStr]) -> Result<(), Error> {
    if let Some(folder) = &script.production.store {
        journal::set_store(vm, super::store::open(folder)?);
    }
    let Some(path) = &script.production.record else {
        return Ok(());
    };
    if let Some(file) = &script.file {
        refuse_to_replace(("log", path), ("script", file))?;
    }
    let about = json!({
        "defines": script.setting.defines.iter().cloned().collect::<Json>(),
        "arguments": arguments.iter().map(|it| it.to_string_lossy()).collect::<Json>(),
        "seed": script.setting.seed.unwrap_or(0),
    });
    journal::open_log(vm, path, &about)
}
