//! Checking and simulating, as a Rust program asks for them.

use std::fmt;
use std::path::Path;

use super::commands::{Request, Verb, carry_out, prepare};
use crate::explore;
use crate::object::Symbol;
use crate::source::write_whole;
use crate::view::sequence::Canvas;
use crate::view::{json, pictures, text};
use crate::vm::{Outcome, Unwind, Vm};

/// The options of a check or a simulation. They have the names and the values of the command
/// line's, and override what the script assumes.
///
/// ```
/// use heretcl::{Interpreter, Options, Verdict};
///
/// let mut interpreter = Interpreter::new();
/// interpreter.eval(
///     "Machine Till { field paid 0; on pay { incr paid } }
///      Till till
///      send till pay
///      always once { till paid <= 1 }",
/// )?;
/// assert_eq!(interpreter.check(&Options::new())?.verdict(), Verdict::Pass);
///
/// let report = interpreter.check(&Options::new().with("duplicate", 1))?;
/// assert_eq!(report.verdict(), Verdict::Fail);
/// assert_eq!(report.failed_property(), Some("once"));
/// assert_eq!(report.trace()[1], "till gets `pay` from top level");
/// # Ok::<(), heretcl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options(Vec<(String, String)>);

impl Options {
    /// None is set.
    pub fn new() -> Options {
        Options::default()
    }

    /// Sets one, such as `("crash", 1)`, `("cut", true)` or `("delay", "5..100")`. A wrong name or
    /// value is an error of the check or the simulation.
    pub fn with(mut self, name: &str, value: impl ToString) -> Options {
        let word = match value.to_string().as_str() {
            "true" => "t".to_owned(),
            "false" => "nil".to_owned(),
            word => word.to_owned(),
        };
        self.0.push((name.trim_start_matches('-').to_owned(), word));
        self
    }
}

/// How a check or a simulation has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Nothing failed. Of a simulation, that is no proof.
    Pass,
    /// A property is broken, or a handler has an error.
    Fail,
    /// A limit cut the search short. This is no pass.
    Incomplete,
}

/// What a check or a simulation has found. It prints as the command would print it.
#[derive(Clone)]
#[must_use = "a check that fails is no `Err`: look at the verdict"]
pub struct Report(explore::Report);

impl Report {
    pub(super) fn of(vm: &mut Vm, verb: Verb, given: &Options) -> Outcome<Report> {
        let mut request = Request::default();
        for (name, word) in &given.0 {
            verb.check_option(Symbol::new(name))?;
            request.set(Symbol::new(name), word)?;
        }
        request.check_files(vm)?;
        let options = prepare(vm, &mut request)?;
        let report = carry_out(vm, verb, &request, &options)?;
        if report.interrupted {
            return Err(Unwind::Interrupt);
        }
        if let Some(path) = &request.html {
            write_whole(Path::new(path), &pictures::page(vm, "", &report)?)?;
        }
        Ok(Report(report))
    }

    /// Whether it has passed.
    pub fn verdict(&self) -> Verdict {
        match self.0.verdict() {
            explore::Verdict::Pass => Verdict::Pass,
            explore::Verdict::Fail => Verdict::Fail,
            explore::Verdict::Incomplete => Verdict::Incomplete,
        }
    }

    /// How many states were found.
    pub fn states(&self) -> u64 {
        self.0.states
    }

    /// How many steps were taken.
    pub fn transitions(&self) -> u64 {
        self.0.transitions
    }

    /// The name of the property that is broken, or the kind of a handler's error.
    pub fn failed_property(&self) -> Option<&str> {
        self.0.failure.as_ref().map(|failure| failure.name.as_str())
    }

    /// Each step that leads to the failure, in words.
    pub fn trace(&self) -> Vec<String> {
        let steps = self.0.trace().into_iter().flat_map(|trace| &trace.steps);
        steps.map(|step| step.taken.to_string()).collect()
    }

    /// All of it, as the object that `--json` prints.
    pub fn to_json(&self) -> String {
        json::report(&self.0).to_string()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        anstream::adapter::strip_str(&text::report(&self.0, Canvas::PLAIN)).fmt(out)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{}: {}",
            self.0.verdict().word(),
            text::headline(&self.0)
        )
    }
}
