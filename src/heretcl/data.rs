//! A braced word as a value.
//!
//! It is a Proc if it starts with bars, and else an Array that remembers its text and scope.
//!
//! Any braced word may turn out to be code, so reading one as data never fails.

use std::sync::Arc;

use super::define;
use super::reader::{Reader, bare};
use super::word::{Braced, WordKind};
use crate::library::number::Numeral;
use crate::object::{Context, Items, Origin, Proc, Symbol, Value};
use crate::source::{Error, Kind, Span, with_stack};
use crate::vm::{BodyKind, Definition, Vm};

pub struct Datum {
    pub kind: DatumKind,
    pub span: Span,
}

pub enum DatumKind {
    Number(Numeral),
    Bare(Symbol),
    Text(Box<str>),
    Braced(Arc<Braced>),
}

pub fn read_data(text: &Span) -> Vec<Datum> {
    let mut reader = Reader::new(text);
    let mut data = Vec::new();
    let mut at_start_of_line = false;
    loop {
        reader.skip_blanks();
        let start = reader.place;
        match reader.peek() {
            None => return data,
            Some(end @ ('\n' | ';')) => {
                reader.place += 1;
                at_start_of_line = end == '\n';
            }
            Some('#') if at_start_of_line || reader.is_lone_hash() => reader.skip_comment(),
            Some(_) => {
                let kind = match grouped(&mut reader) {
                    Some(kind) if reader.at_end_of_word() => kind,
                    // What would be a syntax error in code, such as `{a}b`, is a bare word in data.
                    _ => {
                        reader.place = start;
                        ungrouped(&mut reader)
                    }
                };
                data.push(Datum {
                    kind,
                    span: reader.since(start),
                });
                at_start_of_line = false;
            }
        }
    }
}

fn grouped(reader: &mut Reader) -> Option<DatumKind> {
    match reader.peek()? {
        '{' => Some(DatumKind::Braced(Braced::new(reader.braces().ok()?))),
        '"' => {
            reader.place += 1;
            let mut text = String::new();
            while reader.peek()? != '"' {
                text.push(reader.character());
            }
            reader.place += 1;
            Some(DatumKind::Text(text.into()))
        }
        _ => None,
    }
}

/// Whether a `]` comes soon, on this line. The bound keeps a long line from taking quadratic time.
fn closer_is_near(reader: &Reader) -> bool {
    let near = reader.rest().bytes().take(200);
    near.take_while(|&byte| byte != b'\n')
        .any(|byte| byte == b']')
}

/// A bare word. Brackets hold it together, as in `[1 + 2]`, though nothing is substituted.
fn ungrouped(reader: &mut Reader) -> DatumKind {
    let start = reader.place;
    let mut text = String::new();
    let mut depth = 0usize;
    while !reader.at_end_of_word() || (depth > 0 && closer_is_near(reader)) {
        match reader.peek() {
            Some('[') => depth += 1,
            Some(']') => depth = depth.saturating_sub(1),
            _ => {}
        }
        text.push(reader.character());
    }
    let has_escapes = text != reader.since(start).text();
    let looks_substituted = text.contains(['$', '[']) && text.len() > 1;
    if has_escapes || looks_substituted {
        return DatumKind::Text(text.into());
    }
    match bare(&text) {
        WordKind::Number(number) => DatumKind::Number(number),
        _ => DatumKind::Bare(Symbol::new(&text)),
    }
}

impl Braced {
    pub fn data(&self) -> &[Datum] {
        self.data.get_or_init(|| read_data(&self.text))
    }

    /// The word as a Proc or a plain block.
    pub fn block(&self) -> Result<&Arc<Definition>, Error> {
        let define = || {
            let parameters = self
                .bars
                .as_ref()
                .map_or_else(Vec::new, |(parameters, _)| read_data(parameters));
            define::body(
                Symbol::new("a block"),
                BodyKind::Block,
                &parameters,
                &[],
                self,
                self.text.clone(),
            )
        };
        self.block
            .get_or_init(define)
            .as_ref()
            .map_err(Error::clone)
    }

    /// Whether it could use a variable if it were run.
    /// Capturing a scope is not free, so rows of numbers do without.
    fn needs_scope(&self) -> bool {
        self.text.text().bytes().any(|byte| {
            !byte.is_ascii_digit() && !byte.is_ascii_whitespace() && !b"-.{}".contains(&byte)
        })
    }
}

/// A new value for a braced word in the running code.
pub fn value_of(vm: &mut Vm, braced: &Arc<Braced>) -> Result<Value, Error> {
    if braced.text.text().is_empty() {
        return Ok(vm.heap.array(Items::new()));
    }
    let context = if braced.needs_scope() {
        vm.context()
    } else {
        Context::top(vm.namespace())
    };
    value_in(vm, braced, context)
}

fn value_in(vm: &mut Vm, braced: &Arc<Braced>, context: Context) -> Result<Value, Error> {
    if braced.bars.is_some() {
        let function = vm.nested_function(braced.block()?, context);
        return Ok(Value::Proc(vm.heap.proc(Proc {
            function,
            scope: context.scope,
        })));
    }
    let items = with_stack(|| {
        braced
            .data()
            .iter()
            .map(|datum| datum_in(vm, datum, context))
            .collect::<Result<Items, _>>()
    })?;
    let origin = Origin {
        text: braced.text.clone(),
        word: braced.clone(),
        context,
        block: None,
    };
    Ok(vm.heap.written_array(items, origin))
}

pub fn datum_in(vm: &mut Vm, datum: &Datum, context: Context) -> Result<Value, Error> {
    Ok(match &datum.kind {
        DatumKind::Number(number) => number.value(&mut vm.heap),
        DatumKind::Bare(text) => bare_value(*text),
        DatumKind::Text(text) => vm.heap.string(&**text),
        DatumKind::Braced(braced) => value_in(vm, braced, context)?,
    })
}

/// In data, only `t`, `nil`, `true` and `false` name objects.
pub fn bare_value(text: Symbol) -> Value {
    match text.text() {
        "t" | "true" => Value::True,
        "nil" | "false" => Value::Nil,
        _ => Value::word(text),
    }
}

/// The braced word that an Array still is.
pub fn written_as(vm: &Vm, value: Value) -> Option<Arc<Braced>> {
    let Value::Array(array) = value else {
        return None;
    };
    vm.written_code(array)?.word.clone().downcast().ok()
}

/// The words of a command for another program. They are grouped and escaped as data is, but none
/// is read as a number or a truth, and a `;` is a letter.
pub fn spellings(text: &Span) -> Vec<String> {
    let mut reader = Reader::new(text);
    let mut words = Vec::new();
    let mut at_start_of_line = false;
    loop {
        reader.skip_blanks();
        match reader.peek() {
            None => return words,
            Some('\n') => {
                reader.place += 1;
                at_start_of_line = true;
            }
            Some('#') if at_start_of_line || reader.is_lone_hash() => reader.skip_comment(),
            Some(_) => {
                words.push(spelling(&mut reader));
                at_start_of_line = false;
            }
        }
    }
}

fn spelling(reader: &mut Reader) -> String {
    let start = reader.place;
    let is_at_end = |reader: &Reader| reader.at_end_of_word() && reader.peek() != Some(';');
    match grouped(reader).filter(|_| is_at_end(reader)) {
        Some(DatumKind::Text(text)) => return text.into(),
        Some(DatumKind::Braced(braced)) => return braced.text.text().to_owned(),
        _ => reader.place = start,
    }
    let mut word = String::new();
    while !is_at_end(reader) {
        let start = reader.place;
        if reader.peek() == Some(';') {
            word.push(reader.character());
        } else if let DatumKind::Text(text) = ungrouped(reader) {
            word += &text;
        } else {
            word += reader.since(start).text();
        }
    }
    word
}

pub fn block_of(origin: &Origin) -> Result<Arc<Definition>, Error> {
    let braced: &Braced = origin
        .word
        .downcast_ref()
        .ok_or_else(|| Error::new(Kind::Type, "this Array is not HereTcl code"))?;
    braced.block().cloned()
}
