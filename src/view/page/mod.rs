//! A report as one page that needs nothing else.
//!
//! A user's text reaches the page only through maud, which escapes it, or as JSON,
//! which the script sets as text.

mod frames;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::calls::History;
use super::chart::{self, Chart};
use super::sequence::{self, Sequence};
use super::text::{self, count};
use super::{assumptions, symmetry};
use crate::explore::{Report, Trace};

/// Nothing may be fetched.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// `script` is the name of what was explored.
pub fn page(script: &str, report: &Report, trace: Option<&Trace>, charts: &[Chart]) -> String {
    let verdict = report.verdict().word();
    let is_shown = |chart: &&Chart| trace.is_none_or(|trace| has_machine_of(trace, &chart.name));
    let charts = html! {
        section #charts {
            h2 { "State diagrams" }
            div {
                @for chart in charts.iter().filter(is_shown) {
                    figure data-type=(chart.name) {
                        figcaption { (chart.name) }
                        (chart::drawing(chart))
                    }
                }
            }
        }
    };
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            (head(&format!("{verdict}: {script}"), chart::STYLE))
            body.stepped[trace.is_some()] {
                (header(script, report, trace.is_none()))
                @match trace {
                    Some(trace) => (steps(report, trace, charts)),
                    None => main {
                        @if let Some(asymmetry) = text::asymmetry_of(report) {
                            section { pre { (anstream::adapter::strip_str(&symmetry::asymmetry(asymmetry))) } }
                        }
                        (charts)
                    },
                }
            }
        }
    };
    page.into_string()
}

/// The head of any page. `style` is ours, and no user's.
pub(super) fn head(title: &str, style: &'static str) -> Markup {
    html! {
        head {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            meta http-equiv="Content-Security-Policy" content=(POLICY);
            link rel="icon" href="data:,";
            title { (title) }
            style { (PreEscaped(style)) (PreEscaped(include_str!("page.css"))) }
        }
    }
}

fn has_machine_of(trace: &Trace, class: &str) -> bool {
    trace
        .effects()
        .flat_map(|effects| &effects.after.machines)
        .any(|machine| machine.class == class)
}

fn list(title: &str, items: &[String]) -> Markup {
    html! {
        @if !items.is_empty() {
            div {
                h2 { (title) }
                ul { @for item in items { li { (item) } } }
            }
        }
    }
}

fn header(script: &str, report: &Report, is_open: bool) -> Markup {
    let verdict = report.verdict().word();
    let reduction = report.reduction.as_ref().map(symmetry::reduction);
    let growing: Vec<String> = report
        .growing
        .iter()
        .map(|it| format!("{}: {}", it.what, it.how))
        .collect();
    let unreached: Vec<String> = report
        .unreached
        .iter()
        .map(|(what, _)| what.clone())
        .collect();
    html! {
        header {
            h1 {
                span #verdict .(verdict) { (verdict) }
                " " (text::headline(report)) " "
                small { (script) }
            }
            ul #properties {
                @for property in &report.properties {
                    @let (standing, word) = text::standing(property, report.method);
                    li.(standing.word()) {
                        b { (word) } " " (property.claim.word()) " “" (property.name) "”"
                    }
                }
            }
            details open[is_open] {
                summary { "What was explored" }
                div {
                    (list("Search", text::search(report).as_slice()))
                    (list("Assuming", &assumptions::in_full(report)))
                    (list("Symmetry", &reduction.unwrap_or_default()))
                    (list("Still growing", &growing))
                    (list("Reached", &text::reached(report)))
                    (list("Never reached", &unreached))
                }
            }
        }
    }
}

fn steps(report: &Report, trace: &Trace, charts: Markup) -> Markup {
    let sequence = Sequence::of(trace);
    // Without a `<`, nothing in the data can end its element.
    let data = frames::frames(report, trace)
        .to_string()
        .replace('<', "\\u003c");
    html! {
        nav {
            button #first title="The start (Home)" { "Start" }
            button #previous title="The step before (left arrow)" aria-label="The step before" {
                "←"
            }
            button #next title="The next step (right arrow)" aria-label="The next step" { "→" }
            button #last title="The last step (End)" { "End" }
            input #slider type="range" min="0" max=(trace.steps.len()) value="0"
                aria-label="Step" autocomplete="off";
            output #position {}
        }
        main {
            section #sequence aria-label="Sequence diagram" {
                (sequence::heads(&sequence))
                (sequence::lanes(&sequence))
                @if sequence.idle > 0 {
                    @let idle = count(sequence.idle, "machine");
                    p.faint { "No lane for " (idle) " that took no part." }
                }
            }
            section #step {
                h2 #happened aria-live="polite" {}
                ul #effects {}
                pre #ending {}
                div #source {}
            }
            section #flight { h2 { "In flight" } ul {} }
            aside {
                section #machines { h2 { "Machines" } table { tbody {} } }
                @if let Some(history) = report.failure.as_ref().and_then(History::of) {
                    section #calls { h2 { "The calls" } (history.drawing()) }
                }
                (charts)
            }
        }
        script #frames type="application/json" { (PreEscaped(data)) }
        script { (PreEscaped(include_str!("page.js"))) }
    }
}
