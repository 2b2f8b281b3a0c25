//! A link to each other process, over a network that may lose any frame. It does no input or output.
//!
//! A link carries *batches* of bytes, in order and at most once, for as long as it is up. A gap or a
//! silence cuts it. Both ends then learn of that, and begin a new generation with nothing in it.
//! So what arrives in a generation is always the start of what was sent in it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::frame::{Frame, OVERHEAD, ProcessId, Profile, Standing};
use crate::object::OrderedMap;

/// How far a sender may be ahead of its receiver. The server never has to keep more for a link.
const WINDOW: u64 = 512 << 10;
const LARGEST_FRAME: usize = 128 << 10;
pub const LARGEST_MESSAGE: usize = 64 << 20;
const LARGEST_BATCH: usize = LARGEST_MESSAGE + (1 << 20);
const LONGEST_BETWEEN_BEATS: Duration = Duration::from_millis(200);
const MOST_PROCESSES: usize = 1024;

#[derive(PartialEq, Debug)]
pub enum Event {
    /// This process has heard its own hello, so the server passes its frames on.
    Echo,
    Hello(Profile),
    Link(ProcessId, Change),
    /// Bytes have come that are no frame.
    Refused(String),
    /// The connection to the server is gone, or is back.
    Server {
        is_connected: bool,
    },
}

/// What happens to one link, in order.
#[derive(PartialEq, Debug)]
pub enum Change {
    Up { generation: u64 },
    Batch(Vec<u8>),
    Cut(Reason),
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Reason {
    Gap,
    Silence,
    Goodbye,
    Damage,
    Reconnection,
    /// The other end has cut it.
    Theirs,
    Replacement,
}

impl Reason {
    pub fn words(self) -> &'static str {
        match self {
            Reason::Gap => "messages were lost",
            Reason::Silence => "it has fallen silent",
            Reason::Goodbye => "its process has ended",
            Reason::Damage => "it has sent what cannot be read",
            Reason::Reconnection => "the connection to the server broke",
            Reason::Theirs => "it had lost touch with this process",
            Reason::Replacement => "a new process has taken its place",
        }
    }
}

/// The bytes of one generation. Each batch has its length before it.
#[derive(Default)]
struct Stream {
    unsent: VecDeque<u8>,
    sent: u64,
    /// How many of those the other end has made room for.
    taken: u64,
    received: u64,
    /// The start of a batch.
    partial: Vec<u8>,
    /// What the last beat said had been taken here.
    told_taken: u64,
    /// As [`Frame::Beat`] has it.
    held_back: u64,
}

struct Link {
    is_willing: bool,
    generation: u64,
    /// None while it is cut.
    stream: Option<Stream>,
    /// Bytes of batches that the machines' thread has yet to take.
    waiting: usize,
    last_heard: Instant,
    owes_a_beat: bool,
}

pub struct Links {
    profile: Profile,
    silence: Duration,
    links: OrderedMap<ProcessId, Link>,
    /// When `advance` was last called, and when all are next to get a beat.
    last_advance: Instant,
    next_beat: Instant,
    owes_a_hello: bool,
    /// This process takes no steps, since it has too much unsent.
    is_held_back: bool,
    held_back: u64,
    /// For the caller to take: what has happened, and each frame to publish, with no process for all.
    pub events: Vec<Event>,
    pub frames: Vec<(Option<ProcessId>, Vec<u8>)>,
}

impl Links {
    pub fn new(profile: Profile, silence: Duration, now: Instant) -> Links {
        Links {
            profile,
            silence,
            links: OrderedMap::default(),
            last_advance: now,
            next_beat: now,
            owes_a_hello: true,
            is_held_back: false,
            held_back: 0,
            events: Vec::new(),
            frames: Vec::new(),
        }
    }

    pub fn between_beats(&self) -> Duration {
        (self.silence / 5).clamp(Duration::from_millis(1), LONGEST_BETWEEN_BEATS)
    }

    pub fn set_standing(&mut self, standing: Standing) {
        self.profile.standing = standing;
        self.owes_a_hello = true;
        self.next_beat = self.last_advance;
    }

    pub fn set_held_back(&mut self, is_held_back: bool) {
        self.is_held_back = is_held_back;
    }

    /// Whether processes wait for each other in a circle, which only taking more in can break.
    pub fn is_deadlocked(&self) -> bool {
        self.held_back > self.streams().count() as u64 + 1
    }

    fn streams(&self) -> impl Iterator<Item = &Stream> {
        self.links.values().filter_map(|link| link.stream.as_ref())
    }

    pub fn unsent(&self) -> usize {
        self.streams().map(|stream| stream.unsent.len()).sum()
    }

    /// It is dropped if that generation is over.
    pub fn send(&mut self, to: ProcessId, generation: u64, batch: &[u8]) {
        let link = self
            .links
            .get_mut(&to)
            .filter(|link| link.generation == generation);
        if let Some(stream) = link.and_then(|link| link.stream.as_mut()) {
            stream.unsent.extend((batch.len() as u32).to_le_bytes());
            stream.unsent.extend(batch);
        }
    }

    /// The machines' thread has taken this much of what has come.
    pub fn note_taken(&mut self, from: ProcessId, bytes: usize) {
        if let Some(link) = self.links.get_mut(&from) {
            link.waiting = link.waiting.saturating_sub(bytes);
        }
    }

    pub fn cut(&mut self, id: ProcessId, reason: Reason) {
        if let Some(link) = self.links.get_mut(&id)
            && link.stream.take().is_some()
        {
            link.generation += 1;
            link.owes_a_beat = true;
            self.events.push(Event::Link(id, Change::Cut(reason)));
        }
    }

    /// Frames may have been lost while the server was away.
    pub fn note_reconnection(&mut self) {
        for id in self.links.keys().copied().collect::<Vec<_>>() {
            self.cut(id, Reason::Reconnection);
        }
        self.owes_a_hello = true;
    }

    /// The last goes to this process, so that it can tell when the server has them all.
    pub fn say_goodbye(&mut self) {
        for &id in self.links.keys().chain([&self.profile.id]) {
            self.frames
                .push((Some(id), Frame::Goodbye.write(self.profile.id)));
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Instant) {
        match Frame::read(bytes) {
            Err(error) => self.events.push(Event::Refused(error.message.clone())),
            Ok((sender, _)) if sender == self.profile.id => self.events.push(Event::Echo),
            Ok((_, Frame::Hello(profile))) => self.meet(profile, now),
            Ok((sender, Frame::Goodbye)) => {
                self.cut(sender, Reason::Goodbye);
                if let Some(link) = self.links.get_mut(&sender) {
                    link.is_willing = false;
                }
            }
            Ok((sender, frame)) => {
                if let Err(reason) = self.receive_on_link(sender, frame, now) {
                    self.cut(sender, reason);
                }
            }
        }
    }

    fn meet(&mut self, profile: Profile, now: Instant) {
        if !self.links.contains_key(&profile.id) && self.links.len() >= MOST_PROCESSES {
            let gone = self.links.values().position(|link| link.stream.is_none());
            let Some(gone) = gone else {
                return;
            };
            self.links.shift_remove_index(gone);
        }
        self.owes_a_hello |= !self.links.contains_key(&profile.id);
        let link = self.links.entry(profile.id).or_insert(Link {
            is_willing: false,
            generation: 0,
            stream: None,
            waiting: 0,
            last_heard: now,
            owes_a_beat: false,
        });
        link.is_willing =
            profile.standing > Standing::Listening && profile.digests == self.profile.digests;
        // A hello does not show that the link works, so it cannot put off a cut.
        if link.stream.is_none() {
            link.last_heard = now;
            link.owes_a_beat = true;
        }
        self.events.push(Event::Hello(profile));
    }

    fn receive_on_link(
        &mut self,
        sender: ProcessId,
        frame: Frame,
        now: Instant,
    ) -> Result<(), Reason> {
        let (Frame::Beat { generation, .. } | Frame::Data { generation, .. }) = frame else {
            return Ok(());
        };
        let is_listening = self.profile.standing == Standing::Listening;
        let Some(link) = self
            .links
            .get_mut(&sender)
            .filter(|it| it.is_willing && !is_listening)
        else {
            return Ok(());
        };
        if generation < link.generation {
            return Ok(());
        }
        let mut tell = |change| self.events.push(Event::Link(sender, change));
        if generation > link.generation && link.stream.take().is_some() {
            tell(Change::Cut(Reason::Theirs));
        }
        link.generation = generation;
        link.last_heard = now;
        let stream = link.stream.get_or_insert_with(|| {
            link.owes_a_beat = true;
            tell(Change::Up { generation });
            Stream::default()
        });
        match frame {
            Frame::Beat {
                sent,
                taken,
                held_back,
                ..
            } if sent == stream.received => {
                stream.taken = taken.clamp(stream.taken, stream.sent);
                stream.held_back = held_back;
            }
            Frame::Data { offset, bytes, .. } if offset == stream.received => {
                if link.waiting > 2 * LARGEST_BATCH {
                    return Err(Reason::Damage);
                }
                for batch in stream.take_in(bytes)? {
                    link.waiting += batch.len();
                    tell(Change::Batch(batch));
                }
            }
            _ => return Err(Reason::Gap),
        }
        Ok(())
    }

    /// Does what is due. `payload` is the most that the server takes at once, or None if it is away.
    pub fn advance(&mut self, now: Instant, payload: Option<usize>) {
        self.cut_the_silent(now);
        let Some(payload) = payload else {
            return;
        };
        let id = self.profile.id;
        let is_time = now >= self.next_beat;
        if is_time {
            self.next_beat = now + self.between_beats();
        }
        if std::mem::take(&mut self.owes_a_hello) || is_time {
            self.frames
                .push((None, Frame::Hello(self.profile.clone()).write(id)));
        }
        if self.profile.standing == Standing::Listening {
            return;
        }
        let room = payload.saturating_sub(OVERHEAD).clamp(1, LARGEST_FRAME);
        let has_changed = self.count_those_held_back();
        for (&to, link) in self.links.iter_mut().filter(|(_, link)| link.is_willing) {
            let is_recent = now.duration_since(link.last_heard) <= self.silence;
            link.owes_a_beat |= is_recent && (is_time || has_changed);
            while let Some(frame) = link.next_frame(id, room, self.held_back) {
                self.frames.push((Some(to), frame));
            }
        }
    }

    fn cut_the_silent(&mut self, now: Instant) {
        // While this process was stopped it could hear nothing, which is no fault of the others.
        let stall = now
            .duration_since(self.last_advance)
            .saturating_sub(2 * self.between_beats());
        self.last_advance = now;
        let mut silent = Vec::new();
        for (&id, link) in self
            .links
            .iter_mut()
            .filter(|(_, link)| link.stream.is_some())
        {
            link.last_heard = now.min(link.last_heard + stall);
            if now.duration_since(link.last_heard) > self.silence {
                silent.push(id);
            }
        }
        for id in silent {
            self.cut(id, Reason::Silence);
        }
    }

    /// In a circle the count keeps rising, up to a number that no line can have.
    fn count_those_held_back(&mut self) -> bool {
        let blocking = self.streams().filter(|stream| !stream.unsent.is_empty());
        let beyond = blocking.map(|stream| stream.held_back).max().unwrap_or(0);
        let most = self.streams().count() as u64 + 2;
        let count = if self.is_held_back {
            most.min(beyond + 1)
        } else {
            0
        };
        std::mem::replace(&mut self.held_back, count) != count
    }
}

impl Link {
    fn next_frame(&mut self, sender: ProcessId, room: usize, held_back: u64) -> Option<Vec<u8>> {
        let generation = self.generation;
        let mut beat = Frame::Beat {
            generation,
            sent: 0,
            taken: 0,
            held_back,
        };
        if let Some(stream) = &mut self.stream {
            let allowed = (stream.taken + WINDOW - stream.sent) as usize;
            let ready = stream.unsent.as_slices().0;
            let bytes = &ready[..ready.len().min(allowed).min(room)];
            if !bytes.is_empty() {
                let count = bytes.len();
                let frame = Frame::Data {
                    generation,
                    offset: stream.sent,
                    bytes,
                }
                .write(sender);
                stream.unsent.drain(..count);
                stream.sent += count as u64;
                if stream.unsent.is_empty() {
                    stream.unsent.shrink_to(4 * WINDOW as usize);
                }
                return Some(frame);
            }
            let has_room = (self.waiting as u64) < WINDOW;
            let taken = if has_room {
                stream.received
            } else {
                stream.told_taken
            };
            self.owes_a_beat |= taken - stream.told_taken >= WINDOW / 4;
            if self.owes_a_beat {
                stream.told_taken = taken;
            }
            beat = Frame::Beat {
                generation,
                sent: stream.sent,
                taken,
                held_back,
            };
        }
        std::mem::take(&mut self.owes_a_beat).then(|| beat.write(sender))
    }
}

impl Stream {
    /// Answers the batches that are now whole.
    fn take_in(&mut self, bytes: &[u8]) -> Result<Vec<Vec<u8>>, Reason> {
        self.received += bytes.len() as u64;
        self.partial.extend(bytes);
        let mut batches = Vec::new();
        let mut rest = &self.partial[..];
        while let Some((&length, after)) = rest.split_first_chunk() {
            let length = u32::from_le_bytes(length) as usize;
            if length > LARGEST_BATCH {
                return Err(Reason::Damage);
            }
            let Some((batch, after)) = after.split_at_checked(length) else {
                break;
            };
            batches.push(batch.to_vec());
            rest = after;
        }
        if !batches.is_empty() {
            self.partial = rest.to_vec();
        }
        Ok(batches)
    }
}
