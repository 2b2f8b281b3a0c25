//! The reader: text to a tree, by recursive descent. A text is read whole before any of it runs.

mod expression;
mod statement;
pub mod syntax;
mod token;

use std::sync::Arc;

use crate::guest::lookalike::name_lookalike;
use crate::object::{Set, Symbol, symbol};
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};
use syntax::{Body, Expression, Form, Parameters, Usage};
use token::{Class, Token};

/// How many operators, dotted calls or branches may follow one another.
/// Each makes the tree one deeper.
const CHAIN_LIMIT: usize = 20_000;

pub struct Program {
    pub top: Arc<Body>,
    /// Every `def`, however deep.
    pub methods: Vec<Arc<Body>>,
    /// It ends in an indented block, which a further line could still belong to.
    pub ends_indented: bool,
}

struct Reader {
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    /// Of the chain that is being read, counting those of the longest chain within it.
    links: usize,
    /// Of the body that is being read.
    usage: Usage,
    methods: Vec<Arc<Body>>,
}

/// A list of parameters as it is written.
#[derive(Default)]
struct Header {
    parameters: Parameters,
    defaults: Vec<Expression>,
    second_group: Option<Span>,
}

type Read<T = Expression> = Result<T, Error>;

pub fn read(text: &Span) -> Read<Program> {
    token::scan(text)
        .and_then(|tokens| program(tokens, text))
        .map_err(name_lookalike)
}

fn program(tokens: Vec<Token>, text: &Span) -> Read<Program> {
    let ends_indented = matches!(tokens[tokens.len() - 2].class, Class::Dedent);
    let mut reader = Reader {
        tokens,
        at: 0,
        depth: 0,
        links: 0,
        usage: Usage::default(),
        methods: Vec::new(),
    };
    let top = reader.body(
        symbol!("top level"),
        Header::default(),
        text,
        Reader::statements,
    )?;
    Ok(Program {
        top,
        methods: reader.methods,
        ends_indented,
    })
}

/// Any name may turn out to be a call, which takes many instructions.
fn code_bytes(token: &Token) -> usize {
    if matches!(token.class, Class::Name(_)) {
        2000
    } else {
        250
    }
}

fn at(span: &Span, form: Form) -> Expression {
    Expression {
        form,
        span: span.clone(),
    }
}

impl Header {
    /// `whole`, unless the parameters make it a mistake.
    fn checked(second_group: Option<Span>, whole: Expression) -> Expression {
        let message = "a list of parameters can have only one group";
        match second_group {
            Some(span) => at(&span, Form::Mistake(message)),
            None => whole,
        }
    }
}

impl Reader {
    fn ahead(&self, distance: usize) -> &Token {
        &self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> &Token {
        self.ahead(0)
    }

    fn take(&mut self) -> Span {
        let span = self.peek().span.clone();
        self.usage.code_bytes += code_bytes(self.peek());
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, text: &str) -> Option<Span> {
        self.peek().is(text).then(|| self.take())
    }

    fn expect(&mut self, text: &str) -> Read<Span> {
        self.eat(text)
            .ok_or_else(|| self.wanted(&format!("`{text}`")))
    }

    fn touches_last(&self) -> bool {
        self.at > 0 && self.tokens[self.at - 1].touches(self.peek())
    }

    fn name(&mut self) -> Read<(Symbol, Span)> {
        if let Class::Name(name) = self.peek().class {
            Ok((name, self.take()))
        } else {
            Err(self.wanted("a name"))
        }
    }

    fn is_at_end(&self) -> bool {
        self.tokens[self.at..]
            .iter()
            .all(|token| matches!(token.class, Class::Newline | Class::Dedent | Class::End))
    }

    fn wanted(&self, what: &str) -> Error {
        let token = self.peek();
        let found = match token.class {
            Class::Newline => "the end of the line".to_owned(),
            Class::Indent => "a line that is indented further".to_owned(),
            Class::Dedent => "the end of the block".to_owned(),
            Class::End => "the end of the text".to_owned(),
            Class::String(_) => "a string".to_owned(),
            _ => format!(
                "`{}`",
                token.span.text().chars().take(40).collect::<String>()
            ),
        };
        let mut error =
            Error::new(Kind::Syntax, format!("wanted {what}, but found {found}")).at(&token.span);
        error.unfinished = self.is_at_end() && self.at > 0 && self.tokens[self.at - 1].is(",");
        error
    }

    /// Reads what stands between an opening bracket, which has been taken, and `closer`.
    fn enclosed<T>(
        &mut self,
        opener: &Span,
        closer: &str,
        inside: impl FnOnce(&mut Self) -> Read<T>,
    ) -> Read<T> {
        let read = inside(self).map_err(|error| self.blame_opener(error, opener, closer))?;
        self.expect(closer)
            .map_err(|error| self.blame_opener(error, opener, closer))?;
        Ok(read)
    }

    /// Reports a bracket that is never closed in the place of the error that this has led to.
    fn blame_opener(&self, error: Error, opener: &Span, closer: &str) -> Error {
        let is_here = error
            .span()
            .is_some_and(|span| span.range() == self.peek().span.range());
        let is_cut_off = || {
            matches!(self.peek().class, Class::Newline) || !self.closes_later(opener.text(), closer)
        };
        if error.kind != Kind::Syntax || !is_here || !is_cut_off() {
            return error;
        }
        let message = format!("this `{}` is never closed", opener.text());
        let mut unclosed = Error::new(Kind::Syntax, message).at(opener);
        unclosed.unfinished = error.unfinished || self.is_at_end() && closer != ")";
        let help = "a line continues only after `\\`, `,`, `[` or `{`, and before `]` or `}`";
        unclosed.help(help.to_owned())
    }

    fn closes_later(&self, opener: &str, closer: &str) -> bool {
        let mut open = 1;
        for token in &self.tokens[self.at..] {
            if token.is(opener) {
                open += 1;
            } else if token.is(closer) {
                open -= 1;
            }
            if open == 0 {
                return true;
            }
        }
        false
    }

    /// Reads something that calls [`Reader::link`] for each part that it adds.
    fn chain<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let beside = std::mem::take(&mut self.links);
        let read = read(self);
        self.links = self.links.max(beside);
        read
    }

    fn link(&mut self) -> Read<()> {
        self.links += 1;
        if self.links <= CHAIN_LIMIT {
            return Ok(());
        }
        let message =
            format!("more than {CHAIN_LIMIT} operators, calls or branches are chained here");
        Err(Error::new(Kind::Limit, message).at(&self.tokens[self.at - 1].span))
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        if self.depth > NESTING_LIMIT {
            let message = format!("this is nested more than {NESTING_LIMIT} deep");
            return Err(Error::new(Kind::Limit, message).at(&self.peek().span));
        }
        self.depth += 1;
        let read = with_stack(|| read(self));
        self.depth -= 1;
        read
    }

    fn body(
        &mut self,
        name: Symbol,
        header: Header,
        span: &Span,
        read: impl FnOnce(&mut Self) -> Read,
    ) -> Read<Arc<Body>> {
        let outer = std::mem::take(&mut self.usage);
        let statements = read(self)?;
        let usage = std::mem::replace(&mut self.usage, outer);
        Ok(Arc::new(Body {
            name,
            parameters: Arc::new(header.parameters),
            defaults: header.defaults,
            statements,
            usage,
            span: span.clone(),
        }))
    }

    /// Reads a block's body, and gives it to `call`.
    fn give_block(
        &mut self,
        mut call: Expression,
        mut header: Header,
        read: impl FnOnce(&mut Self) -> Read,
    ) -> Read {
        let second_group = header.second_group.take();
        let block = self.body(symbol!("a block"), header, &call.span, read)?;
        self.usage.absorb(&block.usage);
        match &mut call.form {
            Form::Call(call) if call.block.is_none() => call.block = Some(block),
            form => *form = Form::Mistake("only a call can be given a block, and only one"),
        }
        Ok(Header::checked(second_group, call))
    }

    fn header(&mut self) -> Read<Header> {
        let mut header = Header::default();
        let mut seen = Set::new();
        let mut more = self.peek().is("*") || matches!(self.peek().class, Class::Name(_));
        while more {
            let star = self.eat("*");
            let (name, span) = self.name()?;
            let parameters = &mut header.parameters;
            if !seen.insert(name) {
                let message = format!("there are two parameters called `{name}`");
                return Err(Error::new(Kind::Syntax, message).at(&span));
            }
            if star.is_none() && self.eat("=>").is_some() {
                parameters.keywords += 1;
                header.defaults.push(self.expression()?);
            } else if parameters.keywords > 0 {
                let message = "parameters with defaults must come last";
                return Err(Error::new(Kind::Syntax, message).at(&span));
            } else if star.is_some() {
                if parameters.group.is_some() {
                    header.second_group = star;
                }
                parameters.group = Some(parameters.names.len());
            }
            parameters.names.push(name);
            more = self.eat(",").is_some();
        }
        Ok(header)
    }
}
