//! Puts the probes to the prover.

use std::collections::BTreeMap;

use hdd_ir::contract::Contract;
use hdd_masking::{Effort, Expr, Graph, MaskFreedom, Node, Op, Prover, Reveals, Verdict, Width};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::machine::Held;
use crate::memory::Objects;
use crate::probes::{Probe, Storage};
use crate::terms::Terms;
use crate::{Evidence, Finding, Image, Kind, Premise, Task, x86};

/// An entry that has failed gets no more counting and no more witnesses after this many findings, or after this
/// many on which the search ran out of steps. Values and pairs each have their own count.
const EXAMINED_FINDINGS: usize = 256;
const FRUITLESS_SEARCHES: usize = 8;

/// A value, or the XOR of two.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Question(Option<Node>, Node);

pub struct Failure {
    probe: Probe,
    evidence: Evidence,
}

/// Returns the worst failure of each instruction, and how many values are RUD, SID and UKD.
pub fn judge(terms: &mut Terms, probes: &[Probe], task: &Task<'_>) -> (Vec<Failure>, [usize; 3]) {
    let poll = || task.source.poll();
    let reveals = terms.graph.settle_reveals(task.prover, &poll);
    let probes: Vec<Probe> = probes.iter().map(|probe| resolved(probe, &reveals)).collect();
    let conditions: Vec<Node> = probes.iter().filter(|it| it.kind == Kind::AllowedBranch).map(|it| it.new).collect();
    let mask_freedom = MaskFreedom::of(&terms.graph, &conditions, task.prover, &poll);

    let mut questions: Vec<_> = probes.iter().map(|probe| (probe, question(terms, probe))).collect();
    // Values come first and operands before their users, so that each proof can serve the later ones.
    questions.sort_by_key(|&(probe, Question(_, node))| match probe.kind {
        Kind::Branch | Kind::AllowedBranch | Kind::Escape => (0, None),
        Kind::Value | Kind::Address => (1, Some(node)),
        // What is certain goes before what unseen code may do.
        _ if matches!(probe.storage, Storage::Inherited(_) | Storage::Saved(_) | Storage::RelaxedBus) => (4, None),
        Kind::Bus => (3, None),
        _ => (2, None),
    });
    let questions: Vec<_> =
        questions.into_iter().map(|(probe, it)| (probe, it, guarded(terms, it, probe.guard))).collect();

    let mut prover = Prover::new(&terms.graph, task.prover).with_poll(&poll);
    let allowed = terms.graph.nodes().filter(|&node| reveals.disclosure(node).is_some());
    allowed.for_each(|node| prover.assume_safe(reveals.resolve(node)));
    let mut judge = Judge { terms, prover, answers: FxHashMap::default() };
    let scaled = |count: usize| count.saturating_mul(task.prover.budget as usize);
    let (mut failures, mut spent) = (BTreeMap::new(), [(0, 0); 2]);
    for &(&probe, question, guarded) in &questions {
        if failures.contains_key(&probe.address) {
            continue;
        }
        if probe.kind <= Kind::Escape {
            let is_harmless = match (probe.kind, probe.storage) {
                (Kind::AllowedBranch, _) => mask_freedom.holds(probe.new),
                (Kind::Escape, Storage::Argument) => reveals.is_known(probe.new),
                _ => false,
            };
            if !is_harmless {
                failures.insert(probe.address, Failure { probe, evidence: Evidence::NotSought });
            }
            continue;
        }
        let (examined, fruitless) = &mut spent[usize::from(probe.kind > Kind::Address)];
        let is_examined = *examined < scaled(EXAMINED_FINDINGS) && *fruitless < scaled(FRUITLESS_SEARCHES);
        let effort = if is_examined { Effort::Counting } else { Effort::Rewriting };
        if judge.is_either_safe([question, guarded], effort) {
            continue;
        }
        // A search seldom meets a narrow guard, so it goes without one that cannot matter.
        let evidence = match is_examined {
            true if depends_on_guard(&terms.graph, question, probe.guard) => judge.witness(guarded),
            true => judge.witness(question),
            false => Evidence::NotSought,
        };
        *examined += 1;
        *fruitless += usize::from(matches!(evidence, Evidence::NoWitness));
        failures.insert(probe.address, Failure { probe, evidence });
    }

    let (mut counts, mut seen) = ([0; 3], FxHashSet::default());
    for &(probe, question, guarded) in &questions {
        if probe.kind == Kind::Value && !terms.joints.contains_key(&probe.new) && seen.insert(question) {
            let (node, graph) = (question.1, &terms.graph);
            let verdict = match judge.prover.value(node, Effort::Rules) {
                Verdict::Unknown if [question, guarded].into_iter().any(|it| judge.is_proved(it)) => {
                    Verdict::Independent
                }
                verdict => verdict,
            };
            counts[verdict.at_width(graph, node, Width::holding(graph.bound(node).bits)) as usize] += 1;
        }
    }
    (failures.into_values().collect(), counts)
}

/// Without the reveals of values that needed no `allow`, so that shares stay shares.
fn resolved(probe: &Probe, reveals: &Reveals) -> Probe {
    Probe {
        old: probe.old.map(|old| Held { node: reveals.resolve(old.node), ..old }),
        new: reveals.resolve(probe.new),
        change: probe.change.map(|change| reveals.resolve(change)),
        ..*probe
    }
}

/// XOR with a public word changes no verdict, so such words are left out.
fn question(terms: &Terms, probe: &Probe) -> Question {
    let graph = &terms.graph;
    let core = |mut node: Node| loop {
        let is_junk = |part: Node| graph.is_public(part) && graph.as_const(part).is_none();
        node = match graph.expr(node) {
            Expr::Binary(Op::Xor, _, left, right) if is_junk(left) => right,
            Expr::Binary(Op::Xor, _, left, right) if is_junk(right) => left,
            _ => return node,
        };
    };
    match probe.old.filter(|_| probe.kind > Kind::Address).map(|old| old.node) {
        _ if let Some(change) = probe.change => Question(None, core(change)),
        Some(old) if let Some(difference) = terms.difference(old, probe.new) => Question(None, core(difference)),
        Some(old) if graph.is_public(probe.new) => Question(None, core(old)),
        Some(old) if !graph.is_public(old) => Question(Some(core(old)), core(probe.new)),
        _ => Question(None, core(probe.new)),
    }
}

/// The same question, for only those public inputs under which the instruction runs.
fn guarded(terms: &mut Terms, Question(old, new): Question, guard: Node) -> Question {
    let zero = terms.constant(0);
    Question(old.map(|old| terms.select(guard, old, zero)), terms.select(guard, new, zero))
}

fn depends_on_guard(graph: &Graph, Question(old, new): Question, guard: Node) -> bool {
    let inputs = |mut pending: Vec<Node>| {
        let mut seen: FxHashSet<Node> = pending.iter().copied().collect();
        while let Some(node) = pending.pop() {
            pending.extend(graph.operands(node).filter(|&operand| seen.insert(operand)));
        }
        seen.retain(|&node| matches!(graph.expr(node), Expr::Input(..)));
        seen
    };
    graph.as_const(guard).is_none() && !inputs(vec![guard]).is_disjoint(&inputs(old.into_iter().chain([new]).collect()))
}

struct Judge<'g> {
    terms: &'g Terms,
    prover: Prover<'g>,
    answers: FxHashMap<Question, bool>,
}

impl Judge<'_> {
    /// The cheap tries at both go before the dear ones.
    fn is_either_safe(&mut self, questions: [Question; 2], effort: Effort) -> bool {
        questions.into_iter().any(|it| self.ask(it, Effort::Rules))
            || questions.into_iter().any(|it| self.is_safe(it, effort))
    }

    fn is_safe(&mut self, question: Question, effort: Effort) -> bool {
        if let Some(&answer) = self.answers.get(&question) {
            return answer;
        }
        let whole = self.terms.wholes.get(&question.1).filter(|_| question.0.is_none());
        let is_safe =
            whole.is_some_and(|&whole| self.ask(Question(None, whole), Effort::Rules)) || self.ask(question, effort);
        if is_safe && question.0.is_none() {
            self.prover.assume_safe(question.1);
        }
        self.answers.insert(question, is_safe);
        is_safe
    }

    fn is_proved(&mut self, question: Question) -> bool {
        self.answers.get(&question) == Some(&true) || self.ask(question, Effort::Rules)
    }

    fn ask(&mut self, question: Question, effort: Effort) -> bool {
        match question {
            Question(Some(old), new) => self.prover.pair(old, new, effort),
            Question(None, value) => self.prover.value(value, effort) != Verdict::Unknown,
        }
    }

    fn witness(&mut self, question: Question) -> Evidence {
        let witness = match question {
            Question(Some(old), new) => self.prover.pair_witness(old, new),
            Question(None, value) => self.prover.witness(value),
        };
        let Some(mut witness) = witness else { return Evidence::NoWitness };
        witness
            .publics
            .retain(|(node, _)| !self.terms.selectors.contains(node) && self.terms.is_relaxed != Some(*node));
        Evidence::Witness(witness)
    }
}

impl Failure {
    pub fn into_finding(self, objects: &Objects<'_>, image: &Image, contract: &Contract) -> Finding {
        let Probe { address, kind, storage, old, new, .. } = self.probe;
        let premise = match storage {
            Storage::Inherited(_) => Some(Premise::CallerKeepsArgument),
            Storage::Saved(_) => Some(Premise::CalleeSaves),
            Storage::Library => Some(Premise::LibraryCopies),
            Storage::RelaxedBus => Some(Premise::LinkerRelaxes),
            _ => None,
        };
        let storage = match storage {
            Storage::Lane(lane) | Storage::Inherited(lane) => x86::lane_name(lane),
            Storage::Vector(number) => format!("%xmm{number}"),
            Storage::Library => "a register".to_owned(),
            Storage::Saved(Some(lane)) => format!("the stack with {}", x86::lane_name(lane)),
            Storage::Saved(None) => "a saved register in the stack".to_owned(),
            Storage::Cell(object, offset) => objects.describe(object, offset, image, contract),
            Storage::Bus | Storage::RelaxedBus => "bus".to_owned(),
            Storage::Argument | Storage::None => String::new(),
        };
        let old = old.map(|old| (old.node, old.writer));
        Finding { address, kind, storage, old, new, premise, evidence: self.evidence }
    }
}
