//! What a sweep found, as a table, as JSON, and as a page with plots.

use maud::{DOCTYPE, PreEscaped, html};
use serde_json::{Value as Json, json};

use super::plot::{self, Figure, Point, Positions, Series, Style};
use super::table::{Cell, Table};
use super::text::without_controls;
use crate::explore::Verdict;
use crate::library::number::Numeral;
use crate::library::statistics;
use crate::object::{OrderedMap, OrderedSet, Value};

/// More lines than this in one plot cannot be told apart.
const MOST_SERIES: usize = 24;

#[derive(Default)]
pub struct Sweep {
    /// The names of the parameters.
    pub params: Vec<String>,
    pub rows: Vec<Row>,
    pub is_a_check: bool,
}

/// One combination.
#[derive(Default)]
pub struct Row {
    /// The word for each parameter.
    pub words: Vec<String>,
    pub runs: usize,
    /// Under each name, the mean of each run that has measured it.
    pub measures: OrderedMap<String, Vec<f64>>,
    pub checked: Option<Checked>,
    pub failures: Vec<Failure>,
}

pub struct Checked {
    pub verdict: Verdict,
    pub states: u64,
    pub property: Option<String>,
}

pub struct Failure {
    pub seed: u64,
    pub reason: String,
    /// What repeats it.
    pub command: String,
}

/// A cell, before it is written for a person or for a program.
pub enum Datum {
    Text(String),
    /// As it was written.
    Exact(String),
    Estimate(Option<f64>),
}

/// The number that a word is in a script.
fn number(word: &str) -> Option<Json> {
    match Numeral::parse(word)? {
        Numeral::Small(Value::Integer(whole)) => Some(whole.into()),
        Numeral::Small(Value::Float(float)) if float.get().is_finite() => Some(float.get().into()),
        _ => None,
    }
}

impl Row {
    /// The mean over the runs, and its margin.
    fn estimate(&self, name: &str) -> [Option<f64>; 2] {
        let means = self.measures.get(name);
        [
            means.map(|it| statistics::mean(it)),
            means
                .filter(|it| it.len() > 1)
                .map(|it| statistics::margin(it)),
        ]
    }

    fn verdict(&self) -> &'static str {
        self.checked
            .as_ref()
            .map_or("error", |it| it.verdict.word())
    }
}

impl Sweep {
    pub fn measures(&self) -> OrderedSet<&String> {
        self.rows
            .iter()
            .flat_map(|row| row.measures.keys())
            .collect()
    }

    pub fn failures(&self) -> impl Iterator<Item = &Failure> {
        self.rows.iter().flat_map(|row| &row.failures)
    }

    /// The names of the columns, and the cells of each row. `margin` names a measure's second column.
    pub fn data(&self, margin: fn(&str) -> String) -> (Vec<String>, Vec<Vec<Datum>>) {
        let measures = self.measures();
        let mut names = self.params.clone();
        let own: &[&str] = if self.is_a_check {
            &["verdict", "states", "property"]
        } else {
            &["runs", "failed"]
        };
        names.extend(own.iter().map(|&it| it.to_owned()));
        names.extend(
            measures
                .iter()
                .flat_map(|&name| [name.clone(), margin(name)]),
        );
        let cells = |row: &Row| {
            let word = |it: &String| {
                if number(it).is_some() {
                    Datum::Exact(it.clone())
                } else {
                    Datum::Text(it.clone())
                }
            };
            let mut cells: Vec<Datum> = row.words.iter().map(word).collect();
            if self.is_a_check {
                let checked = row.checked.as_ref();
                cells.push(Datum::Text(row.verdict().to_owned()));
                cells.push(Datum::Exact(
                    checked.map(|it| it.states.to_string()).unwrap_or_default(),
                ));
                cells.push(Datum::Text(
                    checked
                        .and_then(|it| it.property.clone())
                        .unwrap_or_default(),
                ));
            } else {
                cells.extend([row.runs, row.failures.len()].map(|it| Datum::Exact(it.to_string())));
            }
            cells.extend(
                measures
                    .iter()
                    .flat_map(|name| row.estimate(name))
                    .map(Datum::Estimate),
            );
            cells
        };
        (names, self.rows.iter().map(cells).collect())
    }

    pub fn table(&self) -> Table {
        let (names, rows) = self.data(|_| "±".to_owned());
        let mut table = Table::default();
        table.add(names.iter().map(|it| Cell::text(it)).collect());
        let cell = |datum: &Datum| match datum {
            Datum::Text(text) => Cell::text(text),
            Datum::Exact(text) => Cell::number(text),
            Datum::Estimate(number) => Cell::rounded(*number),
        };
        for row in rows {
            table.add(row.iter().map(cell).collect());
        }
        table
    }

    /// Each failure with its command.
    pub fn failure_lines(&self) -> Vec<String> {
        let lines = |it: &Failure| {
            format!(
                "{}\n  {}",
                without_controls(&it.reason),
                without_controls(&it.command)
            )
        };
        self.failures().map(lines).collect()
    }

    /// What the table does not show: that a mean is of fewer runs than ended well.
    pub fn remarks(&self) -> Vec<String> {
        let is_partial = |name: &&String| {
            self.rows.iter().any(|row| {
                row.measures
                    .get(*name)
                    .is_some_and(|it| it.len() + row.failures.len() < row.runs)
            })
        };
        let remark = |name: &String| {
            format!(
                "Some runs did not measure `{}`, and do not count in its mean.",
                without_controls(name)
            )
        };
        self.measures()
            .into_iter()
            .filter(is_partial)
            .map(remark)
            .collect()
    }

    pub fn json(&self) -> Json {
        let row = |row: &Row| {
            let word = |it: &String| number(it).unwrap_or(it.as_str().into());
            let params: Json = self.params.iter().zip(row.words.iter().map(word)).collect();
            let failure = |it: &Failure| json!({ "seed": it.seed, "error": it.reason, "command": it.command });
            let failures: Json = row.failures.iter().map(failure).collect();
            if self.is_a_check {
                let checked = row.checked.as_ref();
                let (states, property) =
                    (checked.map(|it| it.states), checked.map(|it| &it.property));
                return json!({ "params": params, "verdict": row.verdict(), "states": states, "property": property, "failures": failures });
            }
            let measure = |(name, means): (&String, &Vec<f64>)| {
                let [mean, margin] = row.estimate(name);
                (
                    name.clone(),
                    json!({ "mean": mean, "margin": margin, "runs": means.len() }),
                )
            };
            let measures: Json = row.measures.iter().map(measure).collect();
            json!({ "params": params, "runs": row.runs, "failed": row.failures.len(), "measures": measures, "failures": failures })
        };
        json!({ "rows": self.rows.iter().map(row).collect::<Json>() })
    }

    /// The parameter with the most values lies along the x axis, and each combination of the others
    /// has a line.
    fn figure(&self, name: &str, estimate: impl Fn(&Row) -> [Option<f64>; 2]) -> Figure {
        let values = |place: usize| {
            self.rows
                .iter()
                .map(|row| row.words[place].clone())
                .collect::<OrderedSet<_>>()
        };
        let counts: Vec<usize> = (0..self.params.len())
            .map(|place| values(place).len())
            .collect();
        let along = (0..counts.len()).rev().max_by_key(|&place| counts[place]);
        let words = along.map_or(OrderedSet::from_iter([String::new()]), values);
        let numbers: Option<Vec<f64>> = words.iter().map(|it| number(it)?.as_f64()).collect();
        let mut lines: OrderedMap<String, Vec<Point>> = OrderedMap::default();
        for row in &self.rows {
            let others =
                (0..counts.len()).filter(|&place| counts[place] > 1 && Some(place) != along);
            let label: Vec<String> = others
                .map(|place| format!("{}={}", self.params[place], row.words[place]))
                .collect();
            let place = along
                .and_then(|it| words.get_index_of(&row.words[it]))
                .unwrap_or(0);
            let [mean, margin] = estimate(row);
            let x = numbers.as_ref().map_or(place as f64, |it| it[place]);
            lines.entry(label.join(", ")).or_default().push(Point {
                x,
                y: mean.unwrap_or(f64::NAN),
                error: margin.unwrap_or(0.0),
            });
        }
        let style = if numbers.is_some() {
            Style::Line
        } else {
            Style::Bars
        };
        let series = |(label, mut points): (String, Vec<Point>)| {
            points.sort_by(|one, other| one.x.total_cmp(&other.x));
            Series {
                style,
                label,
                points,
            }
        };
        Figure {
            title: if lines.len() > MOST_SERIES {
                format!("{name}: the first {MOST_SERIES} of {} series", lines.len())
            } else {
                name.to_owned()
            },
            labels: [
                along.map(|it| self.params[it].clone()).unwrap_or_default(),
                name.to_owned(),
            ],
            positions: if numbers.is_some() {
                Positions::Numbers
            } else {
                Positions::Names(words)
            },
            series: lines.into_iter().take(MOST_SERIES).map(series).collect(),
            ..Figure::default()
        }
    }

    pub fn page(&self, script: &str) -> String {
        let mut figures: Vec<Figure> = self
            .measures()
            .iter()
            .map(|name| self.figure(name, |row| row.estimate(name)))
            .collect();
        if self.is_a_check {
            let states = self.figure("states", |row| {
                [row.checked.as_ref().map(|it| it.states.max(1) as f64), None]
            });
            figures.push(Figure {
                is_logarithmic: [false, true],
                ..states
            });
        }
        let table = self.table();
        let is_numeric = table.numeric_columns();
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                (super::page::head(&format!("sweep: {script}"), include_str!("sweep.css")))
                body {
                    header { h1 { "sweep " small { (script) } } }
                    main {
                        section {
                            table {
                                @for (place, row) in table.rows.iter().enumerate() {
                                    tr { @for (cell, &is_numeric) in row.iter().zip(&is_numeric) {
                                        @if place == 0 { th.number[is_numeric] { (cell.text) } } @else { td.number[is_numeric] { (cell.text) } }
                                    } }
                                }
                            }
                            @if !self.is_a_check { p.faint { "± is half the 95% Student interval of the mean over the runs." } }
                            @for remark in self.remarks() { p { (remark) } }
                        }
                        @for figure in &figures { section { (PreEscaped(plot::svg(figure))) } }
                        @if self.failures().next().is_some() {
                            section { h2 { "Failures" } pre { (self.failure_lines().join("\n")) } }
                        }
                    }
                }
            }
        };
        page.into_string()
    }
}
