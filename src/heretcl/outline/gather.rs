//! Finding the declarations in a text. Any braces may hold some.

use super::{DEEPEST, Declaration, Declared, Inclusion, Outline, most_words_of, split_declaration};
use crate::heretcl::parameters::Parameters;
use crate::heretcl::word::{Braced, Line, Script, Word, WordKind, variable_name};
use crate::heretcl::{recovery, switch};
use crate::object::Symbol;
use crate::source::Span;
use crate::vm::{BodyKind, Signature};

/// What a line is written in.
#[derive(Clone, Copy, Default)]
struct Setting {
    /// The type and the state whose body it is part of.
    owner: Option<Symbol>,
    state: Option<Symbol>,
    /// It is in a proc, a method or a Proc, and so sets no top-level variable.
    is_local: bool,
    depth: usize,
}

impl Outline {
    pub fn of(text: &Span) -> Outline {
        let mut outline = Outline::default();
        outline.gather(&recovery::read(text).0);
        outline
    }

    pub(in crate::heretcl) fn gather(&mut self, script: &Script) {
        self.script(script, Setting::default());
    }

    fn script(&mut self, script: &Script, setting: Setting) {
        if setting.depth == DEEPEST {
            self.is_partial = true;
            return;
        }
        let depth = setting.depth + 1;
        for line in &script.lines {
            self.line(line, Setting { depth, ..setting });
        }
    }

    fn words(&mut self, words: &[Word], setting: Setting) {
        for word in words {
            match &word.kind {
                WordKind::Bracket(script) => self.script(script, setting),
                WordKind::Glued(parts) => self.words(parts, setting),
                WordKind::Splice(word) => self.words(std::slice::from_ref(word), setting),
                WordKind::Braced(braced) if braced.text.text().contains(char::is_alphabetic) => {
                    let is_local = setting.is_local || braced.bars.is_some();
                    let setting = Setting {
                        is_local,
                        ..setting
                    };
                    self.script(&recovery::inside(braced).0, setting);
                }
                _ => {}
            }
        }
    }

    /// The words that end with the body of a proc, a method or a handler.
    fn routine(&mut self, words: &[Word], setting: Setting) {
        let setting = Setting {
            is_local: true,
            depth: setting.depth,
            ..Setting::default()
        };
        self.words(&words[words.len().saturating_sub(1)..], setting);
    }

    fn line(&mut self, line: &Line, setting: Setting) {
        let words = &line.words[..];
        let first = words[0].bare();
        let first_text = first.map_or("", Symbol::text);
        let second = words.get(1).and_then(Word::bare);
        let declares = second.is_some_and(|it| most_words_of(it.text()).is_some());
        if setting.owner.is_some() && most_words_of(first_text).is_some() {
            return self.parts(line, words, setting);
        }
        if declares && words.len() > 2 && first.is_some_and(|it| self.may_be_a_class(it)) {
            return self.parts(
                line,
                &words[1..],
                Setting {
                    owner: first,
                    ..setting
                },
            );
        }
        if let Some(what) = Declared::made_by(first_text)
            && words.len() > 1
        {
            return self.define_type(line, what, setting);
        }
        match (first_text, &words[1..]) {
            ("proc", [name, parameters, _]) => {
                self.declare(
                    Declared::Proc,
                    name,
                    line,
                    Setting::default(),
                    Some(parameters),
                );
                return self.routine(words, setting);
            }
            ("proc", _) => return self.routine(words, setting),
            ("alias" | "rename", [_, name]) => {
                self.declare(Declared::Proc, name, line, Setting::default(), None);
            }
            ("param", [name, _]) => {
                self.declare(Declared::Param, name, line, Setting::default(), None)
            }
            ("global", names) => {
                for name in names {
                    self.declare(Declared::Variable, name, line, Setting::default(), None);
                }
            }
            ("set", [name, _]) if name.name().is_none() => self.sets_any_variable = true,
            ("set", [name, _]) if !setting.is_local => {
                self.declare(Declared::Variable, name, line, Setting::default(), None);
            }
            ("use", names) => {
                for name in names {
                    self.declare(Declared::Used, name, line, Setting::default(), None);
                }
            }
            ("switch", _) if let Some(arms) = switch::arms_of_line(words) => {
                for arm in arms {
                    self.script(&recovery::inside(&arm.body).0, setting);
                }
                return self.words(&words[..words.len() - 1], setting);
            }
            ("lassign", [_, names @ ..]) if !setting.is_local => {
                for name in names {
                    self.declare(Declared::Variable, name, line, Setting::default(), None);
                }
            }
            ("upeval", _) => self.reaches_callers = true,
            ("eval" | "RE", [script]) if script.plain_braces().is_none() => {
                self.computed.extend([Declared::Proc, Declared::Object]);
            }
            ("source" | "sourcehere" | "import", [path]) => match path.name() {
                Some(name) => self.inclusions.push(Inclusion {
                    path: name.to_string(),
                    span: path.span.clone(),
                }),
                None => self.is_partial = true,
            },
            (
                "always" | "finally" | "sometimes" | "eventually" | "linearizable" | "bound",
                [name, _, ..],
            ) => {
                self.declare(Declared::Property, name, line, Setting::default(), None);
            }
            (_, [name, ..])
                if first.is_some_and(|it| self.may_be_a_class(it)) && !name.is("new") =>
            {
                let of_its_class = Setting {
                    owner: first,
                    ..Setting::default()
                };
                self.declare(Declared::Object, name, line, of_its_class, None);
            }
            _ => self.unknown_head(words),
        }
        self.words(words, setting);
    }

    /// A handler may make a machine of a type that is defined further down.
    fn may_be_a_class(&self, word: Symbol) -> bool {
        word.text().starts_with(char::is_uppercase) || self.type_named(word).is_some()
    }

    /// A variable or a bracket may stand for a class.
    fn unknown_head(&mut self, words: &[Word]) {
        let [head, second, rest @ ..] = words else {
            return;
        };
        if !matches!(head.kind, WordKind::Variable(_) | WordKind::Bracket(_)) {
            return;
        }
        match (second.bare().map(Symbol::text), rest) {
            (Some("method" | "mixin" | "field" | "on" | "state"), [.., last])
                if last.plain_braces().is_some() && rest.len() > 1 && !is_an_operator(&rest[0]) =>
            {
                self.is_partial = true;
            }
            (Some(_), _) => self.sent_to_variables.extend(second.bare()),
            (None, _) => {
                self.computed.insert(Declared::Object);
            }
        }
    }

    fn define_type(&mut self, line: &Line, what: Declared, setting: Setting) {
        let name = &line.words[1];
        let mut rest = &line.words[2..];
        if rest.is_empty() && name.is("instances") {
            return;
        }
        self.declare(what, name, line, Setting::default(), None);
        let owner = name.name().unwrap_or(Symbol::new(""));
        if let [option, parent, after @ ..] = rest
            && option.is("-parent")
        {
            self.relate(owner, parent.name().unwrap_or(Symbol::new("?")));
            rest = after;
        }
        let setting = Setting {
            owner: Some(owner),
            state: None,
            ..setting
        };
        match rest {
            [] => {}
            [first, ..] if first.bare().is_some() => self.parts(line, rest, setting),
            [first, ..] => {
                self.is_partial |= first.plain_braces().is_none();
                self.words(rest, setting);
            }
        }
    }

    /// Words such as `field x 0 field y 0`, which are sent to a class.
    fn parts(&mut self, line: &Line, mut words: &[Word], setting: Setting) {
        while let Some((keyword, operands, rest)) = split_declaration(words) {
            self.part(line, keyword.text(), operands, setting);
            words = rest;
        }
        self.words(
            words,
            Setting {
                owner: None,
                ..setting
            },
        );
    }

    fn part(&mut self, line: &Line, keyword: &str, operands: &[Word], setting: Setting) {
        let Some(name) = operands.first() else { return };
        let rest = &operands[1..];
        match keyword {
            "field" | "shared" => {
                let what = if keyword == "field" {
                    Declared::Field
                } else {
                    Declared::Shared
                };
                self.declare(what, name, line, setting, None);
                self.words(
                    rest,
                    Setting {
                        owner: None,
                        ..setting
                    },
                );
            }
            "mixin" => {
                let owner = setting.owner.expect("internal error: a part of no class");
                self.relate(owner, name.name().unwrap_or(Symbol::new("?")));
            }
            "state" => {
                self.declare(Declared::State, name, line, setting, None);
                self.is_partial |= rest.first().is_some_and(|it| it.plain_braces().is_none());
                self.words(
                    rest,
                    Setting {
                        state: name.name(),
                        ..setting
                    },
                );
            }
            "method" | "on" => {
                let what = if keyword == "on" {
                    Declared::Handler
                } else {
                    Declared::Method
                };
                let none = Word::new(
                    WordKind::Braced(Braced::new(name.span.with(0..0))),
                    name.span.clone(),
                );
                let parameters = if rest.len() == 2 { &rest[0] } else { &none };
                self.declare(what, name, line, setting, Some(parameters));
                self.routine(rest, setting);
            }
            "leaving" => self.routine(operands, setting),
            _ => {
                for name in operands {
                    self.declare(Declared::Ignored, name, line, setting, None);
                }
            }
        }
    }

    fn declare(
        &mut self,
        what: Declared,
        word: &Word,
        line: &Line,
        setting: Setting,
        parameters: Option<&Word>,
    ) {
        let name = match word.name() {
            Some(name) => variable_name(name),
            None if what == Declared::Property => Symbol::new(word.span.text().trim_matches('"')),
            None => {
                self.computed.insert(what);
                return;
            }
        };
        let parameters = parameters.and_then(parameter_text);
        self.add(Declaration {
            what,
            name,
            word: word.span.clone(),
            span: line.span.clone(),
            owner: setting.owner,
            state: setting.state,
            signature: parameters.as_ref().and_then(|text| signature(what, text)),
            parameters,
        });
    }
}

fn is_an_operator(word: &Word) -> bool {
    word.bare()
        .is_some_and(|it| !it.text().starts_with(char::is_alphabetic))
        || ["then", "and", "or", "else"].iter().any(|it| word.is(it))
}

/// What is between the braces of a list of parameters, or the one that has none around it.
pub(in crate::heretcl) fn parameter_text(word: &Word) -> Option<Span> {
    match &word.kind {
        WordKind::Braced(braced) => Some(braced.text.clone()),
        WordKind::Bare(_) => Some(word.span.clone()),
        _ => None,
    }
}

fn signature(what: Declared, parameters: &Span) -> Option<Signature> {
    let kind = if what == Declared::Method {
        BodyKind::Method
    } else {
        BodyKind::Proc
    };
    let parameters = Parameters::read(kind, Braced::new(parameters.clone()).data(), &[]);
    Some(parameters.ok()?.signature)
}
