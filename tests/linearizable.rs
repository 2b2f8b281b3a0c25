//! `linearizable` against trying every order, on random histories of a queue.

mod common;

use std::collections::VecDeque;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

const CLIENTS: usize = 3;

const PRELUDE: &str = "
Class Queue {
    field items {}
    method push {item} { $items append $item; $items size }
    method pop {} { if {$items empty} { return 0 }; set item [$items top]; $items remove 0; $item }
    method peek {} { $items top }
}
linearizable queue [Queue new]
Machine Client { on say {*words} { puts $words; announce {*}$words } }
1 to 3 each {|i| Client c$i}
";

#[derive(Clone, Copy)]
enum Request {
    Push(u64),
    Pop,
    /// The queue refuses it when it is empty.
    Peek,
}

#[derive(Clone)]
struct Call {
    request: Request,
    began: usize,
    returned: Option<(usize, u64)>,
}

impl Request {
    fn apply(self, queue: &mut VecDeque<u64>) -> Option<u64> {
        match self {
            Request::Push(item) => {
                queue.push_back(item);
                Some(queue.len() as u64)
            }
            Request::Pop => Some(queue.pop_front().unwrap_or(0)),
            Request::Peek => queue.front().copied(),
        }
    }

    fn words(self) -> String {
        match self {
            Request::Push(item) => format!("push {item}"),
            Request::Pop => "pop".to_owned(),
            Request::Peek => "peek".to_owned(),
        }
    }
}

/// Whether the calls can follow in some order. Those that have not returned may be left out.
fn can_be_ordered(calls: &[Call], queue: &VecDeque<u64>) -> bool {
    let Some(first_return) = calls.iter().filter_map(|call| Some(call.returned?.0)).min() else {
        return true;
    };
    (0..calls.len()).any(|next| {
        let mut rest = calls.to_vec();
        let call = rest.remove(next);
        let mut queue = queue.clone();
        let answer = call.request.apply(&mut queue);
        call.began < first_return
            && answer.is_some_and(|answer| call.returned.is_none_or(|it| it.1 == answer))
            && can_be_ordered(&rest, &queue)
    })
}

/// A script, and how many of its announcements it takes to break the property, if they do.
fn history(seed: u64) -> (String, Option<usize>) {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut below = |count: u64| random.next_u64() % count;
    let mut script = PRELUDE.to_owned();
    let mut calls: Vec<Call> = Vec::new();
    let mut open: [Option<usize>; CLIENTS] = [None; CLIENTS];
    for moment in 0..12 {
        let client = below(CLIENTS as u64) as usize;
        script += &format!("send c{} say ", client + 1);
        // Now and then a client gives up, and calls again.
        let Some(call) = open[client].take().filter(|_| below(5) > 0) else {
            let requests = [
                Request::Push(1),
                Request::Push(2),
                Request::Pop,
                Request::Pop,
                Request::Peek,
            ];
            let request = requests[below(5) as usize];
            open[client] = Some(calls.len());
            calls.push(Call {
                request,
                began: moment,
                returned: None,
            });
            script += &format!("call {}\n", request.words());
            continue;
        };
        // A few tries make it likely that a history goes on for long enough to be hard.
        let mut is_explained = false;
        for _ in 0..4 {
            if !is_explained {
                calls[call].returned = Some((moment, below(4)));
                is_explained = can_be_ordered(&calls, &VecDeque::new());
            }
        }
        script += &format!("return {}\n", calls[call].returned.unwrap().1);
        if !is_explained {
            return (script, Some(moment + 1));
        }
    }
    (script, None)
}

#[test]
fn a_history_fails_at_the_first_return_that_no_order_explains() {
    let mut faults = Vec::new();
    let mut broken = 0;
    let tried = 300;
    for seed in 0..tried {
        let (script, expected) = history(seed as u64);
        let ran = common::piped(&["-"], &script);
        let is_broken = ran.errors.contains("linearizable \"queue\" does not hold");
        broken += usize::from(is_broken);
        let found = is_broken.then(|| ran.output.lines().count());
        if found != expected || ran.status != i32::from(is_broken) {
            faults.push(format!(
                "seed {seed} should give {expected:?}: {ran:?}\n{script}"
            ));
        }
    }
    common::assert_no_faults(tried, &faults);
    assert!(
        (tried / 10..tried * 9 / 10).contains(&broken),
        "{broken} of {tried} were broken"
    );
}
