//! SHA-256, and Hedgehog's own cipher.
//!
//! The cipher is XXTEA on blocks of four words, each of which changes the key for the next.

use sha2::{Digest, Sha256};

use super::super::value::{bytes, is_true, string};
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};

const BLOCK: usize = 16;
const ROUNDS: u32 = 32;
const DELTA: u32 = 0x9E37_79B9;
/// An installation's secret is hashed with zeros up to this length.
/// Ours is the default one, which is empty.
const PADDED_SECRET: [u8; 1056] = [0; 1056];

type Words = [u32; 4];

pub const CRYPTO: &[Native] = &[
    Native::new(
        "shared-secret",
        &[],
        |vm, _, _| Ok(string(&mut vm.heap, digest(&PADDED_SECRET))),
        "32 fixed bytes.",
    ),
    Native::new(
        "crypto-hash",
        &["DATA"],
        hash,
        "The 32 bytes of its SHA-256.",
    ),
    Native::new(
        "crypto-cipher",
        &["DATA", "ENCRYPT", "PASSWORD"],
        cipher,
        "DATA encrypted or decrypted, or nil.",
    ),
];

fn digest(data: &[u8]) -> Vec<u8> {
    Sha256::digest(data).to_vec()
}

fn hash(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let hash = digest(bytes(&vm.heap, operands[0])?);
    Ok(string(&mut vm.heap, hash))
}

fn cipher(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let data = bytes(&vm.heap, operands[0])?;
    let Some(key) = bytes(&vm.heap, operands[2])?.first_chunk().map(words) else {
        return Ok(Value::Nil);
    };
    let result = if is_true(operands[1]) {
        Some(encrypt(data, key))
    } else {
        decrypt(data, key)
    };
    Ok(result.map(|result| string(&mut vm.heap, result)).into())
}

fn words(block: &[u8; BLOCK]) -> Words {
    std::array::from_fn(|place| u32::from_be_bytes(block.as_chunks().0[place]))
}

/// What is added to the word at `place` in this round.
fn mix(words: &Words, place: usize, round: u32, key: &Words) -> u32 {
    let before = words[(place + 3) % 4];
    let after = words[(place + 1) % 4];
    let sum = round.wrapping_mul(DELTA);
    let shifted = ((before >> 5) ^ (after << 2)).wrapping_add((after >> 3) ^ (before << 4));
    shifted ^ (sum ^ after).wrapping_add(key[(place ^ (sum >> 2) as usize) & 3] ^ before)
}

/// The rounds, and the places within each, in the order of encrypting.
fn steps() -> impl DoubleEndedIterator<Item = (u32, usize)> {
    (1..=ROUNDS).flat_map(|round| (0..4).map(move |place| (round, place)))
}

fn chained(key: Words, encrypted: Words) -> Words {
    std::array::from_fn(|place| key[place] ^ encrypted[place])
}

fn encrypt(data: &[u8], mut key: Words) -> Vec<u8> {
    let mut text = [&(data.len() as u32).to_be_bytes(), data].concat();
    text.resize(text.len().next_multiple_of(BLOCK), 0);
    for block in text.as_chunks_mut().0 {
        let mut words = words(block);
        for (round, place) in steps() {
            words[place] = words[place].wrapping_add(mix(&words, place, round, &key));
        }
        block.copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        key = chained(key, words);
    }
    text
}

fn decrypt(data: &[u8], mut key: Words) -> Option<Vec<u8>> {
    let mut text = data.to_vec();
    for block in text.as_chunks_mut().0 {
        let mut words = words(block);
        let next_key = chained(key, words);
        for (round, place) in steps().rev() {
            words[place] = words[place].wrapping_sub(mix(&words, place, round, &key));
        }
        block.copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        key = next_key;
    }
    let (length, rest) = text.split_first_chunk()?;
    let plain = rest.get(..u32::from_be_bytes(*length) as usize)?;
    let padded_length = (length.len() + plain.len()).next_multiple_of(BLOCK);
    (padded_length == data.len()).then(|| plain.to_vec())
}
