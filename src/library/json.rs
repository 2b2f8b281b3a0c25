//! JSON. Objects are Dicts and arrays are Arrays; `true` is `t`, and both `false` and `null` are
//! nil. Where those must be told apart, `Json false` stands for the first.

use json_event_parser::{JsonEvent, JsonSyntaxError, SliceJsonParser};
use serde_json::Value as Json;

use super::number::{self, Numeral};
use super::{class_named, lengthy, operand, show, string};
use crate::object::{ClassId, Handle, Items, Namespace, Table, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{ClassKind, Native, Outcome, Vm};

/// Writing recurses, and what is read must be possible to write back.
const DEPTH_LIMIT: usize = 127;

pub static JSON_CLASS: &[Native] = &[
    Native::new(
        "parse",
        &["TEXT"],
        |vm, _, text| parse(vm, text[0], Value::Nil),
        "The value that TEXT spells.",
    ),
    Native::new(
        "generate",
        &["VALUE"],
        |vm, _, value| generate(vm, value[0], false),
        "VALUE as JSON, on one line.",
    ),
    Native::new(
        "pretty",
        &["VALUE"],
        |vm, _, value| generate(vm, value[0], true),
        "VALUE as JSON, indented.",
    ),
];

static NEWER: &[Native] = &[
    Native::new(
        "false",
        &[],
        |vm, _, _| Ok(falsehood(vm)),
        "What is written as `false`. Like all but nil, it is true in a test.",
    ),
    Native::new(
        "parseExact",
        &["TEXT"],
        |vm, _, text| parse(vm, text[0], falsehood(vm)),
        "Like `parse`, but `false` reads as `Json false`, and only `null` as nil.",
    ),
];

pub(super) fn install_newer(vm: &mut Vm) -> Result<(), Error> {
    let json = class_named(vm, symbol!("Json"))?;
    vm.define_natives(vm.classes[json].meta, NEWER);
    // A class is the one kind of object that stays itself in copies and messages.
    let falsehood = vm
        .classes
        .add(symbol!("false"), ClassKind::Builtin, Some(ClassId::OBJECT));
    vm.name_object(
        Namespace::LIBRARY,
        symbol!("Json false"),
        Some(Value::Class(falsehood)),
    );
    vm.names.keep_private(symbol!("Json false"));
    Ok(())
}

fn falsehood(vm: &Vm) -> Value {
    vm.names
        .object(Namespace::LIBRARY, symbol!("Json false"))
        .into()
}

fn parse(vm: &mut Vm, given: Value, falsehood: Value) -> Outcome<Value> {
    let text = show(vm, given)?;
    read(vm, &text, falsehood).map_err(|unwind| {
        unwind.map(|error| {
            let is_braced = error.kind == Kind::Syntax && matches!(given, Value::Array(_));
            let help = "the outer braces are HereTcl's, so an object needs two pairs";
            error.help(is_braced.then(|| help.to_owned()))
        })
    })
}

/// An array or an object that is still being read.
enum Open {
    Array(Items),
    /// With the key of the value that comes next.
    Object(Handle<Table>, Value),
}

/// The value that a JSON text spells, in which `false` is `falsehood`. It never collects.
///
/// serde_json would take a key of its own choosing for the mark of a number.
pub fn read(vm: &mut Vm, text: &str, falsehood: Value) -> Outcome<Value> {
    string::check_memory_for_pieces(vm, text, |text| text.matches([',', ':', '[']).count())?;
    let not_json = |why: String| Error::new(Kind::Syntax, format!("this is not JSON: {why}"));
    let mut open = Vec::new();
    let mut whole = None;
    for event in SliceJsonParser::new(text.trim_start_matches('\u{feff}').as_bytes()) {
        vm.notice_interrupt()?;
        let value = match event.map_err(|flaw| not_json(describe(&flaw)))? {
            JsonEvent::Null => Value::Nil,
            JsonEvent::Boolean(true) => Value::True,
            JsonEvent::Boolean(false) => falsehood,
            JsonEvent::String(text) => vm.heap.string(&*text),
            JsonEvent::Number(digits) => Numeral::parse(&digits)
                .ok_or_else(|| Error::new(Kind::Limit, "a number in this JSON is too long"))?
                .value(&mut vm.heap),
            JsonEvent::StartArray | JsonEvent::StartObject if open.len() == DEPTH_LIMIT => {
                return Err(not_json(format!("it is more than {DEPTH_LIMIT} deep")).into());
            }
            JsonEvent::StartArray => {
                open.push(Open::Array(Items::new()));
                continue;
            }
            JsonEvent::StartObject => {
                open.push(Open::Object(vm.heap.new_table(), Value::Nil));
                continue;
            }
            JsonEvent::ObjectKey(text) => {
                if let Some(Open::Object(_, key)) = open.last_mut() {
                    *key = vm.heap.string(&*text);
                }
                continue;
            }
            JsonEvent::EndArray | JsonEvent::EndObject => match open.pop() {
                Some(Open::Array(items)) => vm.heap.array(items),
                Some(Open::Object(table, _)) => Value::Dict(table),
                None => return Err(Error::internal("JSON closes what is not open").into()),
            },
        };
        match open.last_mut() {
            Some(Open::Array(items)) => items.push(value),
            Some(Open::Object(table, key)) => {
                vm.heap.put(*table, *key, value)?;
            }
            None => whole = Some(value),
        }
    }
    Ok(whole.ok_or_else(|| not_json("it has no value".to_owned()))?)
}

fn describe(flaw: &JsonSyntaxError) -> String {
    let place = flaw.location().start;
    let line = place.line + 1;
    let column = place.column + 1;
    format!("{} at line {line} column {column}", flaw.message())
}

fn generate(vm: &mut Vm, value: Value, indented: bool) -> Outcome<Value> {
    let json = vm.holding(|vm| to_json(vm, value, DEPTH_LIMIT, &mut 0))?;
    Ok(vm.heap.string(if indented {
        format!("{json:#}")
    } else {
        json.to_string()
    }))
}

/// An instance gives its fields, and what JSON has no form for gives its text.
fn to_json(vm: &mut Vm, value: Value, depth: usize, count: &mut usize) -> Outcome<Json> {
    *count += 1;
    vm.check_memory(*count * size_of::<Json>())?;
    vm.tick()?;
    let parts = match value {
        Value::Nil => return Ok(Json::Null),
        Value::True => return Ok(Json::Bool(true)),
        Value::Class(_) if value == falsehood(vm) => return Ok(Json::Bool(false)),
        Value::Integer(small) => return Ok(small.into()),
        Value::Float(float) if !float.get().is_finite() => {
            return Err(operand::wanted(vm, "a finite number for JSON", value).into());
        }
        Value::Float(float) => return Ok(float.get().into()),
        _ if number::is_number(vm, value) => {
            let digits = lengthy::digits(vm, number::whole(vm, value)?, 10)?;
            let number = digits
                .parse()
                .expect("internal error: an Integer's digits are not JSON");
            return Ok(number);
        }
        Value::Array(array) => Items::from_slice(vm.heap.items(array)),
        Value::Instance(instance)
            if class_named(vm, symbol!("Time"))
                .is_ok_and(|time| time == vm.heap.instances[instance].class) =>
        {
            return Ok(show(vm, value)?.into());
        }
        Value::Instance(instance) => {
            let instance = &vm.heap.instances[instance];
            let fields = vm.classes[instance.class]
                .fields
                .iter()
                .zip(&instance.fields);
            fields
                .flat_map(|(field, &value)| [Value::Symbol(field.name), value])
                .collect()
        }
        _ if vm.heap.text(value).is_none()
            && let Some(parts) = operand::snapshot(vm, value)? =>
        {
            parts
        }
        _ => return Ok(show(vm, value)?.into()),
    };
    let Some(depth) = depth.checked_sub(1) else {
        return Err(Error::new(
            Kind::Limit,
            format!("JSON cannot hold a cycle, or be more than {DEPTH_LIMIT} deep"),
        )
        .into());
    };
    for &part in &parts {
        vm.hold(part);
    }
    if let Value::Dict(_) | Value::Instance(_) = value {
        let mut members = serde_json::Map::new();
        for pair in parts.chunks(2) {
            let key = show(vm, pair[0])?;
            if members.contains_key(&key) {
                let message = format!("two keys of this Dict would both be {key:?} in JSON");
                return Err(Error::new(Kind::Type, message).into());
            }
            members.insert(key, to_json(vm, pair[1], depth, count)?);
        }
        return Ok(Json::Object(members));
    }
    let mut items = Vec::new();
    for part in parts {
        items.push(to_json(vm, part, depth, count)?);
    }
    Ok(Json::Array(items))
}
