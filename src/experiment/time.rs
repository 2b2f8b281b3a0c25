//! Moments in time, each with the zone that its parts are told in.

use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, ZonedDateTime};

use super::class::{Class, Methods, fields, make};
use crate::heretcl::{Form, Stream};
use crate::library::{class_named, number, operand, show};
use crate::object::{ClassId, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

const NANOSECONDS_IN_A_MILLISECOND: i128 = 1_000_000;

macro_rules! part {
    ($name:literal, $part:expr, $help:literal) => {
        Native::new(
            $name,
            &[],
            |vm, time, _| Ok(Value::Integer($part(&zoned(vm, time)?).into())),
            $help,
        )
    };
}

pub static TIME: Class = Class {
    name: "Time",
    help: "After `use Time`: a moment, `epoch` milliseconds and some `nanoseconds` after 1970. Its `zone` is nil for UTC, seconds east of that, or a name.",
    fields: &["epoch", "nanoseconds", "zone"],
    mixin: Some("Comparator"),
    methods: Methods(
        &[
            Native::new(
                "format",
                &["FORMAT"],
                format,
                "Its text, by a format of strftime's such as `%Y-%m-%d %H:%M`.",
            ),
            Native::new("toString", &[], to_string, "Its text in ISO 8601."),
            part!("year", ZonedDateTime::year, "Its year."),
            part!("month", ZonedDateTime::month, "Its month, from 1."),
            part!("day", ZonedDateTime::day, "Its day of the month, from 1."),
            part!("hour", ZonedDateTime::hour, "Its hour, from 0 to 23."),
            part!("minute", ZonedDateTime::minute, "Its minute."),
            part!("second", ZonedDateTime::second, "Its second."),
            part!(
                "millisecond",
                ZonedDateTime::millisecond,
                "Its millisecond."
            ),
            part!(
                "weekday",
                |it: &ZonedDateTime| it.weekday().to_monday_one_offset(),
                "1 for Monday, through 7 for Sunday."
            ),
            part!(
                "dayOfYear",
                ZonedDateTime::day_of_year,
                "Its day of the year, from 1."
            ),
            Native::new(
                "inZone",
                &["ZONE"],
                in_zone,
                "The same moment in a zone such as `UTC`, `Europe/Paris` or `+05:30`.",
            ),
            Native::new(
                "+",
                &["MS"],
                |vm, time, span| moved(vm, time, span[0], 1),
                "The Time MS milliseconds later.",
            ),
            Native::new(
                "-",
                &["OTHER"],
                subtract,
                "The milliseconds since OTHER; or for a number, the Time that much earlier.",
            ),
            Native::new(
                "<=>",
                &["OTHER"],
                compare,
                "-1, 0 or 1, as it is before, at or after OTHER.",
            ),
        ],
        &[],
    ),
    class_side: Methods(
        &[Native::new(
            "now",
            &[],
            now,
            "The present, by the computer's clock, in UTC.",
        )],
        &[Form::new(
            "parse",
            &["TEXT", "?-format FORMAT?", "?-zone ZONE?"],
            parse,
            "The Time that TEXT spells, in ISO 8601 or by a FORMAT. If it has no offset, it is in ZONE, or else UTC.",
        )],
    ),
    ..Class::BARE
};

pub fn is_a_time(vm: &Vm, value: Value) -> bool {
    matches!(value, Value::Instance(_))
        && class_named(vm, symbol!("Time"))
            .is_ok_and(|time| vm.classes.inherits(vm.class_of(value), time))
}

fn out_of_range() -> Error {
    Error::new(
        Kind::Limit,
        "a Time must lie within the years -9999 to 9999",
    )
}

/// A number of milliseconds, in nanoseconds.
fn span(vm: &Vm, milliseconds: Value) -> Result<i128, Error> {
    let Value::Integer(whole) = milliseconds else {
        let float = Some(number::float(vm, milliseconds)?)
            .filter(|it| it.abs() < 1e18)
            .ok_or_else(out_of_range)?;
        let fraction = (float.fract() * 1e6).round() as i128;
        return Ok(float.trunc() as i128 * NANOSECONDS_IN_A_MILLISECOND + fraction);
    };
    Ok(i128::from(whole) * NANOSECONDS_IN_A_MILLISECOND)
}

/// Since 1970.
pub fn nanoseconds(vm: &Vm, time: Value) -> Result<i128, Error> {
    let or_zero = |value: Value| {
        if value.is_true() {
            value
        } else {
            Value::Integer(0)
        }
    };
    let [epoch, nanoseconds] = fields(vm, time)?.map(or_zero);
    Ok(span(vm, epoch)? + i128::from(operand::integer(vm, nanoseconds)?))
}

fn timestamp(nanoseconds: i128) -> Result<Timestamp, Error> {
    let range = Timestamp::MIN.as_nanosecond()..=Timestamp::MAX.as_nanosecond();
    let within = Some(nanoseconds).filter(|it| range.contains(it));
    within
        .and_then(|it| Timestamp::from_nanosecond(it).ok())
        .ok_or_else(out_of_range)
}

fn time_zone(vm: &Vm, zone: Value) -> Result<TimeZone, Error> {
    let found = match (zone, vm.heap.text(zone)) {
        (Value::Nil, _) | (_, Some("UTC" | "Z")) => Some(TimeZone::UTC),
        (Value::Integer(seconds), _) => {
            let offset = i32::try_from(seconds)
                .ok()
                .and_then(|it| Offset::from_seconds(it).ok());
            offset.map(TimeZone::fixed)
        }
        (_, Some("local")) => TimeZone::try_system().ok(),
        (_, Some(text)) if text.starts_with(['+', '-']) => {
            let offset = BrokenDownTime::parse("%:z", text)
                .ok()
                .and_then(|it| it.offset());
            offset.map(TimeZone::fixed)
        }
        (_, Some(name)) => TimeZone::get(name).ok(),
        _ => None,
    };
    let help = "a zone is `UTC`, `local`, an offset such as `+05:30`, or a name in the system's database, such as `Europe/Paris`";
    found.ok_or_else(|| operand::wanted(vm, "a time zone", zone).help(help.to_owned()))
}

/// A zone as a script gives it. `+0530` reads as a number, which would be taken for seconds.
fn given_zone(vm: &mut Vm, zone: Value) -> Outcome<TimeZone> {
    let text = show(vm, zone)?;
    let text = vm.heap.string(text);
    Ok(time_zone(vm, text)?)
}

pub fn zoned(vm: &Vm, time: Value) -> Result<ZonedDateTime, Error> {
    let [_, _, zone] = fields(vm, time)?;
    Ok(timestamp(nanoseconds(vm, time)?)?.to_zoned_datetime(time_zone(vm, zone)?))
}

fn time_at(vm: &mut Vm, class: ClassId, moment: Timestamp, zone: &TimeZone) -> Outcome<Value> {
    let zone = match (zone.to_fixed_offset(), zone.iana_name()) {
        (Ok(Offset::UTC), _) => Value::Nil,
        (_, Some(name)) => vm.heap.string(name),
        _ => Value::Integer(zone.to_offset(moment).seconds().into()),
    };
    let nanoseconds = moment.as_nanosecond();
    let epoch = Value::Integer(nanoseconds.div_euclid(NANOSECONDS_IN_A_MILLISECOND) as i64);
    let rest = Value::Integer(nanoseconds.rem_euclid(NANOSECONDS_IN_A_MILLISECOND) as i64);
    make(vm, class, &[epoch, rest, zone])
}

fn now(vm: &mut Vm, class: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("the clock")?;
    time_at(
        vm,
        operand::class(vm, class)?,
        Timestamp::now(),
        &TimeZone::UTC,
    )
}

fn in_zone(vm: &mut Vm, time: Value, operands: &[Value]) -> Outcome<Value> {
    let zone = given_zone(vm, operands[0])?;
    time_at(
        vm,
        vm.class_of(time),
        timestamp(nanoseconds(vm, time)?)?,
        &zone,
    )
}

fn moved(vm: &mut Vm, time: Value, milliseconds: Value, sign: i128) -> Outcome<Value> {
    let moment = timestamp(nanoseconds(vm, time)? + sign * span(vm, milliseconds)?)?;
    let zone = zoned(vm, time)?.time_zone().clone();
    time_at(vm, vm.class_of(time), moment, &zone)
}

fn subtract(vm: &mut Vm, time: Value, operands: &[Value]) -> Outcome<Value> {
    if !is_a_time(vm, operands[0]) {
        return moved(vm, time, operands[0], -1);
    }
    let between = nanoseconds(vm, time)? - nanoseconds(vm, operands[0])?;
    Ok(match between % NANOSECONDS_IN_A_MILLISECOND {
        0 => vm
            .heap
            .integer((between / NANOSECONDS_IN_A_MILLISECOND).into()),
        _ => Value::float(between as f64 / 1e6),
    })
}

fn compare(vm: &mut Vm, time: Value, operands: &[Value]) -> Outcome<Value> {
    if !is_a_time(vm, operands[0]) {
        return Err(operand::wanted(vm, "a Time", operands[0]).into());
    }
    Ok(nanoseconds(vm, time)?
        .cmp(&nanoseconds(vm, operands[0])?)
        .into())
}

fn to_string(vm: &mut Vm, time: Value, _: &[Value]) -> Outcome<Value> {
    let time = zoned(vm, time)?;
    Ok(vm.heap.string(match time.offset() {
        Offset::UTC => time.timestamp().to_string(),
        offset => time.timestamp().display_with_offset(offset).to_string(),
    }))
}

/// The format with one of its fields replaced. `%%z` has no field `%z`.
fn replacing(format: &str, field: &str, new: &str) -> String {
    let pieces: Vec<String> = format
        .split("%%")
        .map(|it| it.replace(field, new))
        .collect();
    pieces.join("%%")
}

fn format(vm: &mut Vm, time: Value, operands: &[Value]) -> Outcome<Value> {
    let given = show(vm, operands[0])?;
    vm.check_memory(given.len().saturating_mul(64))?;
    let mut text = String::new();
    BrokenDownTime::from(&zoned(vm, time)?)
        .format_with_config(
            &Config::new().custom(PosixCustom::new()),
            replacing(&given, "%f", "%6f"),
            &mut text,
        )
        .map_err(|reason| {
            Error::new(
                Kind::Syntax,
                format!("`{given}` is not a format for a time: {reason}"),
            )
        })?;
    Ok(vm.heap.string(text))
}

fn read_iso(text: &str, zone: TimeZone) -> Result<ZonedDateTime, jiff::Error> {
    let pieces = Pieces::parse(text)?;
    let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let named = pieces.to_time_zone()?;
    match pieces.to_numeric_offset() {
        Some(offset) => Ok(offset
            .to_timestamp(civil)?
            .to_zoned_datetime(named.unwrap_or(TimeZone::fixed(offset)))),
        None => civil.to_zoned_datetime(named.unwrap_or(zone)),
    }
}

/// As in Python, `%z` also takes `+01:00` and `Z`, and `%Z` takes `UTC` and `GMT`.
fn read_by_format(text: &str, format: &str, zone: TimeZone) -> Result<ZonedDateTime, jiff::Error> {
    let reason = match BrokenDownTime::parse(format, text) {
        Ok(parts) => return completed(parts, zone),
        Err(reason) => reason,
    };
    for (field, instead) in [("%z", "%:z"), ("%z", "Z"), ("%Z", "UTC"), ("%Z", "GMT")] {
        if let Ok(parts) = BrokenDownTime::parse(replacing(format, field, instead), text) {
            return completed(parts, TimeZone::UTC);
        }
    }
    Err(reason)
}

/// What a format leaves out is as on 1 January 1900.
fn completed(mut parts: BrokenDownTime, zone: TimeZone) -> Result<ZonedDateTime, jiff::Error> {
    let zone = match (parts.iana_time_zone(), parts.offset()) {
        (Some(name), None) => TimeZone::get(name)?,
        (_, Some(offset)) => TimeZone::fixed(offset),
        _ => zone,
    };
    if let Some(moment) = parts.timestamp() {
        return Ok(moment.to_zoned_datetime(zone));
    }
    let weeks = [
        parts.iso_week(),
        parts.sunday_based_week(),
        parts.monday_based_week(),
    ];
    if parts.year().is_none() && parts.iso_week_year().is_none() {
        parts.set_year(Some(1900))?;
        parts.set_weekday(None);
    }
    if parts.day_of_year().is_none() && weeks.iter().all(Option::is_none) {
        parts.set_month(parts.month().or(Some(1)))?;
        parts.set_day(parts.day().or(Some(1)))?;
    }
    if parts.minute().is_some() || parts.second().is_some() {
        parts.set_hour(parts.hour().or(Some(0)))?;
        parts.set_minute(parts.minute().or(Some(0)))?;
    }
    parts.to_datetime()?.to_zoned_datetime(zone)
}

fn parse(vm: &mut Vm, class: Value, stream: &mut Stream) -> Outcome<Value> {
    let text = stream.next(vm)?;
    let [format, zone] = stream.options(vm, ["format", "zone"])?;
    let zone = zone.map_or(Ok(TimeZone::UTC), |zone| given_zone(vm, zone))?;
    let written = show(vm, text)?;
    let (read, form) = match format {
        Some(format) => {
            let format = show(vm, format)?;
            (
                read_by_format(written.trim(), &format, zone),
                format!("of the form `{format}`"),
            )
        }
        None => (read_iso(written.trim(), zone), "in ISO 8601".to_owned()),
    };
    let time = read.map_err(|reason| {
        let help = format
            .is_none()
            .then(|| "give another form as in `-format {%d/%m/%Y %H:%M}`".to_owned());
        let message = format!("{} is not a time {form}", operand::describe(vm, text));
        Error::new(Kind::Syntax, message)
            .note(reason.to_string())
            .help(help)
    })?;
    time_at(
        vm,
        operand::class(vm, class)?,
        time.timestamp(),
        time.time_zone(),
    )
}
