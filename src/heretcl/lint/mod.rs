//! Finding slips: text that runs, and does something other than what it seems to.
//!
//! A text is read into a `tree` of what its lines most likely do. An `Analysis` adds where its
//! variables are set and what kinds of value they have, and the `rules` look for slips in that.
//! Nothing is run. A false alarm is a fault, so a rule that cannot tell says nothing.

mod analysis;
mod build;
mod kinds;
mod mentions;
mod refusal;
mod rules;
mod tree;
mod variables;
mod vocabulary;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use refusal::why_always_true;
pub use variables::names_after_dollars;

use super::outline::Outline;
use super::recovery;
use super::word::Script;
use crate::object::{Map, Set};
use crate::source::{Error, Severity, Source, Span, Warning};
use crate::vm::Vm;
use analysis::Analysis;
use build::Builder;
use kinds::{Kind, Subject};
use mentions::Mentions;
use tree::Use;
use variables::Place;
use vocabulary::Vocabulary;

/// What is done with a text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Script,
    /// Its value is printed, as for `-e`.
    Line,
    /// An entry at the prompt, which more may follow.
    Entry,
}

/// What the texts so far have declared and mentioned.
#[derive(Default)]
pub struct Linter {
    pub outline: Outline,
    mentions: Mentions,
    kinds: Map<Place, Kind>,
    included: Set<PathBuf>,
}

impl Linter {
    /// The slips in a text and in the scripts that it names, in the order written.
    pub fn read(&mut self, vm: &Vm, text: &Span, purpose: Purpose) -> Vec<Warning> {
        let (script, mut errors) = recovery::read(text);
        self.included.extend(
            text.source
                .path
                .as_deref()
                .and_then(|it| it.canonicalize().ok()),
        );
        self.outline.gather(&script);
        let included = self.follow_inclusions(vm);
        let words = Vocabulary {
            vm,
            outline: &self.outline,
        };
        let mut builder = Builder::new(words);
        for script in &included {
            builder.top_level(script, Use::Discarded);
        }
        builder.top_level(
            &script,
            if purpose == Purpose::Script {
                Use::Discarded
            } else {
                Use::Kept
            },
        );
        let Builder {
            mut tree,
            errors: nested_errors,
            ..
        } = builder;
        errors.extend(nested_errors);
        tree.find_uses();
        self.mentions.gather(&tree);
        let analysis = Analysis::new(
            words,
            &tree,
            &self.mentions,
            &self.kinds,
            purpose == Purpose::Entry,
        );
        rules::apply(&analysis);
        let lasting = analysis
            .variables
            .all
            .iter()
            .filter(|(place, it)| !matches!(place, Place::Local(..)) && !it.stores.is_empty());
        let kinds: Vec<_> = lasting
            .map(|(&place, _)| (place, analysis.kind_of(Subject::Variable(place))))
            .collect();
        let warnings = analysis.warnings.into_inner();
        self.kinds.extend(kinds);
        in_order(
            errors
                .iter()
                .filter_map(unreadable)
                .chain(warnings)
                .collect(),
        )
    }

    /// Whether a text has used `check` or `simulate`.
    pub fn explores(&self) -> bool {
        ["check", "simulate"]
            .iter()
            .any(|it| self.mentions.commands.contains(it))
    }

    /// Adds what other scripts declare, and answers them. Only plain files are read.
    fn follow_inclusions(&mut self, vm: &Vm) -> Vec<Arc<Script>> {
        let mut scripts = Vec::new();
        while let Some(inclusion) = self.outline.inclusions.pop() {
            let path = locate(&inclusion.span.source, &inclusion.path)
                .filter(|_| !vm.permissions.is_sandboxed);
            if path
                .as_ref()
                .and_then(|it| it.canonicalize().ok())
                .is_some_and(|it| !self.included.insert(it))
            {
                continue;
            }
            let text = path.and_then(|path| Source::load(&path).and_then(Source::whole).ok());
            match text.filter(|text| !recovery::is_too_long(text)) {
                Some(text) => {
                    let (script, _) = recovery::read(&text);
                    self.outline.gather(&script);
                    scripts.push(script);
                }
                None => self.outline.is_partial = true,
            }
        }
        scripts
    }
}

/// The script in this language that `script` means by a name.
pub fn locate(script: &Source, name: &str) -> Option<PathBuf> {
    let given = Path::new(name);
    let mut places = script
        .neighbour(given)
        .into_iter()
        .chain([given.to_owned()]);
    places
        .find(|path| path.is_file())
        .filter(|path| path.extension().is_none_or(|it| it == "ht"))
}

fn unreadable(error: &Error) -> Option<Warning> {
    Some(Warning {
        code: "syntax",
        message: error.message.clone(),
        help: error.help.clone().unwrap_or_default(),
        span: error.span()?.clone(),
        severity: Severity::Unreadable,
    })
}

/// One for each place, and none that a comment allows.
pub fn in_order(mut warnings: Vec<Warning>) -> Vec<Warning> {
    let place = |it: &Warning| (it.span.source.name.clone(), it.span.range().start);
    warnings.sort_by_cached_key(place);
    warnings.dedup_by(|one, other| place(one) == place(other));
    warnings.retain(|it| !is_allowed(it));
    warnings
}

/// `# allow CODE` ends the line, or is among the comment lines right above it.
fn is_allowed(warning: &Warning) -> bool {
    let span = &warning.span;
    let above = span.source.text[..span.line_start()].lines().rev();
    let comments = above.take_while(|line| line.trim_start().starts_with('#'));
    let allows = |line: &str| {
        line.split('#').skip(1).any(|comment| {
            let words = comment.split(|it: char| it.is_whitespace() || ":,()".contains(it));
            let mut words = words.filter(|it| !matches!(*it, "" | "lint"));
            words.next() == Some("allow") && words.any(|it| it == warning.code)
        })
    };
    warning.severity != Severity::Unreadable && comments.chain([span.first_line_text()]).any(allows)
}
