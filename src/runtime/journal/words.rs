//! The words of a message as JSON. No code runs, so recording cannot change a run.

use std::fmt::Write;

use crate::object::{Entry, Object, Value};
use crate::vm::Vm;

/// `Json parse` reads a little deeper than this.
const DEEPEST: usize = 100;
/// Data that shares much could unfold without end.
pub const LONGEST: usize = 8 << 20;

pub struct Words {
    pub text: String,
    /// `Json parse` would answer equal values.
    pub is_faithful: bool,
}

impl Words {
    pub fn of(vm: &Vm, words: &[Value]) -> Words {
        let mut all = Words {
            text: String::new(),
            is_faithful: true,
        };
        all.array(vm, words.iter().copied(), 0);
        all
    }

    fn value(&mut self, vm: &Vm, value: Value, depth: usize) {
        match value {
            Value::Nil => self.text += "null",
            Value::True => self.text += "true",
            Value::Integer(number) => self.text += itoa::Buffer::new().format(number),
            Value::Float(number) if number.get().is_finite() => {
                // A String takes all that is written to it.
                let _ = write!(self.text, "{:?}", number.get());
            }
            Value::Float(number) => self.stand_in(&number.get().to_string()),
            _ if let Some(text) = vm.heap.spelling(value) => match text.len() > LONGEST {
                true => self.stand_in("..."),
                false => quote(&text, &mut self.text),
            },
            _ if depth == DEEPEST => self.stand_in("..."),
            Value::Array(array) => self.array(vm, vm.heap.items(array).iter().copied(), depth),
            Value::Set(table) => {
                self.is_faithful = false;
                self.array(vm, vm.heap.sorted(table).map(|(member, _)| member), depth);
            }
            Value::Dict(table) => {
                let entries = vm.heap.entries(table).iter();
                self.object(
                    vm,
                    entries.map(|&Entry { key, value, .. }| (key, value)),
                    depth,
                );
            }
            Value::Instance(instance) => {
                self.is_faithful = false;
                let instance = &vm.heap.instances[instance];
                let fields = vm.classes[instance.class].fields.iter();
                let names = fields.map(|field| Value::Symbol(field.name));
                self.object(vm, names.zip(instance.fields.iter().copied()), depth);
            }
            Value::Class(class) if vm.classes[class].name.text() == "false" => {
                self.is_faithful = false;
                self.text += "false";
            }
            Value::Class(class) => self.stand_in(vm.classes[class].name.text()),
            _ => match vm.heap.as_object(value) {
                Some(Object::Big(number)) => self.text += &number.to_string(),
                Some(Object::Range(it)) => self.stand_in(&format!("{} to {}", it.from, it.to)),
                Some(Object::Error(error)) => self.stand_in(&error.message),
                _ => self.stand_in(&format!("<{}>", vm.classes[vm.class_of(value)].name)),
            },
        }
    }

    /// Text in place of what JSON has no form for.
    fn stand_in(&mut self, text: &str) {
        self.is_faithful = false;
        quote(text, &mut self.text);
    }

    /// Whether the element at this place is to be written.
    fn make_room(&mut self, place: usize) -> bool {
        let has_room = self.text.len() < LONGEST;
        self.is_faithful &= has_room;
        if has_room && place > 0 {
            self.text.push(',');
        }
        has_room
    }

    fn array(&mut self, vm: &Vm, items: impl Iterator<Item = Value>, depth: usize) {
        self.text.push('[');
        for (place, item) in items.enumerate() {
            if !self.make_room(place) {
                break;
            }
            self.value(vm, item, depth + 1);
        }
        self.text.push(']');
    }

    fn object(&mut self, vm: &Vm, entries: impl Iterator<Item = (Value, Value)>, depth: usize) {
        self.text.push('{');
        for (place, (key, value)) in entries.enumerate() {
            if !self.make_room(place) {
                break;
            }
            let start = self.text.len();
            // Keys within keys would double their backslashes at each level.
            self.value(vm, key, (depth + 1).max(DEEPEST - 2));
            if !self.text[start..].starts_with('"') {
                let key = self.text.split_off(start);
                self.stand_in(&key);
            }
            self.text.push(':');
            self.value(vm, value, depth + 1);
        }
        self.text.push('}');
    }
}

pub fn quote(text: &str, out: &mut String) {
    if text
        .bytes()
        .all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\')
    {
        out.extend(["\"", text, "\""]);
    } else {
        *out += &serde_json::Value::from(text).to_string();
    }
}
