//! JSON. Objects are Dicts and arrays are Arrays; `true` is `t`, and both `false` and `null` are
//! nil.

use serde_json::Value as Json;

use super::number::{self, Numeral};
use super::{operand, show, string};
use crate::object::{Items, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// As deep as the parser reads.
const DEPTH_LIMIT: usize = 127;

pub static JSON_CLASS: &[Native] = &[
    Native::new("parse", &["TEXT"], parse, "The value that TEXT spells."),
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

fn parse(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = show(vm, operands[0])?;
    string::check_memory_for_pieces(vm, &text, |text| text.matches([',', ':', '[']).count())?;
    let json = serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|reason| {
        let help = matches!(operands[0], Value::Array(_))
            .then(|| "the outer braces are HereTcl's, so an object needs two pairs".to_owned());
        Error::new(Kind::Syntax, format!("this is not JSON: {reason}")).help(help)
    })?;
    Ok(from_json(vm, &json)?)
}

fn from_json(vm: &mut Vm, json: &Json) -> Result<Value, Error> {
    Ok(match json {
        Json::Null => Value::Nil,
        Json::Bool(truth) => (*truth).into(),
        Json::Number(number) => {
            let numeral = Numeral::parse(number.as_str())
                .ok_or_else(|| Error::new(Kind::Limit, "a number in this JSON is too long"))?;
            numeral.value(&mut vm.heap)
        }
        Json::String(text) => vm.heap.string(text),
        Json::Array(items) => {
            let items = items
                .iter()
                .map(|item| from_json(vm, item))
                .collect::<Result<Items, _>>()?;
            vm.heap.array(items)
        }
        Json::Object(members) => {
            let table = vm.heap.new_table();
            for (key, value) in members {
                let key = vm.heap.string(key);
                let value = from_json(vm, value)?;
                vm.heap.put(table, key, value)?;
            }
            Value::Dict(table)
        }
    })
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
        Value::Integer(small) => return Ok(small.into()),
        Value::Float(float) => return Ok(float.get().into()),
        _ if number::is_number(vm, value) => {
            let digits = number::whole(vm, value)?.to_string();
            let number = digits
                .parse()
                .expect("internal error: an Integer's digits are not JSON");
            return Ok(number);
        }
        Value::Array(array) => Items::from_slice(vm.heap.items(array)),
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
