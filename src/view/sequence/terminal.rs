//! A sequence diagram in characters. A label with no room among the lanes goes to their right.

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
            match letter.width().unwrap_or(0) {
                // An accent joins the character before it.
                0 if let Some(last) = cells.last_mut() => last.push(letter),
                0 => {}
                1 => cells.push(letter.to_string()),
                _ => cells.extend([letter.to_string(), String::new()]),
            }
        }
        let length = self.0.len().max(column + cells.len());
        self.0.resize(length, (" ".to_owned(), PLAIN));
        for (cell, text) in self.0[column..].iter_mut().zip(cells) {
            *cell = (text, style);
        }
    }

    fn text(&self) -> String {
        let run = |cells: &[(String, Style)]| {
            let text: String = cells.iter().map(|(text, _)| text.as_str()).collect();
            let (_, style) = cells[0];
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
    /// The columns for a step's time, after its number.
    time_width: usize,
    /// The column of the first lane, and from one lane to the next.
    first: usize,
    gap: usize,
    /// How many lanes have room. What happens on the others is told in words.
    shown: usize,
}

pub fn draw(trace: &Trace, canvas: Canvas) -> String {
    let diagram = Diagram::fit(Sequence::of(trace), canvas);
    let sequence = &diagram.sequence;
    let mut lines = diagram.heads();
    for (place, row) in sequence.rows.iter().enumerate() {
        if sequence.loop_start == Some(place) {
            lines.push(diagram.rule(place, "the loop starts here"));
        }
        lines.push(diagram.step(place, row));
        lines.extend(diagram.marks(place + 1, &row.marks));
    }
    if let Some(start) = sequence.loop_start {
        let text = format!("and again from step {}", start + 1);
        lines.push(diagram.rule(sequence.rows.len(), &text));
    }
    let mut lines: Vec<String> = lines.iter().map(Line::text).collect();
    let laneless = sequence.idle + sequence.lanes.len() - diagram.shown;
    if laneless > 0 {
        let machines = count(laneless, "more machine");
        lines.push(format!(
            "{DIM}{:MARGIN$}(no lane for {machines}){DIM:#}",
            ""
        ));
    }
    lines.join("\n")
}

/// The width of the widest text that is centred on a lane.
fn widest_on_a_lane(sequence: &Sequence) -> usize {
    let mut widest = 0;
    for lane in &sequence.lanes {
        let state = lane.first_state.as_deref().map_or(0, str::width) + 2;
        widest = widest.max(lane.title().width()).max(state);
    }
    for (_, mark) in sequence.rows.iter().flat_map(|row| &row.marks) {
        let (text, _) = wording(mark);
        widest = widest.max(text.width());
    }
    widest
}

/// The gap between lanes at which a row's label fits on its arrow.
fn gap_for_label(row: &Row) -> usize {
    let Some(to) = row.to else { return 0 };
    let gaps_crossed = row.from.map_or(1, |from| from.abs_diff(to).max(1));
    (row.label.width() + 7).div_ceil(gaps_crossed)
}

fn wording(mark: &Mark) -> (String, Style) {
    match mark {
        Mark::Made => ("(made)".to_owned(), DIM),
        Mark::Announced(text) => (format!("\"{text}\""), DIM),
        Mark::State(state) => (format!("[{state}]"), STATE),
        Mark::Ended(reason) if reason == "stopped" => (format!("({reason})"), DIM),
        Mark::Ended(reason) => (format!("({reason})"), BAD),
    }
}

impl Diagram {
    /// Spaces the lanes as widely as their texts ask for and the canvas allows.
    fn fit(sequence: Sequence, canvas: Canvas) -> Diagram {
        let widest = widest_on_a_lane(&sequence);
        let times = sequence.rows.iter().filter_map(|row| row.time.as_deref());
        let time_width = times
            .map(|time| time.len() + " ms ".len())
            .max()
            .unwrap_or(0);
        let first = MARGIN + time_width + widest.min(16) / 2;
        let room = canvas.columns.saturating_sub(first + ASIDE);
        let shown = sequence.lanes.len().min(room / 3 + 1);
        let wanted = sequence
            .rows
            .iter()
            .map(gap_for_label)
            .fold(widest + 2, usize::max);
        let allowed = room / shown.saturating_sub(1).max(1);
        let gap = wanted.min(WIDEST_LANE).min(allowed).max(3);
        Diagram {
            sequence,
            canvas,
            time_width,
            first,
            gap,
            shown,
        }
    }

    fn column(&self, lane: usize) -> usize {
        self.first + lane * self.gap
    }

    fn last_column(&self) -> usize {
        self.column(self.shown.saturating_sub(1))
    }

    fn centre(&self, line: &mut Line, lane: usize, text: &str, style: Style) {
        let column = self.column(lane).saturating_sub(text.width() / 2);
        line.put(column, text, style);
    }

    /// Puts a text to the right of the lanes.
    fn aside(&self, line: &mut Line, text: &str, style: Style) {
        let column = line.0.len().max(self.last_column() + 1) + 2;
        let room = self.canvas.columns.saturating_sub(column + 1).max(8);
        line.put(column, &clip(text, room), style);
    }

    /// The lifelines, once this many steps have been taken.
    fn lifelines(&self, steps: usize) -> Line {
        let mut line = Line::default();
        for (place, lane) in self.sequence.lanes[..self.shown].iter().enumerate() {
            if lane.is_alive(steps) {
                line.put(self.column(place), self.canvas.glyphs.lifeline, DIM);
            }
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
        for (lane, title) in titles.iter().enumerate() {
            self.centre(&mut lines[lane % tiers], lane, title, BOLD);
        }
        let mut states = self.lifelines(0);
        let first: Vec<_> = lanes
            .iter()
            .map(|lane| lane.first_state.as_deref().map(escape_controls))
            .collect();
        let room = self.gap.min(2 * self.first);
        if first.iter().flatten().all(|state| state.width() + 2 < room) {
            for (lane, state) in first.iter().enumerate() {
                if let Some(state) = state {
                    self.centre(&mut states, lane, &format!("[{state}]"), STATE);
                }
            }
        }
        lines.push(states);
        lines
    }

    fn rule(&self, steps: usize, text: &str) -> Line {
        let mut line = self.lifelines(steps);
        let length = (self.last_column() + 2).max(text.len() + 8);
        line.put(0, &"=".repeat(length), UNSURE);
        line.put(3, &format!(" {text} "), UNSURE);
        line
    }

    fn step(&self, place: usize, row: &Row) -> Line {
        let mut line = self.lifelines(place);
        let style = match row.action {
            Action::Deliver | Action::Heal => PLAIN,
            Action::Timer => AnsiColor::Yellow.on_default(),
            _ => BAD,
        };
        line.put(0, &format!("{:>3}.", place + 1), DIM);
        if let Some(time) = &row.time {
            line.put(
                MARGIN - 1,
                &format!("{time:>0$} ms", self.time_width - 4),
                DIM,
            );
        }
        match (row.from, row.to) {
            (_, None) => self.across(&mut line, row, style),
            (from, Some(to)) if to.max(from.unwrap_or(0)) >= self.shown => {
                self.aside(&mut line, &self.in_words(row, to), style);
            }
            (Some(from), Some(to)) if from != to => self.arrow(&mut line, from, to, row, style),
            (_, Some(to)) => self.sign(&mut line, row, to, style),
        }
        line
    }

    /// What happens to the whole network.
    fn across(&self, line: &mut Line, row: &Row, style: Style) {
        let width = self.last_column() - self.first + 3;
        line.put(self.first - 1, &"~".repeat(width), style);
        self.aside(line, &row.label, style);
    }

    /// A step whose lanes are not all shown.
    fn in_words(&self, row: &Row, to: usize) -> String {
        let lanes = &self.sequence.lanes;
        let receiver = lanes[to].title();
        match row.from {
            Some(from) => format!("{} to {receiver}: {}", lanes[from].title(), row.label),
            None => format!("{receiver}: {}", row.label),
        }
    }

    /// A message from one lane to another.
    fn arrow(&self, line: &mut Line, sender: usize, receiver: usize, row: &Row, style: Style) {
        let glyphs = self.canvas.glyphs;
        let from = self.column(sender);
        let to = self.column(receiver);
        let left = from.min(to) + 1;
        let length = from.abs_diff(to) - 1;
        let [tail, head] = if from < to {
            glyphs.rightward
        } else {
            glyphs.leftward
        };
        let head = if row.action == Action::Lose {
            glyphs.end
        } else {
            head
        };
        let tip = if from < to { to - 1 } else { to + 1 };
        line.put(left, &glyphs.shaft.repeat(length), style);
        line.put(from, tail, style);
        line.put(tip, head, style);
        let spare = length.saturating_sub(row.label.width() + 2);
        if spare >= 2 {
            line.put(left + spare / 2, &format!(" {} ", row.label), style);
        } else {
            self.aside(line, &row.label, style);
        }
    }

    /// What happens on one lane alone.
    fn sign(&self, line: &mut Line, row: &Row, lane: usize, style: Style) {
        let glyphs = self.canvas.glyphs;
        let column = self.column(lane);
        let (sign, label) = match row.action {
            Action::Timer => (glyphs.timer, row.label.clone()),
            Action::Crash | Action::Reboot => (glyphs.end, row.label.clone()),
            Action::Lose => (glyphs.end, format!("{} (to itself)", row.label)),
            _ => (glyphs.leftward[1], format!("{} (to itself)", row.label)),
        };
        line.put(column, sign, style);
        if label.width() + 3 <= self.gap {
            line.put(column + 2, &label, style);
        } else {
            self.aside(line, &label, style);
        }
    }

    /// New states, beginnings and ends, on as few lines as keep them apart.
    fn marks(&self, steps: usize, marks: &[(usize, Mark)]) -> Vec<Line> {
        let mut lines = Vec::<Line>::new();
        let mut reached = usize::MAX;
        for (lane, mark) in marks.iter().filter(|(lane, _)| *lane < self.shown) {
            let (text, style) = wording(mark);
            let text = clip(&text, 2 * ASIDE - 2);
            let start = self.column(*lane).saturating_sub(text.width() / 2);
            if start <= reached {
                lines.push(self.lifelines(steps));
            }
            let line = lines
                .last_mut()
                .expect("internal error: the first mark started no line");
            line.put(start, &text, style);
            reached = start + text.width();
        }
        lines
    }
}
