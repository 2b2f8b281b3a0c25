//! From a word to what it names, and the outline of a document.

use std::ops::Range;

use lsp_types::{
    DocumentSymbol, Hover, HoverContents, Location, MarkupContent, MarkupKind, SymbolKind,
};

use super::document::{Document, Lines, uri_of};
use crate::heretcl::assist;
use crate::heretcl::outline::{Declaration, Declared};
use crate::library::help_above;
use crate::object::Symbol;

/// More would not fit on a screen.
const MOST_EXPLAINED: usize = 8;

/// What a word must be, by those before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Head,
    Variable,
    State,
    Message,
    /// A selector, or an operand.
    Other,
}

pub fn wanted(before: &[&str], word: &str) -> Wanted {
    match before {
        _ if word
            .rsplit_once('$')
            .is_some_and(|(_, name)| !name.contains([' ', ']'])) =>
        {
            Wanted::Variable
        }
        [] => Wanted::Head,
        ["goto"] | [_, .., "in"] | [_, .., "state", "==" | "!="] => Wanted::State,
        ["send", "-after"] => Wanted::Other,
        ["send", _]
        | ["send", "-after", _, _]
        | ["on" | "timer" | "announce"]
        | ["ignore" | "defer", ..] => Wanted::Message,
        _ => Wanted::Other,
    }
}

impl Wanted {
    fn kinds(self) -> &'static [Declared] {
        use Declared::*;
        match self {
            Wanted::Head => &[Proc, Object, Class, Mixin, Machine, Monitor],
            Wanted::Variable => &[Field, Shared, Variable, Param],
            Wanted::State => &[State],
            Wanted::Message => &[Handler],
            Wanted::Other => &[
                Method, Field, Proc, Object, Class, Mixin, Machine, Monitor, State, Handler,
                Variable, Param,
            ],
        }
    }
}

/// The declarations that a place is in, from the outside inward.
pub fn around(document: &Document, place: usize) -> impl Iterator<Item = &Declaration> {
    let all = document.outline.declarations.iter();
    all.filter(move |it| {
        document.has(&it.span) && it.span.range().start < place && place <= it.span.range().end
    })
}

/// The type that `$self` has at a place.
pub fn owner_at(document: &Document, place: usize) -> Option<Symbol> {
    let owner = |it: &Declaration| match it.what {
        Declared::Object => None,
        what if Declared::TYPES.contains(&what) => Some(it.name),
        _ => it.owner,
    };
    around(document, place).filter_map(owner).last()
}

/// The type that the state, the message or the selector after these words belongs to.
fn subject(document: &Document, place: usize, before: &[&str], wanted: Wanted) -> Option<Symbol> {
    let word = match before {
        _ if wanted == Wanted::Variable => "$self",
        ["goto" | "timer"] => "$self",
        ["send", .., word] | [.., word, "in"] | [.., word, "state", _] | [word] => word,
        _ => return None,
    };
    if word == "$self" {
        return owner_at(document, place);
    }
    let objects = document.outline.named(Declared::Object, Symbol::new(word));
    objects
        .filter_map(|it| it.owner)
        .find(|&it| document.outline.type_named(it).is_some())
}

/// The declarations that a word at this place could name.
pub fn candidates<'a>(
    document: &'a Document,
    place: usize,
    before: &[&str],
    wanted: Wanted,
) -> Vec<&'a Declaration> {
    let outline = &document.outline;
    let family = subject(document, place, before, wanted).map(|it| outline.family(it));
    let fits = |it: &&Declaration| match it.what {
        Declared::Object => is_an_object(document, it),
        Declared::Field | Declared::Shared if wanted == Wanted::Variable && family.is_none() => {
            false
        }
        // A monitor hears what is sent to any machine.
        _ => {
            it.belongs_to(family.as_ref())
                || wanted == Wanted::Message
                    && it
                        .owner
                        .is_some_and(|it| outline.has(Declared::Monitor, it))
        }
    };
    let all = outline.declarations.iter();
    all.filter(|it| wanted.kinds().contains(&it.what))
        .filter(fits)
        .collect()
}

/// Any line of two words that starts with a capital might make one.
fn is_an_object(document: &Document, declaration: &Declaration) -> bool {
    let is_a_question = matches!(
        declaration.name.text(),
        "instances" | "name" | "parent" | "methods"
    );
    declaration
        .owner
        .is_some_and(|it| document.outline.type_named(it).is_some())
        && !is_a_question
}

/// The word that a place is in or just after, without any `$`.
fn word_at(document: &Document, place: usize) -> Range<usize> {
    let text = document.lines.whole.text();
    let ends_a_word = |letter: char| letter.is_whitespace() || "{}[]\";|$".contains(letter);
    let place = place + usize::from(text[place..].starts_with('$'));
    let start = text[..place].trim_end_matches(|it| !ends_a_word(it)).len();
    let is_a_variable = text[..start].ends_with('$');
    let ends_this =
        |it: char| ends_a_word(it) || is_a_variable && !it.is_alphanumeric() && it != '_';
    start
        ..text[start..]
            .find(ends_this)
            .map_or(text.len(), |length| start + length)
}

/// The word at a place, the words before it, and the declarations that it names.
fn resolve(
    document: &Document,
    place: usize,
) -> Option<(Range<usize>, Vec<&str>, Vec<&Declaration>)> {
    let range = Some(word_at(document, place)).filter(|it| !it.is_empty())?;
    let text = document.lines.whole.text();
    let (before, word) = assist::words_at_the_end(&text[..range.end])?;
    let wanted = wanted(&before, word);
    let name = &text[range.clone()];
    let mut found = candidates(document, place, &before, wanted);
    found.retain(|it| it.name.text() == name);
    let rank = |it: &Declaration| wanted.kinds().iter().position(|&what| what == it.what);
    let best = found.iter().map(|it| rank(it)).min();
    found.retain(|it| Some(rank(it)) == best);
    Some((range, before, found))
}

pub fn definitions(document: &Document, place: usize) -> Vec<Location> {
    let found = resolve(document, place).map(|it| it.2).unwrap_or_default();
    let locate = |it: &Declaration| match document.has(&it.word) {
        true => Some(Location::new(
            document.uri.clone(),
            document.lines.range(it.word.range()),
        )),
        false => Some(Location::new(
            uri_of(it.word.source.path.as_deref()?)?,
            Lines::of(&it.word).range(it.word.range()),
        )),
    };
    found.into_iter().filter_map(locate).collect()
}

pub fn hover(document: &mut Document, place: usize) -> Option<Hover> {
    document.with_stand_in(place, |document, vm| {
        let (range, before, found) = resolve(document, place)?;
        let text = document.lines.whole.text();
        let is_a_variable = text[..range.start].ends_with('$');
        let is_librarys = |it: &(String, String)| !it.1.is_empty();
        let mut entries: Vec<_> = found
            .iter()
            .map(|it| (heading(it), help_above(&it.span)))
            .collect();
        if !is_a_variable
            && found.iter().all(|it| {
                matches!(
                    it.what,
                    Declared::State | Declared::Handler | Declared::Variable | Declared::Param
                )
            })
        {
            let explained = assist::explanations(vm, &before, &text[range.clone()]);
            if explained.iter().any(is_librarys) {
                entries = explained;
            }
        }
        let sections: Vec<String> = entries
            .iter()
            .take(MOST_EXPLAINED)
            .map(|(usage, help)| section(usage, help))
            .collect();
        (!sections.is_empty()).then(|| Hover {
            contents: HoverContents::Markup(MarkupContent {
                kind: MarkupKind::Markdown,
                value: sections.join("\n\n"),
            }),
            range: Some(document.lines.range(range)),
        })
    })?
}

/// A user's comment stays text, but for what it has in backticks.
fn section(usage: &str, help: &str) -> String {
    let escape = |(place, part): (usize, &str)| match place % 2 {
        0 => part
            .replace('\\', "\\\\")
            .replace('<', "\\<")
            .replace('[', "\\[")
            .replace('*', "\\*"),
        _ => part.to_owned(),
    };
    let is_balanced = help.matches('`').count().is_multiple_of(2);
    let help = if is_balanced {
        help.to_owned()
    } else {
        help.replace('`', "'")
    };
    let help: Vec<String> = help.split('`').enumerate().map(escape).collect();
    format!(
        "```heretcl\n{}\n```\n{}",
        usage.replace('`', "'"),
        help.join("`")
    )
    .trim_end()
    .to_owned()
}

/// How a declaration is used, or else the first line of its text.
fn heading(declaration: &Declaration) -> String {
    let owner = declaration.owner.map_or("", Symbol::text);
    let first_line = declaration.span.text().lines().next().unwrap_or_default();
    match (declaration.what, declaration.state) {
        (Declared::Proc, _) => declaration.usage(),
        (Declared::Method, _) => format!("{owner} {}", declaration.usage()),
        (Declared::Handler, Some(state)) => {
            format!("{owner} state {state} on {}", declaration.usage())
        }
        (Declared::Handler, None) => format!("{owner} on {}", declaration.usage()),
        (Declared::State, _) => format!("{owner} state {}", declaration.name),
        (what, _) if Declared::TYPES.contains(&what) => first_line
            .split('{')
            .next()
            .unwrap_or_default()
            .trim_end()
            .to_owned(),
        _ => assist::clip(first_line, 100),
    }
}

pub fn symbols(document: &Document) -> Vec<DocumentSymbol> {
    let mut whole = Vec::new();
    // The symbols that may still get children, each with where its text is.
    let mut open: Vec<(Range<usize>, DocumentSymbol)> = Vec::new();
    let mut close_until = |open: &mut Vec<(Range<usize>, DocumentSymbol)>, next: Range<usize>| {
        let is_around = |it: &Range<usize>| it.start < next.start && next.end <= it.end;
        while let Some((_, symbol)) = open.pop_if(|(range, _)| !is_around(range)) {
            match open.last_mut() {
                Some((_, parent)) => parent.children.get_or_insert_default().push(symbol),
                None => whole.push(symbol),
            }
        }
    };
    for declaration in document
        .outline
        .declarations
        .iter()
        .filter(|it| document.has(&it.span))
    {
        if let Some(symbol) = symbol(document, declaration) {
            close_until(&mut open, declaration.span.range());
            open.push((declaration.span.range(), symbol));
        }
    }
    close_until(&mut open, 0..0);
    whole
}

fn symbol(document: &Document, declaration: &Declaration) -> Option<DocumentSymbol> {
    let kind = match declaration.what {
        _ if declaration.name.text().trim().is_empty() => return None,
        Declared::Proc => SymbolKind::FUNCTION,
        Declared::Class | Declared::Machine | Declared::Monitor => SymbolKind::CLASS,
        Declared::Mixin => SymbolKind::INTERFACE,
        Declared::Field | Declared::Shared => SymbolKind::FIELD,
        Declared::Method => SymbolKind::METHOD,
        Declared::State => SymbolKind::ENUM_MEMBER,
        Declared::Handler => SymbolKind::EVENT,
        Declared::Param => SymbolKind::CONSTANT,
        Declared::Property => SymbolKind::BOOLEAN,
        Declared::Used => SymbolKind::MODULE,
        Declared::Object if is_an_object(document, declaration) => SymbolKind::OBJECT,
        Declared::Object | Declared::Variable | Declared::Ignored => return None,
    };
    #[expect(deprecated, reason = "the protocol's type has no other way to be made")]
    Some(DocumentSymbol {
        name: declaration.name.to_string(),
        detail: Some(heading(declaration)),
        kind,
        tags: None,
        deprecated: None,
        range: document.lines.range(declaration.span.range()),
        selection_range: document.lines.range(declaration.word.range()),
        children: None,
    })
}
