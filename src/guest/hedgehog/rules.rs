//! The rules that `def-syntax` makes, and how a form is matched against them.

use super::form::{Form, Shape, split_rest};
use crate::object::{Map, Set, Symbol};
use crate::source::{Error, Span, with_stack};

#[derive(Clone)]
struct Rule {
    pattern: Form,
    replacement: Vec<Form>,
}

/// What a form must be for a rule to be worth trying on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Symbol(Symbol),
    Head(Symbol),
    Anything,
}

/// The rules in force, oldest first.
#[derive(Clone, Default)]
pub struct Rules {
    list: Vec<Rule>,
    places: Map<Key, Vec<usize>>,
}

/// What each pattern variable stands for.
pub type Bindings = Vec<(Symbol, Form)>;

/// The name of a pattern variable.
pub fn variable(form: &Form) -> Option<Symbol> {
    form.symbol().filter(|name| name.text().starts_with('?'))
}

fn key(form: &Form) -> Key {
    match (form.symbol(), form.call()) {
        (Some(name), _) if !name.text().starts_with('?') => Key::Symbol(name),
        (_, Some((name, _))) if !name.text().starts_with('?') && name.text() != "..." => {
            Key::Head(name)
        }
        _ => Key::Anything,
    }
}

impl Rules {
    pub fn add(&mut self, pattern: &Form, replacement: &[Form]) -> Result<(), Error> {
        let mut seen = Set::new();
        let mut work = vec![pattern];
        while let Some(part) = work.pop() {
            work.extend(part.items().unwrap_or_default().iter().rev());
            if let Some(name) = variable(part)
                && !seen.insert(name)
            {
                return Err(part.mistake(format!("`{name}` stands twice in this pattern")));
            }
        }
        self.places
            .entry(key(pattern))
            .or_default()
            .push(self.list.len());
        self.list.push(Rule {
            pattern: pattern.clone(),
            replacement: replacement.to_vec(),
        });
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// Forgets all but the oldest `count`.
    pub fn truncate(&mut self, count: usize) {
        for rule in self.list.drain(count..) {
            let places = self.places.get_mut(&key(&rule.pattern));
            places.expect("internal error: a rule has a place").pop();
        }
    }

    /// Whether some rule is for lists that start with `name`.
    pub fn is_macro(&self, name: Symbol) -> bool {
        !self.under(Key::Head(name)).is_empty()
    }

    fn under(&self, key: Key) -> &[usize] {
        self.places.get(&key).map_or(&[], Vec::as_slice)
    }

    /// The replacement of the newest rule that matches.
    pub fn find(&self, form: &Form) -> Option<(&[Form], Bindings)> {
        let newest = |key| {
            self.under(key).iter().rev().find_map(|&place| {
                let mut bindings = Bindings::new();
                matches(&self.list[place].pattern, form, &mut bindings).then_some((place, bindings))
            })
        };
        let (place, bindings) = [key(form), Key::Anything]
            .into_iter()
            .filter_map(newest)
            .max_by_key(|found| found.0)?;
        Some((&self.list[place].replacement, bindings))
    }
}

fn matches(pattern: &Form, form: &Form, bindings: &mut Bindings) -> bool {
    if let Some(name) = variable(pattern) {
        bindings.push((name, form.clone()));
        return true;
    }
    match (&pattern.shape, &form.shape) {
        (Shape::Integer(one), Shape::Integer(other)) => one == other,
        (Shape::String(one), Shape::String(other)) => one == other,
        (Shape::Symbol(one), Shape::Symbol(other)) => one == other,
        (Shape::List(patterns), Shape::List(items)) => {
            with_stack(|| matches_list(patterns, items, &form.span, bindings))
        }
        _ => false,
    }
}

/// A pattern that ends in `... ?rest` binds `?rest` to a list of the items that are left over.
fn matches_list(patterns: &[Form], items: &[Form], span: &Span, bindings: &mut Bindings) -> bool {
    let (fixed, rest) = match split_rest(patterns) {
        (fixed, Some(rest)) if let Some(name) = variable(rest) => (fixed, Some(name)),
        _ => (patterns, None),
    };
    let fits = if rest.is_some() {
        items.len() >= fixed.len()
    } else {
        items.len() == fixed.len()
    };
    if !fits {
        return false;
    }
    for (pattern, item) in fixed.iter().zip(items) {
        if !matches(pattern, item, bindings) {
            return false;
        }
    }
    if let Some(name) = rest {
        let left_over = items[fixed.len()..].to_vec();
        bindings.push((name, Form::list(left_over, span.clone())));
    }
    true
}
