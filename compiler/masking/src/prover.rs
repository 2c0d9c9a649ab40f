//! The questions that the rest of the compiler asks.

use crate::{Advice, Cause, Explanation, Graph, Loss, Node, Reason, Width, Witness};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Type {
    Rud,
    Sid,
    Ukd,
}

/// What is proved of a value, before a width is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// Uniform over exactly the bits of its [`crate::Bound`], for every secret and public input.
    Uniform,
    Independent,
    Unknown,
}

impl Verdict {
    pub fn at_width(self, graph: &Graph, node: Node, width: Width) -> Type {
        match self {
            Verdict::Uniform if graph.bound(node).bits & width.mask() == width.mask() => Type::Rud,
            Verdict::Uniform | Verdict::Independent => Type::Sid,
            Verdict::Unknown => Type::Ukd,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProverOptions {
    /// Only the corrected rules of the paper.
    pub paper_rules: bool,
    /// Multiplies every step budget.
    pub budget: u32,
}

impl Default for ProverOptions {
    fn default() -> ProverOptions {
        ProverOptions { paper_rules: false, budget: 1 }
    }
}

/// How far to go. Whatever one effort proves, the greater ones prove too, in any order of asking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effort {
    /// Tens of nanoseconds: the allocator asks this of every candidate register.
    Rules,
    /// Microseconds.
    Rewriting,
    Counting,
}

/// Answers questions about one graph, which may be a [`Window`].
pub struct Prover<'g> {
    graph: &'g Graph,
    rules: crate::rules::Rules<'g>,
}

impl<'g> Prover<'g> {
    pub fn new(graph: &'g Graph, options: ProverOptions) -> Prover<'g> {
        Prover { graph, rules: crate::rules::Rules::new(graph, options.paper_rules) }
    }

    /// Takes it as given that a value is independent of the secrets: it was proved elsewhere.
    pub fn assume_safe(&mut self, node: Node) {
        self.rules.assume_safe(node);
    }

    pub fn value(&mut self, node: Node, _effort: Effort) -> Verdict {
        match self.rules.value(node) {
            Some(_) if self.rules.facts.of(node).covered == self.graph.bound(node).bits.max(1) => Verdict::Uniform,
            Some(_) => Verdict::Independent,
            None => Verdict::Unknown,
        }
    }

    /// Whether the XOR of two values is proved independent of the secrets. Symmetric.
    pub fn pair(&mut self, old: Node, new: Node, _effort: Effort) -> bool {
        self.rules.pair(old, new)
    }

    /// `poll` is called now and then during long work, which it may cancel by unwinding.
    pub fn with_poll(self, _poll: &'g dyn Fn()) -> Prover<'g> {
        self
    }

    /// Ask on the whole graph: a window's cut nodes yield no witness.
    pub fn witness(&mut self, _node: Node) -> Option<Witness> {
        None
    }

    pub fn pair_witness(&mut self, _old: Node, _new: Node) -> Option<Witness> {
        None
    }

    pub fn explain(&mut self, node: Node) -> Explanation {
        let verdict = self.value(node, Effort::Counting);
        Explanation { verdict, supp: Vec::new(), unq: Vec::new(), dom: Vec::new(), reason: Reason::NoRule }
    }

    /// The mistakes among `unknown`, the UKD values, in the order of the graph.
    pub fn causes(&mut self, unknown: &[Node]) -> Vec<Cause> {
        unknown.iter().map(|&node| Cause { node, downstream: 0 }).collect()
    }

    pub fn loss(&mut self, node: Node) -> Loss {
        Loss { node, masks: Vec::new() }
    }

    /// How to make a UKD value safe. The XOR chain that it belongs to is found in the graph.
    pub fn advice(&mut self, _node: Node) -> Option<Advice> {
        None
    }
}
