//! A check that cannot fail proves nothing: it has no properties, no steps, or a property that
//! looks at no machine.

use super::options::Options;
use super::session::{exploring, test_property};
use super::stepper::Stepper;
use crate::machine::property::{self, Claim, Property};
use crate::machine::{self, Choices, monitor, protocol};
use crate::object::{OrderedSet, Value};
use crate::source::{Severity, Span, Warning};
use crate::vm::{Outcome, Vm};

fn warning(span: &Span, message: String, help: &str) -> Warning {
    Warning {
        code: "cannot-fail",
        message,
        help: help.to_owned(),
        span: span.clone(),
        severity: Severity::Likely,
    }
}

/// For the machines as they are now. What has no place of its own is put at `script`.
pub fn warnings(vm: &mut Vm, options: &Options, script: &Span) -> Outcome<Vec<Warning>> {
    find(vm, options, script, true)
}

/// The same, for a script that may not be meant for a check. Its tests may send the first messages,
/// or it may have only monitors, for an audit.
pub fn warnings_for_any_use(
    vm: &mut Vm,
    options: &Options,
    script: &Span,
) -> Outcome<Vec<Warning>> {
    let has_tests = script.source.text.lines().any(|it| it.starts_with("test "));
    let is_for_audits = machine::all(vm).next().is_some()
        && machine::defined_types(vm)
            .into_iter()
            .all(|it| protocol::is_monitor_type(vm, it));
    find(vm, options, script, !has_tests && !is_for_audits)
}

fn find(vm: &mut Vm, options: &Options, script: &Span, needs_steps: bool) -> Outcome<Vec<Warning>> {
    let properties = property::all(vm).to_vec();
    let mut warnings = Vec::new();
    let has_monitor = machine::all(vm).any(|it| monitor::is_monitor(vm, it));
    let fails_by_itself = ["assert", "throw", "symmetric"]
        .iter()
        .any(|it| script.source.text.contains(it));
    if properties.is_empty() && !has_monitor && !fails_by_itself {
        let message = "there are no properties, so only an error can fail this".to_owned();
        warnings.push(warning(
            script,
            message,
            "say what must hold, as in `always NAME {...}`",
        ));
    }
    exploring(vm, options, |vm, _| {
        let stepper = Stepper::new(vm, options.rules);
        let start = stepper.begin(vm, Choices::Given(Vec::new()))?;
        if start.error.is_some() {
            return Ok(());
        }
        let is_still = stepper.pending(vm).is_empty() && start.probe.choices.is_empty();
        for property in &properties {
            warnings.extend(constant(vm, property));
        }
        if is_still && needs_steps && warnings.is_empty() {
            let (message, help) = match machine::all(vm).next() {
                None => (
                    "no machine is made",
                    "make one, as in `TYPE NAME`, before any `run`",
                ),
                Some(_) => (
                    "no message or timer is waiting",
                    "`send` the first message, before any `run`",
                ),
            };
            let place = properties.first().and_then(|it| it.span.as_ref());
            warnings.push(warning(
                place.unwrap_or(script),
                format!("{message}, so there are no steps to take"),
                help,
            ));
        }
        Ok(())
    })?;
    Ok(warnings)
}

/// What a block answers, if it does so without a look at any machine, and so in every state.
fn constant_value(vm: &mut Vm, block: Value) -> Option<bool> {
    vm.reads = Some(OrderedSet::default());
    let holds = test_property(vm, block);
    vm.reads.take().filter(OrderedSet::is_empty).and(holds.ok())
}

fn constant(vm: &mut Vm, property: &Property) -> Option<Warning> {
    let span = property
        .span
        .as_ref()
        .filter(|_| property.claim != Claim::Linearizable)?;
    // `$faults == 0 or {...}` is switched off on purpose.
    let is_conditional = [" or ", " then ", " implies ", "if "]
        .iter()
        .any(|it| span.text().contains(it));
    let is_never_asked = property
        .whenever
        .is_some_and(|it| constant_value(vm, it) == Some(false));
    if !is_never_asked && constant_value(vm, property.block) != Some(true)
        || is_conditional && names_a_param(span)
    {
        return None;
    }
    let message = format!("\"{}\" reads no machine, so it cannot fail", property.name);
    let help =
        "no handler can change a top-level variable: ask a machine for a field, as in `NAME FIELD`";
    Some(warning(span, message, help))
}

fn names_a_param(property: &Span) -> bool {
    let lines = property.source.text.lines();
    let mut params = lines.filter_map(|line| {
        line.trim_start()
            .strip_prefix("param ")?
            .split_whitespace()
            .next()
    });
    params.any(|name| property.text().contains(&format!("${name}")))
}
