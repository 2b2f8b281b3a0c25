//! Links over a network that misbehaves, and readers that are given damaged bytes.
//!
//! `FUZZ_SECONDS=600 cargo test --lib cluster` goes on for that long.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::connection::Connection;
use super::frame::{Digests, Frame, Profile, Standing};
use super::links::{Change, Event, Links, Reason};
use super::member::Member;
use super::patterns::Patterns;
use super::peer::Peer;
use super::record::Record;
use super::{joining, roster};
use crate::machine::below;
use crate::object::{Map, Namespace};
use crate::runtime::{self, runtime};
use crate::source::Source;
use crate::source::binary::Decoder;
use crate::vm::{Output, Unwind, Vm};
use crate::{api, heretcl};

const SILENCE: Duration = Duration::from_secs(1);

fn seeds(count: u64) -> impl Iterator<Item = Pcg64Mcg> {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |it| it.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    (0..)
        .take_while(move |&seed| seed < count || Instant::now() < end)
        .map(Pcg64Mcg::seed_from_u64)
}

fn profile(id: u64, hosts: &str) -> Profile {
    Profile {
        id,
        born: id,
        standing: Standing::Running,
        digests: Digests::default(),
        hosts: Patterns::new(hosts),
    }
}

fn damage(bytes: &mut Vec<u8>, random: &mut Pcg64Mcg) {
    for _ in 0..=below(random, 3) {
        let place = below(random, bytes.len());
        let byte = [
            0,
            1,
            0x7f,
            0x80,
            0xff,
            below(random, 16) as u8,
            below(random, 256) as u8,
        ][below(random, 7)];
        match below(random, 8) {
            0 => bytes.insert(place, byte),
            1 => drop(bytes.splice(place..place, [0xff; 9])),
            2 => bytes.extend_from_within(place..),
            _ if bytes.is_empty() => {}
            3 => drop(bytes.remove(place)),
            _ => bytes[place] = byte,
        }
    }
}

/// One end of a link, and the batches of each generation.
struct End {
    links: Links,
    generation: Option<u64>,
    sent: Map<u64, Vec<Vec<u8>>>,
    received: Map<u64, Vec<Vec<u8>>>,
    arriving: VecDeque<Vec<u8>>,
}

impl End {
    fn tend(&mut self, other: u64, now: Instant) {
        for frame in self.arriving.drain(..) {
            self.links.receive(&frame, now);
        }
        self.links.advance(now, Some(300));
        for event in std::mem::take(&mut self.links.events) {
            match event {
                Event::Link(_, Change::Up { generation }) => {
                    assert!(
                        self.generation.replace(generation).is_none()
                            && !self.received.contains_key(&generation)
                    );
                }
                Event::Link(_, Change::Cut(_)) => assert!(self.generation.take().is_some()),
                Event::Link(_, Change::Batch(batch)) => {
                    self.links.note_taken(other, batch.len());
                    self.received
                        .entry(self.generation.unwrap())
                        .or_default()
                        .push(batch);
                }
                _ => {}
            }
        }
    }
}

#[test]
fn a_link_loses_nothing_unless_both_ends_see_it_cut() {
    let mut cuts = 0;
    for mut random in seeds(60) {
        let mut now = Instant::now();
        let mut ends = [0, 1].map(|id| End {
            links: Links::new(profile(id, ""), SILENCE, now),
            generation: None,
            sent: Map::new(),
            received: Map::new(),
            arriving: VecDeque::new(),
        });
        for turn in 0..1200 {
            let is_calm = turn >= 1000;
            let own = if is_calm {
                turn % 2
            } else {
                below(&mut random, 2)
            };
            now += Duration::from_millis(below(&mut random, 40) as u64);
            let end = &mut ends[own];
            if let Some(generation) = end.generation.filter(|_| turn < 1150) {
                let batch = turn.to_le_bytes().repeat(1 + below(&mut random, 60));
                end.links.send(1 - own as u64, generation, &batch);
                end.sent.entry(generation).or_default().push(batch);
            }
            end.tend(1 - own as u64, now);
            let is_away = !is_calm && turn / 100 % 5 == 2 + own;
            for (_, mut frame) in std::mem::take(&mut end.links.frames) {
                let arriving = &mut ends[1 - own].arriving;
                match if is_calm { 9 } else { below(&mut random, 300) } {
                    _ if is_away => continue,
                    0 => continue,
                    1 => arriving.push_back(frame.clone()),
                    2 => damage(&mut frame, &mut random),
                    _ => {}
                }
                arriving.push_back(frame);
            }
        }
        let last = ends[0].generation.unwrap();
        assert_eq!(ends[1].generation, Some(last));
        cuts += last;
        for own in [0, 1] {
            for (generation, received) in &ends[own].received {
                assert!(ends[1 - own].sent[generation].starts_with(received));
            }
            assert_eq!(ends[own].received[&last], ends[1 - own].sent[&last]);
        }
    }
    assert!(cuts > 200);
}

#[test]
fn damaged_frames_with_right_sums_do_no_harm() {
    let mut accepted = 0;
    for mut random in seeds(300) {
        let now = Instant::now();
        let mut links = Links::new(profile(0, ""), SILENCE, now);
        for turn in 0..200 {
            let frames = [
                Frame::Hello(profile(1, "a,b*")),
                Frame::Beat {
                    generation: turn / 8,
                    sent: 0,
                    taken: 5,
                    held_back: 1,
                },
                Frame::Data {
                    generation: turn / 8,
                    offset: 0,
                    bytes: b"\x02\0\0\0ab",
                },
                Frame::Goodbye,
            ];
            let frame = &frames[below(&mut random, 7) / 2];
            let mut bytes = frame.write(1);
            assert_eq!(Frame::read(&bytes).unwrap(), (1, frame.clone()));
            if below(&mut random, 2) == 0 {
                bytes.truncate(bytes.len() - 4);
                damage(&mut bytes, &mut random);
                bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
                accepted += usize::from(Frame::read(&bytes).is_ok());
            }
            links.receive(&bytes, now);
            links.send(1, turn / 8, b"batch");
            links.advance(now, Some(100));
        }
    }
    assert!(accepted > 1000);
}

const SCRIPT: &str = r#"
    Class Point { field x 0 }
    Machine Child { field point [Point new]; on enter { watch b }; on quit { stop }; on missing {*words} { $words inspect } }
    Machine M {
        field kept nil
        on go {
            catch { 1 / 0 } error
            set cycle [list 1]
            $cycle append $cycle
            set children [list [Child new] [Child named]]
            send b take $children $error $cycle [2 ** 70] [1 to 5] {a {b c}} 1.5 Point
            2 times { send b take [[Dict new] set {1 2} [[Set new] add [Point new]]] }
            send -after 5 b take
            send $children quit
        }
        on take {*words} { set kept $words; "$words [$words inspect]"; watch $sender; send $sender down a b }
        on down {*words} { $words inspect }
    }
    M a; M b; send a go"#;

/// The process `own` hosts the machine of that number, and has heard of the other.
fn unlinked_process(own: u64) -> (Vm, Member) {
    let mut vm = Vm::new(heretcl::HOOKS);
    vm.output = Output::to(std::io::sink());
    vm.limits.memory = Some(64 << 20);
    api::install(&mut vm).unwrap();
    heretcl::run_top_level(
        &mut vm,
        &Source::new("", SCRIPT).whole().unwrap(),
        Namespace::MAIN,
    )
    .unwrap();
    let [ours, theirs] = [own, 1 - own].map(|id| profile(id, ["a", "b"][id as usize]));
    let mut member = Member::new(ours, SILENCE, Connection::unplugged());
    member.run = 1;
    joining::note_sides(&mut vm);
    member.settle_in(&mut vm);
    member.peers.insert(1 - own, Peer::new(theirs));
    (vm, member)
}

fn process(own: u64) -> (Vm, Member) {
    let (mut vm, mut member) = unlinked_process(own);
    member.link_up(&mut vm, 1 - own, 0).unwrap();
    runtime::start_all(&mut vm, &mut member).unwrap();
    (vm, member)
}

fn take_steps(vm: &mut Vm, member: &mut Member) {
    while let Some(event) = runtime(vm).queue().pop_front() {
        // A step fails the run if it sends what cannot leave.
        let _ = runtime::take_step(vm, &event, &mut Box::default(), member);
    }
}

#[test]
fn a_host_that_ends_as_soon_as_it_has_started_is_not_waited_for() {
    let (_, mut sender) = process(0);
    let greeting = sender.links().next().unwrap().batch.0.clone();
    for (standing, may_start) in [(Standing::Running, true), (Standing::Waiting, false)] {
        let (mut vm, mut member) = unlinked_process(1);
        member.set_standing(Standing::Waiting);
        member.peers[0].profile.standing = standing;
        assert!(!member.may_start(SILENCE));
        member.peers[0].changes.extend([
            Change::Up { generation: 0 },
            Change::Batch(greeting.clone()),
            Change::Cut(Reason::Goodbye),
        ]);
        member.take_in(&mut vm, false).unwrap();
        assert!(!member.is_whole());
        assert_eq!(member.may_start(SILENCE), may_start);
    }
}

#[test]
fn damaged_records_are_refused_or_do_no_harm() {
    let (mut vm, mut sender) = process(0);
    take_steps(&mut vm, &mut sender);
    sender.show_machines(&mut vm);
    let batch = sender.links().next().unwrap().batch.0.clone();
    let mut input = Decoder(&batch);
    let mut kinds = Vec::new();
    while !input.0.is_empty() {
        kinds.push(std::mem::discriminant(&Record::read(&mut input).unwrap()));
    }
    assert!(kinds.iter().collect::<crate::object::Set<_>>().len() >= 10);
    let mut refused = 0;
    let mut accepted = 0;
    for mut random in seeds(1500) {
        let (mut vm, mut member) = process(1);
        let mut bytes = batch.clone();
        damage(&mut bytes, &mut random);
        match member.take_batch(&mut vm, 0, &bytes) {
            Err(Unwind::Error(error)) => assert_ne!(error.kind, crate::source::Kind::Internal),
            _ if member.refused > 0 => refused += 1,
            _ => accepted += 1,
        }
        take_steps(&mut vm, &mut member);
        vm.collect();
        member.greet(&mut vm, 0);
        member.show_machines(&mut vm);
        assert_eq!(roster::roster(&mut vm).sides.len(), 2);
    }
    assert!(refused > 300 && accepted > 50, "{refused} {accepted}");
}
