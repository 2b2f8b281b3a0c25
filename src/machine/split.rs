//! The two sides of a partition.

use std::fmt;

use rand_pcg::rand_core::Rng;

use crate::object::Name;

/// Its sides have machines that top level made. Messages from the first to the second are cut.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Split {
    pub first: Vec<Name>,
    pub second: Vec<Name>,
    /// So are those from the second to the first.
    pub is_both_ways: bool,
}

/// The same, as a trace has it.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct SplitText {
    pub first: Vec<String>,
    pub second: Vec<String>,
    pub is_both_ways: bool,
}

impl SplitText {
    /// Whose messages do not reach whom.
    pub fn sides(&self) -> String {
        let group = |side: &[String]| match side {
            [only] => only.clone(),
            _ => format!("{{{}}}", side.join(" ")),
        };
        let first = group(&self.first);
        let second = group(&self.second);
        if self.is_both_ways {
            format!("between {first} and {second}")
        } else {
            format!("from {first} to {second}")
        }
    }

    /// None if a side has a name that no machine could have.
    pub fn parse(&self) -> Option<Split> {
        let names = |side: &[String]| side.iter().map(|it| Name::parse(it)).collect::<Option<_>>();
        Some(Split {
            first: names(&self.first)?,
            second: names(&self.second)?,
            is_both_ways: self.is_both_ways,
        })
    }
}

impl fmt::Display for SplitText {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "the network is cut {}", self.sides())
    }
}

impl Split {
    pub fn text(&self) -> SplitText {
        let texts = |side: &[Name]| side.iter().map(|name| name.text().into_owned()).collect();
        SplitText {
            first: texts(&self.first),
            second: texts(&self.second),
            is_both_ways: self.is_both_ways,
        }
    }

    /// A split that cuts both ways has one form, in which the first machine is on the first side.
    pub fn new(machines: &[Name], is_first: impl Fn(usize) -> bool, is_both_ways: bool) -> Split {
        let is_turned = is_both_ways && !is_first(0);
        let side = |wanted: bool| {
            let places = (0..machines.len()).filter(|&place| is_first(place) == wanted);
            places.map(|place| machines[place].clone()).collect()
        };
        Split {
            first: side(!is_turned),
            second: side(is_turned),
            is_both_ways,
        }
    }

    /// Every way to split these machines, each once. There are about 1.5 times 2 to their number.
    pub fn all(machines: &[Name]) -> impl Iterator<Item = Split> {
        let whole = 1u64
            .checked_shl(machines.len() as u32)
            .map_or(u64::MAX, |it| it - 1);
        (1..whole).flat_map(move |bits| {
            let is_first = move |place: usize| place < 64 && bits >> place & 1 == 1;
            let both_ways = is_first(0).then(|| Split::new(machines, is_first, true));
            both_ways
                .into_iter()
                .chain([Split::new(machines, is_first, false)])
        })
    }

    /// There must be two machines at least.
    pub fn random(machines: &[Name], random: &mut impl Rng) -> Split {
        let mut toss = || random.next_u64() & 1 == 1;
        loop {
            let sides: Vec<bool> = machines.iter().map(|_| toss()).collect();
            if sides.contains(&true) && sides.contains(&false) {
                return Split::new(machines, |place| sides[place], toss());
            }
        }
    }

    pub(super) fn cuts(&self, from: &Name, to: &Name) -> bool {
        match (self.first.contains(from), self.first.contains(to)) {
            (true, false) => true,
            (false, true) => self.is_both_ways,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::Set;

    #[test]
    fn no_two_splits_cut_the_same_pairs() {
        let machines: Vec<Name> = (1..=4).map(|count| Name::made(None, count)).collect();
        let pairs = |split: Split| -> Vec<bool> {
            let all = machines
                .iter()
                .flat_map(|from| machines.iter().map(move |to| (from, to)));
            all.map(|(from, to)| split.cuts(from, to)).collect()
        };
        let distinct: Set<_> = Split::all(&machines).map(pairs).collect();
        assert_eq!(Split::all(&machines).count(), 14 + 7);
        assert_eq!(distinct.len(), 14 + 7);
    }
}
