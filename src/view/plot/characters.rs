//! A figure in characters. They have no colours, so each series has a mark of its own.

use unicode_width::UnicodeWidthStr;

use super::axis::Axis;
use super::{Figure, Place, Series, Shape, Style};
use crate::heretcl::assist::{clip, pad};
use crate::view::text::without_controls;

const MARKERS: [char; 6] = ['●', '○', '▲', '□', '×', '◆'];
const FILLS: [char; 4] = ['█', '░', '▓', '▒'];
/// The top of the first series of bars, by eighths.
const TOPS: [char; 8] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇'];
/// The bit of each dot in a Braille character, by row and column.
const DOTS: [[u32; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const NO_DOTS: u32 = 0x2800;
const MOST_MARKERS_ON_A_LINE: usize = 12;

/// The top row comes first.
struct Grid {
    rows: Vec<Vec<char>>,
    columns: usize,
}

impl Grid {
    /// The dot at a place. Ticks are at the middles of the first and last cells.
    fn dot(&self, (x, y): Place) -> (f64, f64) {
        (
            x * (self.columns - 1) as f64 * 2.0 + 1.0,
            (1.0 - y) * (self.rows.len() - 1) as f64 * 4.0 + 2.0,
        )
    }

    fn cell(&self, place: Place) -> (usize, usize) {
        let (x, y) = self.dot(place);
        (x as usize / 2, y as usize / 4)
    }

    fn put(&mut self, place: Place, mark: char) {
        let (column, row) = self.cell(place);
        self.rows[row][column] = mark;
    }

    fn line(&mut self, from: Place, to: Place) {
        let (from, to) = (self.dot(from), self.dot(to));
        let steps = (to.0 - from.0)
            .abs()
            .max((to.1 - from.1).abs())
            .ceil()
            .max(1.0);
        for step in 0..=steps as usize {
            let share = step as f64 / steps;
            let x = (from.0 + (to.0 - from.0) * share) as usize;
            let y = (from.1 + (to.1 - from.1) * share) as usize;
            let cell = &mut self.rows[y / 4][x / 2];
            let dots = Some(*cell as u32)
                .filter(|it| it & !0xff == NO_DOTS)
                .unwrap_or(NO_DOTS);
            *cell = char::from_u32(dots | DOTS[y % 4][x % 2]).unwrap_or(' ');
        }
    }

    fn bar(&mut self, base: Place, end: Place, fill: char) {
        let ((left, start), (right, stop)) = (self.cell(base), self.cell(end));
        if base.1 == end.1 {
            return;
        }
        let eighths = ((stop + 1) as f64 * 8.0 - self.dot(end).1 * 2.0).round() as usize;
        let has_a_top = fill == FILLS[0] && end.1 > base.1;
        for row in start.min(stop)..=start.max(stop) {
            let top = TOPS
                .get(eighths.max(1))
                .filter(|_| has_a_top && row == stop);
            self.rows[row][left..right.max(left + 1)].fill(top.copied().unwrap_or(fill));
        }
    }

    fn error_bar(&mut self, x: f64, low: f64, high: f64) {
        let ((column, bottom), (_, top)) = (self.cell((x, low)), self.cell((x, high)));
        if top < bottom {
            for row in top..bottom {
                self.rows[row][column] = '│';
            }
            self.rows[top][column] = '┬';
            self.rows[bottom][column] = '┴';
        }
    }

    /// Markers come last, so that nothing hides one but another.
    fn draw(&mut self, figure: &Figure, axes: &[Axis; 2]) {
        let mut markers = Vec::new();
        for (place, series) in figure.series.iter().enumerate() {
            let mark = mark(figure, place, series);
            for shape in figure.shapes(place, axes) {
                match shape {
                    Shape::Path(path) => {
                        for pair in path.windows(2) {
                            self.line(pair[0], pair[1]);
                        }
                        let gap = series.points.len().div_ceil(MOST_MARKERS_ON_A_LINE);
                        if gap == 1 || figure.series.len() > 1 || path.len() == 1 {
                            markers.extend(path.into_iter().step_by(gap).map(|it| (it, mark)));
                        }
                    }
                    Shape::Marker(at) => markers.push((at, mark)),
                    Shape::Bar(base, end) => self.bar(base, end, mark),
                    Shape::ErrorBar { x, low, high } => self.error_bar(x, low, high),
                }
            }
        }
        for (at, mark) in markers {
            self.put(at, mark);
        }
    }

    /// The x axis, and the labels under it that have room.
    fn under(&self, axis: &Axis, indent: usize) -> [String; 2] {
        let mut rule = vec!['─'; self.columns];
        let mut labels = String::new();
        let room = (self.columns / axis.ticks.len().max(1)).max(9) - 1;
        for (share, label) in &axis.ticks {
            let (column, _) = self.cell((*share, 0.0));
            let label = clip(
                &without_controls(label),
                if axis.has_names { room } else { usize::MAX },
            );
            let start = (indent + 2 + column).saturating_sub(label.width() / 2);
            if labels.is_empty() || start > labels.width() {
                labels = pad(&labels, start) + &label;
                rule[column] = '┬';
            }
        }
        [
            format!("{} └{}", " ".repeat(indent), String::from_iter(rule)),
            labels,
        ]
    }
}

fn mark(figure: &Figure, place: usize, series: &Series) -> char {
    let is_filled = series.style.is_filled();
    let earlier = figure.series[..place]
        .iter()
        .filter(|it| it.style.is_filled() == is_filled)
        .count();
    if is_filled {
        FILLS[earlier % FILLS.len()]
    } else {
        MARKERS[earlier % MARKERS.len()]
    }
}

/// It is about `columns` wide, and has about `lines` for the series themselves.
pub fn characters(figure: &Figure, columns: usize, lines: usize) -> String {
    let axes = figure.axes([columns / 9, lines / 2]);
    let [x, y] = &axes;
    // Each tick gets a row of its own, as far from one as from the next.
    let gaps = y.ticks.len().saturating_sub(1).max(1);
    let height = ((lines + gaps / 2) / gaps).max(1) * gaps + 1;
    let indent = y.ticks.iter().map(|it| it.1.width()).max().unwrap_or(0);
    let mut width = columns.saturating_sub(indent + 6).max(10);
    if x.has_names && (1..width).contains(&x.ticks.len()) {
        // So each bar is as wide as the next.
        width -= (width - 1) % x.ticks.len();
    }
    let mut grid = Grid {
        rows: vec![vec![' '; width]; height],
        columns: width,
    };
    grid.draw(figure, &axes);

    let centred = |text: &str| {
        let text = without_controls(text);
        " ".repeat(indent + 2 + width.saturating_sub(text.width()) / 2) + &text
    };
    let mut out = vec![centred(&figure.title), without_controls(&figure.labels[1])];
    for (row, cells) in grid.rows.iter().enumerate() {
        let tick = y.ticks.iter().find(|it| grid.cell((0.0, it.0)).1 == row);
        let (label, rule) = tick.map_or(("", '│'), |it| (&it.1, '┤'));
        out.push(format!(
            "{label:>indent$} {rule}{}",
            String::from_iter(cells)
        ));
    }
    out.extend(grid.under(x, indent));
    out.push(centred(&figure.labels[0]));
    let mut legend = String::new();
    for (place, series) in figure.legend() {
        let stroke = if series.style == Style::Line {
            "⠒"
        } else {
            ""
        };
        let entry = format!(
            "{stroke}{}{stroke} {}",
            mark(figure, place, series),
            without_controls(&series.label)
        );
        if !legend.is_empty() && legend.width() + entry.width() > width {
            out.push(centred(std::mem::take(&mut legend).trim_end()));
        }
        legend += &format!("{entry}   ");
    }
    out.push(centred(legend.trim_end()));
    let lines: Vec<&str> = out
        .iter()
        .map(|it| it.trim_end())
        .filter(|it| !it.is_empty())
        .collect();
    lines.join("\n")
}
