//! The Report that `check` and `simulate` answer in a script.

use std::sync::Arc;

use crate::explore::{Report, Verdict};
use crate::library::{class_named, define_private_class, operand};
use crate::object::{ClassId, Foreign, Object, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::view::sequence::Canvas;
use crate::view::text;
use crate::vm::{Native, Outcome, Vm};

static REPORT: &[Native] = &[
    Native::new(
        "verdict",
        &[],
        |vm, it, _| {
            Ok(Value::Symbol(Symbol::new(
                found(vm, it)?.report.verdict().word(),
            )))
        },
        "`pass`, `fail` or `incomplete`.",
    ),
    Native::new(
        "states",
        &[],
        |vm, it, _| Ok(Value::Integer(found(vm, it)?.report.states as i64)),
        "How many states were found.",
    ),
    Native::new(
        "transitions",
        &[],
        |vm, it, _| Ok(Value::Integer(found(vm, it)?.report.transitions as i64)),
        "How many steps were taken.",
    ),
    Native::new(
        "depth",
        &[],
        |vm, it, _| Ok(Value::size(found(vm, it)?.report.depth)),
        "How many steps from the start it went.",
    ),
    Native::new(
        "leftOut",
        &[],
        |vm, it, _| Ok(Value::Integer(found(vm, it)?.report.left_out as i64)),
        "How many steps the bounds have left out.",
    ),
    Native::new(
        "property",
        &[],
        property,
        "The name of the property that failed, or the error's kind; else nil.",
    ),
    Native::new(
        "trace",
        &[],
        trace,
        "A String for each step of the failing trace.",
    ),
    Native::new("story", &[], story, "The whole report, as text."),
    Native::new(
        "toString",
        &[],
        summary,
        "Its verdict, and what failed or how much was explored.",
    ),
];

struct Found {
    class: ClassId,
    report: Report,
}

impl Foreign for Found {
    fn class(&self) -> ClassId {
        self.class
    }
}

pub fn install(vm: &mut Vm) {
    define_private_class(vm, "Report", "What `check` and `simulate` answer.", REPORT);
}

pub fn as_object(vm: &mut Vm, report: Report) -> Outcome<Value> {
    let class = class_named(vm, symbol!("Report"))?;
    Ok(vm
        .heap
        .object(Object::Foreign(Arc::new(Found { class, report }))))
}

/// An `assertion` error, if the value is a Report of anything but a pass.
pub fn insist_on_a_pass(vm: &Vm, value: Value) -> Result<(), Error> {
    match vm.heap.as_foreign::<Found>(value) {
        Some(found) if found.report.verdict() != Verdict::Pass => {
            let story = text::report(&found.report, Canvas::PLAIN);
            Err(Error::new(
                Kind::Assertion,
                anstream::adapter::strip_str(&story).to_string(),
            ))
        }
        _ => Ok(()),
    }
}

fn found(vm: &Vm, value: Value) -> Result<Arc<Found>, Error> {
    vm.heap
        .as_foreign(value)
        .ok_or_else(|| operand::wanted(vm, "a Report", value))
}

fn property(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    Ok(found(vm, receiver)?
        .report
        .failure
        .as_ref()
        .map(|failure| vm.heap.string(&failure.name))
        .into())
}

fn trace(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let report = &found(vm, receiver)?.report;
    let steps = report.trace().into_iter().flat_map(|trace| &trace.steps);
    Ok(vm.heap.strings(steps.map(|step| step.taken.to_string())))
}

fn story(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let styled = text::report(&found(vm, receiver)?.report, Canvas::PLAIN);
    Ok(vm
        .heap
        .string(anstream::adapter::strip_str(&styled).to_string()))
}

fn summary(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let report = &found(vm, receiver)?.report;
    Ok(vm.heap.string(format!(
        "{}: {}",
        report.verdict().word(),
        text::headline(report)
    )))
}
