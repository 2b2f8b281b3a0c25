//! The machines of one state, as a table.

use unicode_width::UnicodeWidthStr;

use super::wording::{escape_controls, in_flight};
use crate::explore::{MachineText, StateText};
use crate::heretcl::assist::{DIM, pad};

/// A table of the machines, and the messages in flight.
pub fn machines(state: &StateText) -> String {
    if state.machines.is_empty() {
        return "There are no machines.".to_owned();
    }
    let mut rows = vec![["machine", "type", "state", "fields"].map(str::to_owned)];
    rows.extend(state.machines.iter().map(machine_row));
    let mut lines = aligned(&rows);
    lines[0] = format!("{DIM}{}{DIM:#}", lines[0]);
    for message in &state.in_flight {
        lines.push(format!("in flight: {}", in_flight(message)));
    }
    lines.extend(
        state
            .split
            .iter()
            .map(|split| escape_controls(&split.to_string())),
    );
    lines.join("\n")
}

/// What there is to say of a machine, beside its state and fields.
pub fn remarks(machine: &MachineText) -> Vec<String> {
    let mut remarks = Vec::new();
    remarks.extend(machine.is_monitor.then(|| "a monitor".to_owned()));
    remarks.extend(
        machine
            .timers
            .iter()
            .map(|timer| format!("{timer} is armed")),
    );
    remarks.extend(
        machine
            .deferred
            .iter()
            .map(|it| format!("`{}` is deferred", it.labelled_text())),
    );
    remarks.extend(
        machine
            .history
            .iter()
            .map(|(state, was)| format!("{state} was left in {was}")),
    );
    remarks
}

fn machine_row(machine: &MachineText) -> [String; 4] {
    let mut state = machine.state.clone().unwrap_or_default();
    if let Some(reason) = &machine.down {
        state += &format!(" ({reason})");
    }
    let mut contents = Vec::new();
    for (name, value) in &machine.fields {
        contents.push(format!("{name}: {}", escape_controls(value)));
    }
    contents.extend(
        remarks(machine)
            .iter()
            .map(|it| format!("({})", escape_controls(it))),
    );
    [
        escape_controls(&machine.name),
        escape_controls(&machine.class),
        escape_controls(&state),
        contents.join("  "),
    ]
}

/// The rows, with their cells in columns.
fn aligned(rows: &[[String; 4]]) -> Vec<String> {
    // The last column needs no padding.
    let mut widths = [0; 4];
    for row in rows {
        for column in 0..3 {
            widths[column] = widths[column].max(row[column].width());
        }
    }
    let line = |row: &[String; 4]| {
        let cells: Vec<String> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| pad(cell, width))
            .collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
