//! The true types, by running a graph on every input. Shares no code with the prover's counting.

use std::collections::BTreeMap;

use hdd_masking::{Class, Evidence, Expr, Graph, Node, Op, Verdict, Width, Witness};

/// The best verdict that each node deserves.
pub fn true_verdicts(graph: &Graph) -> Vec<Verdict> {
    let mut run = Run::new(graph);
    let uniform: Vec<Option<u64>> =
        graph.nodes().map(|node| uniform_print(graph.bound(node).bits, run.cases)).collect();
    let mut verdicts = vec![Verdict::Uniform; graph.len()];
    let all_secrets = assignments(graph, Class::Secret);
    for publics in assignments(graph, Class::Public) {
        run.evaluate(publics.iter().chain(&all_secrets[0]), |_| true);
        let reference: Vec<u64> = run.rows.iter().map(|row| fingerprint(row.iter().copied())).collect();
        for at in 0..graph.len() {
            if verdicts[at] == Verdict::Uniform && Some(reference[at]) != uniform[at] {
                verdicts[at] = Verdict::Independent;
            }
        }
        for secrets in &all_secrets[1..] {
            run.evaluate(secrets.iter(), |node| graph.has_secret(node));
            for at in graph.nodes().filter(|&node| graph.has_secret(node)).map(Node::index) {
                if verdicts[at] != Verdict::Unknown && fingerprint(run.rows[at].iter().copied()) != reference[at] {
                    verdicts[at] = Verdict::Unknown;
                }
            }
        }
    }
    verdicts
}

pub fn is_sound(verdict: Verdict, truth: Verdict) -> bool {
    verdict == truth || verdict == Verdict::Unknown || truth == Verdict::Uniform
}

/// Whether the distributions differ where the witness says, and by as much as an exact one says.
pub fn is_true_witness(graph: &Graph, node: Node, witness: &Witness) -> bool {
    let results = [0, 1].map(|side| {
        let secrets: Vec<_> = witness.secrets.iter().map(|(secret, values)| (*secret, values[side])).collect();
        let mut run = Run::new(graph);
        run.evaluate(witness.publics.iter().chain(&secrets), |other| other <= node);
        run.rows.swap_remove(node.index())
    });
    let count =
        |side: usize, holds: &dyn Fn(u64) -> bool| results[side].iter().filter(|&&value| holds(value)).count() as u64;
    let weights = results.each_ref().map(|results| {
        let mut weights = [0; 65];
        results.iter().for_each(|value| weights[value.count_ones() as usize] += 1);
        weights
    });
    let differs = match witness.event {
        Some(event) => {
            count(0, &|value| value & event.bits == event.pattern)
                != count(1, &|value| value & event.bits == event.pattern)
        }
        None => weights[0] != weights[1],
    };
    let is_in_proportion = |side: usize| {
        let mut pairs = witness.histograms[side].iter().zip(&weights[side]);
        pairs.all(|(claimed, counted)| claimed * results[side].len() as u64 == counted * witness.total)
    };
    let is_in_range =
        witness.secrets.iter().all(|(secret, values)| values[0].max(values[1]) <= graph.bound(*secret).max);
    differs && is_in_range && (witness.evidence == Evidence::Sampled || is_in_proportion(0) && is_in_proportion(1))
}

/// Each node's value for every value of the masks.
struct Run<'g> {
    graph: &'g Graph,
    cases: usize,
    rows: Vec<Vec<u64>>,
}

impl<'g> Run<'g> {
    fn new(graph: &'g Graph) -> Run<'g> {
        let cases: usize = inputs(graph, Class::Random).map(|(_, max)| max as usize + 1).product();
        let mut rows = vec![vec![0; cases]; graph.len()];
        let mut period = 1;
        for (mask, max) in inputs(graph, Class::Random) {
            rows[mask.index()] = (0..cases as u64).map(|case| case / period % (max + 1)).collect();
            period *= max + 1;
        }
        Run { graph, cases, rows }
    }

    fn evaluate<'a>(&mut self, inputs: impl Iterator<Item = &'a (Node, u64)>, is_stale: impl Fn(Node) -> bool) {
        inputs.for_each(|&(input, value)| self.rows[input.index()].fill(value));
        for node in self.graph.nodes().filter(|&node| is_stale(node)) {
            let (earlier, own) = self.rows.split_at_mut(node.index());
            match self.graph.expr(node) {
                Expr::Input(..) => {}
                Expr::Const(value) => own[0].fill(value),
                Expr::Binary(op, width, left, right) => {
                    apply(op, width, &earlier[left.index()], &earlier[right.index()], &mut own[0])
                }
                _ => {
                    for (case, value) in own[0].iter_mut().enumerate() {
                        *value = self.graph.evaluate(node, |operand| earlier[operand.index()][case]).unwrap();
                    }
                }
            }
        }
    }
}

fn apply(op: Op, width: Width, left: &[u64], right: &[u64], out: &mut [u64]) {
    let cases = out.iter_mut().zip(left).zip(right);
    macro_rules! with_a_loop_for {
        ($($op:ident)*) => {
            match op {
                $(Op::$op => cases.for_each(|((out, &left), &right)| *out = Op::$op.apply(width, left, right)),)*
                _ => cases.for_each(|((out, &left), &right)| *out = op.apply(width, left, right)),
            }
        };
    }
    with_a_loop_for!(Xor And Or Add Sub Mul Shl Shr);
}

fn inputs(graph: &Graph, class: Class) -> impl Iterator<Item = (Node, u64)> {
    graph.nodes().filter_map(move |node| match graph.expr(node) {
        Expr::Input(own, max) if own == class => Some((node, max)),
        _ => None,
    })
}

fn assignments(graph: &Graph, class: Class) -> Vec<Vec<(Node, u64)>> {
    inputs(graph, class).fold(vec![Vec::new()], |all, (input, max)| {
        all.iter().flat_map(|known| (0..=max).map(move |value| [&known[..], &[(input, value)]].concat())).collect()
    })
}

/// A hash of a multiset.
fn fingerprint(values: impl Iterator<Item = u64>) -> u64 {
    let mix = |value: u64| {
        let value = (value ^ value >> 32 ^ 0x5555).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let value = (value ^ value >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        value ^ value >> 32
    };
    values.fold(0, |sum, value| sum.wrapping_add(mix(value)))
}

fn uniform_print(bits: u64, cases: usize) -> Option<u64> {
    let words = 1usize.checked_shl(bits.count_ones()).filter(|&words| words > 1 && cases.is_multiple_of(words))?;
    let values = std::iter::successors(Some(0u64), |word| Some(word.wrapping_sub(bits) & bits));
    Some(fingerprint(values.take(words)).wrapping_mul((cases / words) as u64))
}

/// Every node's value for one assignment of the inputs.
pub fn run_once(graph: &Graph, inputs: &BTreeMap<Node, u64>) -> Vec<u64> {
    graph.nodes().fold(Vec::new(), |mut values, node| {
        values.push(graph.evaluate(node, |operand| values[operand.index()]).unwrap_or_else(|| inputs[&node]));
        values
    })
}
