use std::collections::BTreeMap;

use hdd_masking::{Class, Graph, Op, Width};

use crate::generate::OPS;
use crate::truth::run_once;

#[test]
fn every_value_lies_within_its_bound() {
    let mut rng = fastrand::Rng::with_seed(1);
    let word = |rng: &mut fastrand::Rng| [rng.u64(..), u64::MAX, 1 << 63][rng.usize(..3)] >> rng.u32(..64);
    for _ in 0..3000 {
        let mut graph = Graph::default();
        let inputs = [(); 3].map(|_| graph.input(Class::Public, word(&mut rng)));
        let mut nodes = inputs.to_vec();
        for _ in 0..20 {
            let (op, width) = (OPS[rng.usize(..OPS.len())], Width::ALL[rng.usize(..4)]);
            let [left, mut right] = [(); 2].map(|_| nodes[rng.usize(..nodes.len())]);
            if op == Op::SignExtend || rng.bool() {
                right = graph.constant(if rng.bool() { rng.u64(..70) } else { word(&mut rng) });
            }
            nodes.push(graph.binary(op, width, left, right));
        }
        for _ in 0..20 {
            let mut value = |max| [0, max, rng.u64(..=max), rng.u64(..=max)][rng.usize(..4)];
            let values = run_once(&graph, &BTreeMap::from(inputs.map(|input| (input, value(graph.bound(input).max)))));
            for (node, value) in graph.nodes().zip(values) {
                let bound = graph.bound(node);
                assert!(
                    value & !bound.bits == 0 && value <= bound.max,
                    "{value} is outside {bound:?}: {:?}",
                    graph.expr(node)
                );
            }
        }
    }
}
