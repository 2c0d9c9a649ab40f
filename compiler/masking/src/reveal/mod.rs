//! What an `allow` really unmasks.
//!
//! Whoever builds a graph wraps each value under `allow` in an [`Expr::Reveal`]. Most of those are shares that
//! merely pass through, and a function of known values is safe, so two of them could be recombined freely.
//! Only the values that are unsafe by themselves may stay wrapped.

mod field;
mod mask_freedom;
mod samples;

use rustc_hash::FxHashMap;

pub use self::mask_freedom::MaskFreedom;
use self::samples::Samples;
use crate::{Effort, Expr, Graph, Node, Prover, ProverOptions, Reason, Verdict};

/// How often each method may fail before the remaining values count as unsafe without it.
const FAILURES: [(Effort, u32); 2] = [(Effort::Rewriting, 1024), (Effort::Counting, 8)];

/// What became of one reveal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disclosure {
    /// The value needs no `allow`: it is safe, or follows from what is known already.
    Nothing,
    /// It leaks and may still vary with the masks. It may show by itself, but it is not known: two such values
    /// may be shares of a secret that neither gives away.
    Exempt,
    /// It leaks, and its masks are proved to have cancelled. It stays wrapped.
    Known,
}

/// The fate of each reveal of a graph.
#[derive(Debug, Default)]
pub struct Reveals {
    fates: FxHashMap<Node, (Disclosure, Node)>,
    /// By node. Empty if there was no reveal.
    is_known: Vec<bool>,
}

impl Reveals {
    /// The node to use in place of one: the operand of a reveal that was withdrawn, or else itself.
    pub fn resolve(&self, node: Node) -> Node {
        self.fates.get(&node).map_or(node, |&(_, replacement)| replacement)
    }

    /// `None` for a node that was no reveal. Whoever types the values must take `resolve(node)` of every
    /// other as safe, by [`Prover::assume_safe`]: it stands under `allow`.
    pub fn disclosure(&self, node: Node) -> Option<Disclosure> {
        self.fates.get(&node).map(|&(disclosure, _)| disclosure)
    }

    /// Whether a value with a secret in its `supp` is a function of known values and public inputs.
    pub fn is_known(&self, node: Node) -> bool {
        self.is_known.get(node.index()) == Some(&true)
    }
}

impl Graph {
    /// Withdraws every reveal but those of [`Disclosure::Known`] values. Nodes keep their numbers.
    pub fn settle_reveals(&mut self, options: ProverOptions, poll: &dyn Fn()) -> Reveals {
        let Some(last) = self.nodes().rfind(|&node| matches!(self.expr(node), Expr::Reveal(_))) else {
            return Reveals::default();
        };
        let mut bare = self.clone();
        bare.redirect(|node| self.unwrapped(node));
        let samples = Samples::of(&bare, last, poll);
        let revealed = self.nodes().filter(|&node| matches!(self.expr(node), Expr::Reveal(_)));
        let steady: Vec<Node> =
            revealed.map(|node| self.unwrapped(node)).filter(|&node| !samples.varies_with_masks(node)).collect();
        let mut judge = Judge {
            samples,
            freedom: MaskFreedom::of(&bare, &steady, options, poll),
            prover: Prover::new(&bare, options).with_poll(poll),
            failures: FAILURES.map(|(effort, count)| (effort, count.saturating_mul(options.budget))),
        };
        let (mut reveals, mut is_known) = (Reveals::default(), Vec::with_capacity(self.len()));
        for node in self.nodes() {
            let known = |operand: Node| is_known[operand.index()];
            let Expr::Reveal(operand) = self.expr(node) else {
                let is_derived = self.operands(node).next().is_some() && self.operands(node).all(known);
                is_known.push(self.is_public(node) || is_derived);
                continue;
            };
            let follows = known(operand);
            let disclosure = if follows { Disclosure::Nothing } else { judge.disclosure(self.unwrapped(node)) };
            let replacement = if disclosure == Disclosure::Known { node } else { reveals.resolve(operand) };
            judge.prover.assume_safe(self.unwrapped(node));
            reveals.fates.insert(node, (disclosure, replacement));
            is_known.push(follows || disclosure == Disclosure::Known);
        }
        self.redirect(|node| reveals.resolve(node));
        Reveals { is_known, ..reveals }
    }

    fn unwrapped(&self, mut node: Node) -> Node {
        while let Expr::Reveal(operand) = self.expr(node) {
            node = operand;
        }
        node
    }
}

/// Judges values on the graph without its reveals.
struct Judge<'g> {
    samples: Samples,
    freedom: MaskFreedom,
    prover: Prover<'g>,
    failures: [(Effort, u32); 2],
}

impl Judge<'_> {
    /// Samples only save work. They would miss a mask that shows for one value of a public input.
    fn disclosure(&mut self, node: Node) -> Disclosure {
        let plainly_leaks = !self.samples.varies_with_masks(node) && self.samples.varies_with_secrets(node);
        if !plainly_leaks && self.is_proved_safe(node) {
            return Disclosure::Nothing;
        }
        self.prover.assume_unknown(node, Reason::NoProof);
        if self.freedom.holds(node) { Disclosure::Known } else { Disclosure::Exempt }
    }

    fn is_proved_safe(&mut self, node: Node) -> bool {
        self.prover.value(node, Effort::Rules) != Verdict::Unknown
            || self.failures.iter_mut().any(|(effort, left)| {
                let is_proved = *left > 0 && self.prover.value(node, *effort) != Verdict::Unknown;
                *left = left.saturating_sub(u32::from(!is_proved));
                is_proved
            })
    }
}

/// A well-mixed word for each seed: the output function of SplitMix64.
fn scrambled(seed: u64) -> u64 {
    let mut word = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}
