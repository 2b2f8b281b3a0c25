//! The beginning of a run: who lives here, and waiting for the others.

use std::time::{Duration, Instant};

use super::frame::Standing;
use super::member::{Host, Member, list, note};
use super::patterns::Patterns;
use super::peer::Peer;
use super::roster::{self, ClusterDirectory, roster};
use crate::machine::{self, Event, durable, elsewhere, monitor, partition, remote};
use crate::object::Name;
use crate::runtime::{self, journal, runtime};
use crate::source::{Error, Kind};
use crate::system::Clock;
use crate::vm::{Outcome, Vm};

/// How long to listen for a clash. Where a run is under way, a mistake would replace a living process.
const LISTENING: Duration = Duration::from_millis(150);
const LISTENING_TO_A_RUN: Duration = Duration::from_millis(600);
const PATIENCE_FOR_ECHO: Duration = Duration::from_secs(10);
/// Processes that are started together should have nothing to say.
const QUIET_WAIT: Duration = Duration::from_millis(300);
const GLANCE: Duration = Duration::from_millis(10);

/// Notes the machines that top level has made since the last run.
pub fn note_sides(vm: &mut Vm) {
    for machine in machine::all(vm).collect::<Vec<_>>() {
        let name = roster::name(vm, machine).clone();
        if monitor::is_monitor(vm, machine) {
            vm.heap.machines[machine].is_elsewhere = true;
        } else if partition::side_of(vm, machine) == name {
            roster(vm).sides.insert(name);
            roster(vm).named.insert(machine);
        }
    }
}

pub fn check_patterns(vm: &mut Vm, patterns: &Patterns) -> Result<(), Error> {
    let names = machine::all(vm).map(|it| roster::name(vm, it).text().into_owned());
    let names: Vec<String> = names.collect();
    let sides: Vec<String> = roster(vm)
        .sides
        .iter()
        .map(|it| it.text().into_owned())
        .collect();
    if !names.iter().any(|name| patterns.covers(name)) {
        let message = format!("`--host {patterns}` names no machine that top level has made");
        let help = (!sides.is_empty()).then(|| format!("it has made {}", list(&sides)));
        return Err(Error::new(Kind::Undefined, message).help(help));
    }
    for pattern in patterns.unused(&names) {
        vm.output.warn(&format!(
            "warning: `--host {pattern}` names no machine that top level has made so far"
        ));
    }
    if sides.len() < names.len() {
        note(
            vm,
            "monitors hear nothing, since no process sees the whole run; `--record` a log in each, and `audit` them",
        );
    }
    Ok(())
}

impl Member {
    /// Leaves stand-ins for the machines that live elsewhere. Their own hosts have what top level
    /// has sent them.
    pub fn settle_in(&mut self, vm: &mut Vm) {
        remote::set_directory(vm, Some(&ClusterDirectory));
        self.assign_hosts(vm);
        roster(vm).is_all_shown = false;
        for machine in std::mem::take(&mut roster(vm).shown)
            .into_iter()
            .chain(roster(vm).named.clone())
        {
            if remote::is_stand_in(vm, machine) {
                elsewhere::hide(vm, machine);
            }
        }
        for machine in machine::all(vm).collect::<Vec<_>>() {
            let side = partition::side_of(vm, machine);
            let side = roster(vm).sides.get_index_of(&side);
            if let Some(side) = side.filter(|&side| self.hosts[side] != Host::Here) {
                remote::give_address(vm, machine, side, 1, true);
                elsewhere::hide(vm, machine);
            }
        }
        retain_events(vm, |vm, event| !remote::is_stand_in(vm, event.machine()));
        let mut unstarted = std::mem::take(runtime(vm).unstarted());
        unstarted.retain(|&machine| remote::lives_here(vm, machine));
        *runtime(vm).unstarted() = unstarted;
    }

    /// Waits until the first run can start.
    pub fn join(&mut self, vm: &mut Vm) -> Outcome<()> {
        let time_before = runtime::clock(vm).now();
        self.listen(vm)?;
        self.set_standing(Standing::Waiting);
        let began = Instant::now();
        let mut awaited = Vec::new();
        while !self.may_start(began.elapsed()) {
            let missing = self.names_hosted_by(vm, Host::Nobody);
            if began.elapsed() > QUIET_WAIT && missing != awaited && !missing.is_empty() {
                note(vm, &format!("waiting for a host for {}", list(&missing)));
                awaited = missing;
            }
            self.glance(vm)?;
        }
        self.set_standing(Standing::Running);
        // The wait is no part of the run, whose clock all processes share.
        let now = Duration::from_micros(self.reboot_time.unwrap_or(time_before));
        *runtime::clock(vm) = Instant::now()
            .checked_sub(now)
            .map_or_else(Clock::default, Clock::Real);
        if self.reboot_time.is_some() {
            retain_events(vm, |_, event| {
                event.message().is_none_or(|it| it.from.is_some())
            });
            elsewhere::cancel_what_top_level_set(vm);
            let has_durable = machine::all(vm).any(|it| durable::has_any(vm, it));
            if has_durable && !journal::has_store(vm) {
                vm.output.warn("warning: this process comes back with no `--store`, so its durable fields start afresh, which no check explores");
            }
        }
        Ok(())
    }

    fn listen(&mut self, vm: &mut Vm) -> Outcome<()> {
        let began = Instant::now();
        loop {
            let wanted = if self.sees_a_run() {
                LISTENING_TO_A_RUN
            } else {
                LISTENING
            };
            match self.first_echo {
                Some(echo) if echo.elapsed() > wanted => return Ok(()),
                None if began.elapsed() > PATIENCE_FOR_ECHO => {
                    let message = format!(
                        "the server at {} passes on nothing that this process sends",
                        self.connection.server
                    );
                    let help = "its user must be allowed to publish and subscribe to `heretcl.>`"
                        .to_owned();
                    return Err(Error::new(Kind::Io, message).help(help).into());
                }
                _ => self.glance(vm)?,
            }
        }
    }

    fn sees_a_run(&self) -> bool {
        self.peers
            .values()
            .any(|peer| peer.profile.standing == Standing::Running)
    }

    /// A run that is under way may have lost a host, and is not kept waiting for that.
    pub fn may_start(&mut self, waited: Duration) -> bool {
        let is_under_way = self.peers.values().any(Peer::has_started);
        let is_enough = self.is_whole() || is_under_way && waited > LISTENING_TO_A_RUN;
        is_enough && self.links().all(|link| link.has_greeted)
    }

    fn glance(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.flush(vm)?;
        runtime::run_tasks(vm, GLANCE)?;
        vm.notice_interrupt()?;
        self.take_in(vm, false)
    }

    /// Each word of top level is in one log: that of its receiver, or else of the first machine.
    pub fn begin_journal(&self, vm: &mut Vm) -> Outcome<()> {
        let is_rebooting = self.run == 1 && self.reboot_time.is_some();
        journal::begin_run(vm, is_rebooting, |vm, receiver| {
            match receiver.and_then(Name::parse) {
                Some(name) => {
                    remote::slot_of(vm, &name).is_some_and(|it| remote::lives_here(vm, it))
                }
                None => self.hosts.first() == Some(&Host::Here),
            }
        })
    }
}

fn retain_events(vm: &mut Vm, keeps: impl Fn(&Vm, &Event) -> bool) {
    for event in std::mem::take(runtime(vm).queue()) {
        if keeps(vm, &event) {
            runtime(vm).queue().push_back(event);
        } else if event.message().is_some() {
            machine::count_lost(vm, event.machine());
        }
    }
}
