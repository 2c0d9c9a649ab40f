//! Whether one value may overwrite another: what the draft's pairs say, and else what the prover does.

use hdd_machine::Medium;
use hdd_masking::{Effort, Expr, Node, Prover, Reason};
use rustc_hash::{FxHashMap, FxHashSet};

use super::mir::Content;
use super::{Overwrite, Task};

/// How many more tries beyond the rules may fail than succeed. In most code nearly all do, or nearly none.
const SPARE_FAILURES: u32 = 32;
/// How often counting may fail in a window that lacks part of the graph. The whole graph settles the rest.
const COUNTING_FAILURES: u32 = 2;

pub struct Oracle<'a> {
    task: &'a Task<'a>,
    prover: Prover<'a>,
    /// Whether a pair that was tried beyond the rules is proved safe. It starts with the draft's Share relation.
    tried: FxHashMap<(Node, Node), bool>,
    /// The pairs that were tried by rewriting to spare a clear.
    rewritten: FxHashSet<(Node, Node)>,
    spare_failures: u32,
    counting_failures: u32,
}

fn key(old: Node, new: Node) -> (Node, Node) {
    (old.min(new), old.max(new))
}

impl<'a> Oracle<'a> {
    /// `pairs` are those of `share` that are not proved safe, though both values are.
    pub fn new(task: &'a Task<'a>, share: &[Overwrite], pairs: &[Overwrite]) -> Oracle<'a> {
        let (graph, options) = (task.window, task.options.prover);
        let mut prover = Prover::new(graph, options).with_facts((task.facts)());
        assume_types(&mut prover, task);
        let between_safe = share.iter().filter(|it| !task.is_unsafe(it.old) && !task.is_unsafe(it.new));
        let verdicts = between_safe.map(|it| (it, true)).chain(pairs.iter().map(|it| (it, false)));
        let is_partial = graph.nodes().any(|node| graph.expr(node) == Expr::Cut);
        Oracle {
            task,
            prover,
            tried: verdicts.map(|(it, is_proved)| (key(it.old, it.new), is_proved)).collect(),
            rewritten: FxHashSet::default(),
            spare_failures: SPARE_FAILURES,
            counting_failures: if is_partial { COUNTING_FAILURES.saturating_mul(options.budget) } else { u32::MAX },
        }
    }

    /// What the draft found, if the pair occurs there.
    pub fn in_draft(&self, old: Node, new: Node) -> Option<bool> {
        self.tried.get(&key(old, new)).copied()
    }

    /// By the rules, or by a proof that was made before. This is quick enough to ask of every candidate.
    #[inline]
    pub fn may_follow(&mut self, old: Content, new: Content) -> bool {
        match (old, new) {
            (Content::Public, _) | (_, Content::Public) => true,
            (Content::Value(old), Content::Value(new)) => self.proves(old, new, Effort::Rules),
            _ => false,
        }
    }

    pub fn may_store_over(&mut self, old: Content, new: Content) -> bool {
        !self.task.options.model.observes(Medium::Memory) || self.may_follow(old, new)
    }

    /// A try by rewriting, for a pair that the rules leave open and that would otherwise need a clear.
    pub fn spares_clear(&mut self, old: Content, new: Content) -> bool {
        let (Content::Value(old), Content::Value(new)) = (old, new) else { return false };
        if self.spare_failures == 0 || self.shows(old) || self.shows(new) || !self.rewritten.insert(key(old, new)) {
            return self.in_draft(old, new) == Some(true);
        }
        let is_spared = self.prover.pair_by_linear_algebra(old, new) || self.prover.pair(old, new, Effort::Rewriting);
        self.spare_failures = if is_spared { self.spare_failures + 1 } else { self.spare_failures - 1 };
        self.tried.insert(key(old, new), is_spared);
        is_spared
    }

    #[inline]
    pub fn proves(&mut self, old: Node, new: Node, effort: Effort) -> bool {
        let graph = self.task.window;
        if old == new || !(graph.has_secret(old) || graph.has_secret(new)) || self.in_draft(old, new) == Some(true) {
            return true;
        }
        let effort = match effort {
            _ if self.shows(old) || self.shows(new) => Effort::Rules,
            Effort::Counting if self.counting_failures == 0 => Effort::Rewriting,
            _ => effort,
        };
        let is_proved = self.prover.pair(old, new, effort);
        self.counting_failures -= u32::from(effort == Effort::Counting && !is_proved);
        if is_proved && effort != Effort::Rules {
            self.tried.insert(key(old, new), true);
        }
        is_proved
    }

    /// A UKD value shows by itself, so no proof about a pair would help. A raw secret need not show.
    fn shows(&self, node: Node) -> bool {
        self.task.is_unsafe(node) && self.task.window.has_random(node)
    }
}

/// Every value of the body has been typed, so those that are not UKD are safe.
pub fn assume_types(prover: &mut Prover<'_>, task: &Task<'_>) {
    task.body.steps.iter().filter(|step| !task.is_unsafe(step.node)).for_each(|step| prover.assume_safe(step.node));
    task.unsafe_nodes.iter().for_each(|&node| prover.assume_unknown(node, Reason::NoProof));
}
