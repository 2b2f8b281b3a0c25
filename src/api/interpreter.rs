//! An interpreter for a Rust program to embed.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::commands::{MOST_THREADS, Verb};
use super::install::install;
use super::mailbox::Mailbox;
use super::module::Module;
use super::report::{Options, Report};
use super::value::{Error, Value, from_host, to_host};
use crate::heretcl;
use crate::library::{language, show};
use crate::machine;
use crate::object::{Namespace, Symbol};
use crate::runtime::{self, runtime};
use crate::source::{self, Kind, Source};
use crate::system::Clock;
use crate::vm::{Mode, Outcome, Output, Unwind, Vm};

/// A heap, a library and machines of its own. Any number can exist at once, on any threads.
///
/// ```
/// use heretcl::{Interpreter, Value};
///
/// let mut interpreter = Interpreter::new();
/// interpreter.set("limit", 10)?;
/// interpreter.eval("set evens [1 to $limit filter even]")?;
/// assert_eq!(interpreter.get("evens")?, Value::from(vec![2, 4, 6, 8, 10]));
///
/// let double = interpreter.eval("{|n| $n x 2}")?;
/// assert_eq!(interpreter.send(&double, "call", &[21.into()])?, Value::Integer(42));
/// assert_eq!(interpreter.eval("1 / 0").unwrap_err().kind(), "divide-by-zero");
/// # Ok::<(), heretcl::Error>(())
/// ```
pub struct Interpreter {
    vm: Box<Vm>,
    steps: Option<u64>,
}

/// Sets up an [`Interpreter`].
///
/// ```
/// use heretcl::Interpreter;
///
/// let mut untrusted = Interpreter::builder()
///     .sandbox()
///     .max_steps(1_000_000)
///     .max_memory(16 << 20)
///     .loader(|name| match name {
///         "greet.ht" => Ok("proc greet {who} { \"hello $who\" }".to_owned()),
///         _ => Err(std::io::ErrorKind::NotFound.into()),
///     })
///     .build();
/// assert_eq!(untrusted.eval("[import greet.ht] greet you")?, "hello you".into());
/// assert_eq!(untrusted.eval("File read notes.txt").unwrap_err().kind(), "io");
/// assert_eq!(untrusted.eval("while t {}").unwrap_err().kind(), "limit");
/// # Ok::<(), heretcl::Error>(())
/// ```
pub struct Builder(Interpreter);

/// Stops whatever its interpreter is running, from any thread. That call then fails with the kind
/// `interrupted`.
#[derive(Clone)]
pub struct Interrupter(Arc<AtomicBool>);

impl Interrupter {
    /// Asks the interpreter to stop.
    pub fn interrupt(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Builder {
    /// Refuses files, processes and sockets. `source` and `import` still work through a
    /// [`loader`](Builder::loader).
    pub fn sandbox(mut self) -> Builder {
        self.0.vm.permissions.is_sandboxed = true;
        self
    }

    /// Lets Hedgehog programs use their `unix-` calls, unless it is also a sandbox.
    ///
    /// Allow them only to programs that you would trust as C code in your process. They name
    /// descriptors by number, and so can close yours; `unix-ioctl` can write to any memory.
    pub fn allow_unix_calls(mut self) -> Builder {
        self.0.vm.permissions.raw_calls = true;
        self
    }

    /// Lets each call into the interpreter take about this many jumps and calls, on each thread,
    /// before a `limit` error.
    pub fn max_steps(mut self, steps: u64) -> Builder {
        self.0.steps = Some(steps);
        self
    }

    /// Lets live objects take this many bytes, on all threads together, before a `limit` error.
    pub fn max_memory(mut self, bytes: usize) -> Builder {
        self.0.vm.limits.memory = Some(bytes);
        self
    }

    /// Lets this many messages wait for one machine before their sender gets a `limit` error.
    pub fn max_queue(mut self, messages: u32) -> Builder {
        machine::set_max_queue(&mut self.0.vm, Some(messages));
        self
    }

    /// Runs machines on this many threads.
    pub fn threads(mut self, threads: usize) -> Builder {
        runtime(&mut self.0.vm).threads = threads.min(MOST_THREADS);
        self
    }

    /// Lets timers run out at once.
    pub fn virtual_time(mut self) -> Builder {
        *runtime::clock(&mut self.0.vm) = Clock::Virtual(0);
        self
    }

    /// Sends all that scripts print here, in whole lines, along with the reports of machines that
    /// fail.
    pub fn output(mut self, writer: impl Write + Send + 'static) -> Builder {
        self.0.vm.output = Output::to(writer);
        self
    }

    /// Has `source`, `import` and [`Interpreter::load`] get a script's text from `loader`, and not
    /// from a file.
    pub fn loader(
        mut self,
        loader: impl Fn(&str) -> io::Result<String> + Send + Sync + 'static,
    ) -> Builder {
        language::set_loader(&mut self.0.vm, Arc::new(loader));
        self
    }

    /// The interpreter.
    pub fn build(self) -> Interpreter {
        self.0
    }
}

impl Default for Interpreter {
    fn default() -> Interpreter {
        Interpreter::new()
    }
}

impl Interpreter {
    /// An interpreter that prints to standard output. It may do all that the command can, but for
    /// [Hedgehog's `unix-` calls](Builder::allow_unix_calls).
    pub fn new() -> Interpreter {
        let mut vm = Box::new(Vm::new(heretcl::HOOKS));
        install(&mut vm).expect("the library is part of the program, and the tests load it");
        Interpreter { vm, steps: None }
    }

    /// A way to set one up otherwise.
    pub fn builder() -> Builder {
        Builder(Interpreter::new())
    }

    fn enter<T>(&mut self, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> Result<T, Error> {
        self.vm.limits.steps = self.steps;
        self.vm.heap.fuel = 0;
        self.vm.collect_if_due();
        let result = self.vm.holding(work);
        let flushed = self.vm.output.flush();
        result
            .and_then(|value| flushed.map(|()| value))
            .map_err(Error::of)
    }

    /// Runs HereTcl at top level, and answers the last line's value. Machines rest until `run`.
    pub fn eval(&mut self, script: &str) -> Result<Value, Error> {
        self.enter(|vm| {
            let text =
                Source::new("<eval>", source::with_plain_line_ends(script.to_owned())).whole()?;
            let value = heretcl::run_top_level(vm, &text, Namespace::MAIN)?;
            Ok(to_host(vm, value)?)
        })
    }

    /// Runs a script in the language that its name suggests.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.enter(|vm| {
            let text = language::load_for_host(vm, path.as_ref())?;
            (language::of_file(vm, path.as_ref()).run)(vm, &text)
        })
    }

    /// Runs a script up to its end or its first `run`, as `heretcl check` does.
    pub fn load_model(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.enter(|vm| {
            let text = language::load_for_host(vm, path.as_ref())?;
            let run = language::of_file(vm, path.as_ref()).run;
            match vm.in_mode(Mode::Load, false, |vm| run(vm, &text)) {
                Err(Unwind::Handover | Unwind::Exit(0)) => Ok(()),
                loaded => loaded,
            }
        })
    }

    /// Gives the `param` of this name a word in place of its default, as `-D` does.
    pub fn define(&mut self, name: &str, word: impl ToString) {
        heretcl::param_overrides(&mut self.vm).insert(name.to_owned(), (word.to_string(), false));
    }

    /// Explores every interleaving of the machines, from how they are now, and leaves them so.
    pub fn check(&mut self, options: &Options) -> Result<Report, Error> {
        self.enter(|vm| Report::of(vm, Verb::Check, options))
    }

    /// Tries random schedules likewise.
    pub fn simulate(&mut self, options: &Options) -> Result<Report, Error> {
        self.enter(|vm| Report::of(vm, Verb::Simulate, options))
    }

    /// A top-level variable.
    pub fn get(&mut self, name: &str) -> Result<Value, Error> {
        self.enter(|vm| {
            Ok(vm
                .variable(Symbol::new(name))
                .and_then(|value| to_host(vm, value))?)
        })
    }

    /// Sets a top-level variable.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<(), Error> {
        self.enter(|vm| {
            from_host(vm, &value.into())
                .and_then(|value| Ok(vm.set_variable(Symbol::new(name), value)?))
        })
    }

    /// Calls a command or a proc. The operands are values, and are never read as words.
    pub fn call(&mut self, command: &str, operands: &[Value]) -> Result<Value, Error> {
        self.enter(|vm| {
            let missing =
                || source::Error::new(Kind::Undefined, format!("there is no command `{command}`"));
            let command = vm
                .names
                .command(Namespace::MAIN, Symbol::new(command))
                .ok_or_else(missing)?;
            let operands = operands
                .iter()
                .map(|operand| from_host(vm, operand))
                .collect::<Outcome<Vec<_>>>()?;
            let value = vm.invoke(command, crate::object::Value::Nil, &operands)?;
            Ok(to_host(vm, value)?)
        })
    }

    /// Sends a value a selector.
    pub fn send(
        &mut self,
        receiver: &Value,
        selector: &str,
        operands: &[Value],
    ) -> Result<Value, Error> {
        self.enter(|vm| {
            let words = [receiver]
                .into_iter()
                .chain(operands)
                .map(|word| from_host(vm, word))
                .collect::<Outcome<Vec<_>>>()?;
            let value = vm.send(words[0], Symbol::new(selector), &words[1..])?;
            Ok(to_host(vm, value)?)
        })
    }

    /// What `puts` would print for a value.
    pub fn show(&mut self, value: &Value) -> Result<String, Error> {
        self.enter(|vm| from_host(vm, value).and_then(|value| show(vm, value)))
    }

    /// Adds a module's commands and classes.
    pub fn add(&mut self, module: &Module) -> Result<(), Error> {
        self.enter(|vm| module.install(vm))
    }

    /// Makes a machine called `name` that stands for the host. See [`Mailbox`].
    pub fn mailbox(&mut self, name: &str) -> Result<Mailbox, Error> {
        self.enter(|vm| Mailbox::open(vm, name))
    }

    /// Runs the machines until nothing is left to happen and no [`Mailbox`] is open, or until
    /// `limit` has passed. A machine's failure that nothing covers is reported at once, and makes
    /// this fail when it ends.
    pub fn run(&mut self, limit: Option<Duration>) -> Result<(), Error> {
        self.enter(|vm| {
            runtime::run(
                vm,
                limit.map(|limit| limit.as_micros().try_into().unwrap_or(u64::MAX)),
            )?;
            match runtime(vm).reported_failure().take() {
                Some(error) => Err(error.into()),
                None => Ok(()),
            }
        })
    }

    /// A way to stop this interpreter from another thread.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.vm.limits.interrupt.clone())
    }
}
