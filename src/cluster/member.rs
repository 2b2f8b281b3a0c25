//! This process's part in a run: who the others are, and which of them hosts what.

use std::time::{Duration, Instant, SystemTime};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::Plan;
use super::connection::{Command, Connection};
use super::frame::{Digests, ProcessId, Profile, Standing};
use super::links::{Event, Reason};
use super::peer::{Link, Peer};
use super::record::Record;
use super::roster::{self, roster};
use crate::machine::{self, elsewhere};
use crate::object::{Map, Name, OrderedMap, OrderedSet, symbol};
use crate::runtime::{Local, Transport, journal, runtime};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm, mix};

const NAMES_SHOWN: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Host {
    Here,
    /// Its link is up.
    Peer(ProcessId),
    Nobody,
}

pub struct Member {
    pub profile: Profile,
    pub silence: Duration,
    pub connection: Connection,
    pub is_connected: bool,
    pub first_echo: Option<Instant>,
    pub peers: OrderedMap<ProcessId, Peer>,
    /// By side: its host, and the last process that was.
    pub hosts: Vec<Host>,
    last_hosts: Vec<Option<ProcessId>>,
    /// When a side last lost or gained its host.
    pub last_change: Instant,
    /// Which machines of other processes each machine here is watching.
    pub watches: OrderedMap<Name, OrderedSet<Name>>,
    /// Which `run` of the script this is, from 1, and whether any process has found it at rest.
    pub run: u64,
    pub is_at_rest: bool,
    /// When it is to end, if it has a limit.
    pub end: Option<u64>,
    pub steps: u64,
    /// This process has taken the place of one that was running, at this time of the run's clock.
    pub reboot_time: Option<u64>,
    /// The latest time of any log that it knows of.
    pub log_time: u64,
    pub refused: u64,
    /// When it last said that it had lost or found each side.
    notices: Map<(ProcessId, bool), Instant>,
}

pub fn list(names: &[String]) -> String {
    let shown = names[..names.len().min(NAMES_SHOWN)].join(", ");
    match names.len().saturating_sub(NAMES_SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

pub fn note(vm: &mut Vm, text: &str) {
    let text: String = text.chars().filter(|letter| !letter.is_control()).collect();
    vm.output.warn(&format!("cluster: {text}"));
}

impl Member {
    pub fn connect(vm: &mut Vm, plan: &Plan, digests: Digests) -> Result<Member, Error> {
        let born = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let entropy = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), born);
        let profile = Profile {
            id: mix((entropy, std::process::id())),
            born: born.as_micros() as u64,
            standing: Standing::Listening,
            digests,
            hosts: plan.hosts.clone(),
        };
        let wake = runtime(vm).inbox().sender.clone();
        let connection = Connection::open(plan, profile.clone(), wake)?;
        // Else every process would draw the same timeouts.
        vm.random = Pcg64Mcg::seed_from_u64(profile.id);
        Ok(Member::new(profile, plan.silence, connection))
    }

    pub fn new(profile: Profile, silence: Duration, connection: Connection) -> Member {
        Member {
            profile,
            silence,
            connection,
            is_connected: true,
            first_echo: None,
            peers: OrderedMap::default(),
            hosts: Vec::new(),
            last_hosts: Vec::new(),
            last_change: Instant::now(),
            watches: OrderedMap::default(),
            run: 0,
            is_at_rest: false,
            end: None,
            steps: 0,
            reboot_time: None,
            log_time: 0,
            refused: 0,
            notices: Map::new(),
        }
    }

    pub fn is_running(&self) -> bool {
        self.profile.standing == Standing::Running
    }

    pub fn set_standing(&mut self, standing: Standing) {
        self.profile.standing = standing;
        self.connection.tell(Command::Standing(standing));
    }

    pub fn links(&mut self) -> impl Iterator<Item = &mut Link> {
        self.peers
            .values_mut()
            .filter_map(|peer| peer.link.as_mut())
    }

    /// The link to the host of a side, if it is up.
    #[inline]
    pub fn link_to(&mut self, side: usize) -> Option<&mut Link> {
        match self.hosts[side] {
            Host::Peer(id) => self.peers.get_mut(&id)?.link.as_mut(),
            _ => None,
        }
    }

    pub fn broadcast(&mut self, record: Record) {
        for link in self.links() {
            link.write(record);
        }
    }

    pub fn names_hosted_by(&self, vm: &mut Vm, host: Host) -> Vec<String> {
        let sides = roster(vm).sides.iter().zip(&self.hosts);
        sides
            .filter(|it| *it.1 == host)
            .map(|it| it.0.text().into_owned())
            .collect()
    }

    pub fn is_whole(&self) -> bool {
        !self.hosts.contains(&Host::Nobody)
    }

    /// Lets go what the steps so far have sent, once what they have changed will last.
    pub fn flush(&mut self, vm: &mut Vm) -> Outcome<()> {
        if !self.links().any(|link| link.has_unsent()) {
            return Ok(());
        }
        journal::settle(vm)?;
        // What was printed should show before anything that it causes.
        vm.output.flush()?;
        self.log_time = journal::exchange_times(vm, self.log_time);
        for (&to, peer) in &mut self.peers {
            let Some(link) = peer.link.as_mut().filter(|link| link.has_unsent()) else {
                continue;
            };
            let generation = link.generation;
            link.end_batch();
            if self.log_time > 0 {
                link.write(Record::Time(self.log_time));
                link.end_batch();
                link.full_batches.rotate_right(1);
            }
            for batch in link.full_batches.drain(..) {
                self.connection.tell(Command::Send {
                    to,
                    generation,
                    batch,
                });
            }
        }
        Ok(())
    }

    /// Sorts what the network's thread has brought. What concerns a link waits with its peer.
    pub fn read_events(&mut self, vm: &mut Vm) -> Result<(), Error> {
        for _ in 0..self.connection.events.len() {
            let Ok(event) = self.connection.events.try_recv() else {
                break;
            };
            match event {
                Event::Echo => self.first_echo = self.first_echo.or_else(|| Some(Instant::now())),
                Event::Hello(profile) => self.meet(vm, profile)?,
                Event::Link(id, change) => {
                    if let Some(peer) = self.peers.get_mut(&id) {
                        peer.changes.push_back(change);
                    }
                }
                Event::Refused(why) => self.refuse(vm, &why),
                Event::Server { is_connected } => {
                    self.is_connected = is_connected;
                    self.last_change = Instant::now();
                    let how = if is_connected {
                        "is back"
                    } else {
                        "is gone; waiting for it"
                    };
                    note(
                        vm,
                        &format!("the server at {} {how}", self.connection.server),
                    );
                }
            }
        }
        Ok(())
    }

    /// Only the first is told of at once, and all are counted.
    pub fn refuse(&mut self, vm: &mut Vm, why: &str) {
        self.refused += 1;
        if self.refused == 1 {
            note(vm, &format!("refused a message; {why}"));
        }
    }

    /// Of two processes that clash, the one that has come later is refused. But one that was
    /// silent while another took its place cannot have it back.
    fn meet(&mut self, vm: &mut Vm, other: Profile) -> Result<(), Error> {
        let own = &self.profile;
        let is_older = own.is_older_than(&other);
        let must_yield = match (own.standing, other.standing) {
            (Standing::Running, Standing::Running) => is_older && own.digests == other.digests,
            (ours, theirs) => ours < theirs || ours == theirs && !is_older,
        };
        if must_yield {
            self.check_agrees_with(vm, &other)?;
        }
        if own.digests == other.digests {
            let peer = self
                .peers
                .entry(other.id)
                .or_insert_with(|| Peer::new(other.clone()));
            peer.profile = other;
        }
        Ok(())
    }

    pub fn check_agrees_with(&self, vm: &mut Vm, other: &Profile) -> Result<(), Error> {
        let ours = self.profile.digests;
        let theirs = other.digests;
        let mut shared = self.names_hosted_by(vm, Host::Here);
        shared.retain(|name| other.hosts.covers(name));
        let what = match () {
            _ if ours.script != theirs.script => "runs another script".to_owned(),
            _ if ours.parameters != theirs.parameters => {
                "has other parameters, arguments or seed".to_owned()
            }
            _ if ours.machines != theirs.machines => "has made other machines".to_owned(),
            _ if shared.is_empty() => return Ok(()),
            _ if self.is_running() => format!("has become the host of {}", list(&shared)),
            _ => format!("already hosts {}", list(&shared)),
        };
        let hosts: String = other
            .hosts
            .to_string()
            .chars()
            .filter(|it| !it.is_control())
            .take(200)
            .collect();
        let message = format!("this process is refused: another, with `--host {hosts}`, {what}");
        let help = "all need one script and the same `-D`s, and each machine one host; `--cluster NAME` keeps two runs apart";
        Err(Error::new(Kind::Io, message).help(help.to_owned()))
    }

    /// Brings the hosts up to date with the sides and the links.
    pub fn assign_hosts(&mut self, vm: &mut Vm) {
        let linked = || self.peers.values().filter(|peer| peer.link.is_some());
        let host = |name: &Name| match name.text() {
            name if self.profile.hosts.covers(&name) => Host::Here,
            name => linked()
                .find(|it| it.profile.hosts.covers(&name))
                .map_or(Host::Nobody, |it| Host::Peer(it.profile.id)),
        };
        self.hosts = roster(vm).sides.iter().map(host).collect();
        self.last_hosts.resize(self.hosts.len(), None);
        self.last_change = Instant::now();
    }

    pub fn link_up(&mut self, vm: &mut Vm, id: ProcessId, generation: u64) -> Outcome<()> {
        let profile = self.peers[&id].profile.clone();
        let sides = roster(vm).sides.iter().enumerate();
        let sides: Vec<usize> = sides
            .filter(|it| profile.hosts.covers(&it.1.text()))
            .map(|it| it.0)
            .collect();
        for &side in &sides {
            match self.hosts[side] {
                Host::Nobody => {}
                Host::Peer(old) if self.peers[&old].profile.is_older_than(&profile) => {
                    self.connection.tell(Command::Cut(old, Reason::Replacement));
                    self.link_down(vm, old, Reason::Replacement)?;
                }
                // One of the two is about to be refused.
                _ => return Ok(()),
            }
        }
        let is_new = |&side: &usize| {
            self.last_hosts[side].map_or(self.reboot_time.is_some(), |last| last != id)
        };
        let is_rebooting = self.is_running() && sides.iter().any(is_new);
        let was_known = sides.iter().any(|&side| self.last_hosts[side].is_some());
        for side in sides {
            self.last_hosts[side] = Some(id);
        }
        let peer = &mut self.peers[&id];
        peer.is_rebooting |= is_rebooting;
        peer.link = Some(Link {
            generation,
            ..Link::default()
        });
        self.assign_hosts(vm);
        if self.is_running() && was_known {
            self.note_link(vm, id, true, "is reachable again");
        }
        self.greet(vm, id);
        Ok(())
    }

    /// Every watch between the two processes ends.
    pub fn link_down(&mut self, vm: &mut Vm, id: ProcessId, reason: Reason) -> Outcome<()> {
        if self.peers[&id].link.take().is_none() {
            return Ok(());
        }
        if self.is_running() {
            self.note_link(
                vm,
                id,
                false,
                &format!("is unreachable: {}", reason.words()),
            );
        }
        let hosts = &self.hosts;
        let is_there = |vm: &Vm, machine| {
            roster::home(vm, machine).is_some_and(|it| hosts[it] == Host::Peer(id))
        };
        for machine in machine::all(vm).collect::<Vec<_>>() {
            elsewhere::unwatch(vm, machine, is_there);
        }
        for (watcher, targets) in &mut self.watches {
            for name in std::mem::take(targets) {
                let target = roster::slot_for(vm, &name);
                if is_there(vm, target) {
                    let watcher = machine::named(vm, watcher);
                    let down = elsewhere::down(vm, watcher, target, symbol!("unreachable"));
                    Local.send(vm, down)?;
                } else {
                    targets.insert(name);
                }
            }
        }
        self.assign_hosts(vm);
        Ok(())
    }

    /// A link that keeps failing must not flood standard error.
    fn note_link(&mut self, vm: &mut Vm, id: ProcessId, is_up: bool, what: &str) {
        let last = self.notices.insert((id, is_up), Instant::now());
        if last.is_none_or(|last| last.elapsed() > Duration::from_secs(1)) {
            let names = self.names_hosted_by(vm, Host::Peer(id));
            note(vm, &format!("the host of {} {what}", list(&names)));
        }
    }
}
