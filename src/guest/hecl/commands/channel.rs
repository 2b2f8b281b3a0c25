//! An open file as a command: `$file readln`. It is HereTcl's File, with Hecl's answers.

use super::super::dialect::Hecl;
use super::super::dispatch::too_few;
use super::super::value::empty;
use crate::heretcl::commands::Dialect;
use crate::library::{file, operand};
use crate::object::Value;
use crate::vm::{Outcome, Vm};

pub fn call(vm: &mut Vm, channel: Value, operands: &[Value]) -> Outcome<Value> {
    let (&verb, rest) = operands.split_first().ok_or_else(|| too_few(1))?;
    match (Hecl::text(vm, verb)?.as_str(), rest) {
        ("read", []) => file::read(vm, channel, &[]),
        ("read", &[count]) => {
            let count = Hecl::integer(vm, count)?.clamp(0, vm.limits.memory() as i64);
            file::read_up_to(vm, channel, count as usize)
        }
        ("readln", []) => {
            let line = file::read_line(vm, channel, &[])?;
            Ok(if line.is_true() { line } else { empty() })
        }
        ("write", &[text]) => write(vm, channel, text, ""),
        ("writeln", &[text]) => write(vm, channel, text, "\n"),
        // Nothing is held back, but flushing a closed file should fail.
        ("flush", []) => {
            write(vm, channel, empty(), "")?;
            Ok(empty())
        }
        ("close", []) => {
            file::close(vm, channel, &[])?;
            Ok(empty())
        }
        _ => {
            let verbs =
                "`read ?BYTES?`, `readln`, `write TEXT`, `writeln TEXT`, `flush` or `close`";
            Err(operand::wanted(vm, verbs, verb).into())
        }
    }
}

fn write(vm: &mut Vm, channel: Value, text: Value, ending: &str) -> Outcome<Value> {
    let text = Hecl::as_text(vm, text)?;
    let bytes = vm.heap.text(text).map_or(0, str::len) + ending.len();
    file::write(vm, channel, text, ending)?;
    Ok(Value::size(bytes))
}
