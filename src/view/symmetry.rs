//! What symmetry has done to a search, and what went against it.

use super::text::{self, count, escape_controls};
use crate::explore::{Asymmetry, Reduction, Treatment};
use crate::heretcl::assist::BOLD;

pub fn culprit(asymmetry: &Asymmetry) -> String {
    let what = match &asymmetry.property {
        Some((claim, name)) => format!("{} \"{}\"", claim.word(), escape_controls(name)),
        None => "a handler".to_owned(),
    };
    format!("{what} tells symmetric machines apart")
}

/// The two states, and what became of each.
pub fn asymmetry(asymmetry: &Asymmetry) -> String {
    let pairs = asymmetry
        .renaming
        .iter()
        .map(|(old, new)| format!("{old} to {new}"));
    let renaming = escape_controls(&pairs.collect::<Vec<_>>().join(", "));
    let titles = [
        "In this state".to_owned(),
        format!("But with the names changed, {renaming}"),
    ];
    let mut lines = Vec::new();
    for (title, (state, treatment)) in titles.iter().zip(&asymmetry.treated) {
        lines.push(format!(
            "\n{BOLD}{title}{BOLD:#}\n{}",
            text::machines(state)
        ));
        match treatment {
            Treatment::Judged(Some(true)) => lines.push("it is true.".to_owned()),
            Treatment::Judged(Some(false)) => lines.push("it is false.".to_owned()),
            Treatment::Judged(None) => lines.push("it has an error.".to_owned()),
            Treatment::Step(record) => {
                lines.push(escape_controls(&record.taken.to_string()));
                lines.extend(text::effects(&record.effects, record.taken.actor()));
            }
        }
    }
    lines.push(
        "\nCode tells machines apart if it orders their names, names one, takes the first, or lists \
         them in an Array.\nUse a Set and `choose`, or leave those machines out of `symmetric`. \
         `--no-symmetry` checks it as it is."
            .to_owned(),
    );
    lines.join("\n")
}

pub fn reduction(reduction: &Reduction) -> Vec<String> {
    let tested = match reduction.is_sampled {
        true => "some renamings, which is no proof",
        false => "every renaming",
    };
    let mut lines = Vec::new();
    for group in &reduction.groups {
        let names = escape_controls(&group.join(" "));
        lines.push(format!(
            "{names} are interchangeable; steps and properties were tested under {tested}"
        ));
    }
    for field in &reduction.ordered_fields {
        let field = escape_controls(field);
        lines.push(format!(
            "{field} lists them in a fixed order, which defeats the reduction; make it a Set"
        ));
    }
    if let Some(states) = reduction.states_for_eventually {
        lines.push(format!(
            "`eventually` was judged without the reduction, on {}",
            count(states, "state")
        ));
    }
    lines
}
