//! Macro expansion: forms are rewritten from the outside in, until no rule matches.
//!
//! What a replacement itself supplies takes the place of the macro's use, so errors point at what
//! the user wrote.

use super::form::{Form, Shape, split_rest};
use super::rules::{Bindings, Rules, variable};
use crate::object::{Symbol, symbol};
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};

/// How deep lists and expansions may nest together. Each clause of a `cond` takes two.
const DEPTH_LIMIT: usize = 4 * NESTING_LIMIT;
/// How many forms the expansion of one top-level form may visit and make, beyond those that were
/// written.
const WORK_LIMIT: usize = 4_000_000;
/// The longest name that `##` makes.
const NAME_LIMIT: usize = 4096;

#[derive(Clone, Default)]
pub struct Expander {
    pub rules: Rules,
    fresh_names: usize,
    work_left: usize,
}

fn endless(span: &Span) -> Error {
    Error::new(Kind::Limit, "macros expand too far here")
        .at(span)
        .help("look for a replacement that matches its own pattern".to_owned())
}

impl Expander {
    /// Expands top-level forms. Their rules stay in force afterwards.
    pub fn program(&mut self, forms: &[Form]) -> Result<Vec<Form>, Error> {
        let mut expanded = Vec::new();
        for form in forms {
            self.work_left = WORK_LIMIT + 4 * form.size;
            let outer = self.rules.count();
            if let Err(error) = self.statement(form, 0, false, &mut expanded) {
                self.rules.truncate(outer);
                return Err(error);
            }
        }
        Ok(expanded)
    }

    fn spend(&mut self, work: usize, depth: usize, span: &Span) -> Result<(), Error> {
        if work > self.work_left || depth >= DEPTH_LIMIT {
            return Err(endless(span));
        }
        self.work_left -= work;
        Ok(())
    }

    /// Expands one form of a sequence, which may come to any number of them.
    fn statement(
        &mut self,
        form: &Form,
        depth: usize,
        quoted: bool,
        out: &mut Vec<Form>,
    ) -> Result<(), Error> {
        match form.operands_of(symbol!("def-syntax")) {
            Some([pattern, replacement @ ..]) if !quoted => {
                return self.rules.add(pattern, replacement);
            }
            Some([]) if !quoted => {
                return Err(form.mistake("`def-syntax` needs a pattern and a replacement"));
            }
            _ => {}
        }
        match self.rewrite(form, depth)? {
            Some(forms) => with_stack(|| self.statements(&forms, depth + 1, quoted, out))?,
            None => out.push(self.parts(form, depth, quoted)?),
        }
        Ok(())
    }

    fn statements(
        &mut self,
        forms: &[Form],
        depth: usize,
        quoted: bool,
        out: &mut Vec<Form>,
    ) -> Result<(), Error> {
        for form in forms {
            self.statement(form, depth, quoted, out)?;
        }
        Ok(())
    }

    fn expression(&mut self, form: &Form, depth: usize, quoted: bool) -> Result<Form, Error> {
        let Some(mut forms) = self.rewrite(form, depth)? else {
            return self.parts(form, depth, quoted);
        };
        if forms.len() != 1 {
            forms.insert(
                0,
                Form::atom(Shape::Symbol(symbol!("do")), form.span.clone()),
            );
            forms = vec![Form::list(forms, form.span.clone())];
        }
        with_stack(|| self.expression(&forms[0], depth + 1, quoted))
    }

    /// Expands the items of a form that no rule matches.
    fn parts(&mut self, form: &Form, depth: usize, quoted: bool) -> Result<Form, Error> {
        let Some(items) = form.items() else {
            return Ok(form.clone());
        };
        let head = form.call().map_or("", |(name, _)| name.text());
        let expanded = with_stack(|| self.items(head, items, depth + 1, quoted))?;
        Ok(Form::list(expanded, form.span.clone()))
    }

    /// Expands the items of a list that starts with the name `head`.
    fn items(
        &mut self,
        head: &str,
        items: &[Form],
        depth: usize,
        quoted: bool,
    ) -> Result<Vec<Form>, Error> {
        let mut expanded = Vec::with_capacity(items.len());
        // How many items come before a body, and are left as they are.
        let skipped = match head {
            "def-syntax" => items.len(),
            "do" => 1,
            "def" | "fn" if items.get(1).is_some_and(|header| header.items().is_some()) => 2,
            _ => {
                let quoted = quoted || head == "quote";
                for item in items {
                    expanded.push(self.expression(item, depth, quoted)?);
                }
                return Ok(expanded);
            }
        };
        expanded.extend_from_slice(&items[..skipped]);
        // The rules that a body makes end with it.
        let outer = self.rules.count();
        self.statements(&items[skipped..], depth, quoted, &mut expanded)?;
        self.rules.truncate(outer);
        Ok(expanded)
    }

    /// What the newest rule that matches makes of a form.
    fn rewrite(&mut self, form: &Form, depth: usize) -> Result<Option<Vec<Form>>, Error> {
        self.spend(1, depth, &form.span)?;
        if form.operands_of(symbol!("def-syntax")).is_some() {
            return Ok(None);
        }
        let Some((replacement, mut bindings)) = self.rules.find(form) else {
            return Ok(None);
        };
        let replacement = replacement.to_vec();
        self.fill_all(&replacement, &mut bindings, &form.span)
            .map(Some)
    }

    fn fill_all(
        &mut self,
        templates: &[Form],
        bindings: &mut Bindings,
        span: &Span,
    ) -> Result<Vec<Form>, Error> {
        let (fixed, rest) = split_rest(templates);
        let bound = rest
            .and_then(variable)
            .and_then(|name| bindings.iter().find(|(known, _)| *known == name));
        let (templates, spliced) = match bound.map(|(_, form)| form.shape.clone()) {
            Some(Shape::List(items)) => (fixed, Some(items)),
            _ => (templates, None),
        };
        let mut forms = templates
            .iter()
            .map(|template| self.fill(template, bindings, span))
            .collect::<Result<Vec<_>, _>>()?;
        if let Some(items) = spliced {
            forms.extend_from_slice(&items);
        }
        self.spend(forms.len(), 0, span)?;
        Ok(forms)
    }

    fn fill(
        &mut self,
        template: &Form,
        bindings: &mut Bindings,
        span: &Span,
    ) -> Result<Form, Error> {
        if let Some(name) = variable(template) {
            return Ok(self.bound(name, bindings, span));
        }
        let Some(items) = template.items() else {
            return Ok(Form::atom(template.shape.clone(), span.clone()));
        };
        if let Some([kept]) = template.operands_of(symbol!("#'")) {
            return Ok(kept.clone());
        }
        let filled = Form::list(
            with_stack(|| self.fill_all(items, bindings, span))?,
            span.clone(),
        );
        if filled.depth > DEPTH_LIMIT || filled.size > self.work_left {
            return Err(endless(span));
        }
        match filled.operands_of(symbol!("##")) {
            Some(parts) if template.operands_of(symbol!("##")).is_some() => joined(parts, span),
            _ => Ok(filled),
        }
    }

    /// What a pattern variable stands for. One that the pattern lacks gets a name that no program
    /// can spell.
    fn bound(&mut self, name: Symbol, bindings: &mut Bindings, span: &Span) -> Form {
        if let Some((_, form)) = bindings.iter().find(|(known, _)| *known == name) {
            return form.clone();
        }
        self.fresh_names += 1;
        let fresh = Symbol::new(&format!("${}-{}", &name.text()[1..], self.fresh_names));
        let form = Form::atom(Shape::Symbol(fresh), span.clone());
        bindings.push((name, form.clone()));
        form
    }
}

fn joined(parts: &[Form], span: &Span) -> Result<Form, Error> {
    let mut name = String::new();
    for part in parts {
        let Some(symbol) = part.symbol() else {
            return Err(part.mistake("`##` joins only symbols"));
        };
        name += symbol.text();
        if name.len() > NAME_LIMIT {
            return Err(endless(span));
        }
    }
    Ok(Form::atom(Shape::Symbol(Symbol::new(&name)), span.clone()))
}
