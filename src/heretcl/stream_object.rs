//! The live Stream that a `...name` parameter gets. It is how scripts add syntax.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Stream;
use super::stream::Token;
use super::word::{Line, WordKind};
use crate::library::{operand, show};
use crate::object::{ClassId, Context, Foreign, Marker, Object, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

static STREAM: &[Native] = &[
    Native::new(
        "more",
        &[],
        |vm, it, _| borrow(vm, it, |vm, stream| Ok(stream.more(vm)?.into())),
        "Whether any word is left.",
    ),
    Native::new(
        "peek",
        &[],
        |vm, it, _| borrow(vm, it, peek),
        "The next word's text, or nil.",
    ),
    Native::new(
        "next",
        &[],
        |vm, it, _| borrow(vm, it, |vm, stream| stream.next(vm)),
        "Takes the next word as an operand.",
    ),
    Native::new(
        "skip",
        &[],
        skip,
        "Drops the next word unsubstituted, and answers the Stream.",
    ),
    Native::new(
        "push",
        &["VALUE"],
        push,
        "Adds VALUE at the front, and answers the Stream.",
    ),
];

pub fn install(vm: &mut Vm) {
    vm.define_natives(ClassId::STREAM, STREAM);
}

/// How far a Stream has been read.
struct Progress {
    position: usize,
    pushed: Vec<Value>,
}

struct Lent {
    line: Option<Arc<Line>>,
    /// Where the line is written, which is where its words are substituted.
    context: Context,
    selector: Symbol,
    /// None once the method has ended, or while a word is being substituted.
    state: Mutex<Option<Progress>>,
}

impl Lent {
    fn state(&self) -> MutexGuard<'_, Option<Progress>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Foreign for Lent {
    fn class(&self) -> ClassId {
        ClassId::STREAM
    }

    fn mark(&self, marker: &mut Marker) {
        marker.scope(self.context.scope);
        if let Some(progress) = &*self.state() {
            marker.values(&progress.pushed);
        }
    }
}

/// Gives `method` the stream as an object, and takes back what it leaves.
pub fn lend(
    vm: &mut Vm,
    stream: &mut Stream,
    method: impl FnOnce(&mut Vm, Value) -> Outcome<Value>,
) -> Outcome<Value> {
    let state = Mutex::new(Some(Progress {
        position: stream.position,
        pushed: std::mem::take(&mut stream.pushed),
    }));
    let lent = Arc::new(Lent {
        line: stream.line.cloned(),
        context: vm.context(),
        selector: stream.taker.name,
        state,
    });
    let object = vm.heap.object(Object::Foreign(lent.clone()));
    vm.hold(object);
    let result = method(vm, object);
    if let Some(Progress { position, pushed }) = lent.state().take() {
        stream.position = position;
        for value in pushed {
            stream.push(vm, value);
        }
    }
    result
}

fn borrow(
    vm: &mut Vm,
    object: Value,
    work: impl FnOnce(&mut Vm, &mut Stream) -> Outcome<Value>,
) -> Outcome<Value> {
    let lent = vm
        .heap
        .as_foreign::<Lent>(object)
        .ok_or_else(|| operand::wanted(vm, "a Stream", object))?;
    let Some(Progress { position, pushed }) = lent.state().take() else {
        let message = "a Stream can be used only while the method that got it is running";
        return Err(Error::new(Kind::Type, message).into());
    };
    let mut stream = Stream::new(lent.line.as_ref(), position, false);
    stream.taker.name = lent.selector;
    stream.pushed = pushed;
    // No pushed value is collected here: script code runs only when none waits, or all are held.
    let result = vm.holding(|vm| vm.in_context(lent.context, |vm| work(vm, &mut stream)));
    *lent.state() = Some(Progress {
        position: stream.position,
        pushed: stream.pushed,
    });
    result
}

fn peek(vm: &mut Vm, stream: &mut Stream) -> Outcome<Value> {
    Ok(match stream.peek(vm)? {
        None => Value::Nil,
        Some(Token::Value(text)) if vm.heap.text(text).is_some() => text,
        Some(Token::Value(value)) => {
            for &waiting in &stream.pushed {
                vm.hold(waiting);
            }
            let text = show(vm, value)?;
            vm.heap.string(text)
        }
        Some(Token::Word(word)) => match &word.kind {
            WordKind::Bare(text) => Value::word(*text),
            WordKind::Text(text) => vm.heap.string(&**text),
            WordKind::Braced(braced) => vm.heap.string(braced.text.text()),
            _ => vm.heap.string(word.span.text()),
        },
    })
}

fn skip(vm: &mut Vm, object: Value, _: &[Value]) -> Outcome<Value> {
    borrow(vm, object, |vm, stream| {
        stream.skip(vm)?;
        Ok(object)
    })
}

fn push(vm: &mut Vm, object: Value, operands: &[Value]) -> Outcome<Value> {
    borrow(vm, object, |vm, stream| {
        vm.heap.charge(size_of::<Value>());
        stream.push(vm, operands[0]);
        Ok(object)
    })
}
