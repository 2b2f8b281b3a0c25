//! Which steps are possible. The stepper, the checker's tables and the plain search all ask here.
//!
//! Each of them lists the *candidates* of a state in its own form: the messages that
//! [`Rules::arrivals`] lets through, the armed timers, and the living machines.
//! [`Possible::allows`] then says which [`Action`]s may happen to each, and [`Progress::after`]
//! what that uses up.

use std::hash::Hash;

use crate::object::{Set, Symbol, symbol};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Action {
    Deliver,
    Timer,
    Lose,
    /// The message arrives, and also stays in flight.
    Duplicate,
    Crash,
    Reboot,
}

impl Action {
    pub const FAULTS: [Action; 4] = [
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
    ];
    pub const ALL: [Action; 6] = [
        Action::Deliver,
        Action::Timer,
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Action::Deliver => "deliver",
            Action::Timer => "timer",
            Action::Lose => "lose",
            Action::Duplicate => "duplicate",
            Action::Crash => "crash",
            Action::Reboot => "reboot",
        }
    }

    pub fn has_message(self) -> bool {
        matches!(self, Action::Deliver | Action::Lose | Action::Duplicate)
    }

    /// Its place in [`Action::FAULTS`].
    #[inline(always)]
    pub fn fault(self) -> Option<usize> {
        (self as usize).checked_sub(Action::Lose as usize)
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
    pub faults: [u32; 4],
}

/// The part of a state that belongs to no machine and no message.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Progress {
    /// How many of each fault have happened.
    pub faults: [u32; 4],
    /// In a round: one more than the rank of the machine whose timer has just fired. Otherwise 0.
    pub round: u32,
}

/// What the rules need to know of a state. A machine's *rank* is its place in the order of making.
pub trait Situation {
    /// Whether no message is in flight.
    fn is_idle(&self) -> bool;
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
    /// Of the messages in flight, oldest first and each with its channel, those that can be next.
    pub fn arrivals<Message, Channel: Hash + Eq>(
        &self,
        in_flight: impl Iterator<Item = (Message, Channel)>,
    ) -> impl Iterator<Item = Message> {
        let is_ordered = self.network == Network::Fifo;
        let mut met = Set::new();
        in_flight.filter_map(move |(message, channel)| {
            (!is_ordered || met.insert(channel)).then_some(message)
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
        if self.faults != [0; 4] {
            for (fault, action) in Action::FAULTS.into_iter().enumerate() {
                let is_left = progress.faults[fault] < self.faults[fault];
                allowed = allowed.with(action, is_left && (may_deliver || !action.has_message()));
            }
        }
        Possible {
            situation,
            allowed,
            round,
        }
    }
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
