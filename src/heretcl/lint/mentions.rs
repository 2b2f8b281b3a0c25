//! The words that a script has a use for. A word that is none of them is likely to be a slip.

use super::tree::{Form, NodeId, ScopeKind, Tree};
use crate::object::{Set, Symbol};

/// Longer text is prose, and no one's name.
const LONGEST_NAME: usize = 64;

#[derive(Clone, Default)]
pub struct Mentions {
    /// Given as values, other than to be compared with.
    pub given: Set<Symbol>,
    pub compared: Set<Symbol>,
    /// As the message of a `send` or an `announce`, or the name of a timer.
    pub sent: Set<Symbol>,
    /// Those of them that a machine sends, so that it is the `$sender`.
    pub sent_by_machines: Set<Symbol>,
    /// The text before the first substitution of a word such as `node$i`.
    prefixes: Set<Box<str>>,
    /// The library's commands that are used.
    pub commands: Set<&'static str>,
    /// Some message has a name that is worked out.
    pub has_computed_message: bool,
}

/// The node that names the message of a `send`, an `announce` or a `timer`.
pub fn message_of(tree: &Tree, node: NodeId) -> Option<usize> {
    let is_delayed = tree.child(node, 0).is_some_and(|it| it.text() == "-after");
    let place = match tree[node].command() {
        "send" if is_delayed => 3,
        "send" => 1,
        "announce" | "timer" => 0,
        _ => return None,
    };
    (place < tree[node].children.len()).then_some(place)
}

impl Mentions {
    pub fn gather(&mut self, tree: &Tree) {
        for node in tree.ids() {
            let it = &tree[node];
            match &it.form {
                Form::Word(_) | Form::Text(_) => self.literal(tree, node),
                Form::Data(braced) => self.pieces(braced.text.text()),
                Form::Body(_) if it.is_doubtful => self.pieces(it.text()),
                Form::Glued
                    if let Some(prefix) = tree.child(node, 0).and_then(|it| it.literal())
                        && prefix.len() <= LONGEST_NAME
                        && !self.prefixes.contains(prefix) =>
                {
                    self.prefixes.insert(prefix.into());
                }
                Form::Command(command) => {
                    self.commands.insert(command.text());
                    self.message(tree, node);
                }
                _ => {}
            }
        }
    }

    fn literal(&mut self, tree: &Tree, node: NodeId) {
        let it = &tree[node];
        let parent = tree.parent(node);
        let text = it.literal().unwrap_or_default();
        if parent.is_some_and(|it| matches!(it.selector(), "==" | "!=")) {
            self.compared.extend(it.name());
        } else if let Some(word) = it.word() {
            let is_a_head = tree.next_send(node).is_some()
                || parent
                    .is_some_and(|it| matches!(it.form, Form::Unknown) && it.children[0] == node);
            let is_a_receiver = parent.is_some_and(|it| {
                matches!(it.command(), "send" | "watch") && it.children[0] == node
            });
            if !is_a_head && !is_a_receiver && !it.usage.is_a_test() {
                self.given.insert(word);
            }
        } else if text.len() <= 4 * LONGEST_NAME
            && parent.is_none_or(|it| {
                !matches!(it.command(), "puts" | "assert") && !matches!(it.form, Form::Glued)
            })
        {
            self.pieces(text);
        }
    }

    fn pieces(&mut self, text: &str) {
        let pieces =
            text.split(|letter: char| letter.is_whitespace() || "{}[]\";,".contains(letter));
        let is_a_name = |piece: &&str| {
            (1..=LONGEST_NAME).contains(&piece.len()) && piece.contains(char::is_alphabetic)
        };
        self.given.extend(pieces.filter(is_a_name).map(Symbol::new));
    }

    fn message(&mut self, tree: &Tree, node: NodeId) {
        let Some(place) = message_of(tree, node) else {
            return;
        };
        let Some(message) = tree.child(node, place).and_then(|it| it.name()) else {
            self.has_computed_message = true;
            return;
        };
        self.sent.insert(message);
        if tree.home(node).kind != ScopeKind::Top && tree[node].command() == "send" {
            self.sent_by_machines.insert(message);
        }
    }

    /// Whether the script could come by this word, as it is or by gluing it together.
    pub fn may_make(&self, word: Symbol) -> bool {
        let text = word.text();
        let mut starts = text
            .char_indices()
            .skip(1)
            .take(LONGEST_NAME)
            .map(|(end, _)| &text[..end]);
        self.given.contains(&word) || starts.any(|start| self.prefixes.contains(start))
    }
}
