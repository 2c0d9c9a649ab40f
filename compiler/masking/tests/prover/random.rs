//! Random programs against enumeration. `HDD_PROGRAMS` sets how many of each family.

use hdd_masking::{Effort, Graph, Node, Op, Prover, ProverOptions, Verdict, Width};

use crate::generate::{Family, Sample, generate};
use crate::truth::{is_sound, is_true_witness, true_verdicts};

pub const EFFORTS: [Effort; 3] = [Effort::Rules, Effort::Rewriting, Effort::Counting];
pub const PAPER: ProverOptions = ProverOptions { paper_rules: true, budget: 1 };

/// Only questions with a secret in their `supp` are counted.
#[derive(Debug, Default)]
struct Score {
    safe: u32,
    /// By each effort.
    proved: [u32; 3],
    errors: u32,
    witnessed: u32,
}

impl Score {
    fn record(&mut self, is_safe: bool, proved: [bool; 3], has_witness: bool) {
        assert!(proved.is_sorted(), "a greater effort proves less");
        self.safe += u32::from(is_safe);
        self.proved.iter_mut().zip(proved).for_each(|(count, proved)| *count += u32::from(proved));
        self.errors += u32::from(!proved[2]);
        self.witnessed += u32::from(has_witness);
    }
}

pub fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("HDD_PROGRAMS").map_or(default, |count| count.parse().expect("HDD_PROGRAMS is a number"))
}

/// Some pairs of values, and the graph with a node for the XOR of each.
pub fn with_pairs(sample: &Sample, count: usize, seed: u64) -> (Graph, Vec<[Node; 3]>) {
    let (mut graph, mut rng) = (sample.graph.clone(), fastrand::Rng::with_seed(!seed));
    let nodes: Vec<Node> = graph.nodes().filter(|&node| graph.as_const(node).is_none()).collect();
    let mut pair = || {
        let [old, new] = [(); 2].map(|_| nodes[rng.usize(..nodes.len())]);
        [old, new, graph.binary(Op::Xor, Width::W64, old, new)]
    };
    let pairs = (0..count).map(|_| pair()).collect();
    (graph, pairs)
}

fn check(family: Family, default_count: u64, pair_count: usize) {
    let (mut values, mut pairs) = (Score::default(), Score::default());
    for seed in seeds(default_count) {
        let sample = generate(family, seed);
        let (extended, questions) = with_pairs(&sample, pair_count, seed);
        let truth = true_verdicts(&extended);
        let mut prover = Prover::new(&sample.graph, ProverOptions::default());
        let mut paper = Prover::new(&sample.graph, PAPER);
        for &node in &sample.values {
            let (truth, verdicts) = (truth[node.index()], EFFORTS.map(|effort| prover.value(node, effort)));
            for verdict in verdicts.into_iter().chain([paper.value(node, Effort::Counting)]) {
                assert!(is_sound(verdict, truth), "seed {seed}: {node:?} is {truth:?}, not {verdicts:?}");
            }
            let witness = (verdicts[2] == Verdict::Unknown).then(|| prover.witness(node)).flatten();
            assert!(witness.iter().all(|witness| is_true_witness(&extended, node, witness)), "seed {seed}: {node:?}");
            if sample.graph.has_secret(node) {
                values.record(
                    truth != Verdict::Unknown,
                    verdicts.map(|verdict| verdict != Verdict::Unknown),
                    witness.is_some(),
                );
            }
        }
        for [old, new, xor] in questions {
            let (is_safe, proved) =
                (truth[xor.index()] != Verdict::Unknown, EFFORTS.map(|effort| prover.pair(old, new, effort)));
            assert!(is_safe || !(proved[2] || paper.pair(old, new, Effort::Counting)), "seed {seed}: {old:?} {new:?}");
            let witness = (!proved[2]).then(|| prover.pair_witness(old, new)).flatten();
            assert!(witness.iter().all(|witness| is_true_witness(&extended, xor, witness)), "seed {seed}: {xor:?}");
            if extended.has_secret(xor) {
                pairs.record(is_safe, proved, witness.is_some());
            }
        }
    }
    println!("{family:?}\nvalues: {values:?}\npairs: {pairs:?}");
    for score in [values, pairs] {
        assert!(score.safe > 0 && score.proved[2] * 100 >= score.safe * 99, "too few proofs: {score:?}");
        assert!(score.errors > 0 && score.witnessed * 100 >= score.errors * 90, "too few witnesses: {score:?}");
    }
}

#[test]
fn byte_programs() {
    check(Family::Bytes, 80, 3);
}

#[test]
fn tiny_programs() {
    check(Family::Tiny, 400, 12);
}

#[test]
fn linear_programs() {
    check(Family::Linear, 300, 24);
}

#[test]
fn modular_programs() {
    check(Family::Modular, 300, 8);
}

#[test]
fn answers_depend_neither_on_order_nor_on_appended_nodes() {
    for seed in seeds(150) {
        let sample = generate(Family::Tiny, seed);
        let (extended, pairs) = with_pairs(&sample, 12, seed);
        let questions: Vec<_> =
            pairs.iter().flat_map(|&[old, new, _]| EFFORTS.map(|effort| (old, new, effort))).collect();
        let mut prover = Prover::new(&sample.graph, ProverOptions::default());
        let ask = |&(old, new, effort): &_| (prover.value(old, effort), prover.pair(old, new, effort));
        let forwards: Vec<_> = questions.iter().map(ask).collect();
        let mut prover = Prover::new(&extended, ProverOptions::default());
        for (&(old, new, effort), expected) in questions.iter().zip(forwards).rev() {
            let is_safe = prover.pair(new, old, effort);
            assert_eq!((prover.value(old, effort), is_safe), expected, "seed {seed}");
        }
    }
}

#[test]
fn enumeration_catches_a_wrong_verdict_and_a_wrong_witness() {
    let (mut verdicts, mut witnesses) = (0, 0);
    for seed in 0..20 {
        let Sample { graph, values } = generate(Family::Tiny, seed);
        let truth = true_verdicts(&graph);
        let (mut honest, mut misled) = (Prover::new(&graph, PAPER), Prover::new(&graph, PAPER));
        misled.assume_safe(graph.nodes().next().unwrap());
        for node in values {
            verdicts += u32::from(!is_sound(misled.value(node, Effort::Rules), truth[node.index()]));
            if let Some(mut witness) = honest.witness(node) {
                witness.secrets.iter_mut().for_each(|(_, values)| values[1] = values[0]);
                assert!(!is_true_witness(&graph, node, &witness));
                witnesses += 1;
            }
        }
    }
    assert!(verdicts > 0 && witnesses > 0);
}
