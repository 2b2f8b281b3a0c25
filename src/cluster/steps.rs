//! The steps of one `run`, and how all processes come to its end.
//!
//! A process with nothing to do tells the others its *balance*: a hash of the count of all that it
//! has sent on each link, less one of all that it has received. Only a message or a cut can give it
//! work again, and either changes its balance. So when the balances add up to 0, all are at rest.

use std::time::{Duration, Instant};

use super::connection::Command;
use super::member::{Host, Member, list, note};
use super::peer::Quiet;
use super::record::Record;
use super::roster::roster;
use crate::library::port;
use crate::machine::property::{self, Claim, Property};
use crate::machine::{Effects, elsewhere};
use crate::runtime::{
    self, NEVER, POLL_INTERVAL, RunStatus, STEPS_BETWEEN_POLLS, journal, report_failures, runtime,
    take_step,
};
use crate::vm::{Outcome, Vm};

/// While there are steps to take, what they send is gathered for this long.
const GATHERING: Duration = Duration::from_micros(500);
/// An answer that comes soon should not cost a word about being quiet.
const BEFORE_QUIET: Duration = Duration::from_millis(5);
const BETWEEN_SIGNS_OF_LIFE: Duration = Duration::from_millis(100);

/// What one `run` keeps between its rounds of steps.
struct Rounds {
    effects: Box<Effects>,
    /// For each property, whether it reads a machine of another process.
    is_hidden: Vec<bool>,
    has_invariant: bool,
    is_held_back: bool,
    next_flush: Instant,
    last_step: Instant,
    last_sign_of_life: Instant,
}

impl Member {
    pub fn take_steps(&mut self, vm: &mut Vm) -> Outcome<()> {
        let now = Instant::now();
        let mut rounds = Rounds {
            effects: Box::default(),
            is_hidden: Vec::new(),
            has_invariant: property::all(vm).iter().any(|it| it.claim == Claim::Always),
            is_held_back: false,
            next_flush: now,
            last_step: now,
            last_sign_of_life: now,
        };
        runtime::start_all(vm, self)?;
        self.require_invariants(vm, &mut rounds)?;
        let end = self.end.unwrap_or(NEVER);
        while !self.is_at_rest {
            self.take_a_round(vm, &mut rounds)?;
            vm.notice_interrupt()?;
            vm.tick()?;
            port::tend(vm);
            self.take_in(vm, rounds.is_held_back && self.connection.is_deadlocked())?;
            runtime::run_tasks(vm, Duration::ZERO)?;
            let now = runtime::clock(vm).now();
            let until = |time: u64| Duration::from_micros(time.min(end).saturating_sub(now));
            let patience = match runtime::poll(vm, end) {
                RunStatus::OutOfTime => break,
                _ if now > end => break,
                _ if rounds.is_held_back => GATHERING * 10,
                RunStatus::Busy => Duration::ZERO,
                _ if self.has_changes() => Duration::ZERO,
                RunStatus::Until(time) => until(time),
                RunStatus::Listening => until(end),
                RunStatus::Done => self.rest(rounds.last_step.elapsed()).min(until(end)),
            };
            self.pause(vm, &mut rounds, patience)?;
        }
        self.connection.tell(Command::HeldBack(false));
        Ok(())
    }

    fn take_a_round(&mut self, vm: &mut Vm, rounds: &mut Rounds) -> Outcome<()> {
        let is_held_back = self.connection.is_congested();
        if std::mem::replace(&mut rounds.is_held_back, is_held_back) != is_held_back {
            self.connection.tell(Command::HeldBack(is_held_back));
        }
        if is_held_back || runtime(vm).queue().is_empty() {
            return Ok(());
        }
        let polls = vm.polls();
        for _ in 0..STEPS_BETWEEN_POLLS {
            let Some(event) = &runtime(vm).queue().pop_front() else {
                break;
            };
            take_step(vm, event, &mut rounds.effects, self)?;
            self.steps += 1;
            report_failures(vm);
            self.require_invariants(vm, rounds)?;
            // A step that took long, or sent much, ends the round.
            if vm.polls() != polls || self.links().any(|link| link.full_batches.len() > 8) {
                break;
            }
        }
        rounds.last_step = Instant::now();
        Ok(())
    }

    #[inline]
    fn require_invariants(&self, vm: &mut Vm, rounds: &mut Rounds) -> Outcome<()> {
        if rounds.has_invariant {
            let hidden = elsewhere::require(vm, Claim::Always, &mut rounds.is_hidden)?;
            if self.run == 1 {
                note_hidden(
                    vm,
                    &hidden,
                    "is not judged after each step; `replay` does that, with the logs of `--record`",
                );
            }
        }
        Ok(())
    }

    /// Sends what is due, and waits this long for news.
    fn pause(&mut self, vm: &mut Vm, rounds: &mut Rounds, patience: Duration) -> Outcome<()> {
        let now = Instant::now();
        if now > rounds.last_sign_of_life + BETWEEN_SIGNS_OF_LIFE {
            rounds.last_sign_of_life = now;
            journal::note_alive(vm);
        }
        let has_much = self.links().any(|link| link.full_batches.len() > 8);
        if !patience.is_zero() || now > rounds.next_flush || has_much {
            self.flush(vm)?;
            // Where that takes a sync, the steps get as long again.
            rounds.next_flush = Instant::now() + GATHERING.max(now.elapsed());
        }
        if patience.is_zero() || !self.connection.events.is_empty() {
            return Ok(());
        }
        runtime::run_tasks(vm, patience.min(POLL_INTERVAL))
    }

    /// This process has had nothing to do for a while. Answers how long it may wait.
    fn rest(&mut self, idle: Duration) -> Duration {
        if idle < BEFORE_QUIET {
            return BEFORE_QUIET - idle;
        }
        let balances = self
            .peers
            .values()
            .map(|peer| peer.balance(self.profile.id));
        let own = Quiet {
            run: self.run,
            balance: balances.fold(0, u64::wrapping_add),
            is_whole: self.is_whole(),
        };
        let mut sum = Some(own.balance);
        let mut is_whole = own.is_whole;
        for link in self.links() {
            if link.told.replace(own) != Some(own) {
                let Quiet {
                    run,
                    balance,
                    is_whole,
                } = own;
                link.write(Record::Quiet {
                    run,
                    balance,
                    is_whole,
                });
            }
            let theirs = link.heard.filter(|it| it.run == own.run);
            sum = sum
                .zip(theirs)
                .map(|(sum, it)| sum.wrapping_add(it.balance));
            is_whole &= theirs.is_some_and(|it| it.is_whole);
        }
        // A host that is missing may yet come back, with work.
        let has_waited = self.last_change.elapsed() > 2 * self.silence;
        self.is_at_rest |= sum == Some(0) && self.is_connected && (is_whole || has_waited);
        if self.is_at_rest {
            Duration::ZERO
        } else {
            POLL_INTERVAL
        }
    }

    /// Ends the run with the others. With `shows`, top level can then read every machine.
    pub fn finish_run(&mut self, vm: &mut Vm, shows: bool) -> Outcome<()> {
        let mut told = Vec::new();
        loop {
            // A link that has been cut meanwhile has lost it.
            let links = self
                .peers
                .values()
                .filter_map(|it| Some((it.profile.id, it.link.as_ref()?.generation)));
            let links: Vec<_> = links.collect();
            if links.iter().any(|link| !told.contains(link)) {
                if shows {
                    self.show_machines(vm);
                }
                self.broadcast(Record::Finished {
                    run: self.run,
                    is_at_rest: self.is_at_rest,
                });
                // What follows it is for the next run, and must be in another batch.
                self.flush(vm)?;
                told = links;
            }
            if self
                .peers
                .values()
                .all(|peer| peer.link.is_none() || peer.finished >= self.run)
            {
                break;
            }
            if !self.has_changes() && self.connection.events.is_empty() {
                runtime::run_tasks(vm, POLL_INTERVAL)?;
            }
            vm.notice_interrupt()?;
            self.take_in(vm, true)?;
        }
        roster(vm).is_all_shown = shows && self.is_whole();
        let missing = self.names_hosted_by(vm, Host::Nobody);
        if !missing.is_empty() {
            note(vm, &format!("the run ends without {}", list(&missing)));
        }
        let claims = [Claim::Always, Claim::Finally].into_iter();
        for claim in claims.filter(|&claim| claim == Claim::Always || self.is_at_rest) {
            let hidden = elsewhere::require(vm, claim, &mut Vec::new())?;
            note_hidden(vm, &hidden, "is not judged at the end");
        }
        Ok(())
    }
}

fn note_hidden(vm: &mut Vm, properties: &[Property], so: &str) {
    for property in properties {
        let claim = property.claim.word();
        note(
            vm,
            &format!(
                "{claim} \"{}\" reads what this process cannot see, so it {so}",
                property.name
            ),
        );
    }
}
