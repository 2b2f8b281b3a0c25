//! Charts in the notations of Mermaid and Graphviz. No name is ever read as part of either.

use super::crossing::{boxes_joined, labels_across};
use super::{Arrow, Chart, Node};
use crate::object::{Set, Symbol};
use crate::source::with_stack;
use crate::view::text::escape_controls;

/// Boxes that are deeper than this are indented no further.
const MOST_INDENTS: usize = 16;

/// Gives out identifiers that both notations take, as near to the names as they can be.
#[derive(Default)]
struct Identifiers(Set<String>);

impl Identifiers {
    /// The underscore keeps it from being a keyword.
    fn fresh(&mut self, first: &str, second: &str) -> String {
        let plain = format!("{first}_{second}")
            .replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let mut plain = if plain.starts_with(|first: char| first.is_ascii_uppercase()) {
            plain
        } else {
            format!("M{plain}")
        };
        // With the start of the next line, Mermaid could read that as its statement.
        if ends_with(&plain, "direction") {
            plain.push('_');
        }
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
    without_direction(&safe)
}

/// Mermaid finds its `direction` statement anywhere, in either case, and even across a line end. So
/// the last letter of that word is written as a code.
fn without_direction(text: &str) -> String {
    let mut safe = String::new();
    for letter in text.chars() {
        if matches!(letter, 'n' | 'N') && ends_with(&safe, "directio") {
            safe += &format!("#{};", u32::from(letter));
        } else {
            safe.push(letter);
        }
    }
    safe
}

/// In either case.
fn ends_with(text: &str, end: &str) -> bool {
    let start = text.len().saturating_sub(end.len());
    text.as_bytes()[start..].eq_ignore_ascii_case(end.as_bytes())
}

/// What is known while one chart is written out.
struct Writer<'a> {
    chart: &'a Chart,
    /// The identifier of each node.
    names: Vec<String>,
    lines: &'a mut Vec<String>,
}

impl Writer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        self.lines
            .push(format!("{}{text}", "    ".repeat(depth.min(MOST_INDENTS))));
    }

    /// Mermaid's `[*]` means the start or the end of the box that it is written in.
    fn mermaid_box(&mut self, outer: Option<Symbol>, depth: usize) {
        let chart = self.chart;
        for place in chart.within(outer) {
            let node = chart.node(place);
            if matches!(node, Node::Start(_) | Node::Stopped) {
                self.names[place] = "[*]".to_owned();
                continue;
            }
            let name = self.names[place].clone();
            let title = for_mermaid(&node.title());
            let notes = chart.nodes[place].iter().map(|note| for_mermaid(note));
            if let Some(state) = chart.holder(node) {
                // Such a box can have no lines of its own.
                let title = [title]
                    .into_iter()
                    .chain(notes)
                    .collect::<Vec<_>>()
                    .join(", ");
                self.line(depth, &format!("state \"{title}\" as {name} {{"));
                with_stack(|| self.mermaid_box(Some(state), depth + 1));
                self.line(depth, "}");
                continue;
            }
            self.line(depth, &format!("state \"{title}\" as {name}"));
            for note in notes {
                self.line(depth, &format!("{name} : {note}"));
            }
        }
        // Mermaid moves a state into the last box that names it, so an arrow names no inner state.
        for arrow in &chart.arrows {
            let real = [arrow.from, arrow.to].map(|place| chart.node(place));
            let joined = boxes_joined(chart, real);
            if chart.outer(joined[0]) != outer {
                continue;
            }
            let mut label = for_mermaid(&labels_across(arrow, real, joined).join(", "));
            if arrow.is_guess {
                label += " (perhaps)";
            }
            let colon = if label.is_empty() { "" } else { " : " };
            let [from, to] = joined.map(|node| &self.names[chart.place_of(node)]);
            self.line(depth, &format!("{from} --> {to}{colon}{label}"));
        }
    }

    fn dot_box(&mut self, outer: Option<Symbol>, depth: usize) {
        let chart = self.chart;
        for place in chart.within(outer) {
            let node = chart.node(place);
            let name = self.names[place].clone();
            let label = for_graphviz([&node.title()].into_iter().chain(&chart.nodes[place]));
            if let Some(state) = chart.holder(node) {
                self.line(depth, &format!("subgraph cluster_{name} {{"));
                self.line(depth + 1, &format!("label={label}"));
                // An arrow must end at a node, even if it is cut off at the side of a box.
                self.line(
                    depth + 1,
                    &format!("{name} [shape=point, width=0, style=invis]"),
                );
                with_stack(|| self.dot_box(Some(state), depth + 1));
                self.line(depth, "}");
                continue;
            }
            let look = match node {
                Node::Start(_) => "shape=point, width=0.15".to_owned(),
                Node::Stopped => "shape=point, width=0.15, peripheries=2".to_owned(),
                _ => format!("label={label}"),
            };
            self.line(depth, &format!("{name} [{look}]"));
        }
    }

    fn dot_arrow(&mut self, arrow: &Arrow) {
        let chart = self.chart;
        let real = [arrow.from, arrow.to].map(|place| chart.node(place));
        let [from, to] = boxes_joined(chart, real);
        let mut look = format!("label={}", for_graphviz(&arrow.labels));
        if arrow.is_guess {
            look += ", style=dashed";
        }
        for (side, place) in [("ltail", arrow.from), ("lhead", arrow.to)] {
            if from != to && chart.holder(chart.node(place)).is_some() {
                look += &format!(", {side}=cluster_{}", self.names[place]);
            }
        }
        let text = format!(
            "{} -> {} [{look}]",
            self.names[arrow.from], self.names[arrow.to]
        );
        self.line(2, &text);
    }
}

pub fn mermaid(charts: &[Chart]) -> String {
    let mut lines = vec!["stateDiagram-v2".to_owned()];
    let mut identifiers = Identifiers::default();
    for chart in charts {
        let names = identifiers.of_nodes(chart);
        let whole = identifiers.fresh(&chart.name, "machine");
        let title = for_mermaid(&escape_controls(&chart.name));
        let mut writer = Writer {
            chart,
            names,
            lines: &mut lines,
        };
        writer.line(1, &format!("state \"{title}\" as {whole} {{"));
        writer.mermaid_box(None, 2);
        writer.line(1, "}");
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
    if charts
        .iter()
        .any(|chart| chart.nodes.keys().any(|&it| chart.holder(it).is_some()))
    {
        lines.push("    compound=true".to_owned());
    }
    let mut identifiers = Identifiers::default();
    for chart in charts {
        let names = identifiers.of_nodes(chart);
        let whole = identifiers.fresh(&chart.name, "machine");
        let mut writer = Writer {
            chart,
            names,
            lines: &mut lines,
        };
        writer.line(1, &format!("subgraph cluster_{whole} {{"));
        writer.line(
            2,
            &format!("label={}", for_graphviz([&escape_controls(&chart.name)])),
        );
        writer.dot_box(None, 2);
        for arrow in &chart.arrows {
            writer.dot_arrow(arrow);
        }
        writer.line(1, "}");
    }
    lines.join("\n") + "\n}"
}
