//! The questions that the rest of the compiler asks.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::budget::Limits;
use crate::circuit::{Circuit, Outcome};
use crate::count::is_plainly_dependent;
use crate::extract::{Extractor, Reach};
use crate::rules::{Facts, LinearForms, Rules};
use crate::{Graph, Node, Reason, Width, rewrite};

/// How many operations the cones of a question hold, in the order in which they are tried.
const NEAR: usize = 24;
const MIDDLE: usize = 96;
const FAR: [usize; 2] = [512, 3072];
/// A value that follows this many UKD values in a row gets little effort: the program is refused anyway.
const HOPELESS: u32 = 4;
/// By how much a thrifty prover divides the budgets of counting.
const THRIFT: u64 = 64;
/// The most gates that the cache of outcomes holds.
const CACHED_GATES: usize = 1 << 18;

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

/// Answers questions about one graph, which may be a [`crate::Window`].
pub struct Prover<'g> {
    pub(crate) graph: &'g Graph,
    pub(crate) options: ProverOptions,
    pub(crate) limits: Limits<'g>,
    rules: Option<Rules<'g>>,
    linear_forms: LinearForms,
    extractor: Option<Extractor<'g>>,
    /// What each effort found for values that the rules leave UKD.
    answers: FxHashMap<(Node, Effort), Answer>,
    /// The values that are taken to be UKD, with how far the proof came.
    abandoned: FxHashMap<Node, Reason>,
    /// For each value that counting leaves UKD, how many UKD values in a row end in it.
    streaks: FxHashMap<Node, u32>,
    /// The outcome of each shape of question: by rewriting, and by counting.
    outcomes: FxHashMap<Circuit, [Option<Outcome>; 2]>,
    cached_gates: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Answer {
    pub outcome: Outcome,
    pub reason: Reason,
}

/// One way to turn a question into a circuit.
#[derive(Clone, Copy)]
enum View {
    Cone(usize),
    NormalForm,
}

impl<'g> Prover<'g> {
    pub fn new(graph: &'g Graph, options: ProverOptions) -> Prover<'g> {
        Prover {
            graph,
            options,
            limits: Limits { scale: options.budget.into(), thrift: 1, poll: &|| {} },
            rules: None,
            linear_forms: LinearForms::default(),
            extractor: None,
            answers: FxHashMap::default(),
            abandoned: FxHashMap::default(),
            streaks: FxHashMap::default(),
            outcomes: FxHashMap::default(),
            cached_gates: 0,
        }
    }

    /// Takes the graph's sets rather than computing them again.
    pub fn with_facts(self, facts: Arc<Facts>) -> Prover<'g> {
        Prover { rules: Some(Rules::new(self.graph, facts, self.options.paper_rules)), ..self }
    }

    /// `poll` is called now and then during long work, which it may cancel by unwinding.
    pub fn with_poll(self, poll: &'g dyn Fn()) -> Prover<'g> {
        Prover { limits: Limits { poll, ..self.limits }, ..self }
    }

    /// For questions that decide only a warning: gives up counting and sampling sooner.
    pub fn thrifty(self) -> Prover<'g> {
        Prover { limits: Limits { thrift: THRIFT, ..self.limits }, ..self }
    }

    /// Takes it as given that a value is independent of the secrets: it was proved elsewhere.
    pub fn assume_safe(&mut self, node: Node) {
        if self.rules().assume_safe(node) && !self.answers.is_empty() {
            self.answers = FxHashMap::default();
            self.streaks = FxHashMap::default();
        }
    }

    /// Spends nothing more on a value whose proof failed elsewhere, and little on what follows from it.
    pub fn assume_unknown(&mut self, node: Node, reason: Reason) {
        self.abandoned.insert(node, reason);
    }

    /// The rule or proof that types a value, or how far this effort comes.
    pub fn reason(&mut self, node: Node, effort: Effort) -> Reason {
        self.answer(node, effort).reason
    }

    pub fn value(&mut self, node: Node, effort: Effort) -> Verdict {
        match self.answer(node, effort).outcome {
            Outcome::Uniform(bits) if bits == self.graph.bound(node).bits && bits != 0 => Verdict::Uniform,
            outcome if outcome.is_proof() => Verdict::Independent,
            _ => Verdict::Unknown,
        }
    }

    /// Whether the XOR of two values is proved independent of the secrets. Symmetric.
    pub fn pair(&mut self, old: Node, new: Node, effort: Effort) -> bool {
        if self.rules().pair(old, new) {
            return true;
        } else if effort == Effort::Rules || self.options.paper_rules {
            return false;
        }
        let roots = [old.min(new), old.max(new)];
        let difference = self.rules().difference(roots[0], roots[1]);
        if difference.is_some_and(|difference| self.value(difference, effort) != Verdict::Unknown) {
            return true;
        }
        match self.rewrite(&roots) {
            Outcome::Unproved | Outcome::OutOfBudget if effort == Effort::Counting => {
                let streak = self.streak(roots[0]).max(self.streak(roots[1]));
                self.count(&roots, streak).is_proof()
            }
            outcome => outcome.is_proof(),
        }
    }

    /// The cheapest part of [`Effort::Rewriting`]: only the latest operations behind the pair.
    pub fn pair_by_nearest_operations(&mut self, old: Node, new: Node) -> bool {
        !self.options.paper_rules
            && self.try_views(&[old.min(new), old.max(new)], &[View::Cone(NEAR)], false).is_proof()
    }

    /// Another part of [`Effort::Rewriting`], which is cheap once it has been asked about nearby values.
    pub fn pair_by_linear_algebra(&mut self, old: Node, new: Node) -> bool {
        !self.options.paper_rules && self.by_linear_algebra(&[old, new]).is_some()
    }

    #[inline]
    pub(crate) fn rules(&mut self) -> &mut Rules<'g> {
        self.rules
            .get_or_insert_with(|| Rules::new(self.graph, Arc::new(Facts::new(self.graph)), self.options.paper_rules))
    }

    /// The extractor, and the rules once they have typed `roots`.
    pub(crate) fn extractor(&mut self, roots: &[Node]) -> (&mut Extractor<'g>, &Rules<'g>) {
        let rules = self
            .rules
            .get_or_insert_with(|| Rules::new(self.graph, Arc::new(Facts::new(self.graph)), self.options.paper_rules));
        roots.iter().for_each(|&root| _ = rules.value(root));
        (self.extractor.get_or_insert_with(|| Extractor::new(self.graph)), rules)
    }

    #[inline]
    pub(crate) fn answer(&mut self, node: Node, effort: Effort) -> Answer {
        match self.rules().value(node) {
            Some(reason) => {
                let (covered, bits) = (self.rules().facts.of(node).covered, self.graph.bound(node).bits);
                Answer { outcome: if covered == bits { Outcome::Uniform(bits) } else { Outcome::Independent }, reason }
            }
            None if effort == Effort::Rules || self.options.paper_rules => {
                Answer { outcome: Outcome::Unproved, reason: Reason::NoRule }
            }
            None if let Some(&reason) = self.abandoned.get(&node) => Answer { outcome: Outcome::Unproved, reason },
            None if effort == Effort::Rewriting => self.answer_by_rewriting(node),
            None => self.answer_by_counting(node),
        }
    }

    fn answer_by_rewriting(&mut self, node: Node) -> Answer {
        if let Some(&answer) = self.answers.get(&(node, Effort::Rewriting)) {
            return answer;
        }
        let mut answer = Answer::new(self.rewrite(&[node]), Reason::Rewriting);
        let base = self.rules().facts.of(node).base;
        if !answer.outcome.is_proof() && base != node && self.answer(base, Effort::Rewriting).outcome.is_proof() {
            answer = Answer::new(Outcome::Independent, Reason::FunctionOfSafeValue);
        }
        self.answers.insert((node, Effort::Rewriting), answer);
        answer
    }

    /// Settles the operands first, since they decide how much effort a value is worth.
    fn answer_by_counting(&mut self, node: Node) -> Answer {
        let graph = self.graph;
        let mut pending = vec![node];
        while let Some(&node) = pending.last() {
            if self.settled(node).is_some() {
                pending.pop();
                continue;
            }
            let waiting = pending.len();
            pending.extend(graph.operands(node).filter(|&operand| self.settled(operand).is_none()));
            if pending.len() == waiting {
                self.count_value(node);
            }
        }
        self.settled(node).expect("the loop ends when the value is settled")
    }

    /// The answer of counting, if it is known or needs no counting.
    fn settled(&mut self, node: Node) -> Option<Answer> {
        let answer = self.answer(node, Effort::Rewriting);
        let is_final = answer.outcome.is_proof() || self.abandoned.contains_key(&node);
        if is_final { Some(answer) } else { self.answers.get(&(node, Effort::Counting)).copied() }
    }

    fn count_value(&mut self, node: Node) {
        let streak = self.graph.operands(node).map(|operand| self.known_streak(operand)).max().unwrap_or(0);
        let mut operands = self.graph.operands(node).filter(|&operand| !self.graph.is_public(operand));
        let only_operand = operands.next().filter(|&first| operands.all(|operand| operand == first));
        let base = Some(self.rules().facts.of(node).base).filter(|&base| base != node);
        let is_safe = |source| self.settled(source).is_some_and(|answer| answer.outcome.is_proof());
        let answer = if only_operand.into_iter().chain(base).any(is_safe) {
            Answer::new(Outcome::Independent, Reason::FunctionOfSafeValue)
        } else {
            match self.answer_by_rewriting(node) {
                answer if answer.outcome == Outcome::Dependent => answer,
                _ => Answer::new(self.count(&[node], streak), Reason::Counting),
            }
        };
        // Plain functions of the secrets are how the first shares are made.
        if !answer.outcome.is_proof() && self.graph.has_random(node) {
            self.streaks.insert(node, streak + 1);
        }
        self.answers.insert((node, Effort::Counting), answer);
    }

    fn streak(&mut self, node: Node) -> u32 {
        self.answer(node, Effort::Counting);
        self.known_streak(node)
    }

    fn known_streak(&self, node: Node) -> u32 {
        let is_abandoned = self.abandoned.contains_key(&node) && self.graph.has_random(node);
        if is_abandoned { HOPELESS } else { self.streaks.get(&node).copied().unwrap_or(0) }
    }

    /// Step 2 for the XOR of `roots`.
    pub(crate) fn rewrite(&mut self, roots: &[Node]) -> Outcome {
        if let Some(proof) = self.by_linear_algebra(roots) {
            return proof;
        }
        let views = [View::Cone(NEAR), View::NormalForm, View::Cone(MIDDLE)];
        let has_masks = roots.iter().any(|&root| self.graph.has_random(root));
        self.try_views(roots, if has_masks { &views } else { &views[..1] }, false)
    }

    fn by_linear_algebra(&mut self, roots: &[Node]) -> Option<Outcome> {
        roots.iter().for_each(|&root| _ = self.rules().value(root));
        self.linear_forms.prove(roots, self.rules.as_ref()?)
    }

    fn count(&mut self, roots: &[Node], streak: u32) -> Outcome {
        let far = FAR.map(|reach| View::Cone(self.limits.scaled(reach as u64) as usize));
        if streak >= HOPELESS || !roots.iter().any(|&root| self.graph.has_random(root)) {
            return self.try_views(roots, &[View::Cone(NEAR)], true);
        }
        match self.try_views(roots, &far, false) {
            Outcome::Unproved | Outcome::OutOfBudget => {
                self.try_views(roots, &[View::Cone(NEAR), View::NormalForm, View::Cone(MIDDLE), far[0], far[1]], true)
            }
            settled => settled,
        }
    }

    /// `Dependent` only if the value itself is, and not just a view of it.
    fn try_views(&mut self, roots: &[Node], views: &[View], may_count: bool) -> Outcome {
        let poll = self.limits.poll;
        poll();
        let (mut failure, mut is_complete) = (Outcome::Unproved, false);
        for &view in views {
            let (extractor, rules) = self.extractor(roots);
            let (circuit, is_exact) = match view {
                View::Cone(_) if is_complete => continue,
                View::Cone(reach) => {
                    let cone = extractor.cone(roots, Reach::Operations(reach), rules);
                    is_complete = cone.is_complete;
                    (cone.circuit, cone.is_exact)
                }
                View::NormalForm if is_complete && failure == Outcome::Unproved => continue,
                View::NormalForm => match extractor.normal_form(roots, rules, poll) {
                    Some(circuit) => (circuit, false),
                    None => continue,
                },
            };
            match self.solve(circuit, may_count) {
                Outcome::Dependent if is_exact => return Outcome::Dependent,
                Outcome::Dependent | Outcome::Unproved => {}
                Outcome::OutOfBudget => failure = Outcome::OutOfBudget,
                proof => return proof,
            }
        }
        if is_complete { failure } else { Outcome::OutOfBudget }
    }

    fn solve(&mut self, circuit: Circuit, may_count: bool) -> Outcome {
        let known = self.outcomes.get(&circuit).copied().unwrap_or_default();
        if let Some(outcome) = known[usize::from(may_count)].or(known[0].filter(|&known| known == Outcome::Dependent)) {
            return outcome;
        }
        // Sampling a large circuit is much cheaper than normalising it.
        let is_futile = circuit.gates.len() > MIDDLE && is_plainly_dependent(&circuit);
        let outcome = if is_futile { Outcome::Dependent } else { rewrite::solve(&circuit, may_count, self.limits) };
        self.cached_gates += circuit.gates.len();
        if self.cached_gates > CACHED_GATES {
            (self.outcomes, self.cached_gates) = (FxHashMap::default(), 0);
        }
        self.outcomes.entry(circuit).or_default()[usize::from(may_count)] = Some(outcome);
        outcome
    }
}

impl Answer {
    fn new(outcome: Outcome, method: Reason) -> Answer {
        let reason = match outcome {
            Outcome::Uniform(_) | Outcome::Independent => method,
            Outcome::Dependent | Outcome::Unproved => Reason::NoProof,
            Outcome::OutOfBudget => Reason::OutOfBudget,
        };
        Answer { outcome, reason }
    }
}
