//! Values as text.
//!
//! It is made a piece at a time, since a small value can share its parts and print at any length.

use std::io::Write;

use super::encoding::spelling;
use super::value::{as_branch, as_pair, check_memory, entries, fields, height};
use crate::object::{Heap, Value};
use crate::vm::{Outcome, Vm};

/// How much deeper the inside of a compound value counts.
const LEVEL: i64 = 5;
/// How much text is made between two polls of the VM's limits.
const PIECE: usize = 16 << 10;
const BRIEF: usize = 60;

enum Part {
    Text(&'static str),
    /// A value, and the depth that it is met at.
    Value(Value, i64),
    /// What follows an item of a list.
    Rest(Value, i64),
}

pub struct Printer {
    text: Vec<u8>,
    /// What is left to print, last first.
    parts: Vec<Part>,
    deepest: Option<i64>,
    /// A string shows its raw bytes, as one that is not inside anything does.
    raw: bool,
    /// A tree shows its keys and values, and not its shape.
    flat_trees: bool,
}

/// A short text for a message.
pub fn brief(heap: &Heap, value: Value) -> String {
    let mut printer = Printer::new(value).quoting();
    printer.fill(heap, BRIEF + 1);
    let more = if printer.text.len() > BRIEF {
        "..."
    } else {
        ""
    };
    printer.text.truncate(BRIEF);
    String::from_utf8_lossy(&printer.text).into_owned() + more
}

impl Printer {
    /// The caller keeps `value` rooted.
    pub fn new(value: Value) -> Printer {
        Printer {
            text: Vec::new(),
            parts: vec![Part::Value(value, 0)],
            deepest: None,
            raw: true,
            flat_trees: false,
        }
    }

    pub fn quoting(self) -> Printer {
        Printer { raw: false, ..self }
    }

    /// For a trace, where a dictionary is `{key value, key value}`.
    pub fn for_people(self) -> Printer {
        Printer {
            flat_trees: true,
            ..self.quoting()
        }
    }

    /// A negative accuracy leaves nothing out.
    pub fn with_accuracy(self, accuracy: i32) -> Printer {
        Printer {
            deepest: (accuracy >= 0).then(|| LEVEL * i64::from(accuracy)),
            ..self
        }
    }

    pub fn print(mut self, vm: &mut Vm) -> Outcome<()> {
        loop {
            self.fill(&vm.heap, PIECE);
            vm.output.write(&self.text)?;
            if self.parts.is_empty() {
                return Ok(());
            }
            self.text.clear();
            poll(vm)?;
        }
    }

    /// The first `most` bytes of the text.
    pub fn take(mut self, vm: &mut Vm, most: usize) -> Outcome<Vec<u8>> {
        loop {
            self.fill(&vm.heap, most.min(self.text.len() + PIECE));
            if self.parts.is_empty() || self.text.len() >= most {
                self.text.truncate(most);
                return Ok(self.text);
            }
            check_memory(vm, self.text.len())?;
            poll(vm)?;
        }
    }

    fn fill(&mut self, heap: &Heap, length: usize) {
        while self.text.len() < length
            && let Some(part) = self.parts.pop()
        {
            match part {
                Part::Text(text) => self.put(text),
                Part::Value(value, depth) => self.value(heap, value, depth),
                Part::Rest(_, depth) if self.deepest.is_some_and(|deepest| depth > deepest) => {
                    self.put(" ... )")
                }
                Part::Rest(Value::Nil, _) => self.put(")"),
                Part::Rest(rest, depth) => self.parts.extend(match as_pair(heap, rest) {
                    Some((item, rest)) => [
                        Part::Rest(rest, depth + 1),
                        Part::Value(item, depth + 1),
                        Part::Text(" "),
                    ],
                    None => [Part::Text(")"), Part::Value(rest, depth), Part::Text(" . ")],
                }),
            }
            self.raw = false;
        }
    }

    fn put(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    fn value(&mut self, heap: &Heap, value: Value, depth: i64) {
        let inside = depth + LEVEL;
        match value {
            Value::Nil => self.put("NIL"),
            Value::True => self.put("T"),
            Value::Integer(number) => self.put(itoa::Buffer::new().format(number)),
            Value::Symbol(name) => self.text.extend_from_slice(&spelling(name)),
            _ if let Some(bytes) = heap.as_bytes(value) => self.string(bytes),
            _ if self.deepest.is_some_and(|deepest| depth >= deepest) => self.put("..."),
            _ if let Some((item, rest)) = as_pair(heap, value) => {
                self.parts.extend([
                    Part::Rest(rest, inside),
                    Part::Value(item, inside),
                    Part::Text("("),
                ]);
            }
            Value::Instance(_) if self.flat_trees => {
                let mut after = "}";
                for (key, value) in entries(heap, value).into_iter().rev() {
                    let key = Part::Value(key, inside);
                    let value = Part::Value(value, inside);
                    self.parts
                        .extend([Part::Text(after), value, Part::Text(" "), key]);
                    after = ", ";
                }
                self.put("{");
            }
            _ if let Some(branch) = as_branch(heap, value) => {
                let left = height(heap, branch.left);
                let right = height(heap, branch.right);
                self.put(&format!("AVL.<{}, {left}, {right}; ", branch.height));
                self.in_angles(
                    &[branch.key, branch.value, branch.left, branch.right],
                    inside,
                );
            }
            Value::Array(_) if self.deepest.is_some() => self.put("<...>"),
            Value::Array(_) => {
                self.put("<");
                self.in_angles(fields(heap, value), inside);
            }
            _ => self.put("<function>"),
        }
    }

    fn in_angles(&mut self, fields: &[Value], depth: i64) {
        let mut after = ">";
        for &field in fields.iter().rev() {
            self.parts
                .extend([Part::Text(after), Part::Value(field, depth)]);
            after = ", ";
        }
    }

    fn string(&mut self, bytes: &[u8]) {
        if self.raw {
            self.text.extend_from_slice(bytes);
            return;
        }
        self.put("\"");
        for &byte in bytes {
            match byte {
                b'\\' => self.put("\\\\"),
                b' '..=b'~' => self.text.push(byte),
                _ => write!(self.text, "\\{byte:03o}").expect("internal error: a Vec takes all"),
            }
        }
        self.put("\"");
    }
}

/// A piece of text is the work of many steps, so Ctrl-C and the limits are polled after each.
fn poll(vm: &mut Vm) -> Outcome<()> {
    vm.heap.fuel = 0;
    vm.tick()
}
