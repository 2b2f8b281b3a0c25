//! `heretcl graph`.

use super::arguments::{Format, Graph};
use super::setup::{catch_interrupts, load};
use crate::source::{Error, Kind};
use crate::view::chart::{self, Chart};
use crate::vm::{Outcome, Vm};

pub fn run(vm: &mut Vm, graph: &Graph) -> Outcome<u8> {
    catch_interrupts(vm, false)?;
    load(vm, &graph.file, &graph.setting, true)?;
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
    vm.output.line(&text)?;
    Ok(0)
}
