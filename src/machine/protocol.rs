//! What a machine type does with each message in each state.
//!
//! A handler is a method under a selector that no word can name, so inheriting, reopening,
//! replacing and `super` work for handlers as they do for methods.

use super::message::Message;
use crate::heretcl::{Form, Stream, define};
use crate::library::operand;
use crate::object::{ClassId, FunctionId, Handle, Machine, Map, OrderedMap, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Function, Method, Native, Outcome, ProtocolsField, Reserved, Vm};

pub static MACHINE_TYPE: &[Form] = &[
    Form::new(
        "state",
        &["?-history?", "NAME", "BODY"],
        state,
        "Defines a state, or adds to it. The first is the initial one. A state may hold states.",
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
    /// Those two, in a monitor.
    Hear(FunctionId),
    HearMissing(FunctionId),
    Ignore,
    Defer,
    Unhandled,
    NoSuchState,
}

impl Reaction {
    pub fn handler(self) -> Option<FunctionId> {
        match self {
            Reaction::Handle(handler)
            | Reaction::Missing(handler)
            | Reaction::Hear(handler)
            | Reaction::HearMissing(handler) => Some(handler),
            _ => None,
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

/// Where a state is among the others.
#[derive(Clone, Copy, Default)]
pub struct Nesting {
    /// The state that holds it.
    pub outer: Option<Symbol>,
    /// The first state that it holds.
    pub first_inner: Option<Symbol>,
    pub has_history: bool,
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
    states: Map<ClassId, OrderedMap<Symbol, Nesting>>,
    /// Some state holds a state, or has a `leaving`. Until then a `goto` has little to do.
    has_nesting: bool,
    /// The class of every monitor's class.
    monitor_meta: Option<ClassId>,
    /// Whether a type of monitor has a use for a message, in any state.
    audible: Map<(ClassId, Symbol), bool>,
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
        .flat_map(OrderedMap::keys)
    {
        if !states.contains(&state) {
            states.push(state);
        }
    }
    states
}

/// The state that a new machine comes to rest in, unless an `enter` says otherwise.
/// Machines tend to be made many of a type at a time, so the last answer is kept.
#[inline]
pub fn initial_state(vm: &mut Vm, class: ClassId) -> Option<Symbol> {
    if let Some((known, state)) = protocols(vm).last_initial
        && known == class
    {
        return state;
    }
    let mut state = first_state(vm, class);
    while let Some(inner) = state.and_then(|state| nesting(vm, class, state)?.first_inner) {
        state = Some(inner);
    }
    protocols(vm).last_initial = Some((class, state));
    state
}

/// The outermost of the states that a machine starts in.
pub fn first_state(vm: &Vm, class: ClassId) -> Option<Symbol> {
    let named = &vm.extensions.protocols.states;
    let line = std::iter::successors(Some(class), |&class| vm.classes[class].parent);
    line.filter_map(|class| named.get(&class)?.keys().next().copied())
        .last()
}

/// None if the type has no such state.
pub fn nesting(vm: &Vm, class: ClassId, state: Symbol) -> Option<Nesting> {
    let named = &vm.extensions.protocols.states;
    let line = std::iter::successors(Some(class), |&class| vm.classes[class].parent);
    let declared = line.filter_map(|class| named.get(&class)?.get(&state).copied());
    declared.reduce(|heirs, parents| Nesting {
        outer: parents.outer,
        first_inner: parents.first_inner.or(heirs.first_inner),
        has_history: parents.has_history || heirs.has_history,
    })
}

/// The state and then those around it, from the inside outward.
pub fn outward(vm: &Vm, class: ClassId, state: Option<Symbol>) -> Vec<Symbol> {
    std::iter::successors(state, |&state| nesting(vm, class, state)?.outer).collect()
}

#[inline(always)]
pub fn has_nesting(vm: &Vm) -> bool {
    vm.extensions.protocols.has_nesting
}

#[cold]
pub fn no_such_state(vm: &mut Vm, class: ClassId, state: Symbol) -> Error {
    let message = format!("{} has no state `{state}`", vm.classes[class].name);
    let known = states(vm, class).into_iter().map(Symbol::text);
    Error::new(Kind::Undefined, message).suggest(state.text(), known)
}

pub fn is_a_state_of_any_type(vm: &Vm, name: Symbol) -> bool {
    let mut types = vm.extensions.protocols.states.values();
    types.any(|states| states.contains_key(&name))
}

pub(super) fn set_monitor_meta(vm: &mut Vm, meta: ClassId) {
    protocols(vm).monitor_meta = Some(meta);
}

#[inline]
pub fn is_monitor_type(vm: &Vm, class: ClassId) -> bool {
    vm.extensions.protocols.monitor_meta == Some(vm.classes[class].meta)
}

/// Whether a type of monitor could do anything with a message, in any state.
pub(super) fn may_hear(vm: &mut Vm, class: ClassId, message: Symbol) -> bool {
    if let Some(&known) = up_to_date(vm).audible.get(&(class, message)) {
        return known;
    }
    let is_for_it = |&(_, known): &(_, Symbol)| known == message || known == symbol!("missing");
    let found = entries(vm, class).iter().any(is_for_it);
    protocols(vm).audible.insert((class, message), found);
    found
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
    let handled = selectors.filter_map(|&selector| define::handled_by(selector));
    for (state, message) in handled.filter(|(_, message)| !message.is_empty()) {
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

/// Forgets what was found before any handler or state last changed.
fn up_to_date(vm: &mut Vm) -> &mut Protocols {
    let epoch = vm.epoch();
    let known = protocols(vm);
    if known.epoch != epoch {
        known.epoch = epoch;
        known.reactions.clear();
        known.audible.clear();
        known.recent.fill(None);
    }
    known
}

#[inline(never)]
fn recall_reaction(vm: &mut Vm, occasion: Occasion) -> Reaction {
    let remembered = up_to_date(vm).reactions.get(&occasion).copied();
    let found = remembered.unwrap_or_else(|| find_reaction(vm, occasion));
    let known = protocols(vm);
    known.reactions.insert(occasion, found);
    known.recent[occasion.place_among_recent()] = Some((occasion, found));
    found
}

fn find_reaction(vm: &mut Vm, occasion: Occasion) -> Reaction {
    let reaction = machines_reaction(vm, occasion);
    match reaction {
        _ if !is_monitor_type(vm, occasion.class) => reaction,
        Reaction::Handle(handler) => Reaction::Hear(handler),
        Reaction::Missing(handler) => Reaction::HearMissing(handler),
        Reaction::Unhandled => Reaction::Ignore,
        _ => reaction,
    }
}

fn machines_reaction(vm: &mut Vm, occasion: Occasion) -> Reaction {
    let Occasion {
        class,
        state,
        message,
    } = occasion;
    let nesting = match state.map(|state| nesting(vm, class, state)) {
        Some(None) => return Reaction::NoSuchState,
        found => found.flatten().unwrap_or_default(),
    };
    let is_enter = message == symbol!("enter");
    let mut offered: Vec<_> = outward(vm, class, state).into_iter().map(Some).collect();
    if is_enter {
        offered.truncate(1);
    }
    if !is_enter || nesting.first_inner.is_none() {
        offered.push(None);
    }
    let mut entry = |message| {
        let mut places = offered.iter();
        places.find_map(|&state| vm.lookup(class, selector(state, message)))
    };
    let as_reaction = |method, handle: fn(FunctionId) -> Reaction| match method {
        Method::Function(function) => handle(function),
        Method::Native(native) if std::ptr::eq(native, &DEFER) && !is_enter => Reaction::Defer,
        _ => Reaction::Ignore,
    };
    let is_reserved = matches!(message.text(), "missing" | "");
    match entry(message).filter(|_| !is_reserved) {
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
    let has_history = stream.accept(vm, "-history")?;
    let name = stream.name(vm)?;
    vm.only_at_top(|| "define a state".to_owned())?;
    let outer = state_being_defined(vm, class);
    check_name(vm, class, name, outer).map_err(|error| stream.blame_last(error))?;
    let body = if stream.more(vm)? {
        Some(stream.source(vm)?)
    } else {
        None
    };
    let nesting = declare(vm, class, name);
    nesting.outer = outer;
    nesting.has_history |= has_history;
    if let Some(outer) = outer {
        declare(vm, class, outer).first_inner.get_or_insert(name);
        protocols(vm).has_nesting = true;
    }
    let defining = protocols(vm).defining.replace((class, name));
    let result = body.map_or(Ok(()), |body| define::run_class_body(vm, class, &body));
    protocols(vm).defining = defining;
    result.map(|()| head)
}

/// A state may be added to where it was first defined, and its name may be nowhere else.
fn check_name(vm: &Vm, class: ClassId, name: Symbol, outer: Option<Symbol>) -> Result<(), Error> {
    if name.text().is_empty() {
        return Err(Error::new(Kind::Syntax, "a state needs a name"));
    }
    for class in vm.classes.family(class) {
        if let Some(known) = nesting(vm, class, name).filter(|known| known.outer != outer) {
            let place = match known.outer {
                Some(outer) => format!("in the state `{outer}`"),
                None => "outside any other".to_owned(),
            };
            let class = vm.classes[class].name;
            let message = format!("{class} already has a state `{name}`, {place}");
            let help = "`goto` names a state alone, so no two can have one name".to_owned();
            return Err(Error::new(Kind::Syntax, message).help(help));
        }
    }
    Ok(())
}

fn on(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let message = stream.name(vm)?;
    let name = format!("{} on {message}", vm.classes[class].name);
    let function = define::take_handler(vm, stream, Symbol::new(&name))?;
    let state = state_being_defined(vm, class);
    define_handler(vm, class, state, message, function)?;
    Ok(head)
}

pub(super) fn define_leaving(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let class = define::class_being_defined(vm);
    let defining = protocols(vm).defining;
    let Some((class, state)) = defining.filter(|&(its, _)| Some(its) == class) else {
        let message = "`leaving` can be used only in the body of a state";
        return Err(Error::new(Kind::Syntax, message).into());
    };
    let name = format!("{} leaving {state}", vm.classes[class].name);
    let function = define::take_handler(vm, stream, Symbol::new(&name))?;
    stream.end(vm)?;
    if function.definition.signature.names.len() > 1 {
        return Err(Error::new(Kind::Syntax, "`leaving` has no parameters").into());
    }
    protocols(vm).has_nesting = true;
    define_handler(vm, class, Some(state), symbol!(""), function)?;
    Ok(Value::Nil)
}

/// A state's `leaving`, which is kept as its handler for a message with no name.
pub fn leaving(vm: &mut Vm, class: ClassId, state: Symbol) -> Option<FunctionId> {
    handler(vm, class, Some(state), symbol!(""))
}

pub fn declare_state(vm: &mut Vm, class: ClassId, name: Symbol) {
    declare(vm, class, name);
}

fn declare(vm: &mut Vm, class: ClassId, name: Symbol) -> &mut Nesting {
    let known = protocols(vm);
    // No interpreter has this epoch, so the reactions are found anew.
    known.epoch = 0;
    known.last_initial = None;
    known
        .states
        .entry(class)
        .or_default()
        .entry(name)
        .or_default()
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
