//! The host as a machine.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::module::Closure;
use super::value::{Error, Value, from_host, to_host};
use crate::library::{construct, operand};
use crate::machine::{Post, actors, population, protocol};
use crate::object::{self, ClassId, Copying, Items, Realm, Symbol, symbol};
use crate::vm::{BodyKind, ClassKind, Outcome, Vm};

/// A machine whose messages a Rust thread sends and receives. A run goes on as long as one is open.
///
/// ```
/// use heretcl::{Interpreter, Value};
///
/// let mut interpreter = Interpreter::new();
/// interpreter.eval("Machine Doubler { on double {n} { send $sender result [$n x 2] } }; Doubler doubler")?;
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
    posts: Sender<Post>,
    answers: Receiver<Result<Message, Error>>,
    /// For reporting a message that could not be sent. It does not keep `receive` waiting for an interpreter that is gone.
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

impl Mailbox {
    pub(super) fn open(vm: &mut Vm, name: &str) -> Outcome<Mailbox> {
        let ((sender, answers), name) = (unbounded(), Symbol::new(name));
        let (sender, class) = (
            Arc::new(sender),
            vm.classes.add(
                symbol!("Mailbox"),
                ClassKind::Machine,
                Some(ClassId::MACHINE),
            ),
        );
        let complaints = Arc::downgrade(&sender);
        let forward = Closure::new(
            "a mailbox",
            &["sender", "selector", "*words"],
            move |vm, _, operands| {
                let words = operand::items(vm, operands[2])?
                    .to_vec()
                    .into_iter()
                    .map(|word| to_host(vm, word))
                    .collect::<Result<_, _>>()?;
                let selector = operand::name(vm, operands[1])?.to_string();
                vm.output.flush()?;
                // A mailbox that is closed drops its messages, like any machine that has stopped.
                let _ = sender.send(Ok(Message {
                    sender: vm.heap.spelling(operands[0]).map(String::from),
                    selector,
                    words,
                }));
                Ok(object::Value::Nil)
            },
        );
        protocol::define_handler(
            vm,
            class,
            None,
            symbol!("missing"),
            forward.function(BodyKind::Method),
        )?;
        construct(vm, class, &[object::Value::Symbol(name)])?;
        let mail = actors(vm).world.mail();
        mail.hosts.fetch_add(1, Ordering::SeqCst);
        Ok(Mailbox {
            name,
            posts: mail.sender.clone(),
            answers,
            complaints,
            open: mail.hosts.clone(),
        })
    }

    /// Sends a message to the machine called `to`, now or when the machines next run. If that fails, `receive` gives the error.
    pub fn send(&self, to: &str, selector: &str, words: Vec<Value>) {
        let (to, selector, name, complaints) = (
            to.to_owned(),
            Symbol::new(selector),
            self.name,
            self.complaints.clone(),
        );
        let deliver = move |vm: &mut Vm| -> Outcome<()> {
            let mut copies = Items::new();
            for word in &words {
                let word = from_host(vm, word)?;
                let copy = vm.heap.copy(word, Copying::Message, Realm::Machine)?;
                copies.push(vm.hold(copy));
            }
            let (address, from) = (
                vm.heap.string(to),
                population::find(vm, object::Value::Symbol(name))?,
            );
            if let Some(to) = population::find(vm, address)? {
                crate::machine::admit(vm, to)?;
                actors(vm).world.post(object::Message {
                    to,
                    from,
                    selector,
                    words: copies,
                });
            }
            Ok(())
        };
        let errand = move |vm: &mut Vm| {
            if let (Err(unwind), Some(complaints)) = (vm.holding(deliver), complaints.upgrade()) {
                let _ = complaints.send(Err(Error::of(unwind)));
            }
            Ok(())
        };
        // If the interpreter is gone, `receive` says so.
        let _ = self.posts.send(Post::Errand(Box::new(errand)));
    }

    /// The next message. It fails with the kind `timeout` if none comes within `patience`, and `closed` if the interpreter is gone.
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
        let _ = self.posts.send(Post::Wake);
    }
}
