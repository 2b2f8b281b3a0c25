//! `help`, which answers from the manual's entries.

use unicode_width::UnicodeWidthStr;

use super::dialect::{Commands, HereTcl};
use crate::heretcl::assist::manual::{self, Entry};
use crate::heretcl::assist::{BOLD, columns, pad, reference};
use crate::heretcl::mistake;
use crate::library::{brief, operand};
use crate::object::{ClassId, Namespace, Set, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Vm};

pub static HELP: &[Native] = &[Native::new(
    "help",
    &["?WORD?", "?SELECTOR?"],
    help,
    "Explains a command, a class, a selector or a class's selector, \
     or seeks WORD in all their help.",
)
.quiet()
.named(0)];

/// A longer usage has its help on the next line.
const WIDEST_USAGE: usize = 30;

const WELCOME: &str = "A line is a stream of words. The first becomes an object, \
    the next is a selector sent to it, and the method takes its operands from the rest: \
    `2 + 3 x 8` is 40.";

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
        let mut line = lead;
        let mut used = indent;
        for word in text.split_whitespace() {
            if used > indent && used + word.width() >= self.width {
                self.lines.push(line.trim_end().to_owned());
                line = " ".repeat(indent);
                used = indent;
            }
            line.extend([word, " "]);
            used += word.width() + 1;
        }
        self.lines.push(line.trim_end().to_owned());
    }

    fn heading(&mut self, text: &str) {
        if !self.lines.is_empty() {
            self.lines.push(String::new());
        }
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
        let tips = TIPS.map(|(usage, help)| (usage.to_owned(), help.to_owned()));
        self.table("  ", tips.into());
        self.list("Classes", class_names(vm));
        let commands = manual::commands(vm, vm.namespace());
        let names = commands.iter().map(|entry| entry.name);
        let (hecls, own) = names.partition(|name| is_hecls(vm, name));
        self.list("Commands", own);
        self.list(
            "Hecl's commands, for most of which there is a selector",
            hecls,
        );
    }

    fn class(&mut self, vm: &Vm, class: ClassId) {
        let name = vm.classes[class].name;
        let help = manual::class_help(vm, class);
        let mut seen = Set::new();
        let colon = if help.is_empty() { "" } else { ":" };
        self.fold(
            format!("{BOLD}{name}{BOLD:#}{colon} "),
            name.text().width() + 2,
            &help,
        );
        for owner in vm.classes.chain(class) {
            let mut methods = manual::methods(vm, owner);
            methods.retain(|entry| seen.insert(entry.name));
            if owner == class {
                self.table("  ", methods.iter().map(|entry| row("", entry)).collect());
            } else if owner == ClassId::OBJECT {
                self.list("From Object", methods.iter().map(|it| it.name).collect());
            } else {
                self.section(&format!("From {}", vm.classes[owner].name), methods);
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
        let chain = vm.classes.chain(class).into_iter();
        let mut rows: Vec<_> = chain
            .flat_map(|owner| manual::handlers(vm, owner))
            .filter(|&(_, message, _)| message == selector.text())
            .map(|handler| handler_row(vm, handler))
            .collect();
        let search = |side| vm.classes.search(side, selector, None);
        if let Some((owner, method)) = search(class).or_else(|| search(vm.classes[class].meta)) {
            // A method of the class side is shown under the class's own name.
            let owner = if vm.classes.inherits(class, owner) {
                owner
            } else {
                class
            };
            let entry = Entry::of(vm, selector, method);
            rows.push(row(vm.classes[owner].name.text(), &entry));
        }
        if rows.is_empty() {
            let message = format!("{} has no method `{selector}`", vm.classes[class].name);
            let known = vm.classes.selectors(class).into_iter().map(Symbol::text);
            return Err(Error::new(Kind::Undefined, message).suggest(selector.text(), known));
        }
        self.table("", rows);
        Ok(())
    }

    /// The commands and methods of that name. Failing those, the ones that another language calls
    /// so, then those that have the word in their help, and last those that have it within a word.
    fn word(&mut self, vm: &Vm, word: &str) -> Result<(), Error> {
        let all = all_entries(vm);
        let sought = word.to_lowercase();
        let text = |entry: &Entry| format!("{} {}", entry.name, entry.help).to_lowercase();
        let has_the_word = |entry: &Entry| {
            text(entry)
                .split(|it: char| !it.is_alphanumeric())
                .any(|it| it == sought)
        };
        let other_way = mistake::foreign_command_help(word);
        let is_meant = |entry: &Entry| {
            let is_named = other_way.is_some_and(|help| {
                help.contains(&format!("`{}`", entry.name))
                    || help.contains(&format!("`{} ", entry.name))
            });
            is_named || mistake::foreign_selectors(word).any(|it| it == entry.name)
        };
        let constant = vm.names.find(Namespace::LIBRARY, Symbol::new(word));
        let constant = constant
            .map(|slot| vm.names[slot].variable)
            .filter(|it| !it.is_placeholder());
        let mut rows = Vec::from_iter(constant.map(|value| {
            (
                format!("${word}"),
                format!("A variable, which is {}.", brief(vm, value)),
            )
        }));
        let is_a_constant = constant.is_some();
        let tests: [&dyn Fn(&Entry) -> bool; 4] = [
            &|entry| entry.name == word,
            &is_meant,
            &has_the_word,
            &|entry| !is_a_constant && other_way.is_none() && text(entry).contains(&sought),
        ];
        let finds = |test: &&dyn Fn(&Entry) -> bool| all.iter().any(|(_, entry)| test(entry));
        if let Some(test) = tests.into_iter().find(finds) {
            let found = all.iter().filter(|(_, entry)| test(entry));
            rows.extend(found.map(|(owner, entry)| row(owner, entry)));
        }
        if let Some(help) = other_way.filter(|_| !finds(&tests[0])) {
            self.fold(String::new(), 0, &format!("There is no `{word}`: {help}."));
        } else if rows.is_empty() {
            let names = all.iter().flat_map(|(owner, entry)| [*owner, entry.name]);
            let message = format!("there is no help on `{word}`");
            return Err(Error::new(Kind::Undefined, message).suggest(word, names));
        }
        self.table("", rows);
        Ok(())
    }
}

/// Whether a command came with Hecl, and a script in this language can do without it.
fn is_hecls(vm: &Vm, name: &str) -> bool {
    const NEEDED: [&str; 14] = [
        "list", "hash", "puts", "exit", "after", "random", "clock", "copy", "alias", "rename",
        "not", "time", "open", "bgerror",
    ];
    const OTHERS: [&str; 6] = ["filter", "search", "sourcehere", "intro", "lset", "linsert"];
    let Some(Method::Native(native)) = vm.names.command(vm.namespace(), Symbol::new(name)) else {
        return OTHERS.contains(&name);
    };
    let tables = Commands::<HereTcl>::SHARED
        .into_iter()
        .chain([super::numbers::NUMBERS]);
    let is_shared = tables
        .flatten()
        .any(|it| it.description.name == native.description.name);
    OTHERS.contains(&name) || is_shared && !NEEDED.contains(&name)
}

fn class_names(vm: &Vm) -> Vec<&'static str> {
    let classes = manual::classes(vm).into_iter();
    classes.map(|class| vm.classes[class].name.text()).collect()
}

/// Every command and method, with the name of its class; that is empty for a command.
fn all_entries(vm: &Vm) -> Vec<(&'static str, Entry)> {
    let commands = manual::commands(vm, vm.namespace());
    let mut all: Vec<_> = commands.into_iter().map(|entry| ("", entry)).collect();
    for class in manual::classes(vm) {
        let mut entries = manual::methods(vm, class);
        let inherits_class_side = vm.classes[class]
            .parent
            .is_some_and(|parent| vm.classes[parent].meta == vm.classes[class].meta);
        if !inherits_class_side {
            entries.extend(manual::class_side(vm, class));
        }
        let name = vm.classes[class].name.text();
        all.extend(entries.into_iter().map(|entry| (name, entry)));
    }
    all
}

/// A usage and its help.
fn row(owner: &str, entry: &Entry) -> (String, String) {
    let usage = format!("{owner} {}", entry.usage());
    (usage.trim_start().to_owned(), entry.help.clone())
}

fn handler_row(vm: &Vm, (state, message, method): (&str, &str, Method)) -> (String, String) {
    let lead = if state.is_empty() {
        String::new()
    } else {
        format!("{state}:")
    };
    // `ignore` and `defer` leave a native in the handler's place.
    if let Some(description) = method.description() {
        let usage = format!("{lead} {} {message}", description.name);
        return (usage.trim_start().to_owned(), String::new());
    }
    if message.is_empty() {
        return row(&lead, &Entry::of(vm, Symbol::new("leaving"), method));
    }
    let entry = Entry::of(vm, Symbol::new(message), method);
    row(&format!("{lead} on"), &entry)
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
    let subject = match word {
        Some(name) => vm
            .names
            .object(vm.namespace(), name)
            .or_else(|| vm.names.object(Namespace::LIBRARY, name)),
        None => operands.first().copied(),
    };
    let class = subject.map(|subject| match subject {
        Value::Class(class) => class,
        _ => vm.class_of(subject),
    });
    match (class, word.map(Symbol::text), operands.get(1)) {
        (Some(class), _, Some(&selector)) => {
            let selector = operand::name(vm, selector)?;
            sheet.selector(vm, class, selector)?
        }
        (Some(class), ..) => sheet.class(vm, class),
        (_, Some(word), Some(_)) => {
            let error = Error::new(Kind::Undefined, format!("there is no class `{word}`"));
            return Err(error.suggest(word, class_names(vm)).into());
        }
        (_, Some("-markdown"), _) => {
            let page = reference(vm, vm.namespace());
            sheet.lines.push(page.trim_end().to_owned());
        }
        (_, Some(word), _) => sheet.word(vm, word)?,
        _ => sheet.overview(vm),
    }
    vm.output.styled(&sheet.lines.join("\n"))?;
    Ok(Value::Nil)
}
