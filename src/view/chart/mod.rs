//! State diagrams: the states of a machine type, and the arrows that the text of its handlers shows.

mod layout;
mod notation;
mod svg;

pub use notation::{dot, mermaid};
pub use svg::{STYLE, drawing, svg};

use super::text::escape_controls;
use crate::heretcl::assist::{Flow, flow, is_readable};
use crate::machine::protocol::{self, Reaction};
use crate::object::{ClassId, OrderedMap, Symbol, symbol};
use crate::vm::{ClassKind, Vm};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    Start,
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
    /// Each with the lines in its box, for the messages that leave the state as it is. The start comes first.
    pub nodes: OrderedMap<Node, Vec<String>>,
    pub arrows: Vec<Arrow>,
}

impl Node {
    pub fn title(self) -> String {
        match self {
            Node::State(Some(name)) => escape_controls(name.text()),
            Node::State(None) => "(no states)".to_owned(),
            Node::Unknown => "?".to_owned(),
            Node::Start => "start".to_owned(),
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
    /// Of each machine type, in order of definition. A type that was replaced by another of its name is left out.
    pub fn all(vm: &mut Vm) -> Vec<Chart> {
        let types = vm
            .classes
            .ids()
            .filter(|&it| it != ClassId::MACHINE && vm.classes[it].kind == ClassKind::Machine);
        let latest: OrderedMap<Symbol, ClassId> =
            types.map(|class| (vm.classes[class].name, class)).collect();
        latest
            .into_values()
            .filter_map(|class| Chart::of(vm, class))
            .collect()
    }

    /// None for the type that a guest's machines inherit their workings from.
    fn of(vm: &mut Vm, class: ClassId) -> Option<Chart> {
        let mut chart = Chart {
            name: vm.classes[class].name.to_string(),
            nodes: OrderedMap::default(),
            arrows: Vec::new(),
        };
        let (named, initial) = (
            protocol::states(vm, class),
            protocol::initial_state(vm, class),
        );
        let states: Vec<_> = if named.is_empty() {
            vec![None]
        } else {
            named.iter().copied().map(Some).collect()
        };
        chart.place(Node::Start);
        states
            .iter()
            .for_each(|&state| _ = chart.place(Node::State(state)));
        chart.connect(Node::Start, Node::State(initial), None, false);

        let mut declared = protocol::transitions(vm);
        declared.retain(|arrow| vm.classes.inherits(class, arrow.class));
        for arrow in &declared {
            let label = Some(escape_controls(&arrow.label)).filter(|label| !label.is_empty());
            chart.connect(
                Node::State(Some(arrow.from)),
                Node::State(Some(arrow.to)),
                label,
                false,
            );
        }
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
        let timers: Vec<_> = responses
            .iter()
            .flatten()
            .flat_map(|response| &response.flow.timers)
            .collect();
        for (&state, responses) in states.iter().zip(&responses) {
            let waits: Vec<&String> = responses
                .iter()
                .flat_map(|response| &response.flow.waits)
                .collect();
            for response in responses {
                chart.add(
                    Node::State(state),
                    response,
                    label(response.message, &waits, &timers),
                    &named,
                );
            }
        }
        Some(chart)
    }

    fn add(
        &mut self,
        from: Node,
        Response {
            message,
            word,
            flow,
        }: &Response,
        label: String,
        states: &[Symbol],
    ) {
        let among = |is_mentioned: &dyn Fn(&Symbol) -> bool| {
            let found: Vec<Node> = states
                .iter()
                .filter(|it| is_mentioned(it))
                .map(|&it| Node::State(Some(it)))
                .collect();
            (!found.is_empty()).then_some(found)
        };
        let mut targets: Vec<(Node, bool)> = flow
            .gotos
            .iter()
            .map(|&state| (Node::State(Some(state)), false))
            .collect();
        for words in &flow.computed {
            let guessed = among(&|state| words.contains(state))
                .or_else(|| among(&|it| flow.mentioned.contains(it)));
            targets.extend(
                guessed
                    .unwrap_or(vec![Node::Unknown])
                    .into_iter()
                    .map(|node| (node, true)),
            );
        }
        targets.extend(flow.stops.then_some((Node::Stopped, false)));
        if targets.is_empty() && *message != symbol!("enter") {
            self.nodes[&from].push(format!("{word} {label}"));
        }
        for (to, is_guess) in targets {
            if matches!(to, Node::State(Some(state)) if !states.contains(&state)) {
                self.nodes.insert(to, vec!["is not defined".to_owned()]);
            }
            self.connect(from, to, Some(label.clone()), is_guess);
        }
    }

    fn place(&mut self, node: Node) -> usize {
        self.nodes
            .get_index_of(&node)
            .unwrap_or_else(|| self.nodes.insert_full(node, Vec::new()).0)
    }

    /// All the messages between two states share one arrow.
    fn connect(&mut self, from: Node, to: Node, label: Option<String>, is_guess: bool) {
        let (from, to) = (self.place(from), self.place(to));
        match self
            .arrows
            .iter_mut()
            .find(|arrow| (arrow.from, arrow.to, arrow.is_guess) == (from, to, is_guess))
        {
            Some(arrow) => arrow
                .labels
                .extend(label.filter(|label| !arrow.labels.contains(label))),
            None => self.arrows.push(Arrow {
                from,
                to,
                labels: label.into_iter().collect(),
                is_guess,
            }),
        }
    }
}

/// The state's own entries, and those from outside any state that it does not replace.
fn responses(
    vm: &mut Vm,
    class: ClassId,
    state: Option<Symbol>,
    entries: &[(Option<Symbol>, Symbol)],
) -> Vec<Response> {
    let own = entries.iter().filter(|entry| entry.0 == state);
    let shared = entries
        .iter()
        .filter(|&&(its, message)| its.is_none() && !entries.contains(&(state, message)));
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
    let set = timers
        .iter()
        .filter(|(name, _)| *name == message)
        .map(|(_, time)| time);
    let all = set.chain(
        waits
            .iter()
            .copied()
            .filter(|_| message == symbol!("timeout")),
    );
    let times: Vec<&str> = all
        .map(|time| (time.as_str(), ()))
        .collect::<OrderedMap<_, _>>()
        .into_keys()
        .collect();
    escape_controls(&if times.is_empty() {
        message.to_string()
    } else {
        format!("{message} ({} ms)", times.join(" or "))
    })
}
