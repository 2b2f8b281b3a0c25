//! A report as the one object of `--json`. Its keys are a promise: add to them, and change none.

use serde_json::{Value as Json, json};

use super::symmetry;
use crate::explore::{Cause, Failure, Method, Report, Trace, trace_file};
use crate::machine::property::Claim;

pub fn report(report: &Report) -> Json {
    let properties = report
        .properties
        .iter()
        .map(|it| json!({ "name": it.name, "kind": it.claim.word(), "holds": it.holds }));
    let mut object = json!({
        "verdict": report.verdict().word(),
        "states": report.states,
        "transitions": report.transitions,
        "depth": report.depth,
        "left_out": report.left_out,
        "properties": properties.collect::<Json>(),
        "options": trace_file::options(&report.options),
        "unreached": report.unreached.iter().map(|(what, _)| what.as_str()).collect::<Json>(),
    });
    for (place, property) in report.properties.iter().enumerate() {
        if property.why_vacuous(report.method).is_some() {
            object["properties"][place]["vacuous"] = true.into();
        }
    }
    if report.method == Method::Audit {
        for (place, property) in report.properties.iter().enumerate() {
            object["properties"][place]["judged"] = property.was_asked.into();
        }
    }
    if !report.bounds.is_empty() {
        object["bounds"] = json!(report.bounds);
    }
    if let Some(reduction) = &report.reduction {
        object["symmetry"] = json!({
            "groups": reduction.groups,
            "sampled": reduction.is_sampled,
            "ordered_fields": reduction.ordered_fields,
            "states_for_eventually": reduction.states_for_eventually,
        });
    }
    if let Method::Simulate {
        strategy,
        seed,
        runs,
        ..
    } = report.method
    {
        for (place, property) in report.properties.iter().enumerate() {
            match property.claim {
                Claim::Sometimes => object["properties"][place]["seen"] = property.runs.into(),
                Claim::Eventually => object["properties"][place]["awaited"] = property.runs.into(),
                _ => {}
            }
        }
        let reached = report
            .reached
            .iter()
            .map(|(what, runs)| json!({ "what": what, "runs": runs }));
        object["reached"] = reached.collect();
        object["strategy"] = strategy.word().into();
        object["seed"] = seed.into();
        object["runs"] = runs.into();
    }
    if let Some(reason) = &report.cut_short {
        object["reason"] = reason.as_str().into();
        object["growing"] = report
            .growing
            .iter()
            .map(|growth| format!("{} ({})", growth.what, growth.how))
            .collect();
    }
    if let Some(failure) = &report.failure {
        object["failure"] = failure_object(failure, report.trace());
    }
    object
}

fn failure_object(failure: &Failure, trace: Option<&Trace>) -> Json {
    let message = match &failure.cause {
        Cause::Error(error, _) => Some(error.message.clone()),
        Cause::Asymmetric(asymmetry) => Some(symmetry::culprit(asymmetry)),
        Cause::Broken(_) => None,
    };
    let kind = match failure.cause {
        Cause::Asymmetric(_) => "asymmetric",
        _ => failure.claim.map_or("error", |claim| claim.word()),
    };
    let steps = trace.map_or(&[][..], |trace| &trace.steps);
    let mut object = json!({
        "property": failure.name,
        "kind": kind,
        "message": message,
        "line": failure.span.as_ref().map(|span| span.line()),
        "read": failure.read.iter().map(|(what, value)| json!({ "what": what, "value": value })).collect::<Json>(),
        "loop_start": trace.and_then(|trace| trace.loop_start),
        "trace": steps.iter().map(trace_file::step).collect::<Json>(),
    });
    if let Some(line) = &failure.log_line {
        object["script_line"] = object["line"].take();
        object["log"] = line.file.as_str().into();
        object["line"] = line.number.into();
    }
    object
}
