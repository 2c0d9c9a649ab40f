use std::cell::Cell;

use hdd_masking::{Advice, Cause, Effort, Evidence, Expr, Node, Prover, ProverOptions, Reason, Verdict, Width};

use crate::gadgets::keccak;
use crate::program::Program;

#[test]
fn swapped_xors_give_one_cause_and_a_safe_order() {
    let program = Program::new(Width::W32);
    let (a, b, mask) = (program.shares(2), program.shares(2), program.mask());
    let (first, second) = (a[0] & b[1], a[0] & b[0]);
    let mistake = first ^ second;
    let follower = mistake << 1;
    let result = mistake ^ mask;
    let errors = program.unproved(Effort::Counting);
    assert_eq!(errors, [mistake.node, follower.node]);

    let graph = program.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    assert_eq!(prover.causes(&errors), [Cause { node: mistake.node, downstream: 1 }]);
    let loss = prover.loss(follower.node);
    assert_eq!((loss.node, loss.masks), (mistake.node, vec![a[1].node, b[1].node]));
    let operands = vec![first.node, mask.node, second.node];
    assert_eq!(prover.advice(mistake.node), Some(Advice::Reorder { result: result.node, operands }));
}

#[test]
fn a_product_of_dependent_sharings_needs_a_refresh() {
    let program = Program::new(Width::W8);
    let shares = program.shares(2);
    let product = shares[0] & shares[1];
    let sum = shares[0] ^ shares[1];
    let graph = program.graph.borrow();
    let mut prover = Prover::new(&graph, ProverOptions::default());
    assert_eq!(prover.advice(product.node), Some(Advice::Refresh { operand: shares[0].node }));
    assert_eq!(prover.advice(sum.node), None);
    let witness = prover.witness(product.node).unwrap();
    assert_eq!(witness.secrets, [(graph.secrets_of(product.node, 4)[0], [0, 255])]);
    assert_eq!((witness.evidence, witness.histograms[1][0]), (Evidence::Exact, witness.total));
}

#[test]
fn equal_weights_are_told_apart_by_a_value() {
    let program = Program::new(Width::W8);
    let bit = program.lookup(&[1, 2], program.secret() & 1);
    let graph = program.graph.borrow();
    let witness = Prover::new(&graph, ProverOptions::default()).witness(bit.node).unwrap();
    assert_eq!(witness.histograms[0], witness.histograms[1]);
    assert_eq!(witness.event.map(|event| (event.pattern, event.counts)), Some((1, [1, 0])));
}

#[test]
fn a_leak_deep_in_keccak_has_a_witness() {
    let program = Program::new(Width::W64);
    let [first, second] = keccak(&program, 8, 0).map(|share| share[3].node);
    let graph = program.graph.borrow();
    let polls = Cell::new(0);
    let poll = || polls.set(polls.get() + 1);
    let mut prover = Prover::new(&graph, ProverOptions::default()).with_poll(&poll);
    assert!(!prover.pair(first, second, Effort::Counting));
    assert_eq!(prover.pair_witness(first, second).map(|witness| witness.evidence), Some(Evidence::Sampled));
    assert!(polls.get() > 0);
}

#[test]
fn an_unknown_yields_no_witness() {
    let program = Program::new(Width::W8);
    let value = program.secret() ^ program.add(Expr::Unknown(255));
    let graph = program.graph.borrow();
    assert_eq!(Prover::new(&graph, ProverOptions::default()).witness(value.node), None);
}

#[test]
fn the_budget_limits_counting() {
    let program = Program::new(Width::W8);
    let mask = program.mask();
    let permuted = mask + mask * mask * 2 + program.secret();
    let graph = program.graph.borrow();
    let explain = |budget| Prover::new(&graph, ProverOptions { budget, paper_rules: false }).explain(permuted.node);
    assert_eq!((explain(0).verdict, explain(0).reason), (Verdict::Unknown, Reason::OutOfBudget));
    assert_eq!((explain(1).verdict, explain(1).reason), (Verdict::Uniform, Reason::Counting));
}

#[test]
fn explains_and_prints_a_value() {
    let program = Program::new(Width::W8);
    let (key, first, second) = (program.secret(), program.mask(), program.mask());
    let value = key ^ first ^ !(first & key) << 1 ^ second;
    let graph = program.graph.borrow();
    let explanation = Prover::new(&graph, ProverOptions::default()).explain(value.node);
    assert_eq!(explanation.supp, [key.node, first.node, second.node]);
    assert_eq!((explanation.unq, explanation.dom), (vec![second.node], vec![second.node]));
    let name = |node: Node| ["k", "m", "n"].get(node.index()).map(|name| name.to_string());
    assert_eq!(graph.print(value.node, 8, &name), "k ^ m ^ (~(m & k) << 1) ^ n");
    assert_eq!(graph.print(value.node, 1, &name), "… ^ n");
}
