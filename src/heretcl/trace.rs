//! Showing the stream after each step.
//!
//! Each token read and each result is named by its class and a serial number, as `::Integer3`.
//! On a terminal the steps are set flush right, so that a word keeps its column until it is eaten.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::assist::DIM;
use super::word::{Line, Word, WordKind};
use super::{Stream, assist, session};
use crate::library::brief;
use crate::object::{Namespace, Realm, Symbol, Value};
use crate::vm::{Outcome, Vm};

/// Columns left of a line, for heads whose names are longer than the words that they stand for.
const MARGIN: usize = 12;
/// The most columns that a head's value takes, beside its step.
const VALUE_ROOM: usize = 40;
const HEAD: Style = AnsiColor::Cyan.on_default().bold();

#[derive(Clone, Default)]
pub struct Tracer {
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
    session(vm).tracer = Some(Tracer {
        binds,
        ..Tracer::default()
    });
}

/// Traces the lines that `work` runs in the current frame.
pub fn traced(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    let tracer = Tracer {
        depth: Some(vm.depth()),
        binds: vm.heap.realm == Realm::Top,
        ..Tracer::default()
    };
    let outer = session(vm).tracer.replace(tracer);
    let result = work(vm);
    session(vm).tracer = outer;
    result
}

#[inline]
fn active(vm: &mut Vm) -> Option<&mut Tracer> {
    let depth = vm.depth();
    let namespace = vm.namespace();
    let tracer = session(vm).tracer.as_mut()?;
    let is_shown = match tracer.depth {
        Some(traced) => traced == depth,
        None => namespace != Namespace::LIBRARY,
    };
    is_shown.then_some(tracer)
}

pub fn is_on(vm: &mut Vm) -> bool {
    active(vm).is_some()
}

pub fn indented(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    let Some(tracer) = active(vm) else {
        return work(vm);
    };
    tracer.brackets += 1;
    let result = work(vm);
    if let Some(tracer) = active(vm) {
        tracer.brackets -= 1;
    }
    result
}

pub fn line(vm: &mut Vm, line: &Line) -> Outcome<()> {
    if !is_on(vm) {
        return Ok(());
    }
    let words = line.words.iter().map(abridged).collect();
    print(vm, Some(line), None, words)
}

/// Names a token that was just read. A bracket's value was named on the bracket's own last step.
pub fn read(vm: &mut Vm, word: &Word, value: Value) {
    if !is_on(vm) || matches!(word.kind, WordKind::Bracket(_)) {
        return;
    }
    if let Some(text) = word.bare()
        && vm.names.object(vm.namespace(), text).is_some()
        && let Some(tracer) = active(vm)
    {
        tracer.last_named = text.to_string();
    } else {
        name(vm, value);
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
    let Some(name) = active(vm).map(|tracer| tracer.last_named.clone()) else {
        return Ok(());
    };
    let mut words = vec![name];
    words.extend(stream.pushed.iter().rev().map(|&value| brief(vm, value)));
    words.extend(stream.words().iter().map(abridged));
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
    let Some(tracer) = active(vm) else { return };
    let binds = tracer.binds && known.is_none();
    tracer.last_named = match known {
        Some(known) => known,
        None => {
            tracer.serial += 1;
            format!("::{class}{}", tracer.serial)
        }
    };
    if binds {
        let name = Symbol::new(&tracer.last_named);
        vm.name_object(Namespace::MAIN, name, Some(value));
    }
}

/// A word on one line.
fn abridged(word: &Word) -> String {
    let text = word.span.text();
    let Some((first_line, _)) = text.split_once('\n') else {
        return text.to_owned();
    };
    let closer = text
        .chars()
        .last()
        .expect("internal error: a word of several lines is empty");
    format!("{} ...{closer}", first_line.trim_end())
}

/// With a `head`, the first of the words is its name.
fn print(vm: &mut Vm, line: Option<&Line>, head: Option<Value>, words: Vec<String>) -> Outcome<()> {
    let indent = 2 * active(vm).map_or(0, |tracer| tracer.brackets);
    let text = words.join(" ");
    let Some(columns) = assist::columns(vm) else {
        return vm.output.line(&format!("{}{text}", " ".repeat(indent)));
    };
    let written = line.map_or(&[][..], |line| &line.words);
    let whole: usize = written.iter().map(|word| abridged(word).width() + 1).sum();
    let edge = MARGIN + 2 * indent + whole;
    // A line that is too wide for the terminal is set flush left.
    let edge = if edge <= columns { edge } else { 0 };
    let margin = " ".repeat(edge.saturating_sub(text.width()).max(indent));
    let Some(head) = head else {
        return vm.output.styled(&format!("{margin}{text}"));
    };
    let room = columns
        .saturating_sub(margin.len() + text.width() + 5)
        .min(VALUE_ROOM);
    let (name, rest) = text.split_at(words[0].len());
    let value = assist::glimpse(vm, head, room);
    let remark = if room > 3 && value != name {
        format!("  {DIM}# {value}{DIM:#}")
    } else {
        String::new()
    };
    vm.output
        .styled(&format!("{margin}{HEAD}{name}{HEAD:#}{rest}{remark}"))
}
