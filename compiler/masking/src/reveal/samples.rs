//! A few runs of a graph on numbers, to see which inputs each value varies with.

use super::scrambled;
use crate::{Class, Expr, Graph, Node};

const CHOICES_OF_SECRETS: u64 = 3;
const CHOICES_OF_MASKS: u64 = 6;

/// A variation that was seen is certain. One that was not seen may still exist.
pub(super) struct Samples {
    with_masks: Vec<bool>,
    with_secrets: Vec<bool>,
}

impl Samples {
    pub fn of(graph: &Graph, last: Node, poll: &dyn Fn()) -> Samples {
        let count = last.index() + 1;
        let mut samples = Samples { with_masks: vec![false; count], with_secrets: vec![false; count] };
        let mut first = None;
        for secrets in 0..CHOICES_OF_SECRETS {
            // The last choice has other public inputs too, since they may decide whether a mask is used.
            let publics = u64::from(secrets + 1 == CHOICES_OF_SECRETS);
            let base = run(graph, count, [publics, secrets, 0]);
            for masks in 1..CHOICES_OF_MASKS {
                poll();
                note_differences(&mut samples.with_masks, &base, &run(graph, count, [publics, secrets, masks]));
            }
            match &first {
                None => first = Some(base),
                Some(first) if publics == 0 => note_differences(&mut samples.with_secrets, first, &base),
                Some(_) => {}
            }
        }
        samples
    }

    pub fn varies_with_masks(&self, node: Node) -> bool {
        self.with_masks[node.index()]
    }

    pub fn varies_with_secrets(&self, node: Node) -> bool {
        self.with_secrets[node.index()]
    }
}

fn run(graph: &Graph, count: usize, [publics, secrets, masks]: [u64; 3]) -> Vec<u64> {
    let mut values: Vec<u64> = Vec::with_capacity(count);
    for node in graph.nodes().take(count) {
        let draw = || {
            let choice = match graph.expr(node) {
                Expr::Input(Class::Public, _) => publics,
                Expr::Input(Class::Secret, _) => secrets,
                _ => secrets * CHOICES_OF_MASKS + masks,
            };
            let word = scrambled(choice << 32 | u64::from(node.0));
            graph.bound(node).max.checked_add(1).map_or(word, |modulus| word % modulus)
        };
        values.push(graph.evaluate(node, |operand| values[operand.index()]).unwrap_or_else(draw));
    }
    values
}

fn note_differences(differs: &mut [bool], first: &[u64], second: &[u64]) {
    differs.iter_mut().zip(first.iter().zip(second)).for_each(|(differs, (first, second))| *differs |= first != second);
}
