//! What texts declare, as far as reading them shows. Nothing is run.

mod gather;

pub(super) use gather::parameter_text;

use std::ops::RangeInclusive;

use crate::heretcl::word::Word;
use crate::object::{Map, OrderedSet, Set, Symbol};
use crate::source::Span;
use crate::vm::Signature;

/// How many braces and brackets deep a text is followed.
pub const DEEPEST: usize = 60;
/// How many classes are followed from one to its parents or its heirs.
const LARGEST_FAMILY: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Declared {
    Proc,
    Class,
    Mixin,
    Machine,
    Monitor,
    Field,
    Shared,
    Method,
    State,
    Handler,
    /// A message that is ignored or deferred.
    Ignored,
    Object,
    /// At top level.
    Variable,
    Param,
    Property,
    /// A class of the library's that `use` brings in.
    Used,
}

impl Declared {
    pub const TYPES: [Declared; 4] = [
        Declared::Class,
        Declared::Mixin,
        Declared::Machine,
        Declared::Monitor,
    ];

    /// What a line that starts with this word defines, if that is a type.
    pub fn made_by(word: &str) -> Option<Declared> {
        Some(match word {
            "Class" => Declared::Class,
            "Mixin" => Declared::Mixin,
            "Machine" => Declared::Machine,
            "Monitor" => Declared::Monitor,
            _ => return None,
        })
    }
}

#[derive(Clone)]
pub struct Declaration {
    pub what: Declared,
    pub name: Symbol,
    /// The word that names it, and the whole line.
    pub word: Span,
    pub span: Span,
    /// The type that it is part of; for an object, its class.
    pub owner: Option<Symbol>,
    /// The state that it is written in.
    pub state: Option<Symbol>,
    /// The parameters as written, and as read if they can be.
    pub parameters: Option<Span>,
    pub signature: Option<Signature>,
}

impl Declaration {
    /// How many operands it takes by position.
    pub fn counts(&self) -> RangeInclusive<usize> {
        match &self.signature {
            Some(signature) => signature.required..=signature.most(),
            None => 0..=usize::MAX,
        }
    }

    pub fn usage(&self) -> String {
        match &self.signature {
            Some(signature) => signature.usage(self.name.text()),
            None => self.name.to_string(),
        }
    }
}

/// A script that another one runs.
#[derive(Clone)]
pub struct Inclusion {
    pub path: String,
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Outline {
    /// In the order written.
    pub declarations: Vec<Declaration>,
    places: Map<(Declared, Symbol), Vec<usize>>,
    counts: Map<Declared, usize>,
    /// Parents and mixins, and the other way round.
    parents: Map<Symbol, OrderedSet<Symbol>>,
    heirs: Map<Symbol, OrderedSet<Symbol>>,
    /// The kinds of thing that are also declared under names that are worked out.
    computed: Set<Declared>,
    /// The words that are sent to a variable, which may hold a class, and so may name objects.
    pub sent_to_variables: Set<Symbol>,
    /// Those that have not been followed yet.
    pub inclusions: Vec<Inclusion>,
    /// Some text is out of sight, so anything else may be declared too.
    pub is_partial: bool,
    /// Some code sets variables whose names are worked out, or runs among a caller's.
    pub sets_any_variable: bool,
    pub reaches_callers: bool,
}

impl Outline {
    pub fn named(&self, what: Declared, name: Symbol) -> impl Iterator<Item = &Declaration> {
        let places = self.places.get(&(what, name)).into_iter().flatten();
        places.map(|&place| &self.declarations[place])
    }

    pub fn has(&self, what: Declared, name: Symbol) -> bool {
        self.places.contains_key(&(what, name))
    }

    pub fn has_any(&self, what: Declared) -> bool {
        self.counts.contains_key(&what)
    }

    pub fn all(&self, what: Declared) -> impl Iterator<Item = &Declaration> {
        self.declarations.iter().filter(move |it| it.what == what)
    }

    /// Whether there can be none of this kind but those that are listed.
    pub fn knows_all(&self, what: Declared) -> bool {
        !self.is_partial && !self.is_computed(what)
    }

    pub fn is_computed(&self, what: Declared) -> bool {
        self.computed.contains(&what)
    }

    /// What kind of type has this name.
    pub fn type_named(&self, name: Symbol) -> Option<Declared> {
        let mut latest_first = Declared::TYPES.into_iter().rev();
        latest_first.find(|&what| self.has(what, name))
    }

    /// Its own parent and mixins.
    pub fn parents_of(&self, name: Symbol) -> impl Iterator<Item = Symbol> {
        self.parents.get(&name).into_iter().flatten().copied()
    }

    /// A type, its parents and its mixins.
    pub fn ancestors(&self, name: Symbol) -> OrderedSet<Symbol> {
        reach([name].into_iter().collect(), &self.parents)
    }

    /// The types whose declarations `$self` may have, in a method of this one.
    pub fn family(&self, name: Symbol) -> OrderedSet<Symbol> {
        let heirs = reach([name].into_iter().collect(), &self.heirs);
        reach(heirs, &self.parents)
    }

    /// Whether all that these types declare is in sight.
    pub fn knows_types(&self, types: &OrderedSet<Symbol>) -> bool {
        let is_known = |&name: &Symbol| {
            let is_librarys = ["Object", "Machine", "Comparator", "Enumerator", "Iterator"];
            self.type_named(name).is_some() || is_librarys.contains(&name.text())
        };
        types.len() < LARGEST_FAMILY && types.iter().all(is_known)
    }

    /// Those of a name that belong to one of `types`, or to every machine or object.
    pub fn within<'a>(
        &'a self,
        types: Option<&'a OrderedSet<Symbol>>,
        what: Declared,
        name: Symbol,
    ) -> impl Iterator<Item = &'a Declaration> {
        self.named(what, name)
            .filter(move |it| it.belongs_to(types))
    }

    fn add(&mut self, declaration: Declaration) {
        let key = (declaration.what, declaration.name);
        let is_repeated = match declaration.what {
            Declared::Variable | Declared::Object => {
                let mut earlier = self.named(key.0, key.1);
                earlier.any(|it| it.owner == declaration.owner)
            }
            _ => false,
        };
        if !is_repeated {
            *self.counts.entry(key.0).or_default() += 1;
            let places = self.places.entry(key).or_default();
            places.push(self.declarations.len());
            self.declarations.push(declaration);
        }
    }

    fn relate(&mut self, heir: Symbol, parent: Symbol) {
        self.parents.entry(heir).or_default().insert(parent);
        self.heirs.entry(parent).or_default().insert(heir);
    }
}

impl Declaration {
    /// With no `types`, any will do.
    pub fn belongs_to(&self, types: Option<&OrderedSet<Symbol>>) -> bool {
        match (types, self.owner) {
            (Some(types), Some(owner)) => {
                types.contains(&owner) || matches!(owner.text(), "Object" | "Machine")
            }
            _ => true,
        }
    }
}

fn reach(
    mut reached: OrderedSet<Symbol>,
    next: &Map<Symbol, OrderedSet<Symbol>>,
) -> OrderedSet<Symbol> {
    let mut place = 0;
    while place < reached.len().min(LARGEST_FAMILY) {
        let others = next.get(&reached[place]).into_iter().flatten();
        reached.extend(others.take(LARGEST_FAMILY));
        place += 1;
    }
    reached
}

/// The keyword and the operands of the declaration that these words start with, and the words after it.
pub fn split_declaration(words: &[Word]) -> Option<(Symbol, &[Word], &[Word])> {
    let (first, rest) = words.split_first()?;
    let keyword = first.bare()?;
    let most = most_words_of(keyword.text())?;
    let has_option = rest
        .first()
        .is_some_and(|it| it.is("-durable") || it.is("-history"));
    let rest = &rest[usize::from(has_option)..];
    let (operands, rest) = rest.split_at(most.min(rest.len()));
    Some((keyword, operands, rest))
}

/// How many words each declaration in the body of a class takes, at most.
pub fn most_words_of(declaration: &str) -> Option<usize> {
    Some(match declaration {
        "mixin" | "leaving" => 1,
        "field" | "shared" | "state" => 2,
        "method" | "on" => 3,
        "ignore" | "defer" => usize::MAX,
        _ => return None,
    })
}
