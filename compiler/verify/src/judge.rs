//! Puts the probes to the prover.

use std::collections::BTreeMap;

use hdd_ir::contract::Contract;
use hdd_masking::{Effort, Expr, Node, Op, Prover, Verdict, Width};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::memory::Objects;
use crate::probes::{Probe, Storage};
use crate::terms::Terms;
use crate::{Evidence, Finding, Image, Kind, Premise, Task, x86};

/// After this many findings in an entry, a probe that rewriting cannot prove is not counted any more.
const COUNTED_FINDINGS: usize = 256;
/// How many witnesses are sought for the values of an entry, and how many for its pairs.
const WITNESSES: usize = 256;

/// A value, or the XOR of two.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Question(Option<Node>, Node);

pub struct Failure {
    probe: Probe,
    evidence: Evidence,
}

/// Returns the worst failure of each instruction, and how many values are RUD, SID and UKD.
pub fn judge(terms: &mut Terms, probes: &[Probe], task: &Task<'_>) -> (Vec<Failure>, [usize; 3]) {
    let mut questions: Vec<_> = probes.iter().map(|probe| (probe, question(terms, probe))).collect();
    // Values come first and operands before their users, so that each proof can serve the later ones.
    questions.sort_by_key(|&(probe, Question(_, node))| match probe.kind {
        Kind::Branch => (0, None),
        Kind::Value | Kind::Address => (1, Some(node)),
        // What is certain goes before what unseen code may do.
        _ if matches!(probe.storage, Storage::Inherited(_) | Storage::Saved(_)) => (3, None),
        _ => (2, None),
    });
    let questions: Vec<_> =
        questions.into_iter().map(|(probe, it)| (probe, it, guarded(terms, it, probe.guard))).collect();

    let poll = || task.source.poll();
    let prover = Prover::new(&terms.graph, task.prover).with_poll(&poll);
    let mut judge = Judge { terms, prover, answers: FxHashMap::default() };
    let scaled = |count: usize| count.saturating_mul(task.prover.budget as usize);
    let (mut failures, mut searches) = (BTreeMap::new(), [0, 0]);
    for &(&probe, question, guarded) in &questions {
        if failures.contains_key(&probe.address) {
            continue;
        }
        let effort = if failures.len() < scaled(COUNTED_FINDINGS) { Effort::Counting } else { Effort::Rewriting };
        if probe.kind != Kind::Branch && (judge.is_safe(question, effort) || judge.is_safe(guarded, effort)) {
            continue;
        }
        let searches = &mut searches[usize::from(probe.kind > Kind::Address)];
        *searches += usize::from(probe.kind != Kind::Branch);
        let is_sought = probe.kind != Kind::Branch && *searches <= scaled(WITNESSES);
        let evidence = if is_sought { judge.witness(guarded) } else { Evidence::NotSought };
        failures.insert(probe.address, Failure { probe, evidence });
    }

    let (mut counts, mut seen) = ([0; 3], FxHashSet::default());
    for &(probe, question, guarded) in &questions {
        if probe.kind == Kind::Value && !terms.joints.contains_key(&probe.new) && seen.insert(question) {
            let (node, graph) = (question.1, &terms.graph);
            let verdict = match judge.prover.value(node, Effort::Rules) {
                Verdict::Unknown if [question, guarded].iter().any(|it| judge.answers.get(it) == Some(&true)) => {
                    Verdict::Independent
                }
                verdict => verdict,
            };
            counts[verdict.at_width(graph, node, Width::holding(graph.bound(node).bits)) as usize] += 1;
        }
    }
    (failures.into_values().collect(), counts)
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

struct Judge<'g> {
    terms: &'g Terms,
    prover: Prover<'g>,
    answers: FxHashMap<Question, bool>,
}

impl Judge<'_> {
    fn is_safe(&mut self, question: Question, effort: Effort) -> bool {
        if self.ask(question, Effort::Rules) {
            return true;
        } else if let Some(&answer) = self.answers.get(&question) {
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
        witness.publics.retain(|(node, _)| !self.terms.selectors.contains(node));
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
            _ => None,
        };
        let storage = match storage {
            Storage::Lane(lane) | Storage::Inherited(lane) => x86::lane_name(lane),
            Storage::Vector(number) => format!("%xmm{number}"),
            Storage::Library => "a register".to_owned(),
            Storage::Saved(Some(lane)) => format!("the stack with {}", x86::lane_name(lane)),
            Storage::Saved(None) => "a saved register in the stack".to_owned(),
            Storage::Cell(object, offset) => objects.describe(object, offset, image, contract),
            Storage::Bus => "bus".to_owned(),
            Storage::None => String::new(),
        };
        let old = old.map(|old| (old.node, old.writer));
        Finding { address, kind, storage, old, new, premise, evidence: self.evidence }
    }
}
