use hdd_masking::{Effort, Expr, Graph, Node, Prover, ProverOptions, Verdict, Width, Windows};

use crate::gadgets::keccak;
use crate::generate::{Family, generate};
use crate::program::Program;
use crate::random::{seeds, with_pairs};
use crate::truth::{is_sound, true_verdicts};

#[test]
fn tiny_windows_are_sound() {
    let (mut cuts, mut proofs) = (0, 0);
    for seed in seeds(600) {
        let sample = generate([Family::Tiny, Family::Modular][seed as usize % 2], seed);
        let (extended, pairs) = with_pairs(&sample, 16, seed);
        let truth = true_verdicts(&extended);
        let mut windows = Windows::with_reach(&sample.graph, seed as usize % 5);
        for [old, new, xor] in pairs {
            let mut roots = [old, new];
            let window = windows.around(&mut roots);
            let mut prover = Prover::new(&window.graph, ProverOptions::default());
            let is_cut = |node: Node| window.graph.expr(node) == Expr::Cut;
            let truth_of = |node: Node| truth[window.origins[node.index()].index()];
            for node in window.graph.nodes().filter(|&node| is_cut(node)) {
                cuts += 1;
                assert!(prover.witness(node).is_none());
                if seed % 3 > 0 && truth_of(node) != Verdict::Unknown {
                    prover.assume_safe(node);
                }
            }
            for node in window.graph.nodes() {
                assert!(is_sound(prover.value(node, Effort::Counting), truth_of(node)), "seed {seed}: {node:?}");
            }
            let is_proved = prover.pair(roots[0], roots[1], Effort::Counting);
            assert!(!is_proved || truth[xor.index()] != Verdict::Unknown, "seed {seed}: {old:?} {new:?}");
            proofs += u32::from(is_proved && window.graph.nodes().any(is_cut));
        }
    }
    assert!(cuts > 1000 && proofs > 100, "{cuts} cuts, {proofs} proofs");
}

fn keccak_graph(rounds: usize, first_rotation: u64) -> Graph {
    let program = Program::new(Width::W64);
    keccak(&program, rounds, first_rotation);
    program.graph.into_inner()
}

#[test]
fn the_rules_type_keccak_within_its_windows() {
    let graph = keccak_graph(30, 1);
    let mut windows = Windows::new(&graph);
    let values: Vec<Node> = graph.nodes().filter(|&node| graph.has_random(node)).collect();
    for region in values.chunks(1200) {
        let mut roots = region.to_vec();
        let window = windows.around(&mut roots);
        assert!(window.graph.len() < 5000);
        let mut prover = Prover::new(&window.graph, ProverOptions::default());
        assert!(roots.iter().all(|&root| prover.value(root, Effort::Rules) != Verdict::Unknown));
    }
}

#[test]
fn a_window_ignores_distant_edits() {
    let last_window = |graph: Graph| {
        let mut roots: Vec<Node> = graph.nodes().rev().take(1000).collect();
        Windows::new(&graph).around(&mut roots).graph
    };
    assert!(last_window(keccak_graph(12, 1)) == last_window(keccak_graph(12, 0)));
}

#[test]
fn an_unknown_stays_unknown_behind_a_cut() {
    let program = Program::new(Width::W8);
    let hidden = (0..40).fold(program.add(Expr::Unknown(255)), |value, _| !value);
    let mut roots = [(hidden ^ program.mask()).node];
    let graph = program.graph.borrow();
    assert_eq!(Prover::new(&graph, ProverOptions::default()).value(roots[0], Effort::Counting), Verdict::Unknown);
    let window = Windows::with_reach(&graph, 2).around(&mut roots);
    assert_eq!(
        Prover::new(&window.graph, ProverOptions::default()).value(roots[0], Effort::Counting),
        Verdict::Unknown
    );
}
