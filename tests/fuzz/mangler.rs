//! Makes cases by changing a few words of a sample.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};
use regex::bytes::Regex;

const ODD_WORDS: &str = "0 -1 1 2 255 65536 2147483648 -9223372036854775808 9223372036854775807 \
    99999999999999999999 1e308 0.5 -0.0 nil t {} [] () \
    \"\" { } [ ] ( ) \" ' \\ $ & # ; : | . , * é \u{1F600} \0";
/// This many of the odd words, from the first, can stand where a name does.
const ODD_NAMES: usize = 18;

pub struct Mangler {
    random: Pcg64Mcg,
    /// Each as its words and what lies between them.
    samples: Vec<Vec<Vec<u8>>>,
}

impl Mangler {
    pub fn new(samples: impl Iterator<Item = Vec<u8>>) -> Mangler {
        let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
        let word = Regex::new(r"(?s-u)[\w?!-]+|\s+|.").unwrap();
        let words = |sample: Vec<u8>| {
            word.find_iter(&sample)
                .map(|found| found.as_bytes().to_vec())
                .collect()
        };
        let samples = samples
            .filter(|sample| !sample.is_empty())
            .map(words)
            .collect();
        Mangler {
            random: Pcg64Mcg::seed_from_u64(seed),
            samples,
        }
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.random.next_u64() as usize % limit
    }

    fn any_sample(&mut self) -> Vec<Vec<u8>> {
        let place = self.below(self.samples.len());
        self.samples[place].clone()
    }

    /// Changing `names_only` leaves the brackets alone, so that the case gets past the reader.
    pub fn next(&mut self, names_only: bool) -> Vec<u8> {
        let mut words = self.any_sample();
        let donor = self.any_sample();
        for _ in 0..=self.below(4) {
            let here = self.below(words.len());
            let there = self.below(donor.len());
            if names_only {
                self.change_name(&mut words, here, &donor[there..]);
            } else {
                self.change_word(&mut words, here, &donor[there..]);
            }
        }
        words.concat()
    }

    /// Replaces the first name from `start` on.
    fn change_name(&mut self, words: &mut [Vec<u8>], start: usize, donor: &[Vec<u8>]) {
        let is_name = |word: &[u8]| word.first().is_some_and(u8::is_ascii_alphanumeric);
        let Some(here) = (start..words.len()).find(|&here| is_name(&words[here])) else {
            return;
        };
        let pool = if self.below(2) == 0 {
            donor
        } else {
            &words[self.below(words.len())..]
        };
        words[here] = match pool.iter().find(|word| is_name(word)) {
            Some(other) if self.below(3) > 0 => other.clone(),
            _ => self.odd_word(ODD_NAMES),
        };
    }

    fn change_word(&mut self, words: &mut Vec<Vec<u8>>, here: usize, donor: &[Vec<u8>]) {
        match self.below(6) {
            0 => words[here].clear(),
            1 => words[here] = self.odd_word(ODD_WORDS.split(' ').count()),
            2 => words[here] = vec![self.below(256) as u8],
            3 => {
                let length = donor.len().min(1 + self.below(12));
                words[here] = donor[..length].concat();
            }
            4 => words[here] = words[here].repeat(1 << self.below(12)),
            _ => words.truncate(here + 1),
        }
    }

    /// One of the first `count`.
    fn odd_word(&mut self, count: usize) -> Vec<u8> {
        ODD_WORDS.split(' ').nth(self.below(count)).unwrap().into()
    }
}
