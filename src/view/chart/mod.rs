//! State diagrams: the states of a machine type, and the arrows that its handlers' text shows.

mod crossing;
#[cfg(feature = "pictures")]
mod layout;
#[cfg(feature = "pictures")]
mod levels;
mod notation;
#[cfg(feature = "pictures")]
mod svg;

pub use notation::{dot, mermaid};
#[cfg(feature = "pictures")]
pub use svg::{STYLE, drawing, svg};

use super::text::escape_controls;
use crate::heretcl::assist::{Flow, flow, is_readable};
use crate::machine::defined_types;
use crate::machine::protocol::{self, Nesting, Reaction};
use crate::object::{ClassId, Map, OrderedMap, OrderedSet, Symbol, symbol};
use crate::vm::Vm;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// Of the machine, or within this state.
    Start(Option<Symbol>),
    /// None for the one box of a type that has no states.
    State(Option<Symbol>),
    /// Where a `goto` leads whose state cannot be told from the text.
    Unknown,
    Stopped,
}

pub struct Arrow {
    /// Places among the chart's nodes.
    pub from: usize,
    pub to: usize,
    pub labels: Vec<String>,
    /// The `goto` works its state out, and this is one that it mentions.
    pub is_guess: bool,
}

pub struct Chart {
    pub name: String,
    /// The start comes first.
    /// Each has the lines in its box, for the messages that leave the state as it is.
    pub nodes: OrderedMap<Node, Vec<String>>,
    pub arrows: Vec<Arrow>,
    pub nestings: Map<Symbol, Nesting>,
    /// What the arrows stand for: a state, a message, and where that leads.
    pub transitions: OrderedSet<(Node, Symbol, Node)>,
}

impl Node {
    pub fn title(self) -> String {
        match self {
            Node::State(Some(name)) => escape_controls(name.text()),
            Node::State(None) => "(no states)".to_owned(),
            Node::Unknown => "?".to_owned(),
            Node::Start(_) => "start".to_owned(),
            Node::Stopped => "stopped".to_owned(),
        }
    }
}

/// What a state does with a message.
struct Response {
    message: Symbol,
    word: &'static str,
    flow: Flow,
}

impl Chart {
    /// Of each machine type, in order of definition. Of two with one name, only the later counts.
    pub fn all(vm: &mut Vm) -> Vec<Chart> {
        let types = defined_types(vm).into_iter();
        let latest: OrderedMap<Symbol, ClassId> =
            types.map(|class| (vm.classes[class].name, class)).collect();
        latest
            .into_values()
            .filter_map(|class| Chart::of(vm, class))
            .collect()
    }

    /// None for the type that a guest's machines inherit their workings from.
    pub fn of(vm: &mut Vm, class: ClassId) -> Option<Chart> {
        let mut chart = Chart {
            name: vm.classes[class].name.to_string(),
            nodes: OrderedMap::default(),
            arrows: Vec::new(),
            nestings: Map::new(),
            transitions: OrderedSet::default(),
        };
        let named = protocol::states(vm, class);
        let initial = protocol::first_state(vm, class);
        let states: Vec<_> = if named.is_empty() {
            vec![None]
        } else {
            named.iter().copied().map(Some).collect()
        };
        chart.place(Node::Start(None));
        for &state in &states {
            chart.place(Node::State(state));
        }
        chart.connect(Node::Start(None), Node::State(initial), None, false);
        for &state in &named {
            chart.add_nesting(
                state,
                protocol::nesting(vm, class, state).unwrap_or_default(),
            );
        }

        chart.add_declared(vm, class);
        let entries = protocol::entries(vm, class);
        let handlers: Vec<_> = entries
            .iter()
            .filter_map(|&(state, it)| protocol::handler(vm, class, state, it))
            .collect();
        if !handlers.into_iter().all(|handler| is_readable(vm, handler)) {
            return (!named.is_empty()).then_some(chart);
        }
        let responses: Vec<_> = states
            .iter()
            .map(|&state| responses(vm, class, state, &entries))
            .collect();
        chart.add_responses(&states, &responses, &named);
        Some(chart)
    }

    fn add_nesting(&mut self, state: Symbol, nesting: Nesting) {
        self.nestings.insert(state, nesting);
        if let Some(first) = nesting.first_inner {
            let label = nesting.has_history.then(|| "or history".to_owned());
            self.connect(
                Node::Start(Some(state)),
                Node::State(Some(first)),
                label,
                false,
            );
        }
    }

    /// The state whose box a node is in.
    pub fn outer(&self, node: Node) -> Option<Symbol> {
        match node {
            Node::Start(outer) => outer,
            Node::State(state) => self.nestings.get(&state?)?.outer,
            Node::Unknown | Node::Stopped => None,
        }
    }

    /// The node's name, if it is a state that holds states.
    pub fn holder(&self, node: Node) -> Option<Symbol> {
        let Node::State(Some(state)) = node else {
            return None;
        };
        self.nestings.get(&state)?.first_inner.map(|_| state)
    }

    pub fn node(&self, place: usize) -> Node {
        *self
            .nodes
            .get_index(place)
            .expect("internal error: an arrow has no node")
            .0
    }

    pub fn place_of(&self, node: Node) -> usize {
        self.nodes
            .get_index_of(&node)
            .expect("internal error: a state is not in its chart")
    }

    /// The places of the nodes right within a state, or outside any.
    pub fn within(&self, outer: Option<Symbol>) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(move |&place| self.outer(self.node(place)) == outer)
    }

    /// The arrows that the type declares outright, as a guest's does.
    fn add_declared(&mut self, vm: &mut Vm, class: ClassId) {
        for arrow in protocol::transitions(vm) {
            if vm.classes.inherits(class, arrow.class) {
                let from = Node::State(Some(arrow.from));
                let to = Node::State(Some(arrow.to));
                let label = (!arrow.label.is_empty()).then(|| escape_controls(&arrow.label));
                self.connect(from, to, label, false);
                self.transitions
                    .insert((from, Symbol::new(&arrow.label), to));
            }
        }
    }

    /// `responses` has those of each of the `states`.
    fn add_responses(
        &mut self,
        states: &[Option<Symbol>],
        responses: &[Vec<Response>],
        named: &[Symbol],
    ) {
        // A timer may fire in any state, but a `wait` times out only in its own, or one within
        // that.
        let timers: Vec<_> = responses
            .iter()
            .flatten()
            .flat_map(|response| &response.flow.timers)
            .collect();
        for (&state, own) in states.iter().zip(responses) {
            let around: Vec<_> =
                std::iter::successors(Some(state), |&it| self.outer(Node::State(it)).map(Some))
                    .collect();
            let waits: Vec<&String> = states
                .iter()
                .zip(responses)
                .filter(|(other, _)| around.contains(other))
                .flat_map(|(_, responses)| responses)
                .flat_map(|response| &response.flow.waits)
                .collect();
            for response in own {
                let label = label(response.message, &waits, &timers);
                self.add(Node::State(state), response, label, named);
            }
        }
    }

    fn add(&mut self, from: Node, response: &Response, label: String, states: &[Symbol]) {
        let flow = &response.flow;
        // Each with whether it is only a guess.
        let mut targets: Vec<(Node, bool)> = Vec::new();
        for &state in &flow.gotos {
            targets.push((Node::State(Some(state)), false));
        }
        for words in &flow.computed {
            for node in guess_targets(words, flow, states) {
                targets.push((node, true));
            }
        }
        if flow.stops {
            targets.push((Node::Stopped, false));
        }
        if targets.is_empty() && response.message != symbol!("enter") {
            self.nodes[&from].push(format!("{} {label}", response.word));
        }
        for (to, is_guess) in targets {
            if matches!(to, Node::State(Some(state)) if !states.contains(&state)) {
                self.nodes.insert(to, vec!["is not defined".to_owned()]);
            }
            self.connect(from, to, Some(label.clone()), is_guess);
            self.transitions.insert((from, response.message, to));
        }
    }

    /// The node's place, which it is given if it is new.
    fn place(&mut self, node: Node) -> usize {
        let entry = self.nodes.entry(node);
        let place = entry.index();
        entry.or_default();
        place
    }

    /// All the messages between two states share one arrow.
    fn connect(&mut self, from: Node, to: Node, label: Option<String>, is_guess: bool) {
        let from = self.place(from);
        let to = self.place(to);
        let is_same = |it: &&mut Arrow| it.from == from && it.to == to && it.is_guess == is_guess;
        let Some(arrow) = self.arrows.iter_mut().find(is_same) else {
            let labels = Vec::from_iter(label);
            self.arrows.push(Arrow {
                from,
                to,
                labels,
                is_guess,
            });
            return;
        };
        if let Some(label) = label
            && !arrow.labels.contains(&label)
        {
            arrow.labels.push(label);
        }
    }
}

/// Where a `goto` may lead that works its state out of `words`: to the states among those words,
/// or else to any that the handler mentions.
fn guess_targets(words: &[Symbol], flow: &Flow, states: &[Symbol]) -> Vec<Node> {
    let mut found: Vec<&Symbol> = states.iter().filter(|it| words.contains(it)).collect();
    if found.is_empty() {
        found.extend(states.iter().filter(|&it| flow.mentioned.contains(it)));
    }
    if found.is_empty() {
        return vec![Node::Unknown];
    }
    found.into_iter().map(|&it| Node::State(Some(it))).collect()
}

/// The messages that a state has handlers for, as its box and its arrows show them.
pub fn handled_messages(vm: &mut Vm, class: ClassId, state: Option<Symbol>) -> Vec<Symbol> {
    let entries = protocol::entries(vm, class);
    let responses = responses(vm, class, state, &entries).into_iter();
    responses
        .filter(|it| it.word == "on")
        .map(|it| it.message)
        .collect()
}

/// The state's own entries, and those from outside any state that it does not replace.
/// Those are shown on the outermost states, but for `enter`, which serves the innermost.
fn responses(
    vm: &mut Vm,
    class: ClassId,
    state: Option<Symbol>,
    entries: &[(Option<Symbol>, Symbol)],
) -> Vec<Response> {
    let own = entries.iter().filter(|entry| entry.0 == state);
    let nesting = state
        .and_then(|state| protocol::nesting(vm, class, state))
        .unwrap_or_default();
    let serves = |message| match message == symbol!("enter") {
        true => nesting.first_inner.is_none(),
        false => nesting.outer.is_none(),
    };
    let shared = entries.iter().filter(|&&(its, message)| {
        its.is_none() && serves(message) && !entries.contains(&(state, message))
    });
    let respond = |&(_, message): &(Option<Symbol>, Symbol)| {
        let reaction = protocol::reaction(vm, class, state, message);
        let flow = reaction
            .handler()
            .map(|handler| flow(vm, class, handler))
            .unwrap_or_default();
        let word = match reaction {
            Reaction::Ignore => "ignore",
            Reaction::Defer => "defer",
            _ => "on",
        };
        Response {
            message,
            word,
            flow,
        }
    };
    own.chain(shared).map(respond).collect()
}

/// The message, with its time if it is a timeout or a timer.
fn label(message: Symbol, waits: &[&String], timers: &[&(Symbol, String)]) -> String {
    // A map without values keeps each time once, in order.
    let mut times: OrderedMap<&str, ()> = OrderedMap::default();
    for (name, time) in timers {
        if *name == message {
            times.insert(time, ());
        }
    }
    if message == symbol!("timeout") {
        for time in waits {
            times.insert(time, ());
        }
    }
    if times.is_empty() {
        return escape_controls(message.text());
    }
    let times: Vec<&str> = times.into_keys().collect();
    escape_controls(&format!("{message} ({} ms)", times.join(" or ")))
}
