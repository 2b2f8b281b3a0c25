//! Another process, as the machines' thread sees it.

use std::collections::VecDeque;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::frame::{Profile, Standing};
use super::links::Change;
use super::record::Record;
use crate::object::{Name, Symbol};
use crate::source::binary::Encoder;

/// A longer batch would keep its receiver from its other work.
const FULL_BATCH: usize = 32 << 10;

pub struct Peer {
    pub profile: Profile,
    /// What has happened to its link, and has yet to be taken in.
    pub changes: VecDeque<Change>,
    /// No more of its batches are taken in before this many steps, unless there is none to take.
    pub due_at_step: u64,
    pub link: Option<Link>,
    /// On any link, even one that has been cut since.
    pub has_ever_greeted: bool,
    /// It has taken the place of a process that was running.
    pub is_rebooting: bool,
    /// The last `run` that it has finished.
    pub finished: u64,
}

/// One generation of the link to it.
#[derive(Default)]
pub struct Link {
    pub generation: u64,
    pub has_greeted: bool,
    /// How many records of work have gone each way.
    pub sent: u64,
    pub received: u64,
    /// The last that it has said of being quiet, and the last that it was told.
    pub heard: Option<Quiet>,
    pub told: Option<Quiet>,
    pub full_batches: Vec<Vec<u8>>,
    pub batch: Encoder,
    /// The receiver, its life, the sender and the selector of the batch's last message.
    pub envelope: Option<(Name, u64, Name, Symbol)>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Quiet {
    pub run: u64,
    pub balance: u64,
    pub is_whole: bool,
}

impl Peer {
    pub fn new(profile: Profile) -> Peer {
        Peer {
            profile,
            changes: VecDeque::new(),
            due_at_step: 0,
            link: None,
            has_ever_greeted: false,
            is_rebooting: false,
            finished: 0,
        }
    }

    /// Whether it has started a run with this process in it. It may have ended since.
    pub fn has_started(&self) -> bool {
        let has_met = self.link.is_some() || self.has_ever_greeted;
        has_met && self.profile.standing == Standing::Running
    }

    /// Its share of the balance of the process `own`. The two ends' shares add up to 0 just when
    /// each has received all that the other has sent.
    pub fn balance(&self, own: u64) -> u64 {
        let Some(link) = &self.link else {
            return 0;
        };
        let other = self.profile.id;
        let sent = hash([own, other, link.generation, link.sent]);
        sent.wrapping_sub(hash([other, own, link.generation, link.received]))
    }
}

/// The same on every computer.
fn hash(numbers: [u64; 4]) -> u64 {
    let stir = |hash: u64, number| Pcg64Mcg::seed_from_u64(hash ^ number).next_u64();
    numbers.into_iter().fold(0, stir)
}

impl Link {
    #[inline]
    pub fn write(&mut self, record: Record) {
        self.sent += u64::from(record.is_work());
        record.write(&mut self.batch);
        if self.batch.0.len() >= FULL_BATCH {
            self.end_batch();
        }
    }

    pub fn end_batch(&mut self) {
        if !self.batch.0.is_empty() {
            self.full_batches.push(std::mem::take(&mut self.batch.0));
            self.envelope = None;
        }
    }

    pub fn has_unsent(&self) -> bool {
        !self.batch.0.is_empty() || !self.full_batches.is_empty()
    }
}
