//! Compares a circuit's distributions under two assignments, exactly or by sampling.

use super::enumerate::{Assignment, distribution};
use super::lanes::{LANES, Lanes};
use crate::circuit::{Circuit, Role, Var};
use crate::{Event, Evidence};

/// If two distributions are equal, an event that occurs `a` and `b` times in equally many samples has
/// `(a - b)² / (a + b) ≥ z` with a probability of at most `2 exp(-z / 2)`, by Hoeffding's inequality.
/// This `z` keeps that below 2^-40 over 2^12 events in each of 2^10 comparisons.
const SIGNIFICANT: u64 = 88;
pub const MOST_COMPARISONS: usize = 1 << 10;

pub struct Difference {
    pub histograms: [Vec<u64>; 2],
    pub total: u64,
    pub event: Option<Event>,
    pub evidence: Evidence,
}

pub struct Comparer<'c> {
    circuit: &'c Circuit,
    lanes: Lanes<'c>,
    pub rng: fastrand::Rng,
}

#[derive(Clone)]
struct Tally {
    weights: [u64; 65],
    bytes: [[u32; 256]; 8],
    seen_bits: u64,
}

impl<'c> Comparer<'c> {
    pub fn new(circuit: &'c Circuit) -> Comparer<'c> {
        Comparer { circuit, lanes: Lanes::new(circuit), rng: fastrand::Rng::with_seed(0x68_6464) }
    }

    /// Goes through the masks if that takes at most `cases`, and else samples that many.
    pub fn compare(&mut self, assignments: &[Assignment; 2], cases: u64) -> Option<Difference> {
        if self.circuit.cases(|role| role == Role::Mask) <= cases {
            self.compare_exactly(assignments)
        } else {
            self.compare_samples(assignments, cases.div_ceil(LANES as u64))
        }
    }

    fn compare_exactly(&mut self, assignments: &[Assignment; 2]) -> Option<Difference> {
        let results = assignments.each_ref().map(|assignment| distribution(self.circuit, &mut self.lanes, assignment));
        let (&first, &second) = results[0].iter().zip(&results[1]).find(|(first, second)| first != second)?;
        let tallies = results.each_ref().map(|results| {
            let mut tally = Tally::new();
            tally.add(results);
            tally
        });
        let (bits, pattern) = (tallies[0].seen_bits | tallies[1].seen_bits, first.min(second));
        let counts = results.each_ref().map(|results| results.iter().filter(|&&value| value == pattern).count() as u64);
        let event = (tallies[0].weights == tallies[1].weights).then_some(Event { bits, pattern, counts });
        Some(difference(&tallies, event, Evidence::Exact))
    }

    fn compare_samples(&mut self, assignments: &[Assignment; 2], batches: u64) -> Option<Difference> {
        let tallies = assignments.each_ref().map(|assignment| {
            let mut tally = Tally::new();
            for _ in 0..batches {
                tally.add(self.lanes.run(LANES, |wire, var, row| match var.role {
                    Role::Mask => row.fill_with(|| draw(var, &mut self.rng)),
                    _ => row.fill(assignment[wire]),
                }));
            }
            tally
        });
        let total = batches * LANES as u64;
        let mut lighter = [0; 2];
        let weights_differ = (0..=64).any(|weight| {
            let counts = tallies.each_ref().map(|tally| tally.weights[weight]);
            lighter = [lighter[0] + counts[0], lighter[1] + counts[1]];
            [counts, lighter, lighter.map(|count| total - count)].into_iter().any(is_significant)
        });
        let event = if weights_differ { None } else { Some(significant_event(&tallies, total)?) };
        Some(difference(&tallies, event, Evidence::Sampled))
    }
}

/// One bit or one byte that tells two tallies apart.
fn significant_event(tallies: &[Tally; 2], total: u64) -> Option<Event> {
    let seen_bits = tallies[0].seen_bits | tallies[1].seen_bits;
    let bits = crate::matrix::ones(seen_bits).flat_map(|bit| {
        let is_set = |(value, _): &(usize, &u32)| value >> (bit % 8) & 1 == 1;
        let count = |tally: &Tally| {
            tally.bytes[bit as usize / 8].iter().enumerate().filter(is_set).map(|entry| u64::from(*entry.1)).sum()
        };
        let counts: [u64; 2] = tallies.each_ref().map(count);
        [(1 << bit, counts), (0, counts.map(|count| total - count))].map(|(pattern, counts)| Event {
            bits: 1 << bit,
            pattern,
            counts,
        })
    });
    let bytes = (0..8).filter(|byte| seen_bits >> (8 * byte) & 0xff != 0).flat_map(|byte| {
        (0..256).map(move |value| Event {
            bits: 0xff << (8 * byte),
            pattern: (value as u64) << (8 * byte),
            counts: tallies.each_ref().map(|tally| tally.bytes[byte][value].into()),
        })
    });
    bits.chain(bytes).find(|event| is_significant(event.counts))
}

fn is_significant([first, second]: [u64; 2]) -> bool {
    first != second && first.abs_diff(second).pow(2) >= SIGNIFICANT * (first + second)
}

fn difference(tallies: &[Tally; 2], event: Option<Event>, evidence: Evidence) -> Difference {
    let heaviest = (tallies[0].seen_bits | tallies[1].seen_bits).count_ones() as usize;
    let histograms = tallies.each_ref().map(|tally| tally.weights[..=heaviest].to_vec());
    Difference { total: histograms[0].iter().sum(), histograms, event, evidence }
}

pub fn draw(var: Var, rng: &mut fastrand::Rng) -> u64 {
    if var.has_free_bits() { rng.u64(..) & var.bound.bits } else { rng.u64(..=var.bound.max) }
}

impl Tally {
    fn new() -> Tally {
        Tally { weights: [0; 65], bytes: [[0; 256]; 8], seen_bits: 0 }
    }

    fn add(&mut self, values: &[u64]) {
        for &value in values {
            self.weights[value.count_ones() as usize] += 1;
            self.seen_bits |= value;
            self.bytes.iter_mut().zip(value.to_le_bytes()).for_each(|(counts, byte)| counts[usize::from(byte)] += 1);
        }
    }
}
