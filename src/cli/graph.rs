//! `heretcl graph`.

use std::path::PathBuf;

use super::arguments::Setting;
use super::{catch_interrupts, explore};
use crate::source::{Error, Kind};
use crate::view::chart::{self, Chart};
use crate::vm::{Outcome, Vm};

#[derive(clap::Args)]
pub struct Graph {
    /// The script, which is run up to its end or its first `run`
    pub file: PathBuf,
    /// What to print
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Draw only this Machine; it may be given more than once
    #[arg(long = "machine", value_name = "TYPE")]
    pub machines: Vec<String>,
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    /// A state diagram for Mermaid
    #[default]
    Mermaid,
    /// A graph for Graphviz
    Dot,
    /// A finished picture
    Svg,
}

pub fn run(vm: &mut Vm, graph: &Graph) -> Outcome<u8> {
    catch_interrupts(vm, false)?;
    explore::load(vm, &graph.file, &graph.setting, true)?;
    let mut charts = Chart::all(vm);
    let missing = |what: &str| {
        Error::new(
            Kind::Undefined,
            format!("{} defines no Machine{what}", graph.file.display()),
        )
    };
    if let Some(name) = graph
        .machines
        .iter()
        .find(|&name| charts.iter().all(|chart| chart.name != *name))
    {
        return Err(missing(&format!(" `{name}`"))
            .suggest(name, charts.iter().map(|chart| chart.name.as_str()))
            .into());
    } else if charts.is_empty() {
        return Err(missing(", so there is nothing to draw").into());
    }
    charts.retain(|chart| graph.machines.is_empty() || graph.machines.contains(&chart.name));
    let text = match graph.format {
        Format::Mermaid => chart::mermaid(&charts),
        Format::Dot => chart::dot(&charts),
        Format::Svg => chart::svg(&charts),
    };
    vm.output.line(&text).map(|()| 0)
}
