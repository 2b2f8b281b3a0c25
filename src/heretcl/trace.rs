//! Showing the stream after each step. Each token read and each result is named by its class and a serial number.
//!
//! On a terminal the steps are set flush right, so that each word stays in its column until it is eaten.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::assist::DIM;
use super::word::{Line, Word, WordKind};
use super::{Stream, assist, session};
use crate::library::brief;
use crate::object::{Namespace, Symbol, Value};
use crate::vm::{Outcome, Vm};

/// Columns left of a line, for heads whose names are longer than the words that they stand for.
const MARGIN: usize = 12;
/// The most columns that a head's value takes, beside its step.
const VALUE_ROOM: usize = 40;
const HEAD: Style = AnsiColor::Cyan.on_default().bold();

#[derive(Clone, Default)]
pub struct Trace {
    /// The depth of the one frame whose lines are shown; none to show all but the library's.
    depth: Option<usize>,
    /// Whether the names can be typed afterwards, which keeps their objects alive.
    binds: bool,
    serial: usize,
    brackets: usize,
    last_named: String,
}

/// Traces every line of the script from now on. Nothing is compiled then.
pub fn trace_everything(vm: &mut Vm, binds: bool) {
    vm.compiling = false;
    session(vm).trace = Some(Trace {
        binds,
        ..Trace::default()
    });
}

/// Traces the lines that `work` runs in the current frame.
pub fn traced(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    let trace = Trace {
        depth: Some(vm.depth()),
        binds: vm.heap.realm == crate::object::Realm::Top,
        ..Trace::default()
    };
    let outer = session(vm).trace.replace(trace);
    let result = work(vm);
    session(vm).trace = outer;
    result
}

#[inline]
fn active(vm: &mut Vm) -> Option<&mut Trace> {
    let (depth, namespace) = (vm.depth(), vm.namespace());
    session(vm).trace.as_mut().filter(|trace| {
        trace
            .depth
            .map_or(namespace != Namespace::LIBRARY, |traced| traced == depth)
    })
}

pub fn is_on(vm: &mut Vm) -> bool {
    active(vm).is_some()
}

pub fn indented(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    let Some(trace) = active(vm) else {
        return work(vm);
    };
    trace.brackets += 1;
    let result = work(vm);
    active(vm).into_iter().for_each(|trace| trace.brackets -= 1);
    result
}

pub fn line(vm: &mut Vm, line: &Line) -> Outcome<()> {
    if is_on(vm) {
        print(
            vm,
            Some(line),
            None,
            line.words.iter().map(abridged).collect(),
        )
    } else {
        Ok(())
    }
}

/// Names a token that was just read. A bracket's value was named on the bracket's own last step.
pub fn read(vm: &mut Vm, word: &Word, value: Value) {
    if is_on(vm) && !matches!(word.kind, WordKind::Bracket(_)) {
        match word
            .bare()
            .filter(|&text| vm.names.object(vm.namespace(), text).is_some())
        {
            Some(text) => active(vm)
                .into_iter()
                .for_each(|trace| trace.last_named = text.to_string()),
            None => name(vm, value),
        }
    }
}

/// Shows the stream once its head is read.
pub fn head(vm: &mut Vm, head: Value, stream: &Stream) -> Outcome<()> {
    // A spliced head was not read from a word, so it has no name yet.
    let spliced = stream
        .line
        .is_some_and(|line| matches!(line.words[0].kind, WordKind::Splice(_)));
    if spliced {
        step(vm, head, stream)
    } else {
        show(vm, head, stream)
    }
}

fn show(vm: &mut Vm, head: Value, stream: &Stream) -> Outcome<()> {
    let Some(name) = active(vm).map(|trace| trace.last_named.clone()) else {
        return Ok(());
    };
    let pushed = stream.pushed.iter().rev().map(|&value| brief(vm, value));
    let words = [name]
        .into_iter()
        .chain(pushed)
        .chain(stream.words().iter().map(abridged))
        .collect();
    print(vm, stream.line.map(|line| &**line), Some(head), words)
}

/// Shows the stream with a result as its head.
pub fn step(vm: &mut Vm, result: Value, stream: &Stream) -> Outcome<()> {
    if !is_on(vm) {
        return Ok(());
    }
    name(vm, result);
    show(vm, result, stream)
}

fn name(vm: &mut Vm, value: Value) {
    let known = match value {
        Value::Nil | Value::True | Value::Class(_) | Value::Machine(_) => Some(brief(vm, value)),
        Value::Instance(instance) => vm.heap.labels.get(&instance).map(Symbol::to_string),
        _ => None,
    };
    let class = vm.classes[vm.class_of(value)].name;
    let Some(trace) = active(vm) else { return };
    let binds = trace.binds && known.is_none();
    trace.last_named = known.unwrap_or_else(|| {
        trace.serial += 1;
        format!("::{class}{}", trace.serial)
    });
    if binds {
        let name = Symbol::new(&trace.last_named);
        vm.name_object(Namespace::MAIN, name, Some(value));
    }
}

/// A word on one line.
fn abridged(word: &Word) -> String {
    match word.span.text().split_once('\n') {
        Some((first, _)) => format!(
            "{} ...{}",
            first.trim_end(),
            word.span.text().chars().last().unwrap_or(' ')
        ),
        None => word.span.text().to_owned(),
    }
}

/// With a `head`, the first of the words is its name.
fn print(vm: &mut Vm, line: Option<&Line>, head: Option<Value>, words: Vec<String>) -> Outcome<()> {
    let (indent, text) = (
        2 * active(vm).map_or(0, |trace| trace.brackets),
        words.join(" "),
    );
    let Some(columns) = assist::columns(vm) else {
        return vm.output.line(&format!("{}{text}", " ".repeat(indent)));
    };
    let whole: usize = line
        .iter()
        .flat_map(|line| &line.words)
        .map(|word| abridged(word).width() + 1)
        .sum();
    let edge = Some(MARGIN + 2 * indent + whole)
        .filter(|&edge| edge <= columns)
        .unwrap_or(0);
    let margin = " ".repeat(edge.saturating_sub(text.width()).max(indent));
    let Some(head) = head else {
        return vm.output.styled(&format!("{margin}{text}"));
    };
    let room = columns
        .saturating_sub(margin.len() + text.width() + 5)
        .min(VALUE_ROOM);
    let value =
        Some(assist::glimpse(vm, head, room)).filter(|value| room > 3 && *value != words[0]);
    let value = value
        .map(|value| format!("  {DIM}# {value}{DIM:#}"))
        .unwrap_or_default();
    vm.output.styled(&format!(
        "{margin}{HEAD}{}{HEAD:#}{}{value}",
        words[0],
        &text[words[0].len()..]
    ))
}
