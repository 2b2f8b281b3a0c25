//! Compiled code as text, for every language.

use super::code::{Action, Code, Operand};
use super::op::Op;
use super::{Callee, Vm};
use crate::object::{FunctionId, Set};
use crate::source::Error;

/// `Move { to: r1, from: r2 }` becomes `Move to=r1 from=r2`.
fn spelled(op: Op) -> String {
    format!("{op:?}")
        .replace([',', '{', '}'], "")
        .replace(": ", "=")
        .replace("  ", " ")
}

impl Vm {
    /// The bytecode of these functions and of those written in them, against their source lines.
    pub fn disassemble(&mut self, functions: &[FunctionId]) -> Result<String, Error> {
        let mut listing = String::new();
        let mut work: Vec<FunctionId> = functions.iter().rev().copied().collect();
        let mut seen = Set::new();
        while let Some(function) = work.pop() {
            if !seen.insert(function) {
                continue;
            }
            let code = self.code_of(function)?;
            listing.push_str(&self.heading(&code));
            self.list_instructions(&code, &mut listing);
            listing.push('\n');
            work.extend(code.functions.iter().rev());
        }
        Ok(listing.trim_end().to_owned())
    }

    fn heading(&self, code: &Code) -> String {
        let name = self.function(code.function).definition.name;
        let variables: String = (1..)
            .zip(code.names.keys())
            .map(|(place, name)| format!(", r{place} is {}", name.text().escape_debug()))
            .collect();
        format!("{name}: {} registers{variables}\n", code.size)
    }

    /// Each run of instructions comes under the source line that it was compiled from.
    fn list_instructions(&self, code: &Code, listing: &mut String) {
        let mut last_line_start = None;
        for (place, (op, site)) in code.ops.iter().zip(&code.sites).enumerate() {
            if let Some(span) = &site.span
                && last_line_start != Some(span.line_start())
            {
                last_line_start = Some(span.line_start());
                let text = span.first_line_text().trim();
                listing.push_str(&format!("{:>6} | {text}\n", span.line()));
            }
            let instruction = spelled(op.get());
            let remark = self.remark(&site.action);
            let row = format!("{place:>12}  {instruction:<56}{remark}");
            listing.push_str(row.trim_end());
            listing.push('\n');
        }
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
