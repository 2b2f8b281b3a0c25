//! Hecl's commands for text. Any operand is taken as what it prints as.

use super::lists::as_list;
use crate::library::string::{self, text_of};
use crate::library::{operand, show};
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};

/// A command that sends a String's selector to the text of its first operand.
macro_rules! like {
    ($selector:literal) => {
        |vm, _, operands| {
            on_text(
                vm,
                operands[0],
                |vm, text, rest| vm.send(text, crate::object::symbol!($selector), rest),
                &operands[1..],
            )
        }
    };
}

pub static TEXT: &[Native] = &[
    Native::new(
        "eq",
        &["ONE", "OTHER"],
        |vm, _, it| Ok((text_of(vm, it[0])? == text_of(vm, it[1])?).into()),
        "Whether the two have the same text.",
    ),
    Native::new(
        "ne",
        &["ONE", "OTHER"],
        |vm, _, it| Ok((text_of(vm, it[0])? != text_of(vm, it[1])?).into()),
        "Whether their texts differ.",
    ),
    Native::new(
        "strcmp",
        &["ONE", "OTHER"],
        |vm, _, it| Ok(text_of(vm, it[0])?.cmp(&text_of(vm, it[1])?).into()),
        "-1, 0 or 1, by their texts.",
    ),
    Native::new("slen", &["TEXT"], like!("size"), "How many characters TEXT has."),
    Native::new("strlen", &["TEXT"], like!("size"), "How many characters TEXT has."),
    Native::new(
        "strbytelen",
        &["TEXT"],
        |vm, _, it| Ok(Value::size(show(vm, it[0])?.len())),
        "How many bytes TEXT has in UTF-8.",
    ),
    Native::new("sindex", &["TEXT", "INDEX"], like!("get"), "The Char at INDEX."),
    Native::new("strindex", &["TEXT", "INDEX"], like!("get"), "The Char at INDEX."),
    Native::new("strrange", &["TEXT", "FROM", "TO"], like!("slice"), "The text from index FROM through TO."),
    Native::new("strupper", &["TEXT"], like!("upper"), "TEXT in capitals."),
    Native::new("strlower", &["TEXT"], like!("lower"), "TEXT in small letters."),
    Native::new("strrep", &["TEXT", "COUNT"], like!("repeat"), "TEXT, COUNT times over."),
    Native::new(
        "strfind",
        &["SOUGHT", "TEXT", "?FROM?"],
        |vm, _, it| find(vm, it, false),
        "Where SOUGHT first occurs in TEXT, at or after FROM; else -1.",
    ),
    Native::new(
        "strlast",
        &["SOUGHT", "TEXT", "?FROM?"],
        |vm, _, it| find(vm, it, true),
        "Where SOUGHT last occurs in TEXT, at or before FROM; else -1.",
    ),
    Native::new(
        "strtrim",
        &["TEXT", "?LIST?"],
        |vm, _, it| trim(vm, it, true, true),
        "TEXT without white space, or the texts in LIST, at either end.",
    ),
    Native::new(
        "strtriml",
        &["TEXT", "?LIST?"],
        |vm, _, it| trim(vm, it, true, false),
        "Like `strtrim`, at the start only.",
    ),
    Native::new(
        "strtrimr",
        &["TEXT", "?LIST?"],
        |vm, _, it| trim(vm, it, false, true),
        "Like `strtrim`, at the end only.",
    ),
    Native::new(
        "strreplace",
        &["PAIR", "TEXT"],
        replace,
        "TEXT with the second of PAIR for every occurrence of the first.",
    ),
];

/// Runs one of String's natives on the text of `value`.
pub fn on_text(
    vm: &mut Vm,
    value: Value,
    native: fn(&mut Vm, Value, &[Value]) -> Outcome<Value>,
    operands: &[Value],
) -> Outcome<Value> {
    vm.holding(|vm| {
        let text =
            if vm.heap.text(value).is_some() { value } else { show(vm, value).map(|text| vm.heap.string(text))? };
        vm.hold(text);
        native(vm, text, operands)
    })
}

fn find(vm: &mut Vm, operands: &[Value], last: bool) -> Outcome<Value> {
    let (sought, text) = (show(vm, operands[0])?, show(vm, operands[1])?);
    let from = operands.get(2).map(|&from| operand::integer(vm, from)).transpose()?;
    let from = from.map(|from| if from < 0 { from + text.chars().count() as i64 } else { from });
    let starts = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
    let mut found =
        (0..).zip(starts).filter(|&(_, offset)| text[offset..].starts_with(&sought)).map(|(place, _)| place);
    let place = if last {
        found.take_while(|&place| place <= from.unwrap_or(i64::MAX)).last()
    } else {
        found.find(|&place| place >= from.unwrap_or(0))
    };
    Ok(Value::Integer(place.unwrap_or(-1)))
}

fn texts(vm: &mut Vm, list: Value) -> Outcome<Vec<String>> {
    vm.holding(|vm| {
        let items = as_list(vm, list).map(|list| vm.heap.items(list).to_vec())?;
        items.iter().for_each(|&item| _ = vm.hold(item));
        items.into_iter().map(|item| show(vm, item)).collect()
    })
}

fn trim(vm: &mut Vm, operands: &[Value], start: bool, end: bool) -> Outcome<Value> {
    let whole = show(vm, operands[0])?;
    let unwanted =
        operands.get(1).map_or(Ok([" ", "\t", "\n", "\r"].map(String::from).into()), |&list| texts(vm, list))?;
    let (mut text, unwanted) = (whole.as_str(), unwanted.iter().filter(|piece| !piece.is_empty()));
    while start && let Some(rest) = unwanted.clone().find_map(|piece| text.strip_prefix(piece.as_str())) {
        text = rest;
    }
    while end && let Some(rest) = unwanted.clone().find_map(|piece| text.strip_suffix(piece.as_str())) {
        text = rest;
    }
    Ok(vm.heap.string(text))
}

fn replace(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [old, new] = &texts(vm, operands[0])?[..] else {
        return Err(operand::wanted(vm, "a list of two", operands[0]).into());
    };
    vm.holding(|vm| {
        let pair = [old, new].map(|text| vm.heap.string(text)).map(|text| vm.hold(text));
        on_text(vm, operands[1], string::replace, &pair)
    })
}
