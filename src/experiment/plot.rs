//! Plots, as scripts build them. `view/plot` draws them.

use super::class::{Class, Methods, fields, make, set_fields};
use super::rows::held_elements;
use super::time;
use crate::heretcl::{Form, Stream};
use crate::library::{file, number, operand, show, statistics};
use crate::object::{Items, Symbol, Value};
use crate::source::{Error, Kind};
use crate::view::pictures;
use crate::view::plot::{self, Figure, Point, Positions, Series, Style};
use crate::vm::{Native, Outcome, Vm};

pub static PLOT: Class = Class {
    name: "Plot",
    help: "After `use Plot`: series on two axes, drawn when it is printed or saved. `Plot new -title TEXT` starts one, and so does a first series.",
    fields: &[
        "title", "xLabel", "yLabel", "logX", "logY", "columns", "lines", "series",
    ],
    methods: Methods(
        &[
            Native::new(
                "toString",
                &[],
                to_string,
                "It in characters, `columns` wide and `lines` high.",
            ),
            Native::new(
                "svg",
                &[],
                |vm, it, _| figure(vm, it).and_then(|it| Ok(vm.heap.string(pictures::plot(&it)?))),
                "It as SVG, for light and dark pages.",
            ),
            Native::new(
                "save",
                &["PATH"],
                save,
                "Writes it as SVG, and answers the Plot.",
            )
            .quiet(),
        ],
        SERIES,
    ),
    class_side: Methods(&[], SERIES),
    ..Class::BARE
};

const PLACE_OF_SERIES: usize = 7;
const MOST_BINS: usize = 1000;
/// Beyond this, the distance between two numbers may be no Float.
const LARGEST: f64 = 1e300;

static SERIES: &[Form] = &[
    Form::new(
        "line",
        &["XS", "YS", "?-label TEXT?", "?-errors SIZES?"],
        |vm, plot, stream| add_pairs(vm, plot, stream, "line"),
        "Adds a line, and answers the Plot. XS are numbers, Times or text; a nil leaves a gap.",
    ),
    Form::new(
        "points",
        &["XS", "YS", "?-label TEXT?", "?-errors SIZES?"],
        |vm, plot, stream| add_pairs(vm, plot, stream, "points"),
        "Likewise, adds points.",
    ),
    Form::new(
        "bars",
        &["LABELS", "YS", "?-label TEXT?", "?-errors SIZES?"],
        |vm, plot, stream| add_pairs(vm, plot, stream, "bars"),
        "Likewise, adds a bar for each label.",
    ),
    Form::new(
        "histogram",
        &["NUMBERS", "?-label TEXT?", "?-bins N?"],
        add_histogram,
        "Likewise, adds how many of the NUMBERS fall in each of N equal bins.",
    ),
];

fn add_pairs(vm: &mut Vm, plot: Value, stream: &mut Stream, style: &str) -> Outcome<Value> {
    let [xs, ys] = [stream.next(vm)?, stream.next(vm)?];
    let [label, errors] = stream.options(vm, ["label", "errors"])?;
    let mut parts = vec![Value::Symbol(Symbol::new(style)), label.into()];
    for collection in [Some(xs), Some(ys), errors].into_iter().flatten() {
        let elements = held_elements(vm, collection)?;
        let copy = vm.heap.array(elements);
        parts.push(vm.hold(copy));
    }
    add(vm, plot, parts)
}

fn add_histogram(vm: &mut Vm, plot: Value, stream: &mut Stream) -> Outcome<Value> {
    let values = stream.next(vm)?;
    let [label, bins] = stream.options(vm, ["label", "bins"])?;
    let mut numbers = Vec::new();
    for value in held_elements(vm, values)? {
        numbers.extend(coordinate(vm, value)?);
    }
    let bins = match bins {
        Some(bins) if !(1..=MOST_BINS).contains(&operand::count(vm, bins)?) => {
            return Err(operand::wanted(vm, &format!("from 1 to {MOST_BINS} bins"), bins).into());
        }
        _ => bins.map(|it| operand::count(vm, it)).transpose()?,
    };
    let (edges, counts) = binned(&mut numbers, bins);
    let edges = vm
        .heap
        .array(edges.into_iter().map(Value::float).collect::<Items>());
    // The last edge starts no bin.
    let counts = vm.heap.array(
        counts
            .into_iter()
            .map(Value::size)
            .chain([Value::Nil])
            .collect::<Items>(),
    );
    let parts = vec![
        Value::Symbol(Symbol::new("histogram")),
        label.into(),
        vm.hold(edges),
        vm.hold(counts),
    ];
    add(vm, plot, parts)
}

/// The edges of the bins, and their counts. Left to itself it puts the edges at round numbers, and
/// between whole ones if all are whole.
fn binned(numbers: &mut [f64], bins: Option<usize>) -> (Vec<f64>, Vec<usize>) {
    if numbers.is_empty() {
        return (vec![0.0], Vec::new());
    }
    let [low, high] = [0.0, 100.0].map(|percent| statistics::percentile(numbers, percent));
    let (start, step, bins) = match bins {
        _ if low == high => (low - 0.5, 1.0, 1),
        Some(bins) => (low, (high - low) / bins as f64, bins),
        None => {
            let step =
                plot::round_step((high - low) / (numbers.len() as f64).sqrt().clamp(4.0, 24.0));
            let is_whole = step <= 1.0 && numbers.iter().all(|it| it.fract() == 0.0);
            let (start, step) = if is_whole {
                (low - 0.5, 1.0)
            } else {
                ((low / step).floor() * step, step)
            };
            (
                start,
                step,
                (((high - start) / step) as usize).min(MOST_BINS) + 1,
            )
        }
    };
    let mut counts = vec![0; bins];
    for number in numbers {
        // A number on an edge belongs above it, though dividing may round it below.
        counts[(((*number - start) / step + 1e-9) as usize).min(bins - 1)] += 1;
    }
    (
        (0..=bins)
            .map(|place| start + place as f64 * step)
            .collect(),
        counts,
    )
}

/// A series is kept as an Array: its style, its label, and then Arrays of XS, YS and any errors.
fn add(vm: &mut Vm, mut plot: Value, parts: Vec<Value>) -> Outcome<Value> {
    read_series(vm, &parts, &mut Positions::Unknown)?;
    if let Value::Class(class) = plot {
        plot = make(vm, class, &[])?;
    }
    let mut all = match fields::<8>(vm, plot)?[PLACE_OF_SERIES] {
        Value::Nil => Items::new(),
        all => Items::from_slice(operand::items(vm, all)?),
    };
    all.push(vm.heap.array(parts));
    let all = vm.heap.array(all);
    set_fields(vm, plot, PLACE_OF_SERIES, &[all])?;
    Ok(plot)
}

fn coordinate(vm: &Vm, value: Value) -> Result<Option<f64>, Error> {
    if value == Value::Nil {
        return Ok(None);
    }
    let number = Some(number::float(vm, value)?).filter(|it| it.abs() <= LARGEST);
    Ok(Some(number.ok_or_else(|| {
        operand::wanted(vm, "a finite number", value)
    })?))
}

/// Where a value lies along the x axis. The first decides what kind of axis that is.
fn position(
    vm: &mut Vm,
    value: Value,
    style: Style,
    positions: &mut Positions,
) -> Outcome<Option<f64>> {
    let is_a_name = style == Style::Bars || vm.heap.text(value).is_some();
    if let Positions::Unknown = positions {
        *positions = match value {
            _ if is_a_name => Positions::Names(Default::default()),
            Value::Nil => return Ok(None),
            _ if time::is_a_time(vm, value) => {
                Positions::Times(time::zoned(vm, value)?.time_zone().clone())
            }
            _ => Positions::Numbers,
        };
    }
    match positions {
        Positions::Names(names) if style != Style::Histogram => {
            Ok(Some(names.insert_full(show(vm, value)?).0 as f64))
        }
        Positions::Times(_) if time::is_a_time(vm, value) && !is_a_name => Ok(Some(
            time::zoned(vm, value)?.timestamp().as_microsecond() as f64 / 1e3,
        )),
        Positions::Numbers if !is_a_name => Ok(coordinate(vm, value)?),
        _ if value == Value::Nil => Ok(None),
        _ => {
            let error = Error::new(
                Kind::Type,
                "the x axis of a Plot has only numbers, only Times or only labels",
            );
            Err(error
                .help("bars have labels, so add them first".to_owned())
                .into())
        }
    }
}

fn read_series(vm: &mut Vm, parts: &[Value], positions: &mut Positions) -> Outcome<Series> {
    let style = parts
        .first()
        .and_then(|&it| vm.heap.text(it))
        .and_then(Style::named);
    let (Some(style), &[_, label, xs, ys, ref errors @ ..]) = (style, parts) else {
        return Err(Error::new(Kind::Type, "this Plot's `series` have been changed").into());
    };
    let xs = held_elements(vm, xs)?;
    let ys = held_elements(vm, ys)?;
    let errors = errors
        .first()
        .map_or(Ok(vec![Value::Nil; ys.len()]), |&it| held_elements(vm, it))?;
    if let Some((count, what)) = [(ys.len(), "values"), (errors.len(), "errors")]
        .into_iter()
        .find(|it| it.0 != xs.len())
    {
        return Err(Error::new(
            Kind::Index,
            format!("there are {} positions, but {count} {what}", xs.len()),
        )
        .into());
    }
    let mut points = Vec::new();
    for ((x, y), error) in xs.into_iter().zip(ys).zip(errors) {
        let x = position(vm, x, style, positions)?;
        let (y, error) = (coordinate(vm, y)?, coordinate(vm, error)?);
        points.push(Point {
            x: x.unwrap_or(f64::NAN),
            y: y.unwrap_or(f64::NAN),
            error: error.unwrap_or(0.0).abs(),
        });
    }
    Ok(Series {
        style,
        label: text(vm, label)?,
        points,
    })
}

fn text(vm: &mut Vm, value: Value) -> Outcome<String> {
    if value.is_true() {
        vm.descend(|vm| show(vm, value))
    } else {
        Ok(String::new())
    }
}

fn figure(vm: &mut Vm, plot: Value) -> Outcome<Figure> {
    let [title, x_label, y_label, log_x, log_y, _, _, all] = fields(vm, plot)?;
    let mut figure = Figure {
        title: text(vm, title)?,
        labels: [text(vm, x_label)?, text(vm, y_label)?],
        is_logarithmic: [log_x.is_true(), log_y.is_true()],
        ..Figure::default()
    };
    for series in if all.is_true() {
        held_elements(vm, all)?
    } else {
        Vec::new()
    } {
        let parts = held_elements(vm, series)?;
        figure
            .series
            .push(read_series(vm, &parts, &mut figure.positions)?);
    }
    vm.check_memory(figure.series.iter().map(|it| it.points.len() * 200).sum())?;
    if let Some(flaw) = figure.flaw() {
        return Err(Error::new(Kind::Type, flaw).into());
    }
    Ok(figure)
}

fn to_string(vm: &mut Vm, plot: Value, _: &[Value]) -> Outcome<Value> {
    let figure = figure(vm, plot)?;
    let [.., columns, lines] = fields::<7>(vm, plot)?;
    let size = |given: Value, usual| {
        if given.is_true() {
            operand::count(vm, given)
        } else {
            Ok(usual)
        }
    };
    let text = plot::characters(
        &figure,
        size(columns, 72)?.clamp(30, 500),
        size(lines, 14)?.clamp(4, 200),
    );
    Ok(vm.heap.string(text))
}

fn save(vm: &mut Vm, plot: Value, operands: &[Value]) -> Outcome<Value> {
    let path = file::path(vm, operands[0])?;
    if path.extension().is_some_and(|it| {
        ["png", "jpg", "jpeg", "pdf", "gif"]
            .iter()
            .any(|other| it.eq_ignore_ascii_case(other))
    }) {
        return Err(operand::wanted(vm, "the name of an SVG file", operands[0]).into());
    }
    let svg = pictures::plot(&figure(vm, plot)?)?;
    file::write_whole(vm, &path, &svg)?;
    Ok(plot)
}
