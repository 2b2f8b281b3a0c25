//! A sequence diagram in characters. A label that has no room among the lanes goes to the right of them.

use anstyle::{AnsiColor, Style};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Mark, Row, Sequence};
use crate::explore::{Action, Trace};
use crate::heretcl::assist::{BOLD, DIM, clip, columns};
use crate::view::text::{BAD, UNSURE, count, escape_controls};
use crate::vm::Vm;

const STATE: Style = AnsiColor::Cyan.on_default();
const PLAIN: Style = Style::new();
/// The columns left of the lanes, for a step's number.
const MARGIN: usize = 6;
const WIDEST_LANE: usize = 32;
/// Room right of the last lane, for labels.
const ASIDE: usize = 16;
/// A terminal narrower than this has to wrap the lines.
const NARROWEST: usize = 50;

/// What a diagram is drawn on.
#[derive(Clone, Copy)]
pub struct Canvas {
    columns: usize,
    glyphs: &'static Glyphs,
}

struct Glyphs {
    lifeline: &'static str,
    shaft: &'static str,
    /// The tail and the head of an arrow.
    leftward: [&'static str; 2],
    rightward: [&'static str; 2],
    timer: &'static str,
    end: &'static str,
}

const ASCII: Glyphs = Glyphs {
    lifeline: "|",
    shaft: "-",
    leftward: ["+", "<"],
    rightward: ["+", ">"],
    timer: "*",
    end: "X",
};
const LINES: Glyphs = Glyphs {
    lifeline: "│",
    shaft: "─",
    leftward: ["┤", "◄"],
    rightward: ["├", "►"],
    timer: "●",
    end: "╳",
};

impl Canvas {
    /// For files and pipes.
    pub const PLAIN: Canvas = Canvas {
        columns: 120,
        glyphs: &ASCII,
    };

    /// For the output, as it is now.
    pub fn of(vm: &mut Vm) -> Canvas {
        let Some(columns) = columns(vm).map(|columns| columns.max(NARROWEST)) else {
            return Canvas::PLAIN;
        };
        let setting = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"]
            .into_iter()
            .find_map(setting)
            .unwrap_or_default();
        let has_lines = locale.to_lowercase().contains("utf")
            && setting("TERM").is_some_and(|name| name != "dumb");
        Canvas {
            columns,
            glyphs: if has_lines { &LINES } else { &ASCII },
        }
    }
}

/// One line, a column at a time. The second column of a wide character is empty.
#[derive(Default)]
struct Line(Vec<(String, Style)>);

impl Line {
    fn put(&mut self, column: usize, text: &str, style: Style) {
        let mut cells: Vec<String> = Vec::new();
        for letter in text.chars() {
            match (letter.width().unwrap_or(0), cells.last_mut()) {
                (0, Some(last)) => last.push(letter),
                (width, _) => {
                    cells.extend([letter.to_string(), String::new()].into_iter().take(width))
                }
            }
        }
        self.0.resize(
            self.0.len().max(column + cells.len()),
            (" ".to_owned(), PLAIN),
        );
        self.0[column..]
            .iter_mut()
            .zip(cells)
            .for_each(|(cell, text)| *cell = (text, style));
    }

    fn text(&self) -> String {
        let run = |cells: &[(String, Style)]| {
            let (text, style) = (
                cells
                    .iter()
                    .map(|(text, _)| text.as_str())
                    .collect::<String>(),
                cells[0].1,
            );
            format!("{style}{text}{style:#}")
        };
        self.0
            .chunk_by(|one, other| one.1 == other.1)
            .map(run)
            .collect()
    }
}

struct Diagram {
    sequence: Sequence,
    canvas: Canvas,
    /// The column of the first lane, and from one lane to the next.
    first: usize,
    gap: usize,
    /// How many lanes have room. What happens on the others is told in words.
    shown: usize,
}

pub fn draw(story: &Trace, canvas: Canvas) -> String {
    let sequence = Sequence::of(story);
    let names = sequence.lanes.iter().flat_map(|lane| {
        [
            lane.title().width(),
            lane.first_state.as_deref().map_or(0, str::width) + 2,
        ]
    });
    let states = sequence
        .rows
        .iter()
        .flat_map(|row| &row.marks)
        .map(|(_, mark)| wording(mark).0.width());
    let widest = names.chain(states).max().unwrap_or(0);
    let labels = sequence.rows.iter().map(|row| {
        (row.label.width() + 7).div_ceil(row.from.map_or(1, |from| from.abs_diff(row.to).max(1)))
    });
    let first = MARGIN + widest.min(16) / 2;
    let room = canvas.columns.saturating_sub(first + ASIDE);
    let shown = sequence.lanes.len().min(room / 3 + 1);
    let gap = labels
        .fold(widest + 2, usize::max)
        .min(WIDEST_LANE)
        .min(room / shown.saturating_sub(1).max(1))
        .max(3);
    let diagram = Diagram {
        sequence,
        canvas,
        first,
        gap,
        shown,
    };

    let mut lines = diagram.heads();
    for (place, row) in diagram.sequence.rows.iter().enumerate() {
        lines.extend(
            (diagram.sequence.loop_start == Some(place))
                .then(|| diagram.rule(place, "the loop starts here")),
        );
        lines.push(diagram.step(place, row));
        lines.extend(diagram.marks(place + 1, &row.marks));
    }
    if let Some(start) = diagram.sequence.loop_start {
        lines.push(diagram.rule(
            diagram.sequence.rows.len(),
            &format!("and again from step {}", start + 1),
        ));
    }
    let mut lines: Vec<String> = lines.iter().map(Line::text).collect();
    let laneless = diagram.sequence.idle + diagram.sequence.lanes.len() - shown;
    lines.extend((laneless > 0).then(|| {
        format!(
            "{DIM}{:MARGIN$}(no lane for {}){DIM:#}",
            "",
            count(laneless, "more machine")
        )
    }));
    lines.join("\n")
}

fn wording(mark: &Mark) -> (String, Style) {
    match mark {
        Mark::Made => ("(made)".to_owned(), DIM),
        Mark::State(state) => (format!("[{state}]"), STATE),
        Mark::Ended(reason) => (
            format!("({reason})"),
            if reason == "stopped" { DIM } else { BAD },
        ),
    }
}

impl Diagram {
    fn column(&self, lane: usize) -> usize {
        self.first + lane * self.gap
    }

    fn centre(&self, line: &mut Line, lane: usize, text: &str, style: Style) {
        line.put(
            self.column(lane).saturating_sub(text.width() / 2),
            text,
            style,
        );
    }

    fn aside(&self, line: &mut Line, text: &str, style: Style) {
        let column = line
            .0
            .len()
            .max(self.column(self.shown.saturating_sub(1)) + 1)
            + 2;
        line.put(
            column,
            &clip(text, self.canvas.columns.saturating_sub(column + 1).max(8)),
            style,
        );
    }

    /// The lifelines, once this many steps have been taken.
    fn lifelines(&self, steps: usize) -> Line {
        let mut line = Line::default();
        for (place, _) in self.sequence.lanes[..self.shown]
            .iter()
            .enumerate()
            .filter(|(_, lane)| lane.is_alive(steps))
        {
            line.put(self.column(place), self.canvas.glyphs.lifeline, DIM);
        }
        line
    }

    /// The names, on as many lines as it takes to keep them apart, and the first states.
    fn heads(&self) -> Vec<Line> {
        let lanes = &self.sequence.lanes[..self.shown];
        let titles: Vec<String> = lanes
            .iter()
            .map(|lane| clip(&lane.title(), 2 * self.first.min(ASIDE - 1)))
            .collect();
        let tiers = titles
            .iter()
            .map(|title| (title.width() + 1).div_ceil(self.gap))
            .max()
            .unwrap_or(0);
        let mut lines: Vec<Line> = (0..tiers).map(|_| Line::default()).collect();
        titles
            .iter()
            .enumerate()
            .for_each(|(lane, title)| self.centre(&mut lines[lane % tiers], lane, title, BOLD));
        let mut states = self.lifelines(0);
        let first: Vec<_> = lanes
            .iter()
            .map(|lane| lane.first_state.as_deref().map(escape_controls))
            .collect();
        if first
            .iter()
            .flatten()
            .all(|state| state.width() + 2 < self.gap.min(2 * self.first))
        {
            for (lane, state) in first.iter().enumerate() {
                state
                    .iter()
                    .for_each(|state| self.centre(&mut states, lane, &format!("[{state}]"), STATE));
            }
        }
        lines.push(states);
        lines
    }

    fn rule(&self, steps: usize, text: &str) -> Line {
        let mut line = self.lifelines(steps);
        let length = (self.column(self.shown.saturating_sub(1)) + 2).max(text.len() + 8);
        line.put(0, &"=".repeat(length), UNSURE);
        line.put(3, &format!(" {text} "), UNSURE);
        line
    }

    fn step(&self, place: usize, row: &Row) -> Line {
        let Glyphs {
            shaft,
            leftward,
            rightward,
            timer,
            end,
            ..
        } = *self.canvas.glyphs;
        let (mut line, to, lanes) = (
            self.lifelines(place),
            self.column(row.to),
            &self.sequence.lanes,
        );
        let style = match row.action {
            Action::Deliver => PLAIN,
            Action::Timer => AnsiColor::Yellow.on_default(),
            _ => BAD,
        };
        line.put(0, &format!("{:>3}.", place + 1), DIM);
        if row.to.max(row.from.unwrap_or(0)) >= self.shown {
            let from = row
                .from
                .map(|from| format!("{} to ", lanes[from].title()))
                .unwrap_or_default();
            self.aside(
                &mut line,
                &format!("{from}{}: {}", lanes[row.to].title(), row.label),
                style,
            );
        } else if let Some(from) = row
            .from
            .filter(|&from| from != row.to)
            .map(|from| self.column(from))
        {
            let (left, length) = (from.min(to) + 1, from.abs_diff(to) - 1);
            let ([tail, head], tip) = if from < to {
                (rightward, to - 1)
            } else {
                (leftward, to + 1)
            };
            line.put(left, &shaft.repeat(length), style);
            line.put(from, tail, style);
            line.put(
                tip,
                if row.action == Action::Lose {
                    end
                } else {
                    head
                },
                style,
            );
            match length
                .checked_sub(row.label.width() + 2)
                .filter(|&spare| spare >= 2)
            {
                Some(spare) => line.put(left + spare / 2, &format!(" {} ", row.label), style),
                None => self.aside(&mut line, &row.label, style),
            }
        } else {
            let (sign, label) = match row.action {
                Action::Timer => (timer, row.label.clone()),
                Action::Crash | Action::Reboot => (end, row.label.clone()),
                Action::Lose => (end, format!("{} (to itself)", row.label)),
                _ => (leftward[1], format!("{} (to itself)", row.label)),
            };
            line.put(to, sign, style);
            if label.width() + 3 <= self.gap {
                line.put(to + 2, &label, style);
            } else {
                self.aside(&mut line, &label, style);
            }
        }
        line
    }

    /// New states, beginnings and ends, on as few lines as keep them apart.
    fn marks(&self, steps: usize, marks: &[(usize, Mark)]) -> Vec<Line> {
        let (mut lines, mut reached) = (Vec::<Line>::new(), usize::MAX);
        for (lane, mark) in marks.iter().filter(|(lane, _)| *lane < self.shown) {
            let (text, style) = wording(mark);
            let text = clip(&text, 2 * ASIDE - 2);
            let start = self.column(*lane).saturating_sub(text.width() / 2);
            lines.extend((start <= reached).then(|| self.lifelines(steps)));
            lines
                .last_mut()
                .into_iter()
                .for_each(|line| line.put(start, &text, style));
            reached = start + text.width();
        }
        lines
    }
}
