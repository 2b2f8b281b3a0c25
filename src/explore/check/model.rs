//! Fills the gaps in the tables, by putting a state into the VM and running the real step or property there.

use super::super::moment::pin;
use super::super::report::Coverage;
use super::super::stage::{self, Taken};
use super::super::trace::{Twin, name};
use super::super::{Action, MessageText, Moment, Move, Network, Options, Timers, bounded};
use super::rows::Layout;
use super::store::Store;
use super::tables::{
    ALIVE, CENSUS, Edge, End, FIRST_FIELD, FIRST_SEAT, Gap, NONE, Node, Pair, Question, STATE,
    Seat, Tables, Truth, Upshot, WHOLE, Way,
};
use crate::machine::{Actors, Event, Frozen, Letter, actors, population, property};
use crate::object::{Handle, Life, Look, Machine, Map, Name, OrderedMap, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Parcel, Unwind, Vm};

/// How many ways one step's choices may turn out.
const CHOICES_LIMIT: usize = 1 << 20;

/// A row of numbers, and the choices that lead to it.
pub type FirstState = (Vec<u32>, Vec<usize>);

/// Things numbered in the order that they were met, each with the depth of the search at that time.
pub type Numbered<T> = OrderedMap<T, usize>;

fn number<T: std::hash::Hash + Eq>(known: &mut Numbered<T>, thing: T, depth: usize) -> (u32, bool) {
    let entry = known.entry(thing);
    let found = (
        entry.index() as u32,
        matches!(entry, indexmap::map::Entry::Vacant(_)),
    );
    entry.or_insert(depth);
    found
}

fn nth<T>(known: &Numbered<T>, number: u32) -> &T {
    known
        .get_index(number as usize)
        .map(|(thing, _)| thing)
        .expect("only numbers that were given out are looked up")
}

/// What the numbers of one seat stand for.
#[derive(Default)]
pub struct Meanings {
    pub locals: Numbered<Option<Frozen>>,
    /// For each aspect, its values.
    pub aspects: Vec<Numbered<Parcel>>,
    /// Letters in a fixed order: by sender and then age, or where order does not count, by number.
    pub inboxes: Numbered<Vec<u32>>,
    trees: Map<(u32, Action, u32), u32>,
    /// The local state that the VM's record has now, if that is known.
    loaded: Option<u32>,
}

#[derive(Default)]
pub struct Model {
    pub tables: Tables,
    pub store: Store,
    pub seats: OrderedMap<Handle<Machine>, Meanings>,
    pub letters: Numbered<Letter>,
    /// The seats that have a machine.
    pub censuses: Numbered<Vec<u32>>,
    timers: Numbered<Option<Symbol>>,
    /// The block of each property's tree. Those trees come first.
    tests: Vec<Value>,
    pub coverage: Coverage,
    pub depth: usize,
    /// Rises whenever rows change their shape.
    pub layouts: usize,
    /// Why a machine ended is no part of its state, unless someone can come to hear it.
    pub keeps_reasons: bool,
    pub needs_reasons: bool,
    /// Handlers name machines, so any word's meaning may depend on the census.
    names_vary: bool,
    /// How many machines there were at the start.
    founders: usize,
    loaded_census: Option<u32>,
    outgrown: bool,
}

impl Model {
    pub fn new(options: &Options, tests: Vec<Value>, keeps_reasons: bool) -> Model {
        let mut model = Model {
            keeps_reasons,
            outgrown: true,
            ..Model::default()
        };
        model.tables.options = options.clone();
        tests.iter().for_each(|_| _ = model.tables.forest.plant());
        model.tests = tests;
        model
    }

    /// The states after every first `enter`, or the choices that fail.
    pub fn first_states(
        &mut self,
        vm: &mut Vm,
        origin: &Moment,
    ) -> Outcome<Result<Vec<FirstState>, Vec<usize>>> {
        origin
            .machines
            .iter()
            .for_each(|&(machine, _)| _ = self.seat_of(machine));
        self.founders = self.seats.len();
        let (mut states, mut script) = (Vec::new(), Some(Vec::new()));
        while let Some(choices) = script {
            origin.restore(vm)?;
            let taken = stage::start(vm, &choices, false)?;
            self.digest(vm, &taken);
            if taken.error.is_some() {
                return Ok(Err(taken.choices()));
            } else if !actors(vm).step.halted {
                let letters = self.take_sends(vm);
                let census = self.census(vm);
                let mut row = vec![0; FIRST_SEAT + self.seats.len()];
                row[CENSUS] = census;
                for seat in nth(&self.censuses, census).clone() {
                    let local = self.freeze(vm, seat);
                    row[FIRST_SEAT + seat as usize] = self.node(seat, local, NONE);
                }
                for (seat, letter) in letters {
                    row[FIRST_SEAT + seat as usize] =
                        self.with_letter(seat, row[FIRST_SEAT + seat as usize], letter);
                }
                states.push((row, taken.choices()));
            }
            script = next_script(&taken, states.len())?;
        }
        self.seats
            .values_mut()
            .for_each(|meanings| meanings.loaded = None);
        self.fit();
        Ok(Ok(states))
    }

    pub fn fill(&mut self, vm: &mut Vm, state: usize, gap: Gap) -> Outcome<()> {
        match gap {
            Gap::Ways { seat, node } => self.find_ways(seat, node),
            Gap::Node { seat, local, inbox } => _ = self.node(seat, local, inbox),
            Gap::WithLetter { seat, node, letter } => _ = self.with_letter(seat, node, letter),
            Gap::Step { seat, way } => self.run_step(vm, state, seat, way)?,
            Gap::Test(tree) => {
                self.load(vm, state)?;
                vm.looks = Some(OrderedMap::default());
                let truth = match bounded(vm, |vm| property::holds(vm, self.tests[tree as usize])) {
                    Err(Unwind::Error(_)) => Ok(Truth::Error),
                    result => result.map(|holds| if holds { Truth::True } else { Truth::False }),
                };
                let looks = vm.looks.take().unwrap_or_default();
                self.remember(state, tree, looks.into_keys(), truth? as u32);
            }
        }
        self.fit();
        Ok(())
    }

    /// Gives the rows a new shape, if some column has outgrown the old one.
    fn fit(&mut self) {
        if std::mem::take(&mut self.outgrown) {
            let rounds = if self.tables.options.timers == Timers::Rounds {
                self.seats.len() as u32
            } else {
                0
            };
            let greatest = self
                .tables
                .options
                .faults()
                .into_iter()
                .chain([self.censuses.len().max(1) as u32 - 1, rounds]);
            let layout = Layout::new(
                &greatest
                    .chain(self.tables.seats.iter().map(|seat| seat.nodes.len() as u32))
                    .collect::<Vec<_>>(),
            );
            self.store.repack(&self.tables.layout, &layout);
            (self.tables.layout, self.layouts) = (layout, self.layouts + 1);
        }
    }

    fn seat_of(&mut self, machine: Handle<Machine>) -> u32 {
        if let Some(seat) = self.seats.get_index_of(&machine) {
            return seat as u32;
        }
        let mut meanings = Meanings::default();
        meanings.locals.insert(None, 0);
        meanings.inboxes.insert(Vec::new(), 0);
        self.seats.insert(machine, meanings);
        self.tables.seats.push(Seat {
            locals: vec![(false, Box::default())],
            due: vec![false],
            ..Seat::default()
        });
        self.node(self.seats.len() as u32 - 1, NONE, NONE);
        self.seats.len() as u32 - 1
    }

    pub fn machine(&self, seat: u32) -> Handle<Machine> {
        self.seats
            .get_index(seat as usize)
            .map(|(&machine, _)| machine)
            .expect("only seats that exist are asked for")
    }

    /// A machine that is not alive has no inbox.
    fn node(&mut self, seat: u32, local: u32, inbox: u32) -> u32 {
        let tables = &mut self.tables.seats[seat as usize];
        let kept = if tables.locals[local as usize].0 {
            inbox
        } else {
            NONE
        };
        let node = *tables
            .node_of
            .entry(Pair::of(local, kept))
            .or_insert_with(|| {
                tables.nodes.push(Node {
                    local,
                    inbox: kept,
                    ways: None,
                });
                tables.nodes.len() as u32 - 1
            });
        tables.node_of.insert(Pair::of(local, inbox), node);
        self.outgrown |= !self.tables.layout.holds(FIRST_SEAT + seat as usize, node);
        node
    }

    fn with_letter(&mut self, seat: u32, node: u32, letter: u32) -> u32 {
        let Node { local, inbox, .. } = self.tables.seats[seat as usize].nodes[node as usize];
        let mut letters = nth(&self.seats[seat as usize].inboxes, inbox).clone();
        letters.insert(
            letters.partition_point(|&other| self.channel(other) <= self.channel(letter)),
            letter,
        );
        let inbox = number(&mut self.seats[seat as usize].inboxes, letters, self.depth).0;
        let after = self.node(seat, local, inbox);
        self.tables.seats[seat as usize]
            .with_letter
            .insert(Pair::of(node, letter), after);
        after
    }

    /// Of the letters in an inbox that agree in this, only the first can arrive.
    fn channel(&self, letter: u32) -> Option<usize> {
        match self.tables.options.network {
            Network::Fifo => self.seats.get_index_of(&nth(&self.letters, letter).from?),
            Network::Unordered => Some(letter as usize),
        }
    }

    fn find_ways(&mut self, seat: u32, node: u32) {
        let Node { local, inbox, .. } = self.tables.seats[seat as usize].nodes[node as usize];
        let letters = nth(&self.seats[seat as usize].inboxes, inbox).clone();
        let mut ways = Vec::new();
        for place in (0..letters.len())
            .filter(|&place| {
                place == 0 || self.channel(letters[place - 1]) != self.channel(letters[place])
            })
            .collect::<Vec<_>>()
        {
            let others = [&letters[..place], &letters[place + 1..]].concat();
            ways.push((
                Action::Deliver,
                letters[place],
                number(&mut self.seats[seat as usize].inboxes, others, self.depth).0,
            ));
        }
        if let Some(frozen) = nth(&self.seats[seat as usize].locals, local)
            .as_ref()
            .filter(|frozen| frozen.is_alive())
        {
            ways.extend(
                frozen
                    .timers
                    .iter()
                    .map(|&name| (Action::Timer, number(&mut self.timers, name, 0).0, inbox)),
            );
            ways.extend(
                [
                    (Action::Crash, self.tables.options.crash),
                    (Action::Reboot, self.tables.options.reboot),
                ]
                .into_iter()
                .filter(|it| it.1 > 0)
                .map(|it| (it.0, 0, inbox)),
            );
        }
        let (trees, forest) = (
            &mut self.seats[seat as usize].trees,
            &mut self.tables.forest,
        );
        let way = |(action, what, inbox)| Way {
            action,
            what,
            inbox,
            tree: *trees
                .entry((local, action, what))
                .or_insert_with(|| forest.plant()),
        };
        self.tables.seats[seat as usize].nodes[node as usize].ways =
            Some(ways.into_iter().map(way).collect());
    }

    /// The number of what the VM's record for this seat holds now.
    fn freeze(&mut self, vm: &mut Vm, seat: u32) -> u32 {
        let machine = self.machine(seat);
        if population::is_forgotten(&vm.heap.machines[machine]) {
            return NONE;
        }
        let mut frozen = Frozen::of(vm, machine);
        if matches!(frozen.life, Life::Down(_)) && !self.keeps_reasons {
            frozen.life = Life::Down(symbol!("stopped"));
        }
        if frozen.restarts_left == 0 && self.tables.options.reboot == 0 || !frozen.is_alive() {
            frozen.constructed = None;
        }
        let (meanings, alive, state) = (
            &mut self.seats[seat as usize],
            frozen.is_alive(),
            frozen.state.map(Value::Symbol).into(),
        );
        let is_due = frozen.timers.contains(&Some(symbol!("timeout")));
        let (local, is_new) = number(&mut meanings.locals, Some(frozen), self.depth);
        if is_new {
            self.tables.seats[seat as usize].due.push(is_due);
            nth(&meanings.locals, local)
                .iter()
                .flat_map(Frozen::parcels)
                .for_each(|parcel| pin(vm, parcel));
            let values: Vec<Value> = [state, alive.into()]
                .into_iter()
                .chain(vm.heap.machines[machine].fields.iter().copied())
                .collect();
            meanings
                .aspects
                .resize_with(meanings.aspects.len().max(values.len()), Numbered::default);
            let answers = values
                .iter()
                .zip(&mut meanings.aspects)
                .map(|(&value, known)| 1 + number(known, Parcel::pack(vm, &[value]), self.depth).0);
            self.tables.seats[seat as usize]
                .locals
                .push((alive, answers.collect()));
        }
        local
    }

    /// The order of making is no part of a state, so machines that handlers made are listed by name.
    fn census(&mut self, vm: &mut Vm) -> u32 {
        let machines: Vec<_> = vm
            .extensions
            .get::<Actors>()
            .population
            .machines(&vm.heap)
            .collect();
        let mut seats: Vec<u32> = machines
            .into_iter()
            .map(|machine| self.seat_of(machine))
            .collect();
        seats.sort_by_cached_key(|&seat| {
            let name = if (seat as usize) < self.founders {
                String::new()
            } else {
                name(vm, self.machine(seat))
            };
            ((seat as usize).min(self.founders), name.len(), name)
        });
        let census = number(&mut self.censuses, seats, self.depth).0;
        self.outgrown |= !self.tables.layout.holds(CENSUS, census);
        census
    }

    /// Empties the VM's queue into seats and letters.
    fn take_sends(&mut self, vm: &mut Vm) -> Vec<(u32, u32)> {
        let events = std::mem::take(&mut actors(vm).world.queue);
        actors(vm).world.clear();
        let letter = |event| {
            let Event::Deliver(message) = event else {
                return None;
            };
            message.from.map(|from| self.seat_of(from));
            let (letter, is_new) = number(&mut self.letters, Letter::of(vm, &message), self.depth);
            if is_new {
                pin(vm, &nth(&self.letters, letter).words);
            }
            Some((self.seat_of(message.to), letter))
        };
        events.into_iter().filter_map(letter).collect()
    }

    fn digest(&mut self, vm: &Vm, taken: &Taken) {
        self.coverage.add(&taken.probe);
        self.needs_reasons |= taken.probe.asked_why && !self.keeps_reasons;
        if !self.names_vary
            && taken
                .probe
                .born
                .iter()
                .any(|&child| matches!(vm.heap.machines[child].name, Name::Given(_)))
        {
            self.names_vary = true;
            self.tables.forest.forget();
        }
    }

    /// Puts a state's machines into the VM, where they differ from what is there.
    fn load(&mut self, vm: &mut Vm, state: usize) -> Outcome<()> {
        vm.tick()?;
        let row = self.store.row(state);
        let census = self.tables.layout.get(row, CENSUS);
        if self.loaded_census.replace(census) != Some(census) {
            population::restore(
                vm,
                &nth(&self.censuses, census)
                    .iter()
                    .map(|&seat| self.machine(seat))
                    .collect::<Vec<_>>(),
            );
        }
        for (seat, (&machine, meanings)) in self.seats.iter_mut().enumerate() {
            let local = if self.tables.layout.holds(FIRST_SEAT + seat, 0) {
                self.tables.node(row, seat).local
            } else {
                NONE
            };
            match nth(&meanings.locals, local) {
                _ if meanings.loaded.replace(local) == Some(local) => {}
                Some(frozen) => frozen.thaw(vm, machine)?,
                None => population::forget(vm, machine),
            }
        }
        Ok(())
    }

    fn run_step(&mut self, vm: &mut Vm, state: usize, seat: u32, way: Way) -> Outcome<()> {
        let (machine, mut upshots, mut looks, mut script) = (
            self.machine(seat),
            Vec::new(),
            OrderedMap::default(),
            Some(Vec::new()),
        );
        while let Some(choices) = script {
            self.load(vm, state)?;
            let mut event = match way.action {
                Action::Crash => Some(Event::Crash(machine)),
                Action::Reboot => Some(Event::Reboot(machine)),
                Action::Timer => vm.heap.machines[machine]
                    .armed()
                    .find(|(name, _)| name == nth(&self.timers, way.what))
                    .map(|it| Event::Timer(machine, it.1)),
                _ => Some(Event::Deliver(nth(&self.letters, way.what).thaw(vm)?)),
            };
            (vm.looks, actors(vm).step.halted) = (Some(OrderedMap::default()), false);
            let taken = stage::probed(vm, &choices, false, |_| event.take());
            let (mut looked, taken) = (vm.looks.take().unwrap_or_default(), taken?);
            looked.retain(|look, ()| {
                look.machine().is_none_or(|other| {
                    other != machine
                        && (matches!(look, Look::Alive(_)) || !taken.probe.born.contains(&other))
                })
            });
            self.digest(vm, &taken);
            upshots.push(self.upshot(vm, seat, &taken, &mut looked));
            looks.extend(looked);
            script = next_script(&taken, upshots.len())?.filter(|_| taken.error.is_none());
        }
        looks
            .keys()
            .filter_map(|look| look.machine())
            .for_each(|machine| _ = self.seat_of(machine));
        self.fit();
        self.tables.upshots.push(upshots.into());
        self.remember(
            state,
            way.tree,
            looks.into_keys(),
            self.tables.upshots.len() as u32 - 1,
        );
        Ok(())
    }

    fn upshot(
        &mut self,
        vm: &mut Vm,
        seat: u32,
        taken: &Taken,
        looked: &mut OrderedMap<Look, ()>,
    ) -> Upshot {
        let (local, sends) = (self.freeze(vm, seat), self.take_sends(vm).into());
        let watched = looked.keys().filter_map(|look| {
            if let Look::Whole(machine) = look {
                Some((*machine, false))
            } else {
                None
            }
        });
        let mut other = |(machine, is_new)| {
            let seat = self.seat_of(machine);
            self.seats[seat as usize].loaded = None;
            (seat, self.freeze(vm, seat), is_new)
        };
        let others = watched
            .chain(taken.probe.born.iter().map(|&child| (child, true)))
            .map(&mut other)
            .collect();
        self.seats[seat as usize].loaded = None;
        let census = (local == NONE || !taken.probe.born.is_empty()).then(|| self.census(vm));
        if census.is_some() {
            looked.insert(Look::Census, ());
            self.loaded_census = None;
            self.seats
                .values_mut()
                .for_each(|meanings| meanings.loaded = None);
        }
        let end = if taken.error.is_some() {
            End::Failed
        } else if actors(vm).step.halted {
            End::Halted
        } else {
            End::Well
        };
        Upshot {
            local,
            others,
            sends,
            census,
            end,
            choices: taken.choices().into(),
        }
    }

    fn remember(&mut self, state: usize, tree: u32, looks: impl Iterator<Item = Look>, leaf: u32) {
        let question = |look: Look| {
            let aspect = match look {
                Look::Census => {
                    return Some(Question {
                        column: CENSUS as u32,
                        aspect: WHOLE,
                    });
                }
                Look::Field(_, index) => FIRST_FIELD + index as u32,
                Look::State(_) => STATE,
                Look::Alive(_) => ALIVE,
                Look::Whole(_) => WHOLE,
            };
            // A machine with no seat was forgotten before the search began, and never changes.
            Some(Question {
                column: (FIRST_SEAT + self.seats.get_index_of(&look.machine()?)?) as u32,
                aspect,
            })
        };
        let questions = self
            .names_vary
            .then_some(Look::Census)
            .into_iter()
            .chain(looks)
            .filter_map(question);
        let asked: Vec<_> = questions
            .map(|question| {
                (
                    question,
                    self.tables.answer(self.store.row(state), question),
                )
            })
            .collect();
        self.tables.forest.add(tree, &asked, leaf);
    }

    /// An edge, named so that the real machines can take it.
    pub fn name_edge(&self, vm: &mut Vm, edge: Edge) -> Outcome<Move> {
        let machine = self.machine(edge.seat);
        let note = match edge.action {
            Action::Crash | Action::Reboot => MessageText::signal(vm, machine, None),
            Action::Timer => MessageText::timer(vm, machine, *nth(&self.timers, edge.what)),
            _ => nth(&self.letters, edge.what)
                .thaw(vm)
                .map_err(Unwind::from)
                .and_then(|message| MessageText::of(vm, &message))?,
        };
        Ok(Move {
            action: edge.action,
            message: note,
            choices: edge
                .upshot
                .map_or(Vec::new(), |upshot| upshot.choices.to_vec()),
            twin: match edge.action {
                Action::Deliver | Action::Lose | Action::Duplicate => {
                    Twin::of(nth(&self.letters, edge.what))
                }
                _ => Twin::OLDEST,
            },
        })
    }
}

/// The choices that come after those just taken, counting as an odometer does.
fn next_script(taken: &Taken, so_far: usize) -> Result<Option<Vec<usize>>, Error> {
    if so_far > CHOICES_LIMIT {
        return Err(Error::new(
            Kind::Limit,
            "the choices of one step can turn out in more than a million ways",
        ));
    }
    let choices = &taken.probe.choices;
    let last = choices
        .iter()
        .rposition(|&(place, count)| place + 1 < count);
    Ok(last.map(|last| {
        choices[..last]
            .iter()
            .map(|&(place, _)| place)
            .chain([choices[last].0 + 1])
            .collect()
    }))
}
