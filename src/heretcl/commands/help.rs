//! `help`, which answers from the manual's entries.

use unicode_width::UnicodeWidthStr;

use crate::heretcl::assist::manual::{self, Entry};
use crate::heretcl::assist::{BOLD, columns, pad};
use crate::library::operand;
use crate::object::{ClassId, Namespace, Set, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Vm};

pub static HELP: &[Native] = &[Native::new(
    "help",
    &["?WORD?", "?SELECTOR?"],
    help,
    "Explains a command, a class, a selector or a class's selector, or seeks WORD in all their help.",
)
.quiet()
.named(0)];

/// A longer usage has its help on the next line.
const WIDEST_USAGE: usize = 30;

const WELCOME: &str = "A line is a stream of words. The first becomes an object, the next is a selector sent to it, and \
    the method takes its operands from the rest: `2 + 3 x 8` is 40.";

const TIPS: [(&str, &str); 6] = [
    ("help Array", "what a class understands"),
    ("help Array sort", "one of its methods"),
    (
        "help WORD",
        "a command, a selector, or whatever mentions WORD",
    ),
    ("trace {2 + 3 x 4}", "the stream after each step"),
    ("heap", "the live objects, by class"),
    (
        "$_",
        "the last value; Tab completes, and Ctrl-R searches the history",
    ),
];

/// Lines of help, folded to a width.
struct Sheet {
    lines: Vec<String>,
    width: usize,
}

impl Sheet {
    /// `lead` takes the place of the first line's indent.
    fn fold(&mut self, lead: String, indent: usize, text: &str) {
        let (mut line, mut used) = (lead, indent);
        for word in text.split_whitespace() {
            if used > indent && used + word.width() >= self.width {
                self.lines.push(
                    std::mem::replace(&mut line, " ".repeat(indent))
                        .trim_end()
                        .to_owned(),
                );
                used = indent;
            }
            line.extend([word, " "]);
            used += word.width() + 1;
        }
        self.lines.push(line.trim_end().to_owned());
    }

    fn heading(&mut self, text: &str) {
        self.lines
            .extend((!self.lines.is_empty()).then(String::new));
        self.lines.push(format!("{BOLD}{text}{BOLD:#}"));
    }

    fn list(&mut self, heading: &str, names: Vec<&str>) {
        self.heading(heading);
        self.fold("  ".to_owned(), 2, &names.join(" "));
    }

    /// Usages, with their help beside them.
    fn table(&mut self, indent: &str, rows: Vec<(String, String)>) {
        let widths = rows.iter().map(|(usage, _)| usage.width());
        let room = widths
            .filter(|&width| width <= WIDEST_USAGE.min(self.width / 2))
            .max()
            .unwrap_or(2);
        for (usage, help) in rows {
            let fits = usage.width() <= room;
            if !fits || help.is_empty() {
                self.lines.push(format!("{indent}{usage}"));
            }
            if !help.is_empty() {
                let lead = format!("{indent}{}  ", pad(if fits { &usage } else { "" }, room));
                self.fold(lead, indent.len() + room + 2, &help);
            }
        }
    }

    fn section(&mut self, heading: &str, entries: Vec<Entry>) {
        if !entries.is_empty() {
            self.heading(heading);
            self.table("  ", entries.iter().map(|entry| row("", entry)).collect());
        }
    }

    fn overview(&mut self, vm: &Vm) {
        self.fold(String::new(), 0, WELCOME);
        self.lines.push(String::new());
        self.table(
            "  ",
            TIPS.iter()
                .map(|&(usage, help)| (usage.to_owned(), help.to_owned()))
                .collect(),
        );
        self.list(
            "Classes",
            manual::classes(vm)
                .into_iter()
                .map(|class| vm.classes[class].name.text())
                .collect(),
        );
        self.list(
            "Commands",
            manual::commands(vm, vm.namespace())
                .iter()
                .map(|entry| entry.name)
                .collect(),
        );
    }

    fn class(&mut self, vm: &Vm, class: ClassId) {
        let (name, help, mut seen) = (
            vm.classes[class].name,
            manual::class_help(vm, class),
            Set::new(),
        );
        let colon = if help.is_empty() { "" } else { ":" };
        self.fold(
            format!("{BOLD}{name}{BOLD:#}{colon} "),
            name.text().width() + 2,
            &help,
        );
        for owner in vm.classes.chain(class) {
            let mut methods = manual::methods(vm, owner);
            methods.retain(|entry| seen.insert(entry.name));
            match vm.classes[owner].name {
                _ if owner == class => {
                    self.table("  ", methods.iter().map(|entry| row("", entry)).collect())
                }
                _ if owner == ClassId::OBJECT => {
                    self.list("From Object", methods.iter().map(|it| it.name).collect())
                }
                name => self.section(&format!("From {name}"), methods),
            }
            let handlers: Vec<_> = manual::handlers(vm, owner)
                .map(|handler| handler_row(vm, handler))
                .collect();
            if !handlers.is_empty() {
                self.heading(&format!("Handlers of {}", vm.classes[owner].name));
                self.table("  ", handlers);
            }
        }
        self.section("Sent to the class itself", manual::class_side(vm, class));
    }

    fn selector(&mut self, vm: &Vm, class: ClassId, selector: Symbol) -> Result<(), Error> {
        let sides = [class, vm.classes[class].meta];
        let found = sides
            .iter()
            .filter_map(|&side| vm.classes.search(side, selector, None))
            .next();
        let mut rows: Vec<_> = (vm
            .classes
            .chain(class)
            .into_iter()
            .flat_map(|owner| manual::handlers(vm, owner)))
        .filter(|&(_, message, _)| message == selector.text())
        .map(|handler| handler_row(vm, handler))
        .collect();
        rows.extend(found.map(|(owner, method)| {
            let owner = if vm.classes.inherits(class, owner) {
                owner
            } else {
                class
            };
            row(
                vm.classes[owner].name.text(),
                &Entry::of(vm, selector, method),
            )
        }));
        if rows.is_empty() {
            let error = Error::new(
                Kind::Undefined,
                format!("{} has no method `{selector}`", vm.classes[class].name),
            );
            return Err(error.suggest(
                selector.text(),
                vm.classes.selectors(class).into_iter().map(Symbol::text),
            ));
        }
        self.table("", rows);
        Ok(())
    }

    /// The commands and methods of that name; failing those, the ones whose name or help has the word in it.
    fn word(&mut self, vm: &Vm, word: &str) -> Result<(), Error> {
        let mut all: Vec<_> = manual::commands(vm, vm.namespace())
            .into_iter()
            .map(|entry| ("", entry))
            .collect();
        for class in manual::classes(vm) {
            let inherits_side = vm.classes[class]
                .parent
                .is_some_and(|it| vm.classes[it].meta == vm.classes[class].meta);
            let side = manual::class_side(vm, class)
                .into_iter()
                .filter(|_| !inherits_side);
            all.extend(
                manual::methods(vm, class)
                    .into_iter()
                    .chain(side)
                    .map(|it| (vm.classes[class].name.text(), it)),
            );
        }
        let (is_known, sought) = (
            all.iter().any(|(_, entry)| entry.name == word),
            word.to_lowercase(),
        );
        let mentions = |entry: &Entry| {
            format!("{} {}", entry.name, entry.help)
                .to_lowercase()
                .contains(&sought)
        };
        let found = all.iter().filter(|(_, entry)| {
            if is_known {
                entry.name == word
            } else {
                mentions(entry)
            }
        });
        let rows: Vec<_> = found.map(|(owner, entry)| row(owner, entry)).collect();
        if rows.is_empty() {
            let names = all.iter().flat_map(|(owner, entry)| [*owner, entry.name]);
            return Err(
                Error::new(Kind::Undefined, format!("there is no help on `{word}`"))
                    .suggest(word, names),
            );
        }
        self.table("", rows);
        Ok(())
    }
}

fn row(owner: &str, entry: &Entry) -> (String, String) {
    (
        format!("{owner} {}", entry.usage()).trim_start().to_owned(),
        entry.help.clone(),
    )
}

fn handler_row(vm: &Vm, (state, message, method): (&str, &str, Method)) -> (String, String) {
    let lead = if state.is_empty() {
        String::new()
    } else {
        format!("{state}:")
    };
    match method.description() {
        Some(facts) => (
            format!("{lead} {} {message}", facts.name)
                .trim_start()
                .to_owned(),
            String::new(),
        ),
        None => row(
            &format!("{lead} on"),
            &Entry::of(vm, Symbol::new(message), method),
        ),
    }
}

fn help(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut sheet = Sheet {
        lines: Vec::new(),
        width: columns(vm).unwrap_or(120),
    };
    let word = match operands.first() {
        Some(&word @ (Value::Symbol(_) | Value::Char(_) | Value::String(_))) => {
            Some(operand::name(vm, word)?)
        }
        _ => None,
    };
    let named = |name| {
        vm.names
            .object(vm.namespace(), name)
            .or_else(|| vm.names.object(Namespace::LIBRARY, name))
    };
    let subject = word.map_or(operands.first().copied(), named);
    let class = subject.map(|it| {
        if let Value::Class(class) = it {
            class
        } else {
            vm.class_of(it)
        }
    });
    match (class, word.map(Symbol::text), operands.get(1)) {
        (Some(class), _, Some(&selector)) => {
            let selector = operand::name(vm, selector)?;
            sheet.selector(vm, class, selector)?
        }
        (Some(class), ..) => sheet.class(vm, class),
        (_, Some(word), Some(_)) => {
            let classes = manual::classes(vm)
                .into_iter()
                .map(|class| vm.classes[class].name.text());
            return Err(
                Error::new(Kind::Undefined, format!("there is no class `{word}`"))
                    .suggest(word, classes)
                    .into(),
            );
        }
        (_, Some("-markdown"), _) => sheet
            .lines
            .push(manual::reference(vm, vm.namespace()).trim_end().to_owned()),
        (_, Some(word), _) => sheet.word(vm, word)?,
        _ => sheet.overview(vm),
    }
    vm.output
        .styled(&sheet.lines.join("\n"))
        .map(|()| Value::Nil)
}
