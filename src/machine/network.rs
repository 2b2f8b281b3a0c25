//! Which steps are possible. The stepper, the checker's tables and the plain search all ask here.
//!
//! Each of them lists the *candidates* of a state in its own form: the messages that
//! [`Rules::arrivals`] lets through, the armed timers, and the living machines.
//! [`Possible::allows`] then says which [`Action`]s may happen to each, and [`Progress::after`]
//! what that uses up.

use std::hash::Hash;

use rand_pcg::rand_core::Rng;
use smallvec::SmallVec;

use super::choosing::below;
use super::time::Timing;
use crate::object::{Set, Symbol, symbol};
use crate::source::{Error, Kind};

/// How many ways one fault may turn out.
pub const MOST_WAYS: usize = 1 << 16;
const FEW_CHANNELS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Action {
    Deliver,
    Timer,
    Lose,
    /// The message arrives, and also stays in flight.
    Duplicate,
    Crash,
    Reboot,
    Partition,
    /// The network is made whole. Like a fault, it never has to happen.
    Heal,
}

impl Action {
    /// Those whose number is limited.
    pub const FAULTS: [Action; 5] = [
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
        Action::Partition,
    ];
    pub const ALL: [Action; 8] = [
        Action::Deliver,
        Action::Timer,
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
        Action::Partition,
        Action::Heal,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Action::Deliver => "deliver",
            Action::Timer => "timer",
            Action::Lose => "lose",
            Action::Duplicate => "duplicate",
            Action::Crash => "crash",
            Action::Reboot => "reboot",
            Action::Partition => "partition",
            Action::Heal => "heal",
        }
    }

    pub fn has_message(self) -> bool {
        matches!(self, Action::Deliver | Action::Lose | Action::Duplicate)
    }

    /// Its place in [`Action::FAULTS`].
    #[inline(always)]
    pub fn fault(self) -> Option<usize> {
        let place = (self as usize).checked_sub(Action::Lose as usize);
        place.filter(|_| self != Action::Heal)
    }

    /// Whether it has to happen in the end: a delivery or a timer.
    #[inline(always)]
    pub fn is_owed(self) -> bool {
        matches!(self, Action::Deliver | Action::Timer)
    }

    /// Whether its message or timer must be due, where time counts. Others can come at any moment.
    pub fn is_an_arrival(self) -> bool {
        self.is_owed() || self == Action::Duplicate
    }

    /// Whether it ends a life, and so may cut what that has sent.
    #[inline(always)]
    pub fn may_cut(self) -> bool {
        matches!(self, Action::Crash | Action::Reboot)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Network {
    /// Between one sender and one receiver, only the oldest message can arrive.
    #[default]
    Fifo,
    Unordered,
}

impl Network {
    pub const ALL: [Network; 2] = [Network::Fifo, Network::Unordered];

    pub fn word(self) -> &'static str {
        match self {
            Network::Fifo => "fifo",
            Network::Unordered => "unordered",
        }
    }

    pub fn named(word: &str) -> Option<Network> {
        Network::ALL
            .into_iter()
            .find(|network| network.word() == word)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Timers {
    /// An armed timer may fire at any step.
    #[default]
    Any,
    /// Timers fire only when no message is in flight.
    Idle,
    /// Hedgehog's rule. When no message is in flight a *round* begins, in which any set of timers
    /// fires, in the order of their machines. It cannot pass over a machine whose timer [`is_due`].
    Rounds,
}

impl Timers {
    pub const ALL: [Timers; 3] = [Timers::Any, Timers::Idle, Timers::Rounds];

    pub fn word(self) -> &'static str {
        match self {
            Timers::Any => "any",
            Timers::Idle => "idle",
            Timers::Rounds => "rounds",
        }
    }

    pub fn named(word: &str) -> Option<Timers> {
        Timers::ALL.into_iter().find(|timers| timers.word() == word)
    }
}

/// Whether a timer of this name must fire in the next round.
pub fn is_due(timer: Option<Symbol>) -> bool {
    timer == Some(symbol!("timeout"))
}

#[derive(Clone, Copy, Default)]
pub struct Rules {
    pub network: Network,
    pub timers: Timers,
    /// How many of each fault may happen, in the order of [`Action::FAULTS`].
    pub faults: Faults,
    /// A crash or a reboot may lose what its machine has sent.
    pub cut: bool,
    /// If time counts. A step is then possible only if it is also due.
    pub timing: Option<Timing>,
}

pub type Faults = [u32; Action::FAULTS.len()];

/// The part of a state that belongs to no machine and no message.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Progress {
    /// How many of each fault have happened.
    pub faults: Faults,
    /// In a round: one more than the rank of the machine whose timer has just fired. Otherwise 0.
    pub round: u32,
}

/// What the rules need to know of a state. A machine's *rank* is its place in the order of making.
pub trait Situation {
    /// Whether no message is in flight.
    fn is_idle(&self) -> bool;
    fn is_split(&self) -> bool;
    fn count_of_machines(&self) -> usize;
    /// Whether the machine of this rank has a timer that [`is_due`].
    fn is_due(&self, rank: usize) -> bool;
}

/// A set of actions.
#[derive(Clone, Copy)]
struct Actions(u8);

impl Actions {
    #[inline(always)]
    fn with(self, action: Action, is_member: bool) -> Actions {
        Actions(self.0 | u8::from(is_member) << action as u8)
    }

    #[inline(always)]
    fn has(self, action: Action) -> bool {
        self.0 >> action as u8 & 1 == 1
    }
}

/// What one state allows.
pub struct Possible<'a, S> {
    situation: &'a S,
    /// Those that may happen to every candidate.
    allowed: Actions,
    /// Under [`Timers::Rounds`], whose timers are allowed one by one.
    round: Option<Round>,
}

#[derive(Clone, Copy)]
struct Round {
    /// As [`Progress::round`].
    next: usize,
    may_begin_another: bool,
}

impl Rules {
    #[inline(always)]
    pub fn has_faults(&self) -> bool {
        self.faults.iter().fold(0, |any, most| any | most) != 0
    }

    /// How often this fault may happen.
    #[inline(always)]
    pub fn most(&self, action: Action) -> u32 {
        action.fault().map_or(0, |fault| self.faults[fault])
    }

    /// Whether a cut may take just these of a channel's messages, oldest first.
    pub fn allows_loss(&self, is_lost: impl Iterator<Item = bool>) -> bool {
        self.network == Network::Unordered || is_lost.is_sorted()
    }

    /// One of the [`Rules::losses`] of a channel with this many messages.
    pub fn random_loss(&self, count: usize, random: &mut impl Rng) -> Vec<usize> {
        match self.network {
            Network::Fifo => (below(random, count + 1)..count).collect(),
            Network::Unordered => (0..count).filter(|_| below(random, 2) == 0).collect(),
        }
    }

    /// Each set of messages that a cut may take from one channel, by their places. The channel is
    /// oldest first, and the first set is empty.
    pub fn losses<Message: PartialEq>(
        &self,
        channel: &[Message],
    ) -> Result<Vec<Vec<usize>>, Error> {
        let count = channel.len();
        if self.network == Network::Fifo {
            return Ok((0..=count)
                .map(|lost| (count - lost..count).collect())
                .collect());
        }
        let mut sets = vec![Vec::new()];
        for place in (0..count).rev() {
            // Of two equal messages it makes no difference which is lost, unless they have times.
            let twin = (place + 1..count).find(|&newer| channel[newer] == channel[place]);
            let twin = twin.filter(|_| self.timing.is_none());
            for set in 0..sets.len() {
                if twin.is_none_or(|twin| sets[set].contains(&twin)) {
                    sets.push([&[place], &sets[set][..]].concat());
                }
            }
            check_ways(sets.len(), "a cut")?;
        }
        Ok(sets)
    }

    /// Of the messages in flight, oldest first and each with its channel, those that can be next.
    pub fn arrivals<Message, Channel: Hash + Eq>(
        &self,
        in_flight: impl Iterator<Item = (Message, Channel)>,
    ) -> impl Iterator<Item = Message> {
        let is_ordered = self.network == Network::Fifo;
        // Most states have few channels, and those are not worth hashing.
        let mut first = SmallVec::<[Channel; FEW_CHANNELS]>::new();
        let mut others = Set::new();
        let mut is_new = move |channel| {
            if first.contains(&channel) {
                return false;
            } else if first.len() == FEW_CHANNELS {
                return others.insert(channel);
            }
            first.push(channel);
            true
        };
        in_flight.filter_map(move |(message, channel)| {
            (!is_ordered || is_new(channel)).then_some(message)
        })
    }

    #[inline(always)]
    pub fn possible<'a, S: Situation>(
        &self,
        progress: Progress,
        situation: &'a S,
    ) -> Possible<'a, S> {
        let mut may_deliver = true;
        let mut round = None;
        if self.timers == Timers::Rounds {
            let next = progress.round as usize;
            let mut later = next..situation.count_of_machines();
            may_deliver = next == 0 || !later.any(|rank| situation.is_due(rank));
            round = Some(Round {
                next,
                may_begin_another: may_deliver && situation.is_idle(),
            });
        }
        let may_fire = match self.timers {
            Timers::Any => true,
            Timers::Idle => situation.is_idle(),
            Timers::Rounds => false,
        };
        let mut allowed = Actions(0)
            .with(Action::Deliver, may_deliver)
            .with(Action::Timer, may_fire);
        if self.has_faults() {
            let is_split = situation.is_split();
            for (fault, action) in Action::FAULTS.into_iter().enumerate() {
                let is_left = progress.faults[fault] < self.faults[fault];
                let fits = match action {
                    Action::Partition => !is_split,
                    _ => may_deliver || !action.has_message(),
                };
                allowed = allowed.with(action, is_left && fits);
            }
            allowed = allowed.with(Action::Heal, is_split);
        }
        Possible {
            situation,
            allowed,
            round,
        }
    }
}

/// An error, if a fault can turn out in too many ways to try them all.
pub fn check_ways(count: usize, fault: &str) -> Result<(), Error> {
    if count <= MOST_WAYS {
        return Ok(());
    }
    let message = format!("{fault} can turn out in more than {MOST_WAYS} ways");
    Err(Error::new(Kind::Limit, message))
}

impl<S: Situation> Possible<'_, S> {
    /// Whether `action` may happen to a candidate. `rank` gives that of its machine.
    #[inline(always)]
    pub fn allows(&self, action: Action, rank: impl FnOnce() -> usize) -> bool {
        self.allowed.has(action)
            || action == Action::Timer
                && self
                    .round
                    .is_some_and(|round| self.round_allows(round, rank()))
    }

    /// Whether `action` may happen to no candidate at all.
    #[inline(always)]
    pub fn rules_out(&self, action: Action) -> bool {
        !self.allowed.has(action) && (action != Action::Timer || self.round.is_none())
    }

    fn round_allows(&self, round: Round, rank: usize) -> bool {
        let Round {
            next,
            may_begin_another,
        } = round;
        let passes_none_from = |first| !(first..rank).any(|rank| self.situation.is_due(rank));
        let begins_a_round = may_begin_another && passes_none_from(0);
        let goes_on_with_this = (1..=rank).contains(&next) && passes_none_from(next);
        begins_a_round || goes_on_with_this
    }
}

impl Progress {
    /// `rank` gives that of the machine that the action happens to, before it does.
    #[inline(always)]
    pub fn after(
        mut self,
        rules: &Rules,
        action: Action,
        rank: impl FnOnce() -> usize,
    ) -> Progress {
        if let Some(fault) = action.fault() {
            self.faults[fault] += 1;
        }
        match action {
            Action::Timer if rules.timers == Timers::Rounds => self.round = rank() as u32 + 1,
            Action::Deliver | Action::Duplicate => self.round = 0,
            _ => {}
        }
        self
    }
}
