//! Values as text. Collections print as Tcl lists, at any depth, and a cycle prints as `...`.

use std::fmt::Write;

use super::{lengthy, operand};
use crate::object::{Handle, Instance, Object, Set, Symbol, Value, symbol};
use crate::vm::{Method, Outcome, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    /// For people: what `toString` answers.
    Plain,
    /// For programmers: every kind can be told from the others, and no `toString` runs.
    Inspect,
    /// For traces: like Plain, but each collection shows what it is, as `{1}` and `{n2: 2, n3: 1}`.
    Shaped,
}

/// What `toString` answers, whoever defined it.
pub fn show(vm: &mut Vm, value: Value) -> Outcome<String> {
    let mut text = String::new();
    show_into(vm, value, &mut text)?;
    Ok(text)
}

#[inline]
pub fn show_into(vm: &mut Vm, value: Value, out: &mut impl Write) -> Outcome<()> {
    let value = if has_own_text(vm, value) {
        vm.send(value, symbol!("toString"), &[])?
    } else {
        value
    };
    // Writing to a String cannot fail.
    let _ = match (value, vm.heap.text(value)) {
        (_, Some(text)) => out.write_str(text),
        (Value::Integer(number), _) => out.write_str(itoa::Buffer::new().format(number)),
        _ => out.write_str(&print(vm, value, Style::Plain, usize::MAX)?),
    };
    Ok(())
}

/// Object's own `toString`.
pub(super) fn to_string(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    if let Value::String(_) = value {
        return Ok(value);
    }
    let text = print(vm, value, Style::Plain, usize::MAX)?;
    Ok(vm.heap.string(text))
}

/// A value as a programmer would write it. None of the script's code runs, but the collector may.
pub fn inspect(vm: &mut Vm, value: Value) -> Outcome<String> {
    inspect_within(vm, value, usize::MAX)
}

/// Like [`inspect`], and [cut](cut_to) to `room` bytes. Collections that share others can have more
/// text than any memory holds.
pub fn inspect_within(vm: &mut Vm, value: Value, room: usize) -> Outcome<String> {
    print(vm, value, Style::Inspect, room)
}

/// Like [`show`], and cut likewise.
pub fn show_within(vm: &mut Vm, value: Value, room: usize) -> Outcome<String> {
    let value = if has_own_text(vm, value) {
        vm.send(value, symbol!("toString"), &[])?
    } else {
        value
    };
    print(vm, value, Style::Plain, room)
}

/// A collection with its shape showing, and cut likewise.
pub fn shape_within(vm: &mut Vm, value: Value, room: usize) -> Outcome<String> {
    print(vm, value, Style::Shaped, room)
}

/// Ends a text with `...`, if it takes that to fit in `room` bytes.
pub fn cut_to(room: usize, text: &mut String) {
    if text.len() > room {
        text.truncate(text.floor_char_boundary(room.saturating_sub(3)));
        text.push_str("...");
    }
}

#[inline]
fn has_own_text(vm: &mut Vm, value: Value) -> bool {
    let objects_own = super::object::to_string();
    match vm.lookup(vm.class_of(value), symbol!("toString")) {
        Some(Method::Native(native)) => !std::ptr::eq(native, objects_own),
        _ => true,
    }
}

/// A collection that is partly printed.
struct Open {
    holder: Value,
    parts: std::vec::IntoIter<Value>,
    size: usize,
    start: usize,
    /// An element needed quoting, so the whole does too.
    quoted: bool,
}

struct Printer {
    style: Style,
    /// Once the text is longer than this, the parts that are left are passed over.
    room: usize,
    text: String,
    open: Vec<Open>,
    within: Set<Value>,
    /// Where `{` belongs. Whether a list needs braces is known only at its end.
    braces: Vec<usize>,
}

fn print(vm: &mut Vm, value: Value, style: Style, room: usize) -> Outcome<String> {
    let mut printer = Printer {
        style,
        room,
        text: String::new(),
        open: Vec::new(),
        within: Set::new(),
        braces: Vec::new(),
    };
    vm.holding(|vm| -> Outcome<()> {
        vm.hold(value);
        printer.value(vm, value)?;
        while let Some(open) = printer.open.last_mut() {
            vm.tick()?;
            vm.check_memory(printer.text.len() + 8 * printer.braces.len())?;
            let taken = open.size - open.parts.len();
            let separator = match (style, open.holder) {
                _ if taken == 0 => "",
                (Style::Shaped, Value::Dict(_)) => [", ", ": "][taken % 2],
                _ => " ",
            };
            match open.parts.next().filter(|_| printer.text.len() <= room) {
                Some(part) => {
                    printer.text.push_str(separator);
                    printer.value(vm, part)?;
                }
                None => printer.close(),
            }
        }
        Ok(())
    })?;
    let mut text = printer.finish();
    cut_to(room, &mut text);
    Ok(text)
}

impl Printer {
    fn value(&mut self, vm: &mut Vm, value: Value) -> Outcome<()> {
        if self.style != Style::Inspect && !self.open.is_empty() && has_own_text(vm, value) {
            let text = show(vm, value)?;
            self.element(&text);
        } else if self.within.contains(&value) {
            self.text.push_str("...");
        } else if let Some(parts) = self.parts(vm, value)? {
            // A `toString` may change the collection while it is being printed.
            for &part in &parts {
                vm.hold(part);
            }
            self.within.insert(value);
            self.open.push(Open {
                holder: value,
                size: parts.len(),
                parts: parts.into_iter(),
                start: self.text.len(),
                quoted: false,
            });
        } else if let (Style::Inspect, Value::String(text)) = (self.style, value) {
            let text = vm.heap.str(text);
            let text = &text[..text.ceil_char_boundary(self.room)];
            vm.check_memory(self.text.len() + text.len())?;
            self.quote(text);
        } else if let Some(Object::Big(number)) = vm.heap.as_object(value)
            && number.bits() > lengthy::MANY_BITS
        {
            let number = number.clone();
            self.element(&lengthy::digits(vm, number, 10)?);
        } else if self.style == Style::Inspect
            || self.style == Style::Shaped && vm.heap.text(value).is_none()
        {
            self.text.push_str(&inspected(vm, value));
        } else {
            self.element(&brief(vm, value));
        }
        Ok(())
    }

    /// The elements of a value that prints as a list. Inspecting also writes the list's opening.
    fn parts(&mut self, vm: &mut Vm, value: Value) -> Outcome<Option<Vec<Value>>> {
        let parts = match value {
            Value::Array(_) if self.style == Style::Plain && is_as_written(vm, value) => {
                return Ok(None);
            }
            Value::Array(array) => vm.heap.items(array).to_vec(),
            Value::Instance(instance) if self.style != Style::Plain => {
                words_that_make(vm, instance)
            }
            Value::Dict(_) | Value::Set(_) => elements(vm, value)?,
            _ if self.style == Style::Plain && vm.heap.as_range(value).is_some() => {
                elements(vm, value)?
            }
            _ => return Ok(None),
        };
        self.text.push_str(match (self.style, value) {
            (Style::Plain, _) => "",
            (_, Value::Instance(_)) => "[",
            (Style::Inspect, Value::Dict(_)) => "[Dict new -value {",
            (Style::Inspect, Value::Set(_)) => "[Set new -value {",
            (_, Value::Dict(_)) if parts.is_empty() => "{:",
            (_, Value::Set(_)) => "Set{",
            _ => "{",
        });
        Ok(Some(parts))
    }

    fn close(&mut self) {
        let closed = self
            .open
            .pop()
            .expect("internal error: no collection is being printed");
        self.within.remove(&closed.holder);
        match (self.style, self.open.last_mut(), closed.holder) {
            (Style::Inspect, _, Value::Array(_)) => self.text.push('}'),
            (Style::Inspect | Style::Shaped, _, Value::Instance(_)) => self.text.push(']'),
            (Style::Shaped, ..) => self.text.push('}'),
            (Style::Inspect, ..) => self.text.push_str("}]"),
            (Style::Plain, Some(outer), _) if closed.size != 1 || closed.quoted => {
                outer.quoted = true;
                self.braces.push(closed.start);
                self.text.push('}');
            }
            _ => {}
        }
    }

    fn element(&mut self, text: &str) {
        let is_special = |letter: char| letter.is_whitespace() || "{}[]$\";\\".contains(letter);
        let needs_quoting = || text.is_empty() || text == "#" || text.contains(is_special);
        match self.open.last_mut() {
            Some(open) if needs_quoting() => open.quoted = true,
            _ => return self.text.push_str(text),
        }
        if self.style == Style::Shaped {
            return self.quote(text);
        }
        if fits_in_braces(text) {
            return self.text.extend(["{", text, "}"]);
        }
        for letter in text.chars() {
            match letter {
                '\n' => self.text.push_str("\\n"),
                _ if is_special(letter) => self.text.extend(['\\', letter]),
                _ => self.text.push(letter),
            }
        }
    }

    fn quote(&mut self, text: &str) {
        self.text.push('"');
        for letter in text.chars() {
            match letter {
                '"' | '\\' | '$' | '[' => self.text.extend(['\\', letter]),
                '\n' | '\t' | '\r' => self.text.extend(letter.escape_default()),
                _ => self.text.push(letter),
            }
        }
        self.text.push('"');
    }

    fn finish(mut self) -> String {
        if self.braces.is_empty() {
            return self.text;
        }
        self.braces.sort_unstable();
        let mut text = String::with_capacity(self.text.len() + self.braces.len());
        let mut copied = 0;
        for place in self.braces {
            text.extend([&self.text[copied..place], "{"]);
            copied = place;
        }
        text + &self.text[copied..]
    }
}

/// The parts of a Dict, a Set or a Range.
fn elements(vm: &mut Vm, collection: Value) -> Outcome<Vec<Value>> {
    let items = operand::snapshot(vm, collection)?;
    Ok(items
        .expect("internal error: a collection has no snapshot")
        .into_vec())
}

/// The line that would make an instance: its class, its name or `new`, and an option a field.
fn words_that_make(vm: &Vm, handle: Handle<Instance>) -> Vec<Value> {
    let instance = &vm.heap.instances[handle];
    let class = &vm.classes[instance.class];
    let name = vm
        .heap
        .labels
        .get(&handle)
        .copied()
        .unwrap_or(symbol!("new"));
    let mut words = vec![Value::Symbol(class.name), Value::Symbol(name)];
    for (field, &value) in class.fields.iter().zip(&instance.fields) {
        words.push(Value::Symbol(Symbol::new(&format!("-{}", field.name))));
        words.push(value);
    }
    words
}

fn fits_in_braces(text: &str) -> bool {
    let mut depth = 0usize;
    let mut letters = text.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' if letters.next().is_none() => return false,
            '{' => depth += 1,
            '}' if depth == 0 => return false,
            '}' => depth -= 1,
            _ => {}
        }
    }
    depth == 0
}

/// Whether an Array is a braced word, and nothing in it has changed.
fn is_as_written(vm: &Vm, value: Value) -> bool {
    // Bytes from outside may claim that a braced word holds itself.
    let mut seen = Set::new();
    let mut work = vec![value];
    while let Some(value) = work.pop() {
        let Value::Array(array) = value else { continue };
        if vm.heap.arrays[array].origin().is_none() {
            return false;
        }
        work.extend(
            vm.heap
                .items(array)
                .iter()
                .filter(|&&item| matches!(item, Value::Array(_)) && seen.insert(item)),
        );
    }
    true
}

/// A value that is no collection as text, without running any of the script's code.
pub fn brief(vm: &Vm, value: Value) -> String {
    let unnamed = || format!("<{}>", vm.classes[vm.class_of(value)].name);
    match (value, vm.heap.as_object(value)) {
        (Value::Nil, _) => "nil".into(),
        (Value::True, _) => "t".into(),
        (Value::Integer(number), _) => number.to_string(),
        (Value::Float(number), _) => format!("{:?}", number.get()).to_lowercase(),
        (Value::Class(class), _) => vm.classes[class].name.to_string(),
        (Value::Array(array), _) => vm.heap.arrays[array]
            .origin()
            .map_or_else(unnamed, |origin| origin.text.text().into()),
        (Value::Instance(instance), _) => vm
            .heap
            .labels
            .get(&instance)
            .map_or_else(unnamed, |name| name.to_string()),
        (Value::Proc(proc), _) => vm
            .function(vm.heap.procs[proc].function)
            .definition
            .span
            .as_ref()
            .map_or_else(unnamed, |span| span.text().into()),
        (_, Some(Object::Big(number))) => number.to_string(),
        (_, Some(Object::Bytes(bytes))) => String::from_utf8_lossy(bytes).into_owned(),
        (_, Some(Object::Error(error))) => format!("{}: {}", error.kind.name(), error.message),
        _ => vm.heap.spelling(value).map_or_else(unnamed, String::from),
    }
}

fn inspected(vm: &Vm, value: Value) -> String {
    match (value, vm.heap.as_range(value)) {
        (Value::Proc(_), _) => format!("{{{}}}", brief(vm, value)),
        (_, Some(range)) if range.step == 1 => format!("[{} to {}]", range.from, range.to),
        (_, Some(range)) => format!("[{} to {} by {}]", range.from, range.to, range.step),
        _ => brief(vm, value),
    }
}
