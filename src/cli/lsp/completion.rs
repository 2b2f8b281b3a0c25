//! What could be typed at a place. `assist` knows the most, and the outline adds states, messages
//! and the variables of the body around it.

use lsp_types::{CompletionItem, CompletionItemKind, CompletionTextEdit, TextEdit};

use super::document::Document;
use super::navigation::{Wanted, around, candidates, wanted};
use crate::heretcl::assist::{self, Completions};
use crate::heretcl::outline::Declared;
use crate::vm::Vm;

pub fn complete(document: &mut Document, place: usize) -> Vec<CompletionItem> {
    let items = document.with_stand_in(place, |document, vm| items(document, vm, place));
    items.flatten().unwrap_or_default()
}

fn items(document: &Document, vm: &Vm, place: usize) -> Option<Vec<CompletionItem>> {
    let text = &document.lines.whole.text()[..place];
    let (before, word) = assist::words_at_the_end(text)?;
    let names = |wanted| {
        let all = candidates(document, place, &before, wanted).into_iter();
        all.map(|it| it.name.to_string()).collect::<Vec<_>>()
    };
    let (start, mut words, kind) = match (wanted(&before, word), assist::completions(vm, text)) {
        (Wanted::Variable, Completions::Words(start, mut words)) => {
            words.extend(names(Wanted::Variable));
            words.extend(own_variables(document, place));
            (start, words, CompletionItemKind::VARIABLE)
        }
        (Wanted::State, _) => (
            place - word.len(),
            names(Wanted::State),
            CompletionItemKind::ENUM_MEMBER,
        ),
        (Wanted::Message, _) => {
            let mut words = names(Wanted::Message);
            words.retain(|it| !matches!(it.as_str(), "enter" | "timeout" | "missing"));
            if before == ["on"] {
                words.extend(["enter", "timeout", "down", "missing"].map(str::to_owned));
            }
            (place - word.len(), words, CompletionItemKind::EVENT)
        }
        (Wanted::Head, Completions::Words(start, words)) => {
            (start, words, CompletionItemKind::FUNCTION)
        }
        (_, Completions::Words(start, words)) => (start, words, CompletionItemKind::METHOD),
        (_, Completions::Files(_)) => return None,
    };
    words.retain(|it| it.starts_with(&text[start..]));
    words.sort();
    words.dedup();
    let range = document.lines.range(start..place);
    let is_explained = words.len() <= 100
        && matches!(
            kind,
            CompletionItemKind::FUNCTION | CompletionItemKind::METHOD
        );
    let item = |word: String| {
        let explained =
            is_explained.then(|| assist::explanations(vm, &before, &word).into_iter().next());
        let (usage, help) = explained.flatten().unzip();
        CompletionItem {
            kind: Some(kind),
            detail: usage,
            documentation: help.map(lsp_types::Documentation::String),
            text_edit: Some(CompletionTextEdit::Edit(TextEdit::new(range, word.clone()))),
            label: word,
            ..CompletionItem::default()
        }
    };
    Some(words.into_iter().map(item).collect())
}

/// The parameters of the body that a place is in.
fn own_variables(document: &Document, place: usize) -> Vec<String> {
    let mut names = Vec::new();
    for declaration in around(document, place) {
        names.extend(
            declaration
                .signature
                .iter()
                .flat_map(|it| &it.names)
                .map(ToString::to_string),
        );
        if declaration.what == Declared::Handler {
            names.push("sender".to_owned());
        }
    }
    names
}
