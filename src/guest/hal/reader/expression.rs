//! Operators, calls and literals.

use super::statement::implied;
use super::syntax::{Argument, Call, Expression, Form};
use super::token::Class;
use super::{Read, Reader, at};
use crate::object::{Symbol, symbol};
use crate::source::Span;

/// The levels of operators that do not chain.
const RANGE: usize = 0;
const COMPARISON: usize = 2;

/// The level of an infix operator, from the loosest, and the twin that it calls.
fn infix(sign: &str) -> Option<(usize, &'static str)> {
    Some(match sign {
        "or" | ".." | "..." => (RANGE, ""),
        "and" => (1, ""),
        "==" => (COMPARISON, "__eq__"),
        "!=" => (COMPARISON, "__neq__"),
        "<" => (COMPARISON, "__lt__"),
        "<=" => (COMPARISON, "__le__"),
        ">" => (COMPARISON, "__gt__"),
        ">=" => (COMPARISON, "__ge__"),
        "<<" => (3, "__lshift__"),
        ">>" => (3, "__rshift__"),
        "+" => (4, "__add__"),
        "-" => (4, "__sub__"),
        "++" => (4, "__concat__"),
        "*" => (5, "__mul__"),
        "/" => (5, "__div__"),
        "//" => (5, "__ddiv__"),
        "%" => (5, "__mod__"),
        "**" => (6, "__pow__"),
        _ => return None,
    })
}

impl Reader {
    pub(super) fn expression(&mut self) -> Read {
        self.nested(|reader| reader.chain(|reader| reader.operators(0)))
    }

    fn operators(&mut self, least: usize) -> Read {
        let mut left = self.factor()?;
        let mut most = usize::MAX;
        while let Class::Fixed(sign) = self.peek().class
            && let Some((level, twin)) = infix(sign)
            && (least..=most).contains(&level)
        {
            let span = self.take();
            let operands = Box::new([left, self.chain(|reader| reader.operators(level + 1))?]);
            self.link()?;
            most = if level == COMPARISON {
                level - 1
            } else {
                level
            };
            let form = match sign {
                "or" => Form::Or(operands),
                "and" => Form::And(operands),
                ".." | "..." => {
                    let range = Form::Range {
                        bounds: operands,
                        inclusive: sign == "..",
                    };
                    return Ok(at(&span, range));
                }
                _ => Form::Infix(Symbol::new(twin), operands),
            };
            left = at(&span, form);
        }
        Ok(left)
    }

    fn factor(&mut self) -> Read {
        let twin = match self.peek().class {
            Class::Fixed("not") => symbol!("__not__"),
            Class::Fixed("-") => symbol!("__neg__"),
            _ => return self.item(),
        };
        Ok(at(&self.take(), Form::Prefix(twin, Box::new(self.item()?))))
    }

    fn item(&mut self) -> Read {
        let mut item = self.atom()?;
        loop {
            if self.eat(".").is_some() {
                item = self.call(Some(item))?;
            } else if self.touches_last()
                && let Some(opener) = self.eat("[")
            {
                let operands = Box::new([item, self.enclosed(&opener, "]", Reader::expression)?]);
                item = at(
                    &opener.through(&self.tokens[self.at - 1].span),
                    Form::Infix(symbol!("__getitem__"), operands),
                );
            } else {
                return Ok(item);
            }
            self.link()?;
        }
    }

    fn atom(&mut self) -> Read {
        let form = match self.peek().class.clone() {
            Class::Name(name) => {
                self.notice(name);
                return self.call(None);
            }
            Class::Variable(sigil, name) => {
                self.notice(name);
                Form::Variable(sigil, name)
            }
            Class::Fixed(sign @ ("(" | "[" | "{")) => {
                let opener = self.take();
                return match sign {
                    "(" => self.enclosed(&opener, ")", Reader::expression),
                    "[" => self.enclosed(&opener, "]", |reader| reader.array(&opener)),
                    _ => self.enclosed(&opener, "}", |reader| reader.dictionary(&opener)),
                };
            }
            Class::Fixed("none") => Form::None,
            Class::Fixed(word @ ("true" | "false")) => Form::Boolean(word == "true"),
            Class::Number(numeral) => Form::Number(numeral),
            Class::String(text) => Form::String(text),
            Class::Symbol(name) => Form::Symbol(name),
            Class::Regexp(pattern) => Form::Regexp(pattern),
            Class::Command(command) => Form::Command(command),
            _ => return Err(self.wanted("an expression")),
        };
        Ok(at(&self.take(), form))
    }

    fn notice(&mut self, name: Symbol) {
        match name.text() {
            "yield" | "block_given?" => self.usage.yields = true,
            "super" => self.usage.calls_super = true,
            _ => {}
        }
    }

    fn array(&mut self, opener: &Span) -> Read {
        if self.peek().is("]") {
            return Ok(at(opener, Form::Array(Vec::new())));
        }
        let outer = std::mem::take(&mut self.usage);
        let first = self.expression()?;
        // Whether the first element is the body of a block shows only after it.
        let inner = std::mem::replace(&mut self.usage, outer);
        if let Some(span) = self.eat("for") {
            let header = self.header()?;
            self.expect("in")?;
            let map = implied(self.expression()?, symbol!("__map__"), &span);
            return self.give_block(map, header, |reader| {
                reader.usage = inner;
                Ok(first)
            });
        }
        self.usage.absorb(&inner);
        self.usage.code_bytes += inner.code_bytes;
        let mut items = vec![first];
        while self.eat(",").is_some() {
            items.push(self.expression()?);
        }
        Ok(at(opener, Form::Array(items)))
    }

    fn dictionary(&mut self, opener: &Span) -> Read {
        let mut parts = Vec::new();
        let mut more = !self.peek().is("}");
        while more {
            parts.push(self.expression()?);
            self.expect("=>")?;
            parts.push(self.expression()?);
            more = self.eat(",").is_some();
        }
        Ok(at(opener, Form::Dictionary(parts)))
    }

    fn call(&mut self, receiver: Option<Expression>) -> Read {
        let (name, span) = self.name()?;
        // After a space, a `{` starts a Dictionary, and belongs to the arguments.
        let may_have_block = self.touches_last();
        let arguments = self.arguments_after_name()?;
        let call = Call {
            receiver,
            name,
            arguments,
            block: None,
        };
        let call = at(&span, Form::Call(Box::new(call)));
        if !may_have_block || !self.peek().is("{") {
            return Ok(call);
        }
        let opener = self.take();
        self.enclosed(&opener, "}", |reader| {
            let header = reader.header()?;
            reader.expect("->")?;
            reader.give_block(call, header, Reader::small_statement)
        })
    }

    /// The arguments of `f(a, b)` or `f a, b`, or none.
    fn arguments_after_name(&mut self) -> Read<Vec<Argument>> {
        if self.touches_last() {
            if let Some(opener) = self.eat("(") {
                return self.enclosed(&opener, ")", |reader| {
                    if reader.peek().is(")") {
                        Ok(Vec::new())
                    } else {
                        reader.arguments()
                    }
                });
            }
        } else if self.starts_argument() {
            return self.arguments();
        }
        Ok(Vec::new())
    }

    fn starts_argument(&self) -> bool {
        match self.peek().class {
            Class::Fixed("-" | "*") => self.peek().touches(self.ahead(1)),
            Class::Fixed(fixed) => {
                matches!(fixed, "not" | "true" | "false" | "none" | "(" | "[" | "{")
            }
            Class::Newline | Class::Indent | Class::Dedent | Class::End => false,
            _ => true,
        }
    }

    fn arguments(&mut self) -> Read<Vec<Argument>> {
        let mut arguments = Vec::new();
        loop {
            let argument = match self.peek().class {
                Class::Name(name) if self.ahead(1).is("=>") => {
                    self.at += 2;
                    Argument::Keyword(name, self.expression()?)
                }
                _ if matches!(arguments.last(), Some(Argument::Keyword(..))) => {
                    return Err(self.wanted("another argument by name, since those come last"));
                }
                Class::Fixed("*") => {
                    self.take();
                    Argument::Spread(self.expression()?)
                }
                _ => Argument::Plain(self.expression()?),
            };
            arguments.push(argument);
            if self.eat(",").is_none() {
                return Ok(arguments);
            }
        }
    }
}
