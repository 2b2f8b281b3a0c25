//! The search for an order of the calls that explains a history.
//!
//! The monitor in `objects/linearizable.ht` keeps every order, and each call that never returns may
//! double those. This looks for one order, and keeps the others as work that may never be needed.
//!
//! There is a *level* for each return. An order is at a level once it explains all earlier returns.
//! It goes on by taking the returning call, which brings it to the next level, or by first taking
//! another call that is open, or one that never returns. Three things keep the search small:
//!
//! - Of two orders that differ only in which unreturned calls they have used, one that has used
//!   fewer can do all that the other can. So the other is dropped.
//! - The history is read ahead, so an order that gets a wrong answer is dropped at once, unless it
//!   would get further than any other has. That keeps the first unexplained return exact.
//! - Work alternates between the deepest level, which finds an order soon, and the oldest, which
//!   shows soonest that there is none. Old levels are freed, so a long history needs little memory.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use smallvec::SmallVec;

use super::object::{Known, Object};
use super::reader::Place;
use crate::object::{Handle, Machine, Map, OrderedMap};
use crate::vm::{Outcome, Unwind, Vm};

/// How far to read ahead for what becomes of a call.
const MOST_MOMENTS_AHEAD: usize = 200_000;
/// How many of the last calls and returns are kept, for a report.
const MOMENTS_KEPT: usize = 40;
/// Older levels than this are worked off, at this much work for each return, so that they can be freed.
const LEVELS_KEPT: usize = 256;
const WORK_PER_RETURN: u64 = 2000;
/// The deepest level gets this much work for each return before the oldest has its turns.
const HEAD_START: u64 = 200;

pub type Caller = Option<Handle<Machine>>;

pub struct Call {
    number: usize,
    pub caller: Caller,
    pub place: Place,
    /// The selector and the operands.
    pub words: Known,
    /// How many returns came before it.
    level: usize,
    fate: OnceCell<Fate>,
}

enum Fate {
    Returns {
        level: usize,
        value: Known,
        place: Place,
    },
    NeverReturns,
}

impl PartialEq for Call {
    fn eq(&self, other: &Call) -> bool {
        self.number == other.number
    }
}

impl Eq for Call {}

impl Hash for Call {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(self.number);
    }
}

impl Call {
    pub fn returned(&self) -> Option<(&Known, Place)> {
        match self.fate.get()? {
            Fate::Returns { value, place, .. } => Some((value, *place)),
            Fate::NeverReturns => None,
        }
    }

    fn never_returns(&self) -> bool {
        matches!(self.fate.get(), Some(Fate::NeverReturns))
    }
}

pub enum Moment {
    Call(Rc<Call>),
    Return(Rc<Call>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Answer {
    Right,
    Wrong,
    /// The call's return had not been read.
    Unjudged(Known),
}

/// What an order has come to, but for the unreturned calls that it has used.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Position {
    state: Known,
    /// The open calls that it has taken, by their numbers.
    taken: SmallVec<[(Rc<Call>, Answer); 3]>,
}

/// Places in [`Orders::unreturned`], sorted. Calls that are alike have one place, which may repeat.
type Used = SmallVec<[u32; 6]>;

#[derive(Clone)]
struct Order {
    position: Position,
    used: Used,
}

/// Which calls an order is to try next. The likelier come first, and often suffice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Returning,
    Open,
    Unreturned,
}

#[derive(Default)]
struct Level {
    /// None until its return has been read.
    returning: Option<Rc<Call>>,
    open: Vec<Rc<Call>>,
    /// None of the orders of a position has used all that another has.
    met: Map<Position, Vec<Used>>,
    /// By how many unreturned calls, and then how many open ones, each will have taken.
    work: BTreeMap<(usize, usize, u64), (Order, Stage)>,
    bytes: usize,
}

/// Why a history has not been followed to its end.
pub enum Stop {
    /// No order explains the return at this place.
    Unexplained(Place),
    /// Sending the object the call at this place has gone wrong.
    Failed(Place, Unwind),
}

pub struct Orders {
    /// The calls that have not returned, as far as the history has been read.
    latest: Map<Caller, Rc<Call>>,
    count_of_calls: usize,
    count_of_returns: usize,
    /// What has been read, and not yet searched; and the last of what has.
    ahead: VecDeque<Moment>,
    pub recent: VecDeque<Moment>,
    pub calls_searched: usize,
    /// Those of the searched calls that are open.
    open: Vec<Rc<Call>>,
    /// For the words of each call that never returns, the levels at which such a call was made.
    unreturned: OrderedMap<Known, Vec<usize>>,
    levels: VecDeque<Level>,
    first_level: usize,
    /// The levels that have work.
    busy: BTreeSet<usize>,
    /// The deepest level that an order has reached, and that order's state.
    deepest: usize,
    witness: Known,
    work_done: u64,
    /// Until `work_done` comes to this, old levels may be worked off.
    allowance: u64,
    pub bytes: usize,
}

fn includes(more: &[u32], fewer: &[u32]) -> bool {
    let mut more = more.iter();
    more.len() >= fewer.len()
        && fewer
            .iter()
            .all(|it| more.find(|&other| other >= it) == Some(it))
}

impl Orders {
    pub fn new(state: Known) -> Orders {
        let mut orders = Orders {
            latest: Map::new(),
            count_of_calls: 0,
            count_of_returns: 0,
            ahead: VecDeque::new(),
            recent: VecDeque::new(),
            calls_searched: 0,
            open: Vec::new(),
            unreturned: OrderedMap::default(),
            levels: [Level::default()].into(),
            first_level: 0,
            busy: BTreeSet::new(),
            deepest: 0,
            witness: state.clone(),
            work_done: 0,
            allowance: 0,
            bytes: 0,
        };
        let position = Position {
            state,
            taken: SmallVec::new(),
        };
        orders.add(
            0,
            Order {
                position,
                used: Used::new(),
            },
        );
        orders
    }

    pub fn note_call(&mut self, caller: Caller, words: Known, place: Place) {
        let call = Rc::new(Call {
            number: self.count_of_calls,
            caller,
            place,
            words,
            level: self.count_of_returns,
            fate: OnceCell::new(),
        });
        self.count_of_calls += 1;
        if let Some(earlier) = self.latest.insert(caller, call.clone()) {
            self.abandon(&earlier);
        }
        self.ahead.push_back(Moment::Call(call));
    }

    /// Answers whether the caller had a call open.
    pub fn note_return(&mut self, caller: Caller, value: Known, place: Place) -> bool {
        let Some(call) = self.latest.remove(&caller) else {
            return false;
        };
        let level = self.count_of_returns;
        call.fate.get_or_init(|| Fate::Returns {
            level,
            value,
            place,
        });
        self.count_of_returns += 1;
        self.ahead.push_back(Moment::Return(call));
        true
    }

    /// The history has ended, so no open call will return.
    pub fn note_end(&mut self) {
        let mut calls: Vec<_> = self.latest.drain().map(|(_, call)| call).collect();
        calls.sort_by_key(|call| call.number);
        for call in calls {
            self.abandon(&call);
        }
    }

    fn abandon(&mut self, call: &Rc<Call>) {
        call.fate.get_or_init(|| Fate::NeverReturns);
        let levels = self.unreturned.entry(call.words.clone()).or_default();
        levels.insert(levels.partition_point(|&it| it <= call.level), call.level);
    }

    /// Searches as far as it is known what becomes of the calls; or with `is_urgent`, all the way.
    pub fn search(
        &mut self,
        vm: &mut Vm,
        object: &mut Object,
        is_urgent: bool,
    ) -> Result<(), Stop> {
        loop {
            let may_wait = !is_urgent && self.ahead.len() < MOST_MOMENTS_AHEAD;
            let is_unknown =
                |it: &Moment| matches!(it, Moment::Call(it) if it.fate.get().is_none());
            let Some(moment) = self.ahead.pop_front_if(|it| !(may_wait && is_unknown(it))) else {
                return Ok(());
            };
            let (Moment::Call(call) | Moment::Return(call)) = &moment;
            let call = call.clone();
            let is_a_call = matches!(moment, Moment::Call(_));
            if self.recent.len() == MOMENTS_KEPT {
                self.recent.pop_front();
            }
            self.recent.push_back(moment);
            if is_a_call {
                self.calls_searched += 1;
                // This finds a mistake in a call that no order needs.
                let tried = object.apply(vm, &self.witness, &call.words);
                tried.map_err(|unwind| Stop::Failed(call.place, unwind))?;
                self.open.push(call);
                continue;
            }
            let place = call.returned().map_or(call.place, |(_, place)| place);
            match self.explain(vm, object, call) {
                Ok(true) => object.purge_if_due(),
                Ok(false) => return Err(Stop::Unexplained(place)),
                Err(unwind) => return Err(Stop::Failed(place, unwind)),
            }
        }
    }

    fn level(&mut self, number: usize) -> &mut Level {
        &mut self.levels[number - self.first_level]
    }

    /// Works until some order has got past the return of this call. Answers whether one can.
    fn explain(&mut self, vm: &mut Vm, object: &mut Object, call: Rc<Call>) -> Outcome<bool> {
        let last = self.deepest;
        self.open
            .retain(|other| *other != call && !other.never_returns());
        self.level(last).open = self.open.clone();
        self.level(last).returning = Some(call);
        self.levels.push_back(Level::default());
        let began = self.work_done;
        let mut spent_on_oldest = 0;
        while self.deepest == last {
            let is_oldests_turn = 2 * spent_on_oldest + HEAD_START < self.work_done - began;
            let number = if is_oldests_turn {
                self.busy.first()
            } else {
                self.busy.last()
            };
            let Some(&number) = number else {
                return Ok(false);
            };
            let before = self.work_done;
            self.work_at(vm, object, number)?;
            if is_oldests_turn {
                spent_on_oldest += self.work_done - before;
            }
        }
        self.free_old_levels(vm, object)?;
        Ok(true)
    }

    fn free_old_levels(&mut self, vm: &mut Vm, object: &mut Object) -> Outcome<()> {
        self.allowance += WORK_PER_RETURN;
        self.allowance = self.allowance.min(self.work_done + 100 * WORK_PER_RETURN);
        while let Some(&oldest) = self.busy.first() {
            for level in self.levels.drain(..oldest - self.first_level) {
                self.bytes -= level.bytes;
            }
            self.first_level = oldest;
            if self.levels.len() <= LEVELS_KEPT || self.work_done > self.allowance {
                break;
            }
            self.work_at(vm, object, oldest)?;
        }
        Ok(())
    }

    /// Has an order wait at a level, unless one there can do all that it can.
    fn add(&mut self, number: usize, order: Order) {
        let level = &mut self.levels[number - self.first_level];
        let rivals = level.met.entry(order.position.clone()).or_default();
        self.work_done += 1 + rivals.len() as u64 / 8;
        if rivals.iter().any(|used| includes(&order.used, used)) {
            return;
        }
        rivals.retain(|used| !includes(used, &order.used));
        rivals.push(order.used.clone());
        let bytes = 2 * size_of::<(Order, Used)>() + 8 * order.used.len();
        level.bytes += bytes;
        self.bytes += bytes;
        if number > self.deepest {
            self.deepest = number;
            self.witness = order.position.state.clone();
        }
        self.plan(number, order, Stage::Returning);
    }

    fn plan(&mut self, number: usize, order: Order, stage: Stage) {
        let used = order.used.len() + usize::from(stage == Stage::Unreturned);
        let taken = order.position.taken.len() + usize::from(stage == Stage::Open);
        self.work_done += 1;
        let rank = (used, taken, self.work_done);
        self.level(number).work.insert(rank, (order, stage));
        self.busy.insert(number);
    }

    fn work_at(&mut self, vm: &mut Vm, object: &mut Object, number: usize) -> Outcome<()> {
        vm.tick()?;
        vm.check_memory(self.bytes + object.bytes)?;
        self.work_done += 1;
        let level = self.level(number);
        let Some((_, (order, stage))) = level.work.pop_first() else {
            self.busy.remove(&number);
            return Ok(());
        };
        if !level.met[&order.position].contains(&order.used) || self.is_doomed(&order) {
            return Ok(());
        }
        if let Some(order) = self.brought_up_to_date(vm, object, &order)? {
            self.add(number, order);
            return Ok(());
        }
        match stage {
            Stage::Returning => self.try_returning(vm, object, number, order),
            Stage::Open => self.try_open(vm, object, number, order),
            Stage::Unreturned => self.try_unreturned(vm, object, number, &order),
        }
    }

    /// Whether a wrong answer will end it no further on than another order has got.
    fn is_doomed(&self, order: &Order) -> bool {
        order
            .position
            .taken
            .iter()
            .any(|(call, answer)| self.is_fatal(call, answer))
    }

    fn is_fatal(&self, call: &Call, answer: &Answer) -> bool {
        let is_soon =
            matches!(call.fate.get(), Some(Fate::Returns { level, .. }) if *level <= self.deepest);
        *answer == Answer::Wrong && is_soon
    }

    /// The order as it is now known to be, if more has been read of a call that it has taken.
    fn brought_up_to_date(
        &self,
        vm: &mut Vm,
        object: &mut Object,
        order: &Order,
    ) -> Outcome<Option<Order>> {
        for (place, (call, answer)) in order.position.taken.iter().enumerate() {
            if let Answer::Unjudged(answer) = answer
                && call.fate.get().is_some()
            {
                let mut order = order.clone();
                if let Some(kind) = self
                    .unreturned
                    .get_index_of(&call.words)
                    .filter(|_| call.never_returns())
                {
                    order.position.taken.remove(place);
                    order.note_used(kind);
                } else {
                    order.position.taken[place].1 = judge(vm, object, call, answer.clone())?;
                }
                return Ok(Some(order));
            }
        }
        Ok(None)
    }

    fn try_returning(
        &mut self,
        vm: &mut Vm,
        object: &mut Object,
        number: usize,
        mut order: Order,
    ) -> Outcome<()> {
        let call = self.level(number).returning.clone();
        let call = call.expect("internal error: a level is searched before its return is read");
        // Whatever else it might take can wait for a later level.
        if let Some(place) = order.position.taken.iter().position(|it| it.0 == call) {
            if order.position.taken.remove(place).1 == Answer::Right {
                self.add(number + 1, order);
            }
            return Ok(());
        }
        if let Some((state, answer)) = object.apply(vm, &order.position.state, &call.words)?
            && judge(vm, object, &call, answer)? == Answer::Right
        {
            self.add(number + 1, order.in_state(state));
        }
        self.plan(number, order, Stage::Open);
        Ok(())
    }

    fn try_open(
        &mut self,
        vm: &mut Vm,
        object: &mut Object,
        number: usize,
        order: Order,
    ) -> Outcome<()> {
        for place in 0..self.level(number).open.len() {
            let call = self.level(number).open[place].clone();
            let taken = &order.position.taken;
            let Err(place) = taken.binary_search_by_key(&call.number, |it| it.0.number) else {
                continue;
            };
            if !call.never_returns()
                && let Some((state, answer)) =
                    object.apply(vm, &order.position.state, &call.words)?
            {
                let answer = judge(vm, object, &call, answer)?;
                if !self.is_fatal(&call, &answer) {
                    let mut next = order.in_state(state);
                    next.position.taken.insert(place, (call, answer));
                    self.add(number, next);
                }
            }
        }
        self.plan(number, order, Stage::Unreturned);
        Ok(())
    }

    fn try_unreturned(
        &mut self,
        vm: &mut Vm,
        object: &mut Object,
        number: usize,
        order: &Order,
    ) -> Outcome<()> {
        self.work_done += self.unreturned.len() as u64 / 4;
        for kind in 0..self.unreturned.len() {
            let Some((words, levels)) = self.unreturned.get_index(kind) else {
                break;
            };
            let used = order.used.iter().filter(|&&it| it as usize == kind).count();
            if levels.get(used).is_some_and(|&made| made <= number)
                && let Some((state, _)) = object.apply(vm, &order.position.state, words)?
                && state != order.position.state
            {
                let mut next = order.in_state(state);
                next.note_used(kind);
                self.add(number, next);
            }
        }
        Ok(())
    }
}

impl Order {
    fn in_state(&self, state: Known) -> Order {
        let taken = self.position.taken.clone();
        Order {
            position: Position { state, taken },
            used: self.used.clone(),
        }
    }

    fn note_used(&mut self, kind: usize) {
        let place = self.used.partition_point(|&it| (it as usize) < kind);
        self.used.insert(place, kind as u32);
    }
}

fn judge(vm: &mut Vm, object: &mut Object, call: &Call, answer: Known) -> Outcome<Answer> {
    Ok(match call.returned() {
        Some((value, _)) if object.is_equal(vm, &answer, value)? => Answer::Right,
        Some(_) => Answer::Wrong,
        None => Answer::Unjudged(answer),
    })
}
