//! `maths`: a formula with the usual precedence.
//!
//! It is rewritten once, into a line of the language. `{$a + 2 * sqrt($b)}` becomes
//! `$a + [2 * [$b sqrt]]`, and so runs just as fast as that.

use std::f64::consts::{E, PI};
use std::sync::Arc;

use super::reader::Reader;
use super::word::{Braced, Line, Script, Word, WordKind};
use super::{Form, Stream, evaluate, giving_way};
use crate::library::number::Numeral;
use crate::object::{Symbol, Value};
use crate::source::{Error, Kind, Span, with_stack};
use crate::vm::{Outcome, Vm};

pub static COMMANDS: &[Form] = &[Form::new(
    "maths",
    &["{FORMULA}"],
    maths,
    "The value of a formula such as `1.96 * sqrt($variance / $n)`, with the usual precedence. \
     `/` never rounds.",
)
.only_where(giving_way::never)];

const DEEPEST: usize = 200;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Choice,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
}

/// Each as it is written, with its level and its selector. One that starts another comes after it.
const OPERATORS: [(&str, Level, &str); 19] = [
    ("**", Level::Power, "**"),
    ("^", Level::Power, "**"),
    ("*", Level::Product, "*"),
    ("x", Level::Product, "*"),
    ("//", Level::Product, "/"),
    ("/", Level::Product, "/"),
    ("%", Level::Product, "%"),
    ("+", Level::Sum, "+"),
    ("-", Level::Sum, "-"),
    ("<=", Level::Comparison, "<="),
    (">=", Level::Comparison, ">="),
    ("<", Level::Comparison, "<"),
    (">", Level::Comparison, ">"),
    ("==", Level::Comparison, "=="),
    ("!=", Level::Comparison, "!="),
    ("&&", Level::And, "and"),
    ("and", Level::And, "and"),
    ("||", Level::Or, "or"),
    ("or", Level::Or, "or"),
];

/// A function's selector, and how many arguments it takes. Any other name is a command's.
fn function(name: &str) -> Option<(&str, std::ops::RangeInclusive<usize>)> {
    Some(match name {
        "sqrt" | "cbrt" | "exp" | "log" | "log2" | "log10" | "sin" | "cos" | "tan" | "asin"
        | "acos" | "atan" | "sinh" | "cosh" | "tanh" | "abs" | "floor" | "ceil" | "round" => {
            (name, 1..=1)
        }
        "ln" => ("log", 1..=1),
        "int" => ("toInteger", 1..=1),
        "float" | "double" => ("toFloat", 1..=1),
        "pow" => ("**", 2..=2),
        "atan2" | "hypot" => (name, 2..=2),
        "min" | "max" => (name, 1..=usize::MAX),
        _ => return None,
    })
}

impl Braced {
    /// The word as a formula.
    pub fn as_maths(&self) -> Result<&Arc<Script>, Error> {
        let rewrite = || {
            let mut parser = Parser {
                reader: Reader::new(&self.text),
                depth: 0,
            };
            let words = parser.formula(Level::Choice)?;
            if parser.peek().is_some() {
                return Err(parser.wanted("an operator"));
            }
            Ok(Arc::new(script_of(words, &self.text)))
        };
        self.maths
            .get_or_init(rewrite)
            .as_ref()
            .map_err(Error::clone)
    }
}

fn maths(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let formula = stream.source(vm)?;
    let help = "put the whole formula in braces: `maths {$a + 1}`".to_owned();
    stream
        .end(vm)
        .map_err(|unwind| unwind.map(|error| error.help(help)))?;
    evaluate::run_script(vm, formula.as_maths()?, false)
}

fn script_of(words: Vec<Word>, span: &Span) -> Script {
    let line = Line {
        words: words.into(),
        span: span.clone(),
        in_place: Default::default(),
    };
    Script {
        lines: vec![Arc::new(line)],
    }
}

fn bare(text: &str, span: &Span) -> Word {
    Word::new(WordKind::Bare(Symbol::new(text)), span.clone())
}

fn number(value: Value, span: &Span) -> Word {
    Word::new(WordKind::Number(Numeral::Small(value)), span.clone())
}

fn is_in_a_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

struct Parser<'a> {
    reader: Reader<'a>,
    depth: usize,
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.reader.skip_blanks();
        while self.reader.peek() == Some('\n') {
            self.reader.place += 1;
            self.reader.skip_blanks();
        }
        self.reader.peek()
    }

    fn is_at(&mut self, token: &str) -> bool {
        self.peek();
        let rest = self.reader.rest().strip_prefix(token);
        rest.is_some_and(|rest| {
            !(token.starts_with(is_in_a_name) && rest.starts_with(is_in_a_name))
        })
    }

    /// Takes the token if it is next, and answers its place.
    fn accept(&mut self, token: &str) -> Option<Span> {
        self.is_at(token).then(|| {
            self.reader.place += token.len();
            self.reader.since(self.reader.place - token.len())
        })
    }

    fn require(&mut self, token: &str) -> Result<Span, Error> {
        self.accept(token)
            .ok_or_else(|| self.wanted(&format!("`{token}`")))
    }

    fn wanted(&mut self, what: &str) -> Error {
        let next = self.peek();
        let start = self.reader.place;
        self.reader.place += next.map_or(0, char::len_utf8);
        let found = next.map_or("the formula ends".to_owned(), |it| format!("it has `{it}`"));
        Error::new(
            Kind::Syntax,
            format!("`maths` wants {what} here, but {found}"),
        )
        .at(&self.reader.since(start))
    }

    /// A formula as one word.
    fn operand(&mut self, least: Level) -> Result<Word, Error> {
        let start = self.reader.place;
        let mut words = self.formula(least)?;
        if words.len() == 1 {
            return Ok(words.remove(0));
        }
        let span = self.reader.since(start);
        Ok(Word::new(WordKind::Bracket(script_of(words, &span)), span))
    }

    /// The words of a line, for what follows up to an operator that binds less tightly than `least`.
    fn formula(&mut self, least: Level) -> Result<Vec<Word>, Error> {
        if self.depth == DEEPEST {
            let message = format!("a formula cannot be more than {DEEPEST} deep");
            return Err(Error::new(Kind::Limit, message).at(&self.reader.since(self.reader.place)));
        }
        self.depth += 1;
        let words = with_stack(|| self.operations(least));
        self.depth -= 1;
        words
    }

    fn operations(&mut self, least: Level) -> Result<Vec<Word>, Error> {
        let mut words = self.signed()?;
        let mut has_compared = false;
        while let Some(&(token, level, selector)) = OPERATORS.iter().find(|it| self.is_at(it.0))
            && level >= least
        {
            let span = self.require(token)?;
            if level == Level::Comparison && std::mem::replace(&mut has_compared, true) {
                let error = Error::new(Kind::Syntax, "comparisons cannot be chained");
                return Err(error
                    .at(&span)
                    .help("write `$a < $b && $b < $c`".to_owned()));
            }
            let mut right = self.operand(match level {
                Level::Or => Level::And,
                Level::And => Level::Not,
                Level::Comparison => Level::Sum,
                Level::Sum => Level::Product,
                _ => Level::Sign,
            })?;
            match (token, &right.kind) {
                ("/", WordKind::Number(Numeral::Small(Value::Float(_)))) => {}
                ("/", &WordKind::Number(Numeral::Small(Value::Integer(whole)))) => {
                    right = number(Value::float(whole as f64), &right.span);
                }
                // Unlike `toFloat`, this takes no text for a number.
                ("/", _) => words.extend([bare("*", &span), number(Value::float(1.0), &span)]),
                _ => {}
            }
            words.extend([bare(selector, &span), right]);
            if token == "//" {
                words.push(bare("floor", &span));
            }
        }
        if least == Level::Choice
            && let Some(span) = self.accept("?")
        {
            words.extend([bare("then", &span), self.operand(Level::Choice)?]);
            let span = self.require(":")?;
            words.extend([bare("else", &span), self.operand(Level::Choice)?]);
        }
        Ok(words)
    }

    fn signed(&mut self) -> Result<Vec<Word>, Error> {
        for (token, level, selector) in [
            ("-", Level::Sign, "neg"),
            ("!", Level::Sign, "not"),
            ("not", Level::Not, "not"),
        ] {
            if let Some(span) = self.accept(token) {
                let operand = self.operand(level)?;
                return Ok(match (selector, &operand.kind) {
                    ("neg", &WordKind::Number(Numeral::Small(Value::Float(float)))) => {
                        vec![number(Value::float(-float.get()), &span)]
                    }
                    ("neg", &WordKind::Number(Numeral::Small(Value::Integer(whole)))) => {
                        vec![number(Value::Integer(-whole), &span)]
                    }
                    ("neg", _) => {
                        vec![operand, bare("*", &span), number(Value::Integer(-1), &span)]
                    }
                    _ => vec![operand, bare(selector, &span)],
                });
            }
        }
        if self.accept("+").is_some() {
            return Ok(vec![self.operand(Level::Sign)?]);
        }
        self.primary()
    }

    fn primary(&mut self) -> Result<Vec<Word>, Error> {
        let next = self.peek();
        let start = self.reader.place;
        let kind = match next {
            Some('(') => {
                self.reader.place += 1;
                let inner = self.operand(Level::Choice)?;
                self.require(")")?;
                return Ok(vec![inner]);
            }
            Some('[') => self.reader.bracket()?,
            Some('$') if let Some(name) = self.reader.variable()? => WordKind::Variable(name),
            Some('0'..='9' | '.') => WordKind::Number(self.numeral()?),
            Some(letter) if letter.is_alphabetic() => return self.named(),
            _ => return Err(self.wanted("a number")),
        };
        Ok(vec![Word::new(kind, self.reader.since(start))])
    }

    fn numeral(&mut self) -> Result<Numeral, Error> {
        let (start, rest) = (self.reader.place, self.reader.rest());
        let is_in_it = |&(place, letter): &(usize, char)| {
            let is_in_exponent = matches!(letter, '+' | '-')
                && rest[..place].ends_with(['e', 'E'])
                && !rest.starts_with("0x");
            is_in_a_name(letter) || letter == '.' || is_in_exponent
        };
        let end = rest
            .char_indices()
            .find(|it| !is_in_it(it))
            .map_or(rest.len(), |it| it.0);
        self.reader.place += end;
        Numeral::parse(&rest[..end]).ok_or_else(|| {
            Error::new(Kind::Syntax, "this is not a number").at(&self.reader.since(start))
        })
    }

    /// A constant, or a call.
    fn named(&mut self) -> Result<Vec<Word>, Error> {
        let (start, rest) = (self.reader.place, self.reader.rest());
        let name = &rest[..rest.find(|it| !is_in_a_name(it)).unwrap_or(rest.len())];
        self.reader.place += name.len();
        let span = self.reader.since(start);
        if self.accept("(").is_none() {
            return match name {
                "pi" => Ok(vec![number(Value::float(PI), &span)]),
                "e" => Ok(vec![number(Value::float(E), &span)]),
                _ => {
                    let error =
                        Error::new(Kind::Syntax, format!("`maths` has no constant `{name}`"));
                    Err(error
                        .at(&span)
                        .help(format!("a variable's value is `${name}`")))
                }
            };
        }
        let mut arguments = Vec::new();
        while self.accept(")").is_none() {
            if !arguments.is_empty() {
                self.accept(",").ok_or_else(|| self.wanted("`,` or `)`"))?;
            }
            arguments.push(self.operand(Level::Choice)?);
        }
        let whole = self.reader.since(start);
        let Some((selector, counts)) = function(name) else {
            arguments.insert(0, bare(name, &span));
            let call = WordKind::Bracket(script_of(arguments, &whole));
            return Ok(vec![Word::new(call, whole)]);
        };
        if !counts.contains(&arguments.len()) {
            let wanted = ["one argument", "two arguments"][counts.start() - 1];
            return Err(Error::new(Kind::Syntax, format!("`{name}` takes {wanted}")).at(&whole));
        }
        let mut words = vec![arguments.remove(0)];
        if arguments.is_empty() {
            words.push(bare(selector, &span));
        }
        for argument in arguments {
            words.extend([bare(selector, &span), argument]);
        }
        let call = WordKind::Bracket(script_of(words, &whole));
        Ok(vec![Word::new(call, whole)])
    }
}
