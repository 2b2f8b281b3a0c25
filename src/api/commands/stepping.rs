//! The commands that take machines one step at a time.

use crate::explore::timeline::{self, timeline};
use crate::explore::{EffectsText, StateText};
use crate::library::operand;
use crate::machine::Choices;
use crate::machine::property::{self, Claim};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::view::sequence::Canvas;
use crate::view::text::{self, BAD, count, escape_controls};
use crate::vm::{Native, Outcome, Vm};

pub static COMMANDS: &[Native] = &[
    Native::new(
        "machines",
        &[],
        machines,
        "Tabulates the machines, and the messages in flight.",
    )
    .quiet(),
    Native::new("pending", &[], pending, "Numbers what can happen next.").quiet(),
    Native::new(
        "step",
        &["?NUMBER?"],
        step,
        "Takes that pending step; with no NUMBER, the one last undone, or else the first.",
    )
    .quiet(),
    Native::new(
        "back",
        &["?COUNT?"],
        back,
        "Undoes the last step, or COUNT of them.",
    )
    .quiet(),
    Native::new(
        "history",
        &[],
        history,
        "Lists the steps so far, and draws them as a sequence diagram.",
    )
    .quiet(),
];

fn print(vm: &mut Vm, text: &str) -> Outcome<Value> {
    vm.output.styled(text).map(|()| Value::Nil)
}

fn machines(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    vm.only_at_top(|| "look at all the machines".to_owned())?;
    let state = StateText::now(vm)?;
    print(vm, &text::machines(&state))
}

/// Gives new machines their first `enter`, without which nothing else can happen.
fn start(vm: &mut Vm) -> Outcome<()> {
    match timeline::start(vm, Choices::Random)? {
        Some(effects) => aftermath(vm, &effects),
        None => Ok(()),
    }
}

/// Reports a handler's error, and any `always` that no longer holds.
fn aftermath(vm: &mut Vm, effects: &EffectsText) -> Outcome<()> {
    if let Some(error) = &effects.error {
        vm.output.report(error);
    }
    for property in property::all(vm)
        .to_vec()
        .into_iter()
        .filter(|property| property.claim.judged_as() == Claim::Always)
    {
        if !property::holds(vm, property.block)? {
            vm.output.styled(&format!(
                "{BAD}{}{BAD:#}",
                escape_controls(&property.broken().message)
            ))?;
        }
    }
    Ok(())
}

fn pending(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    start(vm)?;
    let moves = timeline::pending(vm)?;
    let next = timeline(vm).next().cloned();
    let mut lines = Vec::new();
    for (number, (offered, window)) in (1..).zip(&moves) {
        let is_next = next.as_ref().is_some_and(|next| {
            next.action == offered.action
                && next.message == offered.message
                && next.to_string() == offered.to_string()
        });
        let mark = if is_next { "  (next)" } else { "" };
        let words = escape_controls(&format!("{offered:#}"));
        let when = window.map_or(String::new(), |it| format!(", at {}", text::window(it)));
        lines.push(format!("{number:>3}  {words}{when}{mark}"));
    }
    if lines.is_empty() {
        return print(vm, "Nothing is left to happen.");
    }
    print(vm, &lines.join("\n"))
}

fn positive(vm: &Vm, operand: Option<&Value>) -> Result<Option<usize>, Error> {
    let Some(&value) = operand else {
        return Ok(None);
    };
    let number = usize::try_from(operand::integer(vm, value)?)
        .ok()
        .filter(|&number| number > 0);
    number
        .map(Some)
        .ok_or_else(|| Error::new(Kind::Index, "steps are counted from 1"))
}

fn step(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let number = positive(vm, operands.first())?;
    start(vm)?;
    let record = timeline::step(vm, number.map(|number| number - 1))?;
    let taken = timeline(vm).trace().steps.len();
    print(vm, &text::step(taken, &record))?;
    aftermath(vm, &record.effects).map(|()| Value::Nil)
}

fn back(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if timeline::back(vm, positive(vm, operands.first())?.unwrap_or(1))? == 0 {
        return Err(Error::new(Kind::Index, "there is no step to undo").into());
    }
    let place = match timeline(vm).trace().steps.len() {
        0 => "Back at the start.".to_owned(),
        taken => format!("Back after step {taken}."),
    };
    print(vm, &place)
}

fn history(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    let canvas = Canvas::of(vm);
    let timeline = timeline(vm);
    let mut text = if timeline.trace().steps.is_empty() {
        "No step has been taken.".to_owned()
    } else {
        text::steps(timeline.trace(), canvas)
    };
    if timeline.unrecorded > 0 {
        text += &format!(
            "\n... and then {} that were too many to keep",
            count(timeline.unrecorded, "step")
        );
    }
    print(vm, &text)
}
