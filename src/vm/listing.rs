//! Compiled code as text, for every language.

use std::fmt::Write;

use super::code::{Action, Operand};
use super::{Callee, Vm};
use crate::object::{FunctionId, Set};
use crate::source::Error;

impl Vm {
    /// The bytecode of these functions and of those written in them, against their source lines.
    pub fn disassemble(&mut self, functions: &[FunctionId]) -> Result<String, Error> {
        let (mut listing, mut work, mut seen) = (
            String::new(),
            functions.iter().rev().copied().collect::<Vec<_>>(),
            Set::new(),
        );
        while let Some(function) = work.pop() {
            if !seen.insert(function) {
                continue;
            }
            let (code, name) = (
                self.code_of(function)?,
                self.function(function).definition.name,
            );
            let variables: String = (1..)
                .zip(code.names.keys())
                .map(|(place, name)| format!(", r{place} is {}", name.text().escape_debug()))
                .collect();
            let _ = writeln!(listing, "{name}: {} registers{variables}", code.size);
            let mut last_line = None;
            for (place, (op, site)) in code.ops.iter().zip(&code.sites).enumerate() {
                if let Some(span) = &site.span {
                    let start = span.before().rfind('\n').map_or(0, |newline| newline + 1);
                    if last_line.replace(start) != Some(start) {
                        let _ = writeln!(
                            listing,
                            "{:>6} | {}",
                            span.line(),
                            span.source.text[start..]
                                .lines()
                                .next()
                                .unwrap_or_default()
                                .trim()
                        );
                    }
                }
                let instruction = format!("{:?}", op.get())
                    .replace([',', '{', '}'], "")
                    .replace(": ", "=");
                let _ = writeln!(
                    listing,
                    "{}",
                    format!(
                        "{place:>12}  {:<56}{}",
                        instruction.replace("  ", " "),
                        self.remark(&site.action)
                    )
                    .trim_end()
                );
            }
            listing.push('\n');
            work.extend(code.functions.iter().rev());
        }
        Ok(listing.trim_end().to_owned())
    }

    fn remark(&self, action: &Action) -> String {
        match action {
            Action::Call { callee, .. }
            | Action::Operate { callee, .. }
            | Action::Expect { callee, .. } => match callee {
                Callee::Send { selector, .. } => format!("; {selector}"),
                Callee::Command(slot) => format!("; {}", self.names[*slot].name),
                Callee::Native(native) => format!("; {}", native.description.name),
                _ => String::new(),
            },
            Action::Assign { name, .. }
            | Action::Deliver {
                from: Operand::Variable { name, .. },
                ..
            } => {
                format!("; {}", name.text().escape_debug())
            }
            _ => String::new(),
        }
    }
}
