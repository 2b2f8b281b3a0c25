//! What a machine type does with each message in each state.
//!
//! A handler is a method under a selector that no word can name, so inheriting, reopening,
//! replacing and `super` work for handlers as they do for methods.

use super::message::Message;
use crate::heretcl::{Form, Stream, define};
use crate::library::operand;
use crate::object::{ClassId, FunctionId, Handle, Machine, Map, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{
    BodyKind, Extension, Function, Method, Native, Outcome, ProtocolsField, Reserved, Vm,
};

pub static MACHINE_TYPE: &[Form] = &[
    Form::new(
        "state",
        &["NAME", "BODY"],
        state,
        "Defines a state, or adds to its handlers. The first is the initial one.",
    )
    .quiet(),
    Form::new(
        "on",
        &["MESSAGE", "?PARAMETERS?", "BODY"],
        on,
        "Defines a handler; outside any state, for every state that has none.",
    )
    .quiet(),
    Form::new(
        "ignore",
        &["MESSAGE..."],
        |vm, it, stream| mark(vm, it, stream, &IGNORE),
        "Drops these messages.",
    )
    .quiet(),
    Form::new(
        "defer",
        &["MESSAGE..."],
        |vm, it, stream| mark(vm, it, stream, &DEFER),
        "Keeps these messages until the state changes.",
    )
    .quiet(),
];

static IGNORE: Native = Native::new("ignore", &["WORD..."], |_, _, _| Ok(Value::Nil), "");
static DEFER: Native = Native::new("defer", &["WORD..."], |_, _, _| Ok(Value::Nil), "");

#[derive(Clone, Copy)]
pub enum Reaction {
    Handle(FunctionId),
    /// The handler for `missing`, which also takes the selector.
    Missing(FunctionId),
    Ignore,
    Defer,
    Unhandled,
    NoSuchState,
}

impl Reaction {
    pub fn handler(self) -> Option<FunctionId> {
        if let Reaction::Handle(handler) | Reaction::Missing(handler) = self {
            Some(handler)
        } else {
            None
        }
    }
}

/// An arrow of a state diagram that a guest has declared, since only it can read its handlers.
#[derive(Clone)]
pub struct Transition {
    pub class: ClassId,
    pub from: Symbol,
    pub label: String,
    pub to: Symbol,
}

/// How a guest writes the messages and fields of its machines, which inherit from `class`.
#[derive(Clone, Copy)]
pub struct Notation {
    pub class: ClassId,
    pub message: fn(&mut Vm, &Message) -> Outcome<String>,
    pub fields: fn(&mut Vm, Handle<Machine>) -> Outcome<NamedTexts>,
}

type NamedTexts = Vec<(String, String)>;

pub fn notation(vm: &mut Vm, machine: Handle<Machine>) -> Option<Notation> {
    protocols(vm).notation.filter(|it| {
        vm.classes
            .inherits(vm.heap.machines[machine].class, it.class)
    })
}

/// What a reaction depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Occasion {
    class: ClassId,
    state: Option<Symbol>,
    message: Symbol,
}

const RECENT_REACTIONS: usize = 32;

impl Occasion {
    /// Symbols carry their hashes, so this costs three loads.
    #[inline(always)]
    fn place_among_recent(self) -> usize {
        let state = self.state.map_or(0, Symbol::text_hash);
        let mixed = self.message.text_hash() ^ (state >> 8) ^ self.class.0 as u64;
        mixed as usize % RECENT_REACTIONS
    }
}

#[derive(Clone, Default)]
pub struct Protocols {
    notation: Option<Notation>,
    transitions: Vec<Transition>,
    /// The states that each type itself names, in that order.
    states: Map<ClassId, Vec<Symbol>>,
    /// The state whose body is running.
    defining: Option<(ClassId, Symbol)>,
    last_initial: Option<(ClassId, Option<Symbol>)>,
    reactions: Map<Occasion, Reaction>,
    /// The last few of those, where they can be found without hashing.
    recent: [Option<(Occasion, Reaction)>; RECENT_REACTIONS],
    /// The VM's epoch when `reactions` were found.
    epoch: u64,
}

impl Extension for Protocols {}

impl Reserved for ProtocolsField {
    type For = Protocols;
}

#[inline(always)]
fn protocols(vm: &mut Vm) -> &mut Protocols {
    &mut vm.extensions.protocols
}

pub fn set_notation(vm: &mut Vm, notation: Notation) {
    protocols(vm).notation = Some(notation);
}

pub fn declare_transition(vm: &mut Vm, transition: Transition) {
    protocols(vm).transitions.push(transition);
}

fn selector(state: Option<Symbol>, message: Symbol) -> Symbol {
    Symbol::new(&format!(
        "on\0{}\0{message}",
        state.map_or("", Symbol::text)
    ))
}

/// The states of a type, inherited ones first.
pub fn states(vm: &mut Vm, class: ClassId) -> Vec<Symbol> {
    let chain = vm.classes.chain(class);
    let mut states = Vec::new();
    let named = &protocols(vm).states;
    for &state in chain
        .iter()
        .rev()
        .filter_map(|class| named.get(class))
        .flatten()
    {
        if !states.contains(&state) {
            states.push(state);
        }
    }
    states
}

/// Machines tend to be made many of a type at a time, so the last answer is kept.
#[inline]
pub fn initial_state(vm: &mut Vm, class: ClassId) -> Option<Symbol> {
    if let Some((known, state)) = protocols(vm).last_initial
        && known == class
    {
        return state;
    }
    let state = find_initial_state(vm, class);
    protocols(vm).last_initial = Some((class, state));
    state
}

fn find_initial_state(vm: &Vm, class: ClassId) -> Option<Symbol> {
    let named = &vm.extensions.protocols.states;
    let line = std::iter::successors(Some(class), |&class| vm.classes[class].parent);
    line.filter_map(|class| named.get(&class)?.first().copied())
        .last()
}

/// The messages that a type has a handler, an `ignore` or a `defer` for, each with its state.
/// Inherited ones come first.
pub fn entries(vm: &Vm, class: ClassId) -> Vec<(Option<Symbol>, Symbol)> {
    let selectors = vm
        .classes
        .chain(class)
        .into_iter()
        .rev()
        .flat_map(|class| vm.classes[class].methods.keys());
    let mut entries = Vec::new();
    for (state, message) in selectors.filter_map(|&selector| define::handled_by(selector)) {
        let entry = (
            (!state.is_empty()).then(|| Symbol::new(state)),
            Symbol::new(message),
        );
        if !entries.contains(&entry) {
            entries.push(entry);
        }
    }
    entries
}

#[inline(always)]
pub fn reaction(vm: &mut Vm, class: ClassId, state: Option<Symbol>, message: Symbol) -> Reaction {
    let epoch = vm.epoch();
    let occasion = Occasion {
        class,
        state,
        message,
    };
    let known = protocols(vm);
    match known.recent[occasion.place_among_recent()] {
        Some((recent, reaction)) if recent == occasion && known.epoch == epoch => reaction,
        _ => recall_reaction(vm, occasion),
    }
}

#[inline(never)]
fn recall_reaction(vm: &mut Vm, occasion: Occasion) -> Reaction {
    let epoch = vm.epoch();
    let known = protocols(vm);
    if known.epoch != epoch {
        known.epoch = epoch;
        known.reactions.clear();
        known.recent.fill(None);
    }
    let remembered = known.reactions.get(&occasion).copied();
    let found = remembered.unwrap_or_else(|| find_reaction(vm, occasion));
    let known = protocols(vm);
    known.reactions.insert(occasion, found);
    known.recent[occasion.place_among_recent()] = Some((occasion, found));
    found
}

fn find_reaction(
    vm: &mut Vm,
    Occasion {
        class,
        state,
        message,
    }: Occasion,
) -> Reaction {
    let exists = state.is_none_or(|state| states(vm, class).contains(&state));
    let mut entry = |message| {
        vm.lookup(class, selector(state, message))
            .or_else(|| vm.lookup(class, selector(None, message)))
    };
    let as_reaction = |method, handle: fn(FunctionId) -> Reaction| match method {
        Method::Function(function) => handle(function),
        Method::Native(native) if std::ptr::eq(native, &DEFER) && message != symbol!("enter") => {
            Reaction::Defer
        }
        _ => Reaction::Ignore,
    };
    match entry(message).filter(|_| message != symbol!("missing")) {
        _ if !exists => Reaction::NoSuchState,
        Some(method) => as_reaction(method, Reaction::Handle),
        None if matches!(message.text(), "enter" | "timeout") => Reaction::Ignore,
        None => entry(symbol!("missing")).map_or(Reaction::Unhandled, |method| {
            as_reaction(method, Reaction::Missing)
        }),
    }
}

fn state_being_defined(vm: &mut Vm, class: ClassId) -> Option<Symbol> {
    protocols(vm)
        .defining
        .filter(|&(defining, _)| defining == class)
        .map(|(_, state)| state)
}

fn state(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let name = stream.name(vm)?;
    vm.only_at_top(|| "define a state".to_owned())?;
    if state_being_defined(vm, class).is_some() || name.text().is_empty() {
        return Err(Error::new(
            Kind::Syntax,
            "a state needs a name, and cannot be inside another",
        )
        .into());
    }
    let body = if stream.more(vm)? {
        Some(stream.source(vm)?)
    } else {
        None
    };
    declare_state(vm, class, name);
    let outer = protocols(vm).defining.replace((class, name));
    let result = body.map_or(Ok(()), |body| define::run_class_body(vm, class, &body));
    protocols(vm).defining = outer;
    result.map(|()| head)
}

fn on(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let message = stream.name(vm)?;
    let first = stream.source(vm)?;
    let second = if stream.more(vm)? {
        Some(stream.source(vm)?)
    } else {
        None
    };
    let parameters = if second.is_some() { first.data() } else { &[] };
    let body = second.as_ref().unwrap_or(&first);
    let state = state_being_defined(vm, class);
    let span = stream.taken().unwrap_or_else(|| body.text.clone());
    let name = Symbol::new(&format!("{} on {message}", vm.classes[class].name));
    let definition = define::body(
        name,
        BodyKind::Method,
        parameters,
        &[symbol!("sender")],
        body,
        span,
    )?;
    define_handler(
        vm,
        class,
        state,
        message,
        Function::new(definition, vm.namespace()),
    )?;
    Ok(head)
}

pub fn declare_state(vm: &mut Vm, class: ClassId, name: Symbol) {
    let known = protocols(vm);
    let states = known.states.entry(class).or_default();
    if !states.contains(&name) {
        states.push(name);
        // No interpreter has this epoch, so the reactions are found anew.
        known.epoch = 0;
        known.last_initial = None;
    }
}

/// The function is a method whose first parameter is the sender. For `missing`, the second is
/// the selector.
pub fn define_handler(
    vm: &mut Vm,
    class: ClassId,
    state: Option<Symbol>,
    message: Symbol,
    mut function: Function,
) -> Result<(), Error> {
    function.owner = Some((class, selector(state, message)));
    let function = vm.add_function(function);
    vm.define_method(class, selector(state, message), Method::Function(function))
}

/// The handler that a type has under just this state and message. An `ignore` or a `defer` is none.
pub fn handler(
    vm: &mut Vm,
    class: ClassId,
    state: Option<Symbol>,
    message: Symbol,
) -> Option<FunctionId> {
    if let Method::Function(function) = vm.lookup(class, selector(state, message))? {
        Some(function)
    } else {
        None
    }
}

fn mark(vm: &mut Vm, head: Value, stream: &mut Stream, what: &'static Native) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let state = state_being_defined(vm, class);
    loop {
        let message = stream.name(vm)?;
        vm.define_method(class, selector(state, message), Method::Native(what))?;
        if !stream.more(vm)? {
            return Ok(head);
        }
    }
}

pub fn transitions(vm: &mut Vm) -> Vec<Transition> {
    protocols(vm).transitions.clone()
}
