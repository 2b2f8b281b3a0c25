//! One script as several processes, joined by a NATS server.
//!
//! Every process runs the whole top level, and then keeps only the machines that it hosts. It takes
//! their steps on one thread, with a [`Member`] for its transport.
//!
//! | On the network's thread | |
//! |---|---|
//! | `frame`, `links` | ordered links that are cut rather than lose anything |
//! | `connection`, `credentials` | NATS |
//!
//! | On the machines' thread | |
//! |---|---|
//! | `member`, `peer`, `patterns`, `roster` | which process has which machine |
//! | `record`, `outgoing`, `incoming` | messages and watches, as what links carry |
//! | `joining`, `steps` | the start of a run, its steps, and its end |
//!
//! A cut link is a partition that heals when the link is up again. A process that is killed has had
//! its last messages cut, and one that takes its place is a reboot.

mod connection;
mod credentials;
mod frame;
mod incoming;
mod joining;
mod links;
mod member;
mod outgoing;
mod patterns;
mod peer;
mod record;
mod roster;
mod steps;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sha2::{Digest, Sha256};

pub use patterns::Patterns;

use crate::library::language;
use crate::machine::{monitor, property};
use crate::runtime::{self, Scheduler, journal, report_failures, runtime};
use crate::source::{Error, Kind, Span};
use crate::system;
use crate::vm::{Extension, Outcome, Unwind, Vm};
use frame::Digests;
use member::{Member, note};
use record::Record;
use roster::roster;

/// How long a process goes on sending when it ends: as it should, or for an error or a signal.
const PATIENCE_AT_THE_END: Duration = Duration::from_secs(3600);
const PATIENCE_WHEN_STOPPED: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Plan {
    /// It may have a password in it.
    pub url: String,
    pub name: String,
    pub hosts: Patterns,
    pub silence: Duration,
    pub script: Span,
    pub defines: BTreeMap<String, String>,
    pub arguments: Vec<String>,
    pub seed: u64,
}

#[derive(Clone, Default)]
struct Cluster {
    plan: Option<Plan>,
    /// From the first run on, but for while one is under way.
    member: Arc<Mutex<Option<Member>>>,
    /// The script has ended, so no top level will read the machines.
    is_last_run: bool,
    /// If the last run came to rest, how much top level had done by then.
    rested_after: Option<u64>,
}

impl Extension for Cluster {}

fn cluster(vm: &mut Vm) -> &mut Cluster {
    vm.extensions.get()
}

fn swap_member(vm: &mut Vm, member: Option<Member>) -> Option<Member> {
    let mut kept = cluster(vm)
        .member
        .lock()
        .unwrap_or_else(PoisonError::into_inner);
    std::mem::replace(&mut kept, member)
}

/// Runs a script, and then its machines, as one process of several.
pub fn take_part(
    vm: &mut Vm,
    plan: Plan,
    script: impl FnOnce(&mut Vm) -> Outcome<()>,
) -> Outcome<()> {
    let hosts = plan.hosts.clone();
    journal::set_hosts(vm, Arc::new(move |name| hosts.covers(name)));
    cluster(vm).plan = Some(plan);
    runtime(vm).cluster = Some(&AcrossProcesses);
    let ran = script(vm).and_then(|()| {
        cluster(vm).is_last_run = true;
        let deeds = runtime(vm).deeds_of_top_level;
        if cluster(vm).rested_after == Some(deeds) {
            Ok(())
        } else {
            runtime::run(vm, None)
        }
    });
    if let Some(member) = swap_member(vm, None) {
        if member.refused > 0 {
            let plural = if member.refused == 1 { "" } else { "s" };
            note(
                vm,
                &format!(
                    "refused {} foreign or damaged message{plural} in all",
                    member.refused
                ),
            );
        }
        let is_orderly = matches!(ran, Ok(()) | Err(Unwind::Exit(_)));
        member.connection.leave(if is_orderly {
            PATIENCE_AT_THE_END
        } else {
            PATIENCE_WHEN_STOPPED
        });
    }
    ran
}

struct AcrossProcesses;

impl Scheduler for AcrossProcesses {
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
        cluster(vm).rested_after = None;
        joining::note_sides(vm);
        let mut member = match swap_member(vm, None) {
            Some(member) => member,
            None => connect(vm)?,
        };
        let ran = run_as(&mut member, vm, end);
        report_failures(vm);
        // `exit` ends a whole run, but a reader that has seen enough ends only its own process.
        if let Err(Unwind::Exit(status)) = ran
            && !system::is_output_closed()
        {
            member.broadcast(Record::Exit(status));
        }
        let flushed = member.flush(vm);
        let deeds = runtime(vm).deeds_of_top_level;
        cluster(vm).rested_after = member.is_at_rest.then_some(deeds);
        swap_member(vm, Some(member));
        ran.and(flushed)
    }

    fn has_come_to_rest(&self, vm: &mut Vm) -> bool {
        cluster(vm).rested_after.is_some()
    }
}

fn connect(vm: &mut Vm) -> Result<Member, Error> {
    let plan = cluster(vm)
        .plan
        .clone()
        .ok_or_else(|| Error::internal("a cluster has no plan"))?;
    joining::check_patterns(vm, &plan.hosts)?;
    monitor::set_deaf(vm, true);
    let machines = roster(vm).named.clone().into_iter().flat_map(|machine| {
        let machine = &vm.heap.machines[machine];
        [
            machine.name.text(),
            vm.classes[machine.class].name.text().into(),
        ]
    });
    let machines = digest(machines);
    let imported = language::digest_of_loaded(vm).to_string();
    let defines = plan.defines.iter().flat_map(|(name, word)| [name, word]);
    let digests = Digests {
        script: digest([plan.script.text(), &imported]),
        parameters: digest(
            defines
                .chain([&plan.seed.to_string()])
                .chain(&plan.arguments),
        ),
        machines,
    };
    Member::connect(vm, &plan, digests)
}

fn digest(texts: impl IntoIterator<Item = impl AsRef<str>>) -> u64 {
    let mut hash = Sha256::new();
    for text in texts {
        hash.update((text.as_ref().len() as u64).to_le_bytes());
        hash.update(text.as_ref());
    }
    hash.finalize()
        .iter()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn run_as(member: &mut Member, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
    member.run += 1;
    member.is_at_rest = false;
    member.end = end;
    member.settle_in(vm);
    if member.is_running() {
        check_new_sides(member, vm)?;
    } else {
        member.join(vm)?;
    }
    member.begin_journal(vm)?;
    member.take_steps(vm)?;
    let shows = !cluster(vm).is_last_run || !property::all(vm).is_empty();
    member.finish_run(vm, shows)
}

/// Top level may make machines between two runs, and each of those needs one host too.
fn check_new_sides(member: &Member, vm: &mut Vm) -> Result<(), Error> {
    for peer in member.peers.values().filter(|peer| peer.link.is_some()) {
        member.check_agrees_with(vm, &peer.profile)?;
    }
    let mut names = member.names_hosted_by(vm, member::Host::Nobody);
    names.retain(|name| {
        !member
            .peers
            .values()
            .any(|peer| peer.profile.hosts.covers(name))
    });
    if names.is_empty() || member.reboot_time.is_some() {
        return Ok(());
    }
    Err(Error::new(
        Kind::Undefined,
        format!("no `--host` names {}", member::list(&names)),
    ))
}
