//! Seeded mutations of good input. Each must be read or refused with a message, and never panic.
//!
//! `LCKF_FUZZ_SECONDS=300 cargo test --lib fuzz` goes on for that long, past the cases that always
//! run.

mod data;
mod scenarios;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::diagnostic::Source;
use crate::study;

/// A response is what the program may do with any input.
enum Response {
    Accepted,
    Refused,
}

/// This counts the responses to many inputs, and keeps the inputs that caused a panic.
#[derive(Default)]
struct Responses {
    accepted: u64,
    refused: u64,
    panics: Vec<String>,
}

fn pick<'a, T>(random: &mut ChaCha8Rng, all: &'a [T]) -> &'a T {
    &all[random.random_range(0..all.len())]
}

/// Returns good input with up to three mutations, which may bring in some of `words`.
fn mutated(random: &mut ChaCha8Rng, good: &[u8], words: &[&str]) -> Vec<u8> {
    let mut bytes = good.to_vec();
    for _ in 0..*pick(random, &[1, 1, 2, 3]) {
        let word = pick(random, words).as_bytes();
        mutate(random, &mut bytes, word);
    }
    bytes
}

/// Puts `word` in place of another or inserts it, or else removes, repeats or changes some bytes.
fn mutate(random: &mut ChaCha8Rng, bytes: &mut Vec<u8>, word: &[u8]) {
    let is_line = word.starts_with(b"\n");
    let start = place_to_mutate(random, bytes, is_line);
    let stretch = start..bytes.len().min(start + random.random_range(1..30));
    let (replaced, replacement) = match random.random_range(0..10) {
        0..6 if !is_line => (word_around(bytes, start), word.to_vec()),
        0..7 => (start..start, word.to_vec()),
        7 => (stretch, Vec::new()),
        8 => (start..start, bytes[stretch].to_vec()),
        _ => (start..bytes.len().min(start + 1), vec![random.random()]),
    };
    bytes.splice(replaced, replacement);
}

/// Prefers a number, or for a new line the end of one: there a change most often leaves the input
/// valid.
fn place_to_mutate(random: &mut ChaCha8Rng, bytes: &[u8], is_line: bool) -> usize {
    let is_preferred = |byte: u8| {
        if is_line {
            byte == b'\n'
        } else {
            byte.is_ascii_digit()
        }
    };
    let anywhere = random.random_range(0..=bytes.len());
    match (anywhere..bytes.len()).find(|&at| is_preferred(bytes[at])) {
        Some(preferred) if random.random_bool(0.7) => preferred,
        _ => anywhere,
    }
}

fn word_around(bytes: &[u8], at: usize) -> Range<usize> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"._".contains(byte);
    let before = bytes[..at].iter().rev().take_while(is_in_word).count();
    let after = bytes[at..].iter().take_while(is_in_word).count();
    at - before..at + after
}

/// Attempts at least so many inputs from `make`. None may panic, and a fair share must be accepted
/// and a fair share refused, or the mutations test little.
fn fuzz(
    cases: u64,
    make: impl Fn(&mut ChaCha8Rng) -> Vec<u8> + Sync,
    attempt: impl Fn(&[u8]) -> Response + Sync,
) {
    let Responses {
        accepted,
        refused,
        panics,
    } = study::with_threads(Some(1), || attempt_all(cases, &make, &attempt)).unwrap();
    assert!(
        panics.is_empty(),
        "{} panics, such as {}",
        panics.len(),
        panics[..panics.len().min(3)].join("\n")
    );
    println!("{refused} refused and {accepted} accepted");
    assert!(refused > cases / 50 && accepted > cases / 50);
}

fn attempt_all(
    cases: u64,
    make: impl Fn(&mut ChaCha8Rng) -> Vec<u8>,
    attempt: impl Fn(&[u8]) -> Response,
) -> Responses {
    let seconds = std::env::var("LCKF_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    let mut responses = Responses::default();
    let mut seed = 0;
    while seed < cases || Instant::now() < end {
        let input = make(&mut ChaCha8Rng::seed_from_u64(seed));
        match catch_unwind(AssertUnwindSafe(|| attempt(&input))) {
            Ok(Response::Accepted) => responses.accepted += 1,
            Ok(Response::Refused) => responses.refused += 1,
            Err(_) => {
                let text = String::from_utf8_lossy(&input);
                responses.panics.push(format!("seed {seed}:\n{text}"));
            }
        }
        seed += 1;
    }
    responses
}

fn source(bytes: &[u8]) -> Source {
    Source {
        name: "s.toml".into(),
        text: String::from_utf8_lossy(bytes).into(),
    }
}
