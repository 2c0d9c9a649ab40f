//! What the prover can tell a user about a value.

use crate::Node;

/// Two choices of the secrets under which a value has different distributions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Witness {
    /// Each secret input that the value reads, with its two values.
    pub secrets: Vec<(Node, [u64; 2])>,
    /// Each public input that it reads. Of many, those come first that the leak seems to need.
    pub publics: Vec<(Node, u64)>,
    /// For each choice, in how many of the `total` cases the value has each Hamming weight.
    pub histograms: [Vec<u64>; 2],
    pub total: u64,
    /// What tells the two apart, if the histograms do not.
    pub event: Option<Event>,
    pub evidence: Evidence,
}

/// `value & bits == pattern`, and in how many of the cases it holds under each choice of the secrets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    pub bits: u64,
    pub pattern: u64,
    pub counts: [u64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Evidence {
    /// Every value of the masks was counted.
    Exact,
    /// The masks were sampled. Equal distributions differ this much with a probability below 2^-40.
    Sampled,
}

/// Why a value has its type. The sets hold input nodes, in order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Explanation {
    pub verdict: crate::Verdict,
    pub supp: Vec<Node>,
    pub unq: Vec<Node>,
    pub dom: Vec<Node>,
    pub reason: Reason,
}

/// The rule or proof that typed a value, or how far the prover came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reason {
    NoSecret,
    DominantMask,
    MaskedOperand,
    FunctionOfSafeValue,
    PublicChoice,
    Revealed,
    Assumed,
    Rewriting,
    Counting,
    OnItsPath,
    /// Only the rules were allowed, and none applies.
    NoRule,
    /// All three steps ran to their end.
    NoProof,
    /// A greater budget may settle it.
    OutOfBudget,
}

impl Reason {
    /// A clause to follow "because".
    pub fn describe(self) -> &'static str {
        match self {
            Reason::NoSecret => "no secret is in its supp",
            Reason::DominantMask => "a mask that occurs once in it makes it uniform",
            Reason::MaskedOperand => "its operands are safe, and masked independently of each other",
            Reason::FunctionOfSafeValue => "it is a function of one safe value and of public inputs",
            Reason::PublicChoice => "public inputs choose it among safe values",
            Reason::Revealed => "it is unmasked on purpose, or computed from values that are",
            Reason::Assumed => "it was proved in another part of the function",
            Reason::Rewriting => "no secret is left after cancelling terms and replacing masked terms by their masks",
            Reason::Counting => "counting over all masks gives one distribution for all secrets",
            Reason::OnItsPath => "it is safe for all public inputs that lead to this branch",
            Reason::NoRule => "none of the paper's rules applies",
            Reason::NoProof => "the rules, rewriting and counting found no proof",
            Reason::OutOfBudget => "the rules and rewriting found no proof, and counting ran out of budget",
        }
    }
}

/// A UKD value that is not merely computed from another: one mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cause {
    pub node: Node,
    /// How many other UKD values follow from it.
    pub downstream: usize,
}

/// Where a value lost its protection.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Loss {
    /// The first UKD value on the way: the one asked about, or one that it is computed from.
    pub node: Node,
    /// The masks that protect one of that value's operands and occur in another as well.
    pub masks: Vec<Node>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Advice {
    /// XORing `operands` from left to right gives `result`, and every step is proved safe.
    Reorder { result: Node, operands: Vec<Node> },
    /// The value is proved safe once this operand has a fresh mask.
    Refresh { operand: Node },
}
