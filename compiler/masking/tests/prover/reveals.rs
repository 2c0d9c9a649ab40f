//! What stays revealed, and which values are free of masks.

use std::collections::BTreeMap;

use hdd_masking::{Class, Disclosure, Expr, Graph, MaskFreedom, Node, Op, ProverOptions, Width};

use crate::generate::{Family, generate};
use crate::program::{Program, Value};
use crate::random::seeds;
use crate::truth::run_once;

fn is_proved_mask_free(value: Value, program: &Program) -> bool {
    MaskFreedom::of(&program.graph.borrow(), &[value.node], ProverOptions::default(), &|| {}).holds(value.node)
}

#[test]
fn only_what_leaks_by_itself_stays_revealed() {
    let program = Program::new(Width::W8);
    let [a, b] = [(); 2].map(|()| program.shares(2));
    let reveal = |value: Value| program.add(Expr::Reveal(value.node));
    let (share, secret) = (reveal(a[0] ^ 1), reveal(a[0] ^ a[1]));
    let values = [share, secret, reveal(secret + 1), reveal(secret & b[0]), reveal(b[0] & b[1])];
    let reveals = program.graph.borrow_mut().settle_reveals(ProverOptions::default(), &|| {});
    use Disclosure::*;
    assert_eq!(values.map(|it| reveals.disclosure(it.node).unwrap()), [Nothing, Known, Nothing, Nothing, Exempt]);
    assert_eq!(values.map(|it| reveals.is_known(it.node)), [false, true, true, false, false]);
    assert_eq!(values.map(|it| reveals.resolve(it.node) == it.node), [false, true, false, false, false]);
}

#[test]
fn the_output_of_many_masked_rounds_is_free_of_masks_unless_one_share_is_wrong() {
    for flawed_round in [None, Some(0), Some(17)] {
        let program = Program::new(Width::W32);
        let mut state = [(); 3].map(|()| program.shares(3));
        for round in 0..20 {
            let [target, left, right] = [0, 1, 2].map(|at| (round + at) % 3);
            let (left, right) = (state[left].clone(), state[right].clone());
            for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
                let kept = if flawed_round == Some(round) && (i, j) == (1, 2) { 0xffff_fffe } else { 0xffff_ffff };
                state[target][i] = state[target][i] ^ (left[i] & right[j] & kept);
            }
            let mask = program.mask();
            state[target][..2].iter_mut().for_each(|share| *share = *share ^ mask);
            state[target].iter_mut().for_each(|share| *share = *share ^ share.rotated(7));
        }
        let output = state[1][0] ^ state[1][1] ^ state[1][2];
        assert_eq!(is_proved_mask_free(output.with(Op::Equal, 5), &program), flawed_round.is_none());
    }
}

#[test]
fn a_rare_dependence_on_a_mask_is_seen() {
    let program = Program::new(Width::W64);
    let (secret, mask) = (program.secret(), program.mask());
    assert!(is_proved_mask_free((secret - mask) + mask, &program));
    assert!(!is_proved_mask_free(secret ^ mask.with(Op::Equal, 0x1234_5678_9abc), &program));
}

#[test]
fn no_value_that_varies_with_a_mask_is_called_free_of_them() {
    let (mut free, mut proved) = (0, 0);
    for (family, seed) in seeds(40).flat_map(|seed| [Family::Tiny, Family::Modular].map(|family| (family, seed))) {
        let sample = generate(family, seed);
        let varies = varies_with_masks(&sample.graph);
        let freedom = MaskFreedom::of(&sample.graph, &sample.values, ProverOptions::default(), &|| {});
        for &node in sample.values.iter().filter(|&&node| sample.graph.has_random(node)) {
            assert!(!(freedom.holds(node) && varies[node.index()]), "{family:?} {seed} {node:?}");
            free += u32::from(!varies[node.index()]);
            proved += u32::from(freedom.holds(node));
        }
    }
    assert!(proved > 20 && 2 * proved > free, "{proved} of {free}");
}

/// Compares the run on every input with the run that has the same inputs and zero for each mask.
fn varies_with_masks(graph: &Graph) -> Vec<bool> {
    let inputs: Vec<(Node, Class, u64)> = (graph.nodes())
        .filter_map(|node| if let Expr::Input(class, max) = graph.expr(node) { Some((node, class, max)) } else { None })
        .collect();
    let mut varies = vec![false; graph.len()];
    for mut case in 0..inputs.iter().map(|(.., max)| max + 1).product() {
        let (mut given, mut unmasked) = (BTreeMap::new(), BTreeMap::new());
        for &(node, class, max) in &inputs {
            given.insert(node, case % (max + 1));
            unmasked.insert(node, if class == Class::Random { 0 } else { case % (max + 1) });
            case /= max + 1;
        }
        let runs = run_once(graph, &given).into_iter().zip(run_once(graph, &unmasked));
        varies.iter_mut().zip(runs).for_each(|(varies, (first, second))| *varies |= first != second);
    }
    varies
}
