//! A search that takes one state at a time, on one thread. It is all of `check --plain` but the
//! steps, and it is where time counts.
//!
//! It searches *classes*: a state with a [`Zone`], which is empty if time does not count.

use super::deed::{Deed, Fresh, Labels, Occurrence};
use super::ledger::{Ledger, Stop, Violation};
use super::liveness::{self, Finding, StateGraph, Transition};
use super::schedule::{self, Passage};
use super::tables::{End, Truth};
use super::zone::{Moment, Source, Zone};
use crate::explore::pending::Awaited;
use crate::explore::trace::Path;
use crate::machine::Window;
use crate::machine::network::{Action, Rules};
use crate::machine::property::Claim;
use crate::object::{Map, OrderedSet};
use crate::vm::Vm;

/// States, which it numbers, and the steps between them, with no regard to time.
pub trait Steps {
    fn labels(&self) -> &Labels;

    fn start(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Start<Reached>, Stop>;

    /// The labels of a state's messages and timers, in any order.
    fn awaited(&mut self, vm: &mut Vm, state: u32) -> Vec<u32>;

    /// Runs the block of the property at `place`, or its `-whenever`.
    fn test(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        block: Block,
    ) -> Result<Truth, Stop>;

    /// Every step, but for the arrivals of what is not due. Of equal messages or timers, it takes
    /// the oldest.
    fn successors(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        is_due: &dyn Fn(u32) -> bool,
    ) -> Result<Vec<Successor>, Stop>;

    /// The renaming of a state that stands for all, in this zone. It renames the events too.
    fn canonical(
        &mut self,
        _vm: &mut Vm,
        _ledger: &mut Ledger,
        state: u32,
        _events: &mut [u32],
        _zone: &Zone,
    ) -> Result<u32, Stop> {
        Ok(state)
    }
}

#[derive(Clone, Copy)]
pub enum Block {
    Own(usize),
    Whenever(usize),
}

pub enum Start<State> {
    /// Each with what the first `enter`s chose.
    States(Vec<(State, Vec<usize>)>),
    /// With these choices.
    Fails(Vec<usize>),
}

#[derive(Clone)]
pub struct Reached {
    pub state: u32,
    pub fresh: Fresh,
}

#[derive(Clone)]
pub struct Successor {
    pub deed: Deed,
    pub end: End,
    /// If it ends well.
    pub reached: Option<Reached>,
}

/// A step from a class, by its place among all those.
#[derive(Clone, Copy)]
pub struct Step {
    from: u32,
    place: u32,
}

/// How a class was first reached.
#[derive(Clone, Copy)]
enum Arrival {
    /// By its place among the starts.
    Start(usize),
    By(Step),
    /// A wider class was found at the same depth, and stands for it.
    Superseded,
}

type Class = (u32, Zone);

/// A step, with the class that it leads to.
struct Timed {
    deed: Deed,
    end: End,
    passage: Passage,
    class: Option<Class>,
    postponed: Box<[u32]>,
}

/// What `eventually` needs to know of a class.
struct Expanded {
    transitions: Vec<Transition<Step>>,
    /// For each property: whether its block holds, and whether its `-whenever` does.
    truths: Vec<(bool, bool)>,
}

struct Search<'a, S> {
    steps: &'a mut S,
    rules: Rules,
    classes: OrderedSet<Class>,
    arrivals: Vec<Arrival>,
    superseded: usize,
    /// The first class that is not at the depth being expanded, or before it.
    deeper: usize,
    starts: Vec<(Class, Passage, Vec<usize>)>,
    /// For each state, its classes that lie within no other. Loops would be lost that way, so
    /// either this is kept or `expanded` is.
    widest: Option<Map<u32, Vec<u32>>>,
    expanded: Option<Vec<Expanded>>,
}

pub fn search(vm: &mut Vm, ledger: &mut Ledger, steps: &mut impl Steps) -> Result<(), Stop> {
    let rules = ledger.report.options.rules;
    let needs_loops = ledger.members.is_none()
        && ledger
            .properties
            .iter()
            .any(|it| it.claim == Claim::Eventually);
    let mut search = Search {
        steps,
        rules,
        classes: OrderedSet::default(),
        arrivals: Vec::new(),
        superseded: 0,
        deeper: 0,
        starts: Vec::new(),
        widest: (rules.timing.is_some() && !needs_loops).then(Map::new),
        expanded: needs_loops.then(Vec::new),
    };
    let result = search.run(vm, ledger);
    ledger.note_states(search.count());
    result
}

impl<S: Steps> Search<'_, S> {
    fn count(&self) -> usize {
        self.classes.len() - self.superseded
    }

    fn run(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
        match self.steps.start(vm, ledger)? {
            Start::States(starts) => self.add_first_classes(vm, ledger, starts)?,
            Start::Fails(choices) => return ledger.fail_at_start(vm, choices),
        }
        for depth in 0.. {
            let level = self.deeper..self.classes.len();
            if level.is_empty() {
                break;
            }
            ledger.report.depth = depth;
            self.deeper = level.end;
            let counted = self.count();
            let mut violation = None;
            let expanded = level.into_iter().try_for_each(|class| {
                let found = self.expand(vm, ledger, class)?.map(|kind| (kind, class));
                violation = violation.into_iter().chain(found).min();
                ledger.poll(vm, self.count(), 0)
            });
            let expanded = expanded.and_then(|()| ledger.check_states(self.count()));
            if let Some((kind, class)) =
                ledger.end_level(violation, expanded, counted..self.count())?
            {
                let path = self.path(vm, ledger, class as u32, &[], kind == Violation::InStep)?;
                return ledger.fail(vm, &path, None);
            }
        }
        ledger.judge_the_rest(vm, |vm, ledger, place| {
            self.counterexample(vm, ledger, place)
        })
    }

    fn add_first_classes(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        starts: Vec<(Reached, Vec<usize>)>,
    ) -> Result<(), Stop> {
        for (reached, choices) in starts {
            let after = self.events(vm, reached.state);
            let sources = sources(&[], &[], &reached.fresh, &after);
            let zone = Zone::default().after(Moment::Now, &self.for_zone(&sources, &after));
            let class = (reached.state, zone);
            let canonical = self.canonical(vm, ledger, class.clone())?;
            self.add(canonical, Arrival::Start(self.starts.len()));
            self.starts.push((
                class,
                Passage {
                    arriving: None,
                    sources,
                },
                choices,
            ));
        }
        Ok(())
    }

    /// The renaming of a class that stands for all.
    fn canonical(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        (state, zone): Class,
    ) -> Result<Class, Stop> {
        if ledger.members.is_none() {
            return Ok((state, zone));
        }
        let mut events = self.events(vm, state);
        let state = self
            .steps
            .canonical(vm, ledger, state, &mut events, &zone)?;
        let mut order: Vec<usize> = (0..events.len()).collect();
        order.sort_by_key(|&event| events[event]);
        Ok((state, zone.reordered(&order)))
    }

    /// Answers its number, or that of a class that stands for it.
    fn add(&mut self, class: Class, arrival: Arrival) -> u32 {
        if let Some(widest) = &mut self.widest {
            let known = widest.entry(class.0).or_default();
            let zone_of = |other: u32| &self.classes[other as usize].1;
            if let Some(&wider) = known.iter().find(|&&it| class.1.is_within(zone_of(it))) {
                return wider;
            }
            for narrower in known.extract_if(.., |&mut it| zone_of(it).is_within(&class.1)) {
                // So the counts do not depend on the order within a level.
                if narrower as usize >= self.deeper {
                    self.arrivals[narrower as usize] = Arrival::Superseded;
                    self.superseded += 1;
                }
            }
            known.push(self.classes.len() as u32);
        }
        let (number, is_new) = self.classes.insert_full(class);
        if is_new {
            self.arrivals.push(arrival);
        }
        number as u32
    }

    /// Judges a class and takes every step from it. Answers the first thing that is wrong.
    fn expand(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        class: usize,
    ) -> Result<Option<Violation>, Stop> {
        if matches!(self.arrivals[class], Arrival::Superseded) {
            return Ok(None);
        }
        let from = class as u32;
        let mut transitions = Vec::new();
        let mut in_step = None;
        for (place, timed) in (0..).zip(self.steps_from(vm, ledger, self.classes[class].clone())?) {
            let next = timed
                .class
                .map(|it| self.canonical(vm, ledger, it))
                .transpose()?;
            let step = Step { from, place };
            let is_left_out = timed.end == End::LeftOut;
            ledger.report.left_out += u64::from(is_left_out);
            ledger.report.transitions += u64::from(!is_left_out);
            in_step = in_step.or((timed.end == End::Failed).then_some(Violation::InStep));
            transitions.push(Transition {
                step,
                owed: timed.deed.owed(),
                to: next.map(|class| self.add(class, Arrival::By(step))),
                is_left_out,
                postponed: timed.postponed,
            });
        }
        let at_rest = transitions.iter().all(|it| it.owed.is_none());
        let mut truths = Vec::new();
        let violation = self.judge(vm, ledger, self.classes[class].0, at_rest, &mut truths)?;
        if let Some(expanded) = &mut self.expanded {
            expanded.push(Expanded {
                transitions,
                truths,
            });
        }
        Ok(violation.or(in_step))
    }

    fn judge(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        at_rest: bool,
        truths: &mut Vec<(bool, bool)>,
    ) -> Result<Option<Violation>, Stop> {
        let mut violations = Vec::new();
        for place in 0..ledger.properties.len() {
            let claim = ledger.properties[place].claim.judged_as();
            let has_whenever = ledger.properties[place].whenever.is_some();
            let mut test = |block| {
                let truth = self.steps.test(vm, ledger, state, block)?;
                violations.extend((truth == Truth::Error).then_some(Violation::InProperty));
                Ok::<_, Stop>(truth == Truth::True)
            };
            let holds = claim == Claim::Finally && !at_rest || test(Block::Own(place))?;
            truths.push((holds, has_whenever && test(Block::Whenever(place))?));
            match claim {
                Claim::Always | Claim::Finally if !holds => {
                    violations.push(Violation::Broken(place))
                }
                Claim::Sometimes if holds => ledger.note_held(place),
                Claim::Finally if at_rest => ledger.note_held(place),
                _ => {}
            }
        }
        Ok(violations.into_iter().min())
    }

    /// The labels of a zone's events. Equal ones are oldest first.
    fn events(&mut self, vm: &mut Vm, state: u32) -> Vec<u32> {
        if self.rules.timing.is_none() {
            return Vec::new();
        }
        let mut labels = self.steps.awaited(vm, state);
        labels.sort_unstable();
        labels
    }

    /// A message that can come twice has no one time. Its zone has its deadline instead, and it may
    /// come this much before that.
    fn slack(&self, label: u32) -> u64 {
        let is_message = matches!(self.steps.labels().get(label), Awaited::Message(_));
        match self.rules.timing {
            Some(timing) if is_message && self.rules.most(Action::Duplicate) > 0 => {
                timing.delay.most - timing.delay.least
            }
            _ => 0,
        }
    }

    fn for_zone(&self, sources: &[Source], labels: &[u32]) -> Vec<Source> {
        let adjust = |(&source, &label): (&Source, &u32)| match source {
            Source::Fresh(window) if self.slack(label) > 0 => {
                Source::Fresh(Window::exactly(window.most))
            }
            _ => source,
        };
        sources.iter().zip(labels).map(adjust).collect()
    }

    /// The steps that time allows from a class, always in the same order.
    fn steps_from(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        (state, zone): Class,
    ) -> Result<Vec<Timed>, Stop> {
        let events = self.events(vm, state);
        let can_be_next = |event: &usize| zone.can_be_next(*event, self.slack(events[*event]));
        let next: Vec<usize> = (0..events.len()).filter(can_be_next).collect();
        let is_timed = self.rules.timing.is_some();
        let is_due = |label| !is_timed || next.iter().any(|&event| events[event] == label);
        let mut steps = Vec::new();
        for successor in self.steps.successors(vm, ledger, state, &is_due)? {
            let subject = successor.deed.subject.filter(|_| is_timed);
            let Some((label, _)) = subject.filter(|_| successor.deed.action.is_an_arrival()) else {
                steps.push(self.pass(vm, &zone, &events, None, successor));
                continue;
            };
            // Of equal messages the oldest can always come first, but equal timers differ in
            // length.
            let tried = if self.steps.labels().get(label).is_carried() {
                usize::MAX
            } else {
                1
            };
            for &event in next.iter().filter(|&&it| events[it] == label).take(tried) {
                let mut successor = successor.clone();
                successor.deed.subject = Some((label, event - place_of(&events, (label, 0))));
                steps.push(self.pass(vm, &zone, &events, Some(event), successor));
            }
        }
        Ok(steps)
    }

    /// Works out the zone after a step.
    fn pass(
        &mut self,
        vm: &mut Vm,
        zone: &Zone,
        events: &[u32],
        arriving: Option<usize>,
        Successor { deed, end, reached }: Successor,
    ) -> Timed {
        let mut passage = Passage {
            arriving,
            sources: Vec::new(),
        };
        let is_postponed = |&&(label, window): &&(u32, Window)| {
            let awaited = self.steps.labels().get(label);
            window.least > 0 && matches!(awaited, Awaited::Timer(..)) && !awaited.is_carried()
        };
        let begun = reached.iter().flat_map(|reached| &reached.fresh);
        let postponed = begun
            .filter(is_postponed)
            .map(|&(label, _)| label)
            .collect();
        let class = reached.map(|Reached { state, fresh }| {
            let used = deed.subject.filter(|_| deed.action != Action::Duplicate);
            let gone = used
                .iter()
                .chain(&deed.lost)
                .map(|&it| place_of(events, it));
            let after = self.events(vm, state);
            passage.sources = sources(events, &gone.collect::<Vec<_>>(), &fresh, &after);
            let moment = match arriving {
                Some(event) => Moment::Of {
                    event,
                    slack: self.slack(events[event]),
                },
                // A fault that begins nothing has the same future whenever it falls.
                None if fresh.is_empty() => Moment::Now,
                None => Moment::Any,
            };
            (
                state,
                zone.after(moment, &self.for_zone(&passage.sources, &after)),
            )
        });
        Timed {
            deed,
            end,
            passage,
            class,
            postponed,
        }
    }

    /// The place of the start from which a class was first reached, and the classes after that.
    fn way_to(&self, mut class: u32) -> (usize, Vec<u32>) {
        let mut later = Vec::new();
        loop {
            match self.arrivals[class as usize] {
                Arrival::Start(start) => {
                    later.reverse();
                    return (start, later);
                }
                Arrival::By(step) => later.push(std::mem::replace(&mut class, step.from)),
                Arrival::Superseded => {
                    unreachable!("internal error: a path has a class that was skipped")
                }
            }
        }
    }

    /// The first step from a class to the one with this number, or to a renaming of that.
    fn step_to(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        from: Class,
        to: u32,
    ) -> Result<Timed, Stop> {
        for timed in self.steps_from(vm, ledger, from)? {
            if let Some(next) = timed.class.clone()
                && self.canonical(vm, ledger, next)? == self.classes[to as usize]
            {
                return Ok(timed);
            }
        }
        Err(ledger.lost_the_way())
    }

    /// A shortest way to a class, and then the steps `beyond` it, and one that fails if `fails`.
    fn path(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        class: u32,
        beyond: &[Step],
        fails: bool,
    ) -> Result<Path, Stop> {
        let (start, later) = self.way_to(class);
        let (mut reached, first, start_choices) = self.starts[start].clone();
        let mut steps = Vec::new();
        for class in later {
            let mut timed = self.step_to(vm, ledger, reached, class)?;
            reached = timed
                .class
                .take()
                .expect("internal error: a step to a class leads nowhere");
            steps.push(timed);
        }
        if fails {
            let failing = self
                .steps_from(vm, ledger, reached)?
                .into_iter()
                .find(|it| it.end == End::Failed);
            steps.push(failing.ok_or_else(|| ledger.lost_the_way())?);
        }
        for step in beyond {
            let from = self.classes[step.from as usize].clone();
            steps.push(
                self.steps_from(vm, ledger, from)?
                    .swap_remove(step.place as usize),
            );
        }
        let mut passages = vec![first];
        let mut moves = Vec::new();
        for timed in steps {
            moves.push(timed.deed.name(vm, self.steps.labels())?);
            passages.push(timed.passage);
        }
        if self.rules.timing.is_some() {
            for (taken, time) in moves
                .iter_mut()
                .zip(&schedule::earliest_times(&passages)?[1..])
            {
                taken.time = Some(ledger.origin.now.saturating_add(*time));
            }
        }
        Ok(Path {
            start_choices,
            moves,
            loop_start: None,
        })
    }

    fn counterexample(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        place: usize,
    ) -> Result<Finding<Path>, Stop> {
        let graph = self
            .expanded
            .as_deref()
            .expect("internal error: the loops were not kept");
        let holds: Vec<bool> = graph.iter().map(|class| class.truths[place].0).collect();
        let is_asked = |class: usize| match ledger.properties[place].whenever {
            Some(_) => graph[class].truths[place].1,
            None => matches!(self.arrivals[class], Arrival::Start(_)),
        };
        let was_asked = (0..holds.len()).any(is_asked);
        let found = liveness::find_lasso(vm, &graph, &holds, is_asked)?;
        ledger.report.properties[place].was_asked |= was_asked;
        found.try_map(|lasso| {
            let mut path = self.path(vm, ledger, lasso.source as u32, &lasso.steps, false)?;
            path.loop_start = lasso.loop_start(path.moves.len());
            Ok(path)
        })
    }
}

impl StateGraph for &[Expanded] {
    type Step = Step;

    fn transitions(&self, class: u32) -> Vec<Transition<Step>> {
        self[class as usize].transitions.clone()
    }
}

fn place_of(events: &[u32], (label, older): Occurrence) -> usize {
    events.partition_point(|&other| other < label) + older
}

/// Where each of the events `after` a step comes from. Whatever ends events of one label ends the
/// older ones, as setting a timer again does. So those that are left are the newest.
fn sources(before: &[u32], gone: &[usize], fresh: &Fresh, after: &[u32]) -> Vec<Source> {
    let mut sources = Vec::with_capacity(after.len());
    for equal in after.chunk_by(|one, other| one == other) {
        let old = (place_of(before, (equal[0], 0))..before.len())
            .take_while(|&it| before[it] == equal[0]);
        let kept = old.filter(|event| !gone.contains(event)).map(Source::Kept);
        let begun = fresh.iter().filter(|(label, _)| *label == equal[0]);
        let start = sources.len();
        sources.extend(kept.chain(begun.map(|&(_, window)| Source::Fresh(window))));
        let surplus = (sources.len() - start).checked_sub(equal.len());
        let surplus = surplus.expect("internal error: a message or a timer has come from nowhere");
        sources.drain(start..start + surplus);
    }
    sources
}
