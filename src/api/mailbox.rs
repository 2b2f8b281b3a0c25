//! The host as a machine.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::module::Closure;
use super::value::{Error, Value, from_host, to_host};
use crate::library::{construct, operand};
use crate::machine::{self, protocol};
use crate::object::{self, ClassId, Symbol, symbol};
use crate::runtime::{WorkerEvent, runtime};
use crate::vm::{BodyKind, ClassKind, Outcome, Vm};

/// A machine whose messages a Rust thread sends and receives. A run goes on as long as one is open.
///
/// ```
/// use heretcl::{Interpreter, Value};
///
/// let mut interpreter = Interpreter::new();
/// interpreter.eval("Machine Doubler { on double {n} { send $sender result [$n x 2] } }")?;
/// interpreter.eval("Doubler doubler")?;
/// let mailbox = interpreter.mailbox("host")?;
/// let asker = std::thread::spawn(move || {
///     mailbox.send("doubler", "double", vec![21.into()]);
///     mailbox.receive(None)
/// });
/// interpreter.run(None)?;
/// let answer = asker.join().unwrap()?;
/// assert_eq!((answer.selector.as_str(), answer.words), ("result", vec![Value::Integer(42)]));
/// # Ok::<(), heretcl::Error>(())
/// ```
pub struct Mailbox {
    name: Symbol,
    events: Sender<WorkerEvent>,
    answers: Receiver<Result<Message, Error>>,
    /// For reporting a message that could not be sent. It does not keep `receive` waiting for an
    /// interpreter that is gone.
    complaints: std::sync::Weak<Sender<Result<Message, Error>>>,
    open: Arc<AtomicUsize>,
}

/// A message that a machine sent to a [`Mailbox`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// The sender's name; none for top level.
    pub sender: Option<String>,
    /// The message's first word.
    pub selector: String,
    /// Its other words.
    pub words: Vec<Value>,
}

/// The handler for every message that a mailbox gets.
fn forwarder(answers: Arc<Sender<Result<Message, Error>>>) -> Closure {
    Closure::new(
        "a mailbox",
        &["sender", "selector", "*words"],
        move |vm, _, operands| {
            let mut words = Vec::new();
            for word in operand::items(vm, operands[2])?.to_vec() {
                words.push(to_host(vm, word)?);
            }
            let selector = operand::name(vm, operands[1])?.to_string();
            let sender = vm.heap.spelling(operands[0]).map(String::from);
            vm.output.flush()?;
            // A mailbox that is closed drops its messages, like any machine that has stopped.
            let _ = answers.send(Ok(Message {
                sender,
                selector,
                words,
            }));
            Ok(object::Value::Nil)
        },
    )
}

impl Mailbox {
    pub(super) fn open(vm: &mut Vm, name: &str) -> Outcome<Mailbox> {
        let name = Symbol::new(name);
        let (sender, answers) = unbounded();
        let sender = Arc::new(sender);
        let complaints = Arc::downgrade(&sender);
        let class = vm.classes.add(
            symbol!("Mailbox"),
            ClassKind::Machine,
            Some(ClassId::MACHINE),
        );
        let handler = forwarder(sender).function(BodyKind::Method);
        protocol::define_handler(vm, class, None, symbol!("missing"), handler)?;
        construct(vm, class, &[object::Value::Symbol(name)])?;
        let inbox = runtime(vm).inbox();
        inbox.hosts.fetch_add(1, Ordering::SeqCst);
        Ok(Mailbox {
            name,
            events: inbox.sender.clone(),
            answers,
            complaints,
            open: inbox.hosts.clone(),
        })
    }

    /// Sends a message to the machine called `to`, now or when the machines next run.
    /// If that fails, `receive` gives the error.
    pub fn send(&self, to: &str, selector: &str, words: Vec<Value>) {
        let to = to.to_owned();
        let selector = Symbol::new(selector);
        let from = self.name;
        let deliver = move |vm: &mut Vm| -> Outcome<()> {
            let words = words
                .iter()
                .map(|word| from_host(vm, word))
                .collect::<Outcome<Vec<_>>>()?;
            let to = vm.heap.string(to);
            machine::send_from_outside(vm, from, to, selector, &words)
        };
        let complaints = self.complaints.clone();
        let task = move |vm: &mut Vm| {
            if let Err(unwind) = vm.holding(deliver)
                && let Some(complaints) = complaints.upgrade()
            {
                let _ = complaints.send(Err(Error::of(unwind)));
            }
            Ok(())
        };
        // If the interpreter is gone, `receive` says so.
        let _ = self.events.send(WorkerEvent::Task(Box::new(task)));
    }

    /// The next message. It fails with the kind `timeout` if none comes within `patience`, and
    /// `closed` if the interpreter is gone.
    pub fn receive(&self, patience: Option<Duration>) -> Result<Message, Error> {
        self.answers
            .recv_timeout(patience.unwrap_or(Duration::MAX))
            .map_err(|reason| match reason.is_timeout() {
                true => Error::new("timeout", "no message came in time"),
                false => Error::new("closed", "the interpreter is gone"),
            })?
    }
}

impl Drop for Mailbox {
    fn drop(&mut self) {
        self.open.fetch_sub(1, Ordering::SeqCst);
        let _ = self.events.send(WorkerEvent::Wake);
    }
}
