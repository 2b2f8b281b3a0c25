//! What kind of value a node has, where the text leaves no doubt.
//!
//! A variable has the kind that all its values have. Whatever depends on itself is unknown.

use super::analysis::Analysis;
use super::tree::{Form, NodeId, ScopeId};
use super::variables::{Place, Store};
use crate::heretcl::assist::answers;
use crate::heretcl::outline::Declared;
use crate::library::number::Numeral;
use crate::object::{ClassId, Symbol, Value};

/// How many steps back a value is followed.
const FURTHEST: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Unknown,
    /// It has no value, since it leaves by `return`, `throw` or their like.
    Never,
    /// `t` or nil.
    Truth,
    /// Of one of the library's classes, other than these.
    Of(ClassId),
    /// An Integer or a Float.
    Number,
    /// An object of the script's class or its heirs.
    Instance(Symbol),
    /// The name of a state of this type, or of any; and an Array of such.
    State(Option<Symbol>),
    States,
    /// Anything but nil.
    Something,
}

pub const INTEGER: Kind = Kind::Of(ClassId::INTEGER);
pub const FLOAT: Kind = Kind::Of(ClassId::FLOAT);
pub const TEXT: Kind = Kind::Of(ClassId::STRING);
pub const ARRAY: Kind = Kind::Of(ClassId::ARRAY);

const TRUTHS: &str = "== != < <= > >= not null xor is understands empty member has all some even odd \
    zero positive negative alive in contains startsWith endsWith matches within subset";

pub fn is_arithmetic(selector: &str) -> bool {
    matches!(selector, "+" | "-" | "*" | "x" | "/" | "%" | "**")
}

pub fn is_comparison(selector: &str) -> bool {
    matches!(selector, "==" | "!=" | "<" | "<=" | ">" | ">=")
}

pub fn is_among(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

impl Kind {
    pub fn is_a_number(self) -> bool {
        matches!(self, Kind::Number | INTEGER | FLOAT)
    }

    pub fn is_never_nil(self) -> bool {
        !matches!(
            self,
            Kind::Unknown | Kind::Never | Kind::Truth | Kind::State(_)
        )
    }

    pub fn join(self, other: Kind) -> Kind {
        match (self, other) {
            (Kind::Never, kind) | (kind, Kind::Never) => kind,
            _ if self == other => self,
            (Kind::State(_), Kind::State(_)) => Kind::State(None),
            _ if self.is_a_number() && other.is_a_number() => Kind::Number,
            _ if self.is_never_nil() && other.is_never_nil() => Kind::Something,
            _ => Kind::Unknown,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    Node(NodeId),
    Variable(Place),
    /// What the procs, or the methods, of a name answer.
    Result(Declared, Symbol),
}

impl Analysis<'_> {
    pub fn kind(&self, node: NodeId) -> Kind {
        self.kind_of(Subject::Node(node))
    }

    pub fn kind_of(&self, subject: Subject) -> Kind {
        if let Some(&kind) = self.kinds.borrow().get(&subject) {
            return kind;
        }
        if self.depth.get() == FURTHEST {
            return Kind::Unknown;
        }
        self.kinds.borrow_mut().insert(subject, Kind::Unknown);
        self.depth.update(|depth| depth + 1);
        let kind = match subject {
            Subject::Node(node) => self.kind_of_node(node),
            Subject::Variable(place) => self.kind_of_variable(place),
            Subject::Result(what, name) => self.kind_of_result(what, name),
        };
        self.depth.update(|depth| depth - 1);
        self.kinds.borrow_mut().insert(subject, kind);
        kind
    }

    fn joined(&self, nodes: &[NodeId]) -> Kind {
        nodes
            .iter()
            .fold(Kind::Never, |kind, &node| kind.join(self.kind(node)))
    }

    fn kind_of_node(&self, node: NodeId) -> Kind {
        let it = &self.tree[node];
        match it.form {
            Form::Number => match Numeral::parse(it.text()) {
                Some(Numeral::Small(Value::Float(_))) => FLOAT,
                _ => INTEGER,
            },
            Form::Word(word) => self.kind_of_word(word),
            Form::Text(_) | Form::Glued => TEXT,
            Form::Variable(name) => match (name.text(), self.tree.home(node).owner) {
                ("self", Some(owner))
                    if self.words.library_class(owner).is_none()
                        && self.outline().type_named(owner) != Some(Declared::Mixin) =>
                {
                    Kind::Instance(owner)
                }
                _ => self.kind_of(Subject::Variable(self.place(node, name))),
            },
            Form::Data(_) => ARRAY,
            Form::Body(_) if it.is_doubtful => ARRAY,
            Form::Body(_) => Kind::Of(ClassId::PROC),
            Form::Bracket | Form::InPlace => it
                .children
                .last()
                .map_or(Kind::Truth, |&last| self.kind(last)),
            Form::Command(command) => self.kind_of_command(node, command.text()),
            Form::Call(name) => self.kind_of(Subject::Result(Declared::Proc, name)),
            Form::Make(class) => self.instance_of(class),
            Form::Send(selector) => self.kind_of_send(node, selector),
            Form::Name(_) | Form::Splice | Form::Define(_) | Form::Unknown => Kind::Unknown,
        }
    }

    fn instance_of(&self, class: Symbol) -> Kind {
        self.words
            .library_class(class)
            .map_or(Kind::Instance(class), Kind::Of)
    }

    fn kind_of_word(&self, word: Symbol) -> Kind {
        let classes = self.words.classes_of(word);
        match classes
            .map(|class| self.instance_of(class))
            .reduce(Kind::join)
        {
            Some(kind) => kind,
            None if matches!(self.words.object(word), Some(Value::True | Value::Nil)) => {
                Kind::Truth
            }
            None if self.may_name_an_object(word) => Kind::Something,
            None => TEXT,
        }
    }

    fn kind_of_variable(&self, place: Place) -> Kind {
        let earlier = self.earlier.get(&place).copied();
        let stores = self
            .variables
            .all
            .get(&place)
            .map_or(&[][..], |it| &it.stores);
        let is_given = match place {
            Place::Local(scope, name) => {
                self.tree.scopes[scope].parameters.contains(&name)
                    || self.is_global(name) && self.is_read_first(place)
            }
            Place::Field(name) => self
                .mentions
                .given
                .contains(&Symbol::new(&format!("-{name}"))),
            Place::Global(_) => false,
        };
        if is_given || self.outline().sets_any_variable || stores.is_empty() && earlier.is_none() {
            return Kind::Unknown;
        }
        let kinds = stores.iter().map(|store| self.kind_of_store(store));
        match kinds.chain(earlier).fold(Kind::Never, Kind::join) {
            Kind::Never => Kind::Unknown,
            kind => kind,
        }
    }

    fn kind_of_store(&self, store: &Store) -> Kind {
        let it = &self.tree[store.node];
        match (it.command(), store.value) {
            (_, Some(value)) => self.kind(value),
            ("incr", _)
                if it
                    .children
                    .get(1)
                    .is_none_or(|&by| self.kind(by) == INTEGER) =>
            {
                Kind::Never
            }
            ("incr", _) => Kind::Number,
            ("append", _) => TEXT,
            ("lappend" | "lset" | "linsert", _) => ARRAY,
            ("hset" | "hremove" | "hclear", _) => Kind::Of(ClassId::DICT),
            ("foreach", _) if matches!(self.tree[store.name].form, Form::Name(_)) => {
                match it.children.get(1).map(|&collection| self.kind(collection)) {
                    Some(Kind::Of(ClassId::RANGE)) => INTEGER,
                    Some(Kind::States) => Kind::State(None),
                    _ => Kind::Unknown,
                }
            }
            _ => Kind::Unknown,
        }
    }

    fn kind_of_result(&self, what: Declared, name: Symbol) -> Kind {
        let scopes = self.routines(what, name);
        if scopes.is_empty()
            || scopes.len() != self.outline().named(what, name).count()
            || self.outline().reaches_callers
        {
            return Kind::Unknown;
        }
        scopes.iter().fold(Kind::Never, |kind, &scope| {
            kind.join(self.kind_of_scope(scope))
        })
    }

    fn kind_of_scope(&self, scope: ScopeId) -> Kind {
        let scope = &self.tree.scopes[scope];
        let last = scope.body.and_then(|body| self.tree[body].children.last());
        let returned = scope
            .returns
            .iter()
            .map(|&node| self.tree[node].children.first());
        let kind = |value: Option<&NodeId>| value.map_or(Kind::Truth, |&it| self.kind(it));
        returned
            .chain([last])
            .map(kind)
            .fold(Kind::Never, Kind::join)
    }

    fn kind_of_command(&self, node: NodeId, command: &str) -> Kind {
        match command {
            "return" | "throw" | "goto" | "wait" | "stop" | "break" | "continue" | "exit" => {
                Kind::Never
            }
            "if" => {
                let (bodies, is_complete) = self.tree.branches(node);
                self.joined(&bodies).join(if is_complete {
                    Kind::Never
                } else {
                    Kind::Truth
                })
            }
            "llen" | "strlen" | "slen" | "strfind" | "strlast" | "strcmp" | "int" => INTEGER,
            "+" | "-" | "*" | "/" | "%" | "abs" | "now" => Kind::Number,
            "random" | "sqrt" => FLOAT,
            "list" | "lrange" | "split" | "sort" | "hkeys" | "filter" | "search" => ARRAY,
            "hash" => Kind::Of(ClassId::DICT),
            "join" | "format" => TEXT,
            "not" | "eq" | "ne" | "=" | "hcontains" | "catch" => Kind::Truth,
            "choose" => self.kind_of_choice(node),
            _ if is_comparison(command) => Kind::Truth,
            _ => Kind::Unknown,
        }
    }

    /// `choose {0 1}` is a number, whichever it is.
    fn kind_of_choice(&self, node: NodeId) -> Kind {
        let Some(&among) = self.tree[node].children.first() else {
            return Kind::Unknown;
        };
        match &self.tree[among].form {
            Form::Data(braced)
                if braced
                    .data()
                    .iter()
                    .all(|it| Numeral::parse(it.span.text()).is_some()) =>
            {
                Kind::Number
            }
            _ if self.kind(among) == Kind::Of(ClassId::RANGE) => INTEGER,
            _ => Kind::Unknown,
        }
    }

    fn kind_of_send(&self, node: NodeId, selector: Symbol) -> Kind {
        let children = &self.tree[node].children[..];
        let receiver = self.kind(children[0]);
        let outline = self.outline();
        let is_built_in = matches!(
            receiver,
            Kind::Of(_) | Kind::Number | Kind::Truth | Kind::States | Kind::State(_)
        );
        let is_scripts = |what| {
            let mut all = outline.named(what, selector);
            all.any(|it| {
                !is_built_in
                    || it
                        .owner
                        .is_some_and(|owner| self.words.library_class(owner).is_some())
            })
        };
        let mut kind = Kind::Never;
        if is_scripts(Declared::Field) && children.len() == 1 {
            kind = self.kind_of(Subject::Variable(Place::Field(selector)));
        }
        if is_scripts(Declared::Method) {
            kind = kind.join(self.kind_of(Subject::Result(Declared::Method, selector)));
        }
        let is_surely_scripts =
            matches!(receiver, Kind::Instance(_)) || self.words.methods(selector).next().is_none();
        if kind != Kind::Never && is_surely_scripts {
            return kind;
        }
        kind.join(self.kind_of_library_send(selector.text(), receiver, children))
    }

    fn kind_of_library_send(&self, selector: &str, receiver: Kind, children: &[NodeId]) -> Kind {
        let operand = children.get(1).map_or(Kind::Unknown, |&it| self.kind(it));
        match (selector, receiver) {
            ("then", _) if children.len() == 3 => self.joined(&children[1..]),
            ("then" | "and" | "implies", _) => operand.join(Kind::Truth),
            ("or" | "else", _) if receiver == Kind::Truth && operand.is_never_nil() => {
                Kind::Something
            }
            ("or" | "else", _) => receiver.join(operand),
            ("state", Kind::Instance(class)) => Kind::State(Some(class)),
            ("state", _) => Kind::State(None),
            ("map", _) if self.gives_states(children) => Kind::States,
            ("toSet" | "uniq" | "sort", Kind::States) => Kind::States,
            ("/" | "+" | "-" | "*" | "x" | "%", INTEGER) if operand == INTEGER => INTEGER,
            _ if is_arithmetic(selector) && (receiver == FLOAT || operand == FLOAT) => FLOAT,
            _ if is_arithmetic(selector)
                || matches!(selector, "abs" | "neg" | "succ" | "pred" | "sum" | "&") =>
            {
                Kind::Number
            }
            _ if is_among(TRUTHS, selector) => Kind::Truth,
            ("each" | "times", _) => Kind::Something,
            ("++" | "slice" | "reverse" | "rest", TEXT | ARRAY) => receiver,
            ("get" | "top" | "end", _) if self.is_split_text(children[0]) => TEXT,
            ("instances", _) => ARRAY,
            _ => answers::class_of(selector).map_or(Kind::Unknown, Kind::Of),
        }
    }

    /// Whether it is the pieces of a text, as they were cut.
    fn is_split_text(&self, node: NodeId) -> bool {
        let is_split = |node| {
            is_among(
                "split words lines splitAt",
                self.tree[self.tree.unbracketed(node)].selector(),
            )
        };
        let Form::Variable(name) = self.tree[node].form else {
            return is_split(node);
        };
        let Some(variable) = self.variables.all.get(&self.place(node, name)) else {
            return false;
        };
        let is_only_read = |&read: &NodeId| {
            self.tree
                .next_send(read)
                .is_some_and(|it| is_among("get top end size empty", self.tree[it].selector()))
        };
        matches!(variable.stores[..], [store] if store.value.is_some_and(is_split))
            && variable.reads.iter().all(is_only_read)
    }

    /// Whether the operand of a `map` is `state`, or a block that answers one.
    fn gives_states(&self, children: &[NodeId]) -> bool {
        children
            .get(1)
            .is_some_and(|&proc| match self.tree[proc].form {
                Form::Word(word) => word.text() == "state" && !self.words.is_scripts_selector(word),
                Form::Body(scope) => matches!(self.kind_of_scope(scope), Kind::State(_)),
                _ => false,
            })
    }
}
