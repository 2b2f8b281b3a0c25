//! Lines, and the blocks that are indented under them.

use super::syntax::{Call, Expression, Form};
use super::token::Class;
use super::{Header, Read, Reader, at};
use crate::object::{Symbol, symbol};
use crate::source::Span;

/// A call that the syntax makes, still without its block.
pub(super) fn implied(receiver: Expression, name: Symbol, span: &Span) -> Expression {
    let call = Call {
        receiver: Some(receiver),
        name,
        arguments: Vec::new(),
        block: None,
    };
    at(span, Form::Call(Box::new(call)))
}

impl Reader {
    /// Lines, up to the end of their block.
    pub(super) fn statements(&mut self) -> Read {
        let span = self.peek().span.clone();
        let mut statements = Vec::new();
        loop {
            match self.peek().class {
                Class::Dedent | Class::End => return Ok(at(&span, Form::Sequence(statements))),
                Class::Newline => {
                    self.take();
                }
                _ => statements.push(self.statement()?),
            }
        }
    }

    fn statement(&mut self) -> Read {
        match self.peek().class {
            Class::Fixed("if") => self.chain(Reader::conditional),
            Class::Fixed("while") => Ok(at(&self.take(), Form::While(Box::new(self.branch()?)))),
            Class::Fixed("for") => {
                let span = self.take();
                let header = self.header()?;
                self.expect("in")?;
                let each = implied(self.expression()?, symbol!("__each__"), &span);
                self.give_block(each, header, Reader::suite)
            }
            Class::Fixed("def") => self.method(),
            Class::Fixed("class") => self.class(),
            Class::Fixed("import" | "from") => self.import(),
            _ if self.starts_case() => self.chain(Reader::case),
            _ => self.simple_line(true),
        }
    }

    fn end_line(&mut self) -> Read<()> {
        if let Class::Newline = self.peek().class {
            self.take();
            return Ok(());
        }
        let mut error = self.wanted("the end of the line");
        if self.opens_block() {
            let help = "a call with a block must start its line, \
                        or be the right side of its one assignment";
            error = error.help(help.to_owned());
        }
        Err(error)
    }

    fn opens_block(&self) -> bool {
        self.peek().is(":") || self.peek().is("with")
    }

    /// Reads an indented block, from the end of the line before it.
    fn indented<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        if !matches!(self.ahead(1).class, Class::Indent) {
            let mut error = self.wanted("a statement, or an indented block below");
            error.unfinished = self.is_at_end();
            return Err(error);
        }
        self.at += 2;
        let inside = self.nested(read)?;
        if !matches!(self.peek().class, Class::Dedent) {
            return Err(self.wanted("the end of the block"));
        }
        self.take();
        Ok(inside)
    }

    /// A colon, and the body after it.
    fn suite(&mut self) -> Read {
        self.expect(":")?;
        if let Class::Newline = self.peek().class {
            self.indented(Reader::statements)
        } else {
            self.simple_line(false)
        }
    }

    fn branch(&mut self) -> Read<[Expression; 2]> {
        Ok([self.expression()?, self.suite()?])
    }

    fn otherwise(&mut self) -> Read<Option<Box<Expression>>> {
        if self.eat("else").is_none() {
            return Ok(None);
        }
        Ok(Some(Box::new(self.suite()?)))
    }

    fn conditional(&mut self) -> Read {
        let span = self.take();
        let mut branches = vec![self.branch()?];
        while self.eat("elif").is_some() {
            self.link()?;
            branches.push(self.branch()?);
        }
        Ok(at(&span, Form::If(branches, self.otherwise()?)))
    }

    fn is_word(&self, distance: usize, word: &str) -> bool {
        matches!(self.ahead(distance).class, Class::Name(name) if name.text() == word)
    }

    /// `case` is an ordinary name, unless a `when` is indented under it.
    fn starts_case(&self) -> bool {
        if !self.is_word(0, "case") {
            return false;
        }
        let length = self.tokens[self.at..]
            .iter()
            .take_while(|token| !matches!(token.class, Class::Newline))
            .count();
        matches!(self.ahead(length + 1).class, Class::Indent) && self.is_word(length + 2, "when")
    }

    fn case(&mut self) -> Read {
        let span = self.take();
        let subject = self.expression()?;
        self.expect(":")?;
        self.indented(|reader| {
            let mut branches = Vec::new();
            while reader.is_word(0, "when") {
                reader.take();
                reader.link()?;
                branches.push(reader.branch()?);
            }
            Ok(at(
                &span,
                Form::Case(Box::new(subject), branches, reader.otherwise()?),
            ))
        })
    }

    fn method(&mut self) -> Read {
        self.take();
        let (name, span) = self.name()?;
        if self.peek().is("(") {
            return Err(self
                .wanted("parameters or `:`")
                .help("`def` takes no parentheses".to_owned()));
        }
        let mut header = self.header()?;
        let second_group = header.second_group.take();
        let body = self.body(name, header, &span, Reader::suite)?;
        self.methods.push(body.clone());
        Ok(Header::checked(second_group, at(&span, Form::Def(body))))
    }

    fn class(&mut self) -> Read {
        let keyword = self.take();
        if self.eat("<<").is_some() {
            let object = Box::new(self.expression()?);
            let body = self.body(
                symbol!("class <<"),
                Header::default(),
                &keyword,
                Reader::suite,
            )?;
            return Ok(at(&keyword, Form::Singleton(object, body)));
        }
        let (name, span) = self.name()?;
        let has_parent = self.eat("<<").is_some() || self.eat("<").is_some();
        let parent = if has_parent {
            Some(Box::new(self.expression()?))
        } else {
            None
        };
        let body = self.body(name, Header::default(), &span, Reader::suite)?;
        Ok(at(&span, Form::Class(parent, body)))
    }

    fn names(&mut self, separator: &str) -> Read<Vec<Symbol>> {
        let mut names = vec![self.name()?.0];
        while self.eat(separator).is_some() {
            names.push(self.name()?.0);
        }
        Ok(names)
    }

    fn import(&mut self) -> Read {
        let is_from = self.peek().is("from");
        let keyword = self.take();
        let path = self.names(".")?;
        let names = if is_from {
            self.expect("import")?;
            self.names(",")?
        } else {
            Vec::new()
        };
        let span = keyword.through(&self.tokens[self.at - 1].span);
        self.end_line()?;
        Ok(at(&span, Form::Import(path, names)))
    }

    fn simple_line(&mut self, may_open_block: bool) -> Read {
        let mut first = self.small_statement()?;
        if may_open_block && self.opens_block() {
            let call = if let Form::Assign(sides) = &mut first.form {
                &mut sides[1]
            } else {
                &mut first
            };
            if !matches!(call.form, Form::Assign(_) | Form::Return(_)) {
                let header = if self.eat("with").is_some() {
                    self.header()?
                } else {
                    Header::default()
                };
                let taken = at(&call.span, std::mem::take(&mut call.form));
                *call = self.give_block(taken, header, Reader::suite)?;
                return Ok(first);
            }
        }
        let line = if let Some(span) = self.eat("if") {
            let condition = self.expression()?;
            let otherwise = match self.eat("else") {
                Some(_) => Some(Box::new(self.small_statement()?)),
                None => None,
            };
            at(&span, Form::If(vec![[condition, first]], otherwise))
        } else {
            let span = first.span.clone();
            let mut statements = vec![first];
            while self.eat(";").is_some() && !matches!(self.peek().class, Class::Newline) {
                statements.push(self.small_statement()?);
            }
            at(&span, Form::Sequence(statements))
        };
        self.end_line()?;
        Ok(line)
    }

    pub(super) fn small_statement(&mut self) -> Read {
        match self.eat("return") {
            Some(span) => Ok(at(&span, Form::Return(Box::new(self.expression()?)))),
            None => self.assignment(),
        }
    }

    fn assignment(&mut self) -> Read {
        let target = self.expression()?;
        if self.eat("=").is_none() {
            return Ok(target);
        }
        if let Form::Call(call) = &target.form
            && call.receiver.is_none()
            && call.is_plain()
        {
            self.usage.assigned.push(call.name);
        }
        let span = target.span.clone();
        let value = self.nested(Reader::assignment)?;
        Ok(at(&span, Form::Assign(Box::new([target, value]))))
    }
}
