//! Charts in the notations of Mermaid and Graphviz. No name is ever read as part of either.

use super::{Chart, Node};
use crate::object::Set;
use crate::view::text::escape_controls;

/// Gives out identifiers that both notations take, as near to the names as they can be.
#[derive(Default)]
struct Identifiers(Set<String>);

impl Identifiers {
    /// The underscore keeps it from being a keyword.
    fn fresh(&mut self, first: &str, second: &str) -> String {
        let plain = format!("{first}_{second}")
            .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let plain = if plain.starts_with(|first: char| first.is_ascii_uppercase()) {
            plain
        } else {
            format!("M{plain}")
        };
        let mut choice = plain.clone();
        let mut number = 1;
        while self.0.contains(&choice) {
            number += 1;
            choice = format!("{plain}_{number}");
        }
        self.0.insert(choice.clone());
        choice
    }

    fn of_nodes(&mut self, chart: &Chart) -> Vec<String> {
        chart
            .nodes
            .keys()
            .map(|node| self.fresh(&chart.name, &node.title()))
            .collect()
    }
}

/// Mermaid reads punctuation as its own syntax, Markdown or HTML, unless it is written as a code.
fn for_mermaid(text: &str) -> String {
    let letters: Vec<char> = text.chars().collect();
    let is_letter = |place: usize| {
        letters
            .get(place)
            .is_some_and(|letter| letter.is_alphanumeric())
    };
    let mut safe = String::new();
    for (place, &letter) in letters.iter().enumerate() {
        let is_within_word = place > 0 && is_letter(place - 1) && is_letter(place + 1);
        let is_harmless = letter.is_alphanumeric()
            || " (),?".contains(letter)
            || ("_-.".contains(letter) && is_within_word);
        if is_harmless {
            safe.push(letter);
        } else {
            safe += &format!("#{};", u32::from(letter));
        }
    }
    // It also finds its `direction` statement in the middle of a line.
    safe.replace("direction ", "direction#32;")
}

pub fn mermaid(charts: &[Chart]) -> String {
    let mut lines = vec!["stateDiagram-v2".to_owned()];
    let mut identifiers = Identifiers::default();
    for chart in charts {
        let mut names = identifiers.of_nodes(chart);
        let whole = identifiers.fresh(&chart.name, "machine");
        lines.push(format!(
            "    state \"{}\" as {whole} {{",
            for_mermaid(&escape_controls(&chart.name))
        ));
        for ((node, notes), name) in chart.nodes.iter().zip(&mut names) {
            if matches!(node, Node::Start | Node::Stopped) {
                *name = "[*]".to_owned();
                continue;
            }
            lines.push(format!(
                "        state \"{}\" as {name}",
                for_mermaid(&node.title())
            ));
            lines.extend(
                notes
                    .iter()
                    .map(|note| format!("        {name} : {}", for_mermaid(note))),
            );
        }
        for arrow in &chart.arrows {
            let mut label = for_mermaid(&arrow.labels.join(", "));
            if arrow.is_guess {
                label += " (perhaps)";
            }
            let colon = if label.is_empty() { "" } else { " : " };
            lines.push(format!(
                "        {} --> {}{colon}{label}",
                names[arrow.from], names[arrow.to]
            ));
        }
        lines.push("    }".to_owned());
    }
    lines.join("\n")
}

fn for_graphviz<'a>(lines: impl IntoIterator<Item = &'a String>) -> String {
    let escape = |line: &String| {
        line.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    let lines: Vec<String> = lines.into_iter().map(escape).collect();
    format!("\"{}\"", lines.join("\\n"))
}

pub fn dot(charts: &[Chart]) -> String {
    let mut lines = vec![
        "digraph machines {".to_owned(),
        "    graph [fontname=Helvetica, style=rounded]".to_owned(),
        "    node [fontname=Helvetica, fontsize=12, shape=box, style=rounded]".to_owned(),
        "    edge [fontname=Helvetica, fontsize=11]".to_owned(),
    ];
    let mut identifiers = Identifiers::default();
    for chart in charts {
        let names = identifiers.of_nodes(chart);
        lines.push(format!(
            "    subgraph cluster_{} {{",
            identifiers.fresh(&chart.name, "machine")
        ));
        lines.push(format!(
            "        label={}",
            for_graphviz([&escape_controls(&chart.name)])
        ));
        for ((node, notes), name) in chart.nodes.iter().zip(&names) {
            let look = match node {
                Node::Start => "shape=point, width=0.15".to_owned(),
                Node::Stopped => "shape=point, width=0.15, peripheries=2".to_owned(),
                _ => format!(
                    "label={}",
                    for_graphviz([&node.title()].into_iter().chain(notes))
                ),
            };
            lines.push(format!("        {name} [{look}]"));
        }
        for arrow in &chart.arrows {
            let label = for_graphviz(&arrow.labels);
            let style = if arrow.is_guess { ", style=dashed" } else { "" };
            lines.push(format!(
                "        {} -> {} [label={label}{style}]",
                names[arrow.from], names[arrow.to]
            ));
        }
        lines.push("    }".to_owned());
    }
    lines.join("\n") + "\n}"
}
