//! Reading a list of parameters, such as `{a {b 2} *rest}`.

use std::sync::Arc;

use super::data::{Datum, DatumKind};
use super::odd_character;
use super::word::{Braced, Line};
use crate::object::{Symbol, symbol};
use crate::source::{Error, Kind};
use crate::vm::{BodyKind, Signature};

pub struct Parameters {
    pub signature: Signature,
    /// For each optional parameter, its name and its default.
    pub defaults: Vec<Arc<Line>>,
}

impl Parameters {
    /// The `hidden` parameters, which only callers know about, come before the `written` ones.
    pub fn read(kind: BodyKind, written: &[Datum], hidden: &[Symbol]) -> Result<Self, Error> {
        let mut parameters = Parameters {
            signature: Signature::of(hidden.to_vec()),
            defaults: Vec::new(),
        };
        let is_method = kind == BodyKind::Method;
        for parameter in written {
            let name = parameters.count(parameter, is_method && hidden.is_empty())?;
            let names = &mut parameters.signature.names;
            // A written parameter may take the name of a hidden one, which then cannot be reached.
            if let Some(place) = hidden.iter().position(|&hidden| hidden == name) {
                names[place] = Symbol::new(&format!("\0{name}"));
            }
            let is_taken = names.contains(&name) || (is_method && name == symbol!("self"));
            if name.text().is_empty() || is_taken {
                return Err(mistake(parameter, "each parameter needs a name of its own"));
            }
            names.push(name);
        }
        Ok(parameters)
    }

    /// Counts a parameter as required, optional or taking the rest, and answers its name.
    fn count(&mut self, parameter: &Datum, may_take_stream: bool) -> Result<Symbol, Error> {
        if self.signature.rest || self.signature.stream {
            let message = "no parameter can follow one that takes the rest";
            return Err(mistake(parameter, message));
        }
        match &parameter.kind {
            DatumKind::Braced(pair) => self.count_optional(parameter, pair),
            DatumKind::Bare(_) => self.count_bare(parameter, may_take_stream),
            _ => Err(mistake(parameter, "a parameter is a bare name")),
        }
    }

    fn count_optional(&mut self, parameter: &Datum, pair: &Braced) -> Result<Symbol, Error> {
        if let [line] = &pair.script()?.lines[..]
            && let [name, _default] = &line.words[..]
            && let Some(name) = name.bare()
        {
            self.signature.optional += 1;
            self.defaults.push(line.clone());
            return Ok(name);
        }
        let message = "a parameter in braces is a name and its default";
        Err(mistake(parameter, message))
    }

    fn count_bare(&mut self, parameter: &Datum, may_take_stream: bool) -> Result<Symbol, Error> {
        let text = parameter.span.text();
        if let Some(help) = odd_character(text) {
            return Err(mistake(parameter, "this is no name for a parameter").help(help));
        }
        if let Some(name) = text.strip_prefix("...") {
            if !may_take_stream {
                let message =
                    "only a method can take the Stream; `*name` takes the rest as an Array";
                return Err(mistake(parameter, message));
            }
            self.signature.stream = true;
            return Ok(Symbol::new(name));
        }
        if let Some(name) = text.strip_prefix('*') {
            self.signature.rest = true;
            return Ok(Symbol::new(name));
        }
        if self.signature.optional > 0 {
            let message = "a parameter without a default cannot follow one that has one";
            return Err(mistake(parameter, message));
        }
        self.signature.required += 1;
        Ok(Symbol::new(text))
    }
}

fn mistake(parameter: &Datum, message: &str) -> Error {
    Error::new(Kind::Syntax, message).at(&parameter.span)
}
