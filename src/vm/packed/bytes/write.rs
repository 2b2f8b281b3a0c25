//! Writing a packed form as bytes.

use std::ops::Range;
use std::sync::Arc;

use super::{MAGIC, VERSION, node_tag, part_tag};
use crate::object::{Map, Object, Value};
use crate::source::binary::Encoder;
use crate::source::{Error, Span};
use crate::vm::Vm;
use crate::vm::packed::identity::Fixed;
use crate::vm::packed::pack::not_data;
use crate::vm::packed::{Kind, PackedValues, Part};

struct Writer<'a> {
    vm: &'a Vm,
    body: Encoder,
    excerpts: Encoder,
    /// The number of each excerpt, by the address of its source and its stretch of that.
    excerpt_numbers: Map<(usize, Range<usize>), usize>,
}

impl PackedValues {
    pub fn to_bytes(&self, vm: &Vm) -> Result<Vec<u8>, Error> {
        let mut writer = Writer {
            vm,
            body: Encoder(Vec::with_capacity(32)),
            excerpts: Encoder::default(),
            excerpt_numbers: Map::new(),
        };
        writer.body.count(self.objects());
        if let Some(graph) = &self.graph {
            for node in &graph.nodes {
                writer.kind(&node.kind)?;
                writer.parts(&graph.parts[node.parts.clone()])?;
            }
        }
        writer.parts(&self.roots)?;
        let size = 8 + writer.excerpts.0.len() + writer.body.0.len();
        let mut whole = Encoder(Vec::with_capacity(size));
        whole.0.extend(MAGIC);
        whole.count(VERSION);
        whole.count(writer.excerpt_numbers.len());
        whole.0.extend(writer.excerpts.0);
        whole.0.extend(writer.body.0);
        Ok(whole.0)
    }
}

impl Writer<'_> {
    fn kind(&mut self, kind: &Kind) -> Result<(), Error> {
        match kind {
            Kind::Text(text) => {
                self.body.tag(node_tag::TEXT);
                self.body.text(text);
            }
            Kind::Fixed(Fixed(object)) => self.object(object)?,
            Kind::Array(None) => self.body.tag(node_tag::ARRAY),
            Kind::Array(Some(written)) => {
                self.body.tag(node_tag::BRACED);
                self.span(&written.text);
            }
            Kind::Dict => self.body.tag(node_tag::DICT),
            Kind::Set => self.body.tag(node_tag::SET),
            &Kind::Instance(class) => {
                let rank = self.vm.rank_of(class);
                let class = &self.vm.classes[class];
                self.body.tag(node_tag::INSTANCE);
                self.body.text(class.name.text());
                self.body.count(rank);
                self.body
                    .texts(class.fields.iter().map(|field| field.name.text()));
            }
            Kind::Proc(_) | Kind::Scope(..) | Kind::Link(_) | Kind::Global(..) => {
                return Err(not_data("code"));
            }
        }
        Ok(())
    }

    fn object(&mut self, object: &Object) -> Result<(), Error> {
        match object {
            Object::Big(number) => {
                self.body.tag(node_tag::BIG);
                self.body.bytes(&number.to_signed_bytes_le());
            }
            Object::Range(range) => {
                self.body.tag(node_tag::RANGE);
                for number in [range.from, range.to, range.step] {
                    self.body.integer(number);
                }
            }
            Object::Bytes(bytes) => {
                self.body.tag(node_tag::BYTES);
                self.body.bytes(bytes);
            }
            Object::Error(error) if error.cargo.is_none() => self.error(error),
            Object::Error(_) => return Err(not_data("an error of another language")),
            Object::Foreign(foreign) => {
                let class = self.vm.classes[foreign.class()].name;
                return Err(not_data(&format!("a {class}")));
            }
            Object::Link(..) => return Err(not_data("a variable")),
        }
        Ok(())
    }

    fn error(&mut self, error: &Error) {
        self.body.tag(node_tag::ERROR);
        self.body.text(error.kind.name());
        self.body.text(&error.message);
        self.body.texts(error.help.iter().map(String::as_str));
        self.body.texts(error.notes.iter().map(String::as_str));
        self.body.count(error.calls.len());
        for call in &error.calls {
            self.body.text(&call.name);
            self.span(&call.span);
        }
        self.body.count(error.omitted);
        self.body.count(error.place.iter().len());
        if let Some(place) = &error.place {
            self.span(place);
        }
    }

    fn span(&mut self, span: &Span) {
        let source = &span.source;
        let Range { start, end } = span.range();
        let rest = &source.text[end..];
        let lines = span.line_start()..end + rest.find('\n').unwrap_or(rest.len());
        let next = self.excerpt_numbers.len();
        let key = (Arc::as_ptr(source).addr(), lines.clone());
        let number = *self.excerpt_numbers.entry(key).or_insert(next);
        if number == next {
            self.excerpts.text(&source.name);
            self.excerpts.count(span.line());
            self.excerpts.text(&source.text[lines.clone()]);
        }
        for count in [number, start - lines.start, end - lines.start] {
            self.body.count(count);
        }
    }

    fn parts(&mut self, parts: &[Part]) -> Result<(), Error> {
        self.body.count(parts.len());
        for &part in parts {
            match part {
                Part::Node(number) => {
                    self.body.tag(part_tag::NODE);
                    self.body.count(number);
                }
                Part::Value(value) => self.value(value)?,
                Part::Scope(_) => return Err(not_data("code")),
            }
        }
        Ok(())
    }

    fn value(&mut self, value: Value) -> Result<(), Error> {
        let Writer { vm, body, .. } = self;
        let mut named = |tag, text: &str| {
            body.tag(tag);
            body.text(text);
        };
        match value {
            Value::Char(letter) => named(part_tag::CHAR, letter.text()),
            Value::Symbol(word) => named(part_tag::SYMBOL, word.text()),
            Value::Machine(machine) => {
                named(part_tag::MACHINE, &vm.heap.machines[machine].name.text())
            }
            Value::Class(class) => {
                named(part_tag::CLASS, vm.classes[class].name.text());
                body.count(vm.rank_of(class));
            }
            Value::Nil => body.tag(part_tag::NIL),
            Value::True => body.tag(part_tag::TRUE),
            Value::Integer(integer) => {
                body.tag(part_tag::INTEGER);
                body.integer(integer);
            }
            Value::Float(float) => {
                body.tag(part_tag::FLOAT);
                body.0.extend(float.get().to_le_bytes());
            }
            _ => {
                return Err(Error::internal(
                    "what is being exported was packed for another purpose",
                ));
            }
        }
        Ok(())
    }
}
