//! A machine as data. What machines do is in `actor`.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::{ClassId, Handle, Items, Symbol, Value};

#[derive(Clone)]
pub struct Machine {
    pub class: ClassId,
    pub name: Name,
    pub fields: Box<[Value]>,
    /// None if its class has no states.
    pub state: Option<Symbol>,
    pub life: Life,
    /// How many machines it has made with `new`.
    pub made: u32,
    /// The ticket of the running `wait`, or 0.
    pub wait: u64,
    /// How many messages are waiting for it, unless its card keeps that count.
    pub queued: u32,
    /// Whether the population's list has it.
    pub is_listed: bool,
    /// Another machine had its name before.
    pub is_heir: bool,
    /// While machines run on several threads.
    pub card: Option<Arc<Card>>,
    /// Most machines never need these, and a million of them should stay small.
    pub rare: Option<Box<Rare>>,
}

#[derive(Clone, Default)]
pub struct Rare {
    pub timers: Vec<Timer>,
    pub deferred: VecDeque<Message>,
    pub watchers: Vec<Handle<Machine>>,
    pub restarts_left: u32,
    /// The files of the running `wait`, each with whether it is to be written.
    pub files: Vec<(Value, bool)>,
    /// The running `wait` is for files alone.
    pub is_untimed: bool,
    /// The fields as constructed, kept if the machine may have to start again.
    pub constructed: Option<Box<[Value]>>,
}

/// What all the workers know of a machine.
pub struct Card {
    pub id: u128,
    /// The worker that runs it.
    pub home: usize,
    /// Its place in the order of making.
    pub born: u64,
    pub class: ClassId,
    pub name: Name,
    pub alive: AtomicBool,
    pub backlog: AtomicU32,
    /// It was worked out from a name, so only `id`, `home` and `name` are of any use.
    pub is_guess: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Life {
    /// Made, and waiting for its first `enter`.
    New,
    Running,
    /// Ended, for the reason that `down` gives.
    Down(Symbol),
    /// Another object took its name, or the step that made it failed.
    Gone,
}

/// Something about the machines that code has looked at, and that its result may therefore depend on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Look {
    Field(Handle<Machine>, usize),
    State(Handle<Machine>),
    Alive(Handle<Machine>),
    /// Anything at all about it. It may also have been changed.
    Whole(Handle<Machine>),
    /// Which machines exist.
    Census,
}

impl Look {
    pub fn machine(self) -> Option<Handle<Machine>> {
        match self {
            Look::Field(machine, _)
            | Look::State(machine)
            | Look::Alive(machine)
            | Look::Whole(machine) => Some(machine),
            Look::Census => None,
        }
    }
}

/// A timer is armed as long as its machine holds the ticket, so cancelling one touches no queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Timer {
    pub name: Symbol,
    pub ticket: u64,
}

#[derive(Clone)]
pub struct Message {
    pub to: Handle<Machine>,
    pub from: Option<Handle<Machine>>,
    pub selector: Symbol,
    pub words: Items,
}

/// A name that was given, or one made of the maker's name and a count: `boss/2/1`.
/// The second kind is spelled out only when someone looks.
#[derive(Clone)]
pub enum Name {
    Given(Symbol),
    Made(Arc<Lineage>),
}

pub struct Lineage {
    maker: Option<Name>,
    count: u32,
}

impl Name {
    /// The name of the `count`th machine that `maker`, or top level, has made.
    pub fn made(maker: Option<Name>, count: u32) -> Name {
        Name::Made(Arc::new(Lineage { maker, count }))
    }

    /// Whether `text` has the form that is reserved for machines made with `new`.
    pub fn is_reserved(text: &str) -> bool {
        text.rsplit_once('/').is_some_and(|(_, count)| {
            !count.is_empty() && count.bytes().all(|byte| byte.is_ascii_digit())
        })
    }

    /// The last count, if it was made with `new`.
    pub fn count(&self) -> Option<u32> {
        if let Name::Made(lineage) = self {
            Some(lineage.count)
        } else {
            None
        }
    }

    /// The given name that it starts with, if any, and the counts that follow.
    pub fn parts(&self) -> (Option<Symbol>, Vec<u32>) {
        let (mut counts, mut name) = (Vec::new(), Some(self));
        while let Some(Name::Made(lineage)) = name {
            counts.push(lineage.count);
            name = lineage.maker.as_ref();
        }
        counts.reverse();
        (
            if let Some(Name::Given(first)) = name {
                Some(*first)
            } else {
                None
            },
            counts,
        )
    }

    pub fn text(&self) -> Cow<'static, str> {
        let (first, counts) = self.parts();
        let mut text = Cow::Borrowed(first.map_or("", Symbol::text));
        for count in counts {
            text.to_mut().push('/');
            text.to_mut().push_str(itoa::Buffer::new().format(count));
        }
        text
    }
}

impl Drop for Lineage {
    /// A line of makers can be a million long, too long to drop by recursion.
    fn drop(&mut self) {
        while let Some(Name::Made(maker)) = self.maker.take() {
            self.maker = Arc::into_inner(maker).and_then(|mut lineage| lineage.maker.take());
        }
    }
}

impl Machine {
    pub fn new(class: ClassId, name: Name, fields: Box<[Value]>, state: Option<Symbol>) -> Machine {
        Machine {
            class,
            name,
            fields,
            state,
            life: Life::New,
            made: 0,
            wait: 0,
            queued: 0,
            is_listed: false,
            is_heir: false,
            card: None,
            rare: None,
        }
    }

    /// How many messages are waiting for it.
    #[inline]
    pub fn backlog(&self) -> u32 {
        self.card
            .as_ref()
            .map_or(self.queued, |card| card.backlog.load(Relaxed))
    }

    /// The count is only ever too low, since messages that come back from a moment are not in it.
    #[inline]
    pub fn count_message(&mut self, waiting: bool) {
        let change = |count: u32| {
            Some(if waiting {
                count.saturating_add(1)
            } else {
                count.saturating_sub(1)
            })
        };
        match &self.card {
            None => self.queued = change(self.queued).unwrap_or(0),
            Some(card) if card.is_guess => {}
            Some(card) => _ = card.backlog.fetch_update(Relaxed, Relaxed, change),
        }
    }

    /// The worker that runs it, which is `seat` unless its card says otherwise.
    #[inline(always)]
    pub fn home_or(&self, seat: usize) -> usize {
        self.card.as_ref().map_or(seat, |card| card.home)
    }

    /// Like `is_alive`, but true to the facts on any worker.
    pub fn is_alive_anywhere(&self) -> bool {
        self.card
            .as_ref()
            .map_or(self.is_alive(), |card| card.alive.load(Relaxed))
    }

    pub fn is_waiting(&self) -> bool {
        self.wait != 0 || !self.timers().is_empty()
    }

    /// The files of the running `wait`.
    pub fn files(&self) -> &[(Value, bool)] {
        self.rare
            .as_ref()
            .filter(|_| self.wait != 0)
            .map_or(&[], |rare| &rare.files)
    }

    pub fn is_alive(&self) -> bool {
        matches!(self.life, Life::New | Life::Running)
    }

    pub fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    pub fn timers(&self) -> &[Timer] {
        self.rare.as_ref().map_or(&[], |rare| &rare.timers)
    }

    pub fn watchers(&self) -> &[Handle<Machine>] {
        self.rare.as_ref().map_or(&[], |rare| &rare.watchers)
    }

    /// The name and ticket of each timer. The wait has no name.
    pub fn armed(&self) -> impl Iterator<Item = (Option<Symbol>, u64)> {
        (self.wait != 0 && !self.rare.as_ref().is_some_and(|rare| rare.is_untimed))
            .then_some((None, self.wait))
            .into_iter()
            .chain(
                self.timers()
                    .iter()
                    .map(|timer| (Some(timer.name), timer.ticket)),
            )
    }

    pub fn holds_ticket(&self, ticket: u64) -> bool {
        self.wait == ticket || self.timers().iter().any(|timer| timer.ticket == ticket)
    }
}
