//! The threads of a search. They last, since starting one takes a good part of a batch's time.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

/// How often this thread looks whether the others have finished, before it sleeps. Waking takes
/// longer than a piece.
const LOOKS: usize = 1 << 14;
/// A batch has no work for more.
const MOST_THREADS: usize = 32;

pub struct SearchPool {
    size: usize,
    /// All but this thread, once they are needed. If the system refuses them, it works alone.
    helpers: OnceCell<Option<ThreadPool>>,
}

impl SearchPool {
    pub fn new(size: usize) -> SearchPool {
        SearchPool {
            size: size.min(MOST_THREADS),
            helpers: OnceCell::new(),
        }
    }

    /// Does each piece of work on whichever of at most `threads` is free.
    /// A thread gets its pieces in their order, and keeps its `room`.
    pub fn share<Piece, Room>(
        &self,
        threads: usize,
        pieces: impl Iterator<Item = Piece> + Send,
        room: impl Fn() -> Room + Sync,
        work: impl Fn(&mut Room, Piece) + Sync,
    ) {
        let pieces = Mutex::new(pieces);
        let threads = threads.clamp(1, self.size.max(1));
        let busy = AtomicUsize::new(threads);
        let take_part = || {
            let mut room = room();
            let next = || pieces.lock().unwrap_or_else(PoisonError::into_inner).next();
            while let Some(piece) = next() {
                work(&mut room, piece);
            }
            busy.fetch_sub(1, Ordering::Relaxed);
        };
        let start = || {
            ThreadPoolBuilder::new()
                .num_threads(self.size - 1)
                .build()
                .ok()
        };
        let Some(helpers) = (threads > 1)
            .then(|| self.helpers.get_or_init(start).as_ref())
            .flatten()
        else {
            return take_part();
        };
        helpers.in_place_scope(|scope| {
            for _ in 1..threads {
                scope.spawn(|_| take_part());
            }
            take_part();
            for _ in 0..LOOKS {
                if busy.load(Ordering::Relaxed) == 0 {
                    break;
                }
                std::hint::spin_loop();
            }
        });
    }
}
