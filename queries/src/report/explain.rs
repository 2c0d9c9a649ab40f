//! Why the values of one line have their types.

use std::collections::VecDeque;
use std::path::Path;

use hdd_ir::trace::{Origin, Role};
use hdd_masking::{Expr, Node, Prover, Type, Width, Witness};
use hdd_syntax::{Place, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::input_faults;
use super::locate::Locator;
use super::wording::{self, Advice};
use crate::db::Db;
use crate::pipeline::front::{UnitKey, entries};
use crate::pipeline::paths::OnPaths;
use crate::pipeline::types::{Typing, is_past_limit, prove, prover_for};

/// For each entry. A macro can put thousands of values on one line.
const EXPLAINED_VALUES: usize = 24;
const PRINTED_DEPTH: u32 = 5;
const LISTED_INPUTS: usize = 12;
const DRAWN_NODES: usize = 40;

/// One value on the line: the worst of its executions.
#[derive(Clone, Debug)]
pub struct Explanation {
    pub entry: Symbol,
    pub place: Place,
    /// Where it is computed. For a variable, `place` is only its name.
    pub expression: Place,
    /// The variable, or the expression as it is written.
    pub name: String,
    /// It is safe, unnamed, and only an operand of another value on the line.
    pub is_intermediate: bool,
    pub kind: Type,
    pub bits: u32,
    /// The value over the inputs.
    pub formula: String,
    pub supp: InputSet,
    pub unq: InputSet,
    pub dom: InputSet,
    /// A clause to follow "because".
    pub reason: String,
    pub leak: Option<ShownLeak>,
    /// Where a UKD value lost its protection, and how.
    pub loss: Option<(Place, String)>,
    pub advice: Option<Advice>,
    /// The value first, then what it is computed from, as far as there is room.
    pub drawing: Vec<DrawnNode>,
}

#[derive(Clone, Debug)]
pub struct InputSet {
    /// The first few.
    pub names: Vec<String>,
    pub count: usize,
}

#[derive(Clone, Debug)]
pub struct ShownLeak {
    pub sentence: String,
    /// The two choices of the secrets.
    pub choices: [String; 2],
    /// For each choice, in how many of `total` cases the value has each Hamming weight.
    pub histograms: [Vec<u64>; 2],
    pub total: u64,
}

#[derive(Clone, Debug)]
pub struct DrawnNode {
    pub name: Option<String>,
    /// Its operation, with `·` for each operand. Empty for an input.
    pub operation: String,
    pub kind: Type,
    /// Indexes into the drawing.
    pub operands: Vec<usize>,
}

struct Candidate {
    node: Node,
    width: Width,
    kind: Type,
    origin: Origin,
    variable: Option<Symbol>,
}

/// `file` is the unit's own, a header, or one of its sources.
pub(crate) fn explain(db: &dyn Db, key: UnitKey<'_>, file: &Path, line: u32) -> Vec<Explanation> {
    let mut explanations = Vec::new();
    if !input_faults::unreadable(db, key).is_empty() {
        return explanations;
    }
    let (identity, mut is_target) = (db.files().identity(file), FxHashMap::default());
    let mut is_on_line = |place: Place| {
        place.line() == line
            && *is_target.entry(place.file.path.clone()).or_insert_with_key(|it| db.files().identity(it) == identity)
    };
    for &entry in entries(db, key) {
        let (locator, typing, poll) = (Locator::new(db, entry), prove(db, entry), || db.poll());
        if is_past_limit(locator.trace) {
            continue;
        }
        let mut candidates = values_on_line(&locator, typing, &mut is_on_line);
        // A line that only calls a helper is explained by what leaks in that call.
        for value in typing.leaks.iter().map(|leak| leak.value) {
            if locator.calls(value.origin).any(|(_, call)| is_on_line(locator.place(call)))
                && candidates.iter().all(|candidate| candidate.node != value.node)
            {
                let (node, width, origin) = (value.node, value.width, value.origin);
                candidates.push(Candidate { node, width, kind: Type::Ukd, origin, variable: None });
            }
        }
        if candidates.is_empty() {
            continue;
        }
        let graph = &locator.trace.graph;
        let operands: FxHashSet<Node> = candidates.iter().flat_map(|it| graph.operands(it.node)).collect();
        let is_intermediate =
            |it: &Candidate| it.kind != Type::Ukd && it.variable.is_none() && operands.contains(&it.node);
        if candidates.len() > EXPLAINED_VALUES {
            candidates.sort_by_key(|it| (it.kind != Type::Ukd, is_intermediate(it)));
            candidates.truncate(EXPLAINED_VALUES);
        }
        candidates.sort_by_key(|candidate| candidate.node);
        let on_paths = OnPaths::of(locator.trace, candidates.iter().filter_map(|it| locator.value(it.node)));
        let mut explainer = Explainer {
            on_paths: &on_paths,
            locator: &locator,
            typing,
            prover: prover_for(db, entry, &on_paths.graph, &poll),
        };
        explanations
            .extend(candidates.iter().map(|candidate| explainer.explain(candidate, is_intermediate(candidate))));
    }
    explanations
}

fn values_on_line(locator: &Locator<'_>, typing: &Typing, is_on_line: &mut dyn FnMut(Place) -> bool) -> Vec<Candidate> {
    let trace = locator.trace;
    let named = trace.assignments.iter().filter_map(|it| Some((it.node?, it.width, it.origin, Some(it.name))));
    let unnamed = trace.values.iter().map(|value| (value.node, value.width, value.origin, None));
    let mut candidates: Vec<Candidate> = Vec::new();
    let (mut numbers, mut named_nodes) = (FxHashMap::default(), FxHashSet::default());
    for (node, width, origin, variable) in named.chain(unnamed) {
        if !is_on_line(locator.place(origin)) || (variable.is_none() && named_nodes.contains(&node)) {
            continue;
        }
        named_nodes.insert(node);
        let candidate = Candidate { node, width, kind: typing.type_at(&trace.graph, node, width), origin, variable };
        let frame = &trace.frames[origin.frame as usize];
        let number = *numbers.entry((frame.unit, frame.function, origin.site, variable)).or_insert(candidates.len());
        match candidates.get_mut(number) {
            Some(known) if known.kind < candidate.kind => *known = candidate,
            Some(_) => {}
            None => candidates.push(candidate),
        }
    }
    candidates
}

struct Explainer<'a> {
    locator: &'a Locator<'a>,
    typing: &'a Typing,
    on_paths: &'a OnPaths<'a>,
    prover: Prover<'a>,
}

impl Explainer<'_> {
    fn explain(&mut self, candidate: &Candidate, is_intermediate: bool) -> Explanation {
        let (locator, node) = (self.locator, candidate.node);
        let found = self.prover.explain(node);
        let is_raw = locator.value(node).is_some_and(|value| value.role == Role::RawSecret);
        let is_unknown = candidate.kind == Type::Ukd;
        let on_its_path = self.on_paths.twin(node).unwrap_or(node);
        let leak = is_unknown.then(|| self.prover.witness(on_its_path)).flatten().map(|witness| self.show(witness));
        let reason = match (is_unknown, found.verdict == hdd_masking::Verdict::Unknown) {
            _ if is_raw => "it is a secret with no mask",
            _ if self.typing.is_safe_only_on_its_path(node) => hdd_masking::Reason::OnItsPath.describe(),
            _ if leak.is_some() => "its distribution differs between two choices of the secrets",
            (true, false) => "it was not tried in full, after the errors before it",
            (false, true) => hdd_masking::Reason::Rewriting.describe(),
            _ => found.reason.describe(),
        };
        let loss = (is_unknown && !is_raw).then(|| self.prover.loss(node));
        let advice = loss.as_ref().and_then(|loss| self.prover.advice(loss.node));
        let set = |nodes: &[Node]| InputSet {
            names: nodes.iter().take(LISTED_INPUTS).map(|&node| wording::Names::input(locator, node)).collect(),
            count: nodes.len(),
        };
        let name = candidate.variable.map(|name| name.to_string()).or_else(|| locator.spelling(node));
        Explanation {
            entry: locator.entry_name(),
            place: locator.place(candidate.origin),
            expression: locator.place(locator.value(node).map_or(candidate.origin, |value| value.origin)),
            name: name.unwrap_or_else(|| "this value".to_owned()),
            is_intermediate,
            kind: candidate.kind,
            bits: candidate.width.bits(),
            formula: locator.trace.graph.print(node, PRINTED_DEPTH, &|node| locator.operand_name(node)),
            supp: set(&found.supp),
            unq: set(&found.unq),
            dom: set(&found.dom),
            reason: reason.to_owned(),
            leak,
            loss: loss.and_then(|loss| self.describe_loss(&loss)),
            advice: advice.map(|advice| wording::advice(locator, &advice)),
            drawing: self.draw(node),
        }
    }

    fn show(&self, witness: Witness) -> ShownLeak {
        let (sentence, choices) =
            (wording::witness(self.locator, &witness, "it"), wording::choices(self.locator, &witness));
        ShownLeak { sentence, choices, histograms: witness.histograms, total: witness.total }
    }

    fn describe_loss(&self, loss: &hdd_masking::Loss) -> Option<(Place, String)> {
        let name = self.locator.quoted(loss.node, "this value");
        let how = match &loss.masks[..] {
            [] => format!("{name} is the first value on the way that no mask protects"),
            masks => format!("both operands of {name} hold {}", wording::inputs(self.locator, masks)),
        };
        Some((self.locator.place(self.locator.value(loss.node)?.origin), how))
    }

    fn draw(&self, root: Node) -> Vec<DrawnNode> {
        let (locator, graph) = (self.locator, &self.locator.trace.graph);
        let mut numbers = FxHashMap::from_iter([(root, 0)]);
        let (mut queue, mut drawing) = (VecDeque::from([root]), Vec::new());
        while let Some(node) = queue.pop_front() {
            let input = locator.input_name(node);
            let is_leaf = input.is_some() || matches!(graph.expr(node), Expr::Input(..));
            let mut operands = Vec::new();
            for operand in graph.operands(node).filter(|&operand| !is_leaf && graph.as_const(operand).is_none()).take(3)
            {
                if !numbers.contains_key(&operand) && numbers.len() < DRAWN_NODES {
                    numbers.insert(operand, numbers.len());
                    queue.push_back(operand);
                }
                operands.extend(numbers.get(&operand));
            }
            let dot = |operand: Node| (operand != node && graph.as_const(operand).is_none()).then(|| "·".to_owned());
            let width = locator.value(node).map_or(Width::holding(graph.bound(node).bits), |value| value.width);
            drawing.push(DrawnNode {
                name: input.or_else(|| locator.variable(node).map(|name| name.to_string())),
                operation: if is_leaf { String::new() } else { graph.print(node, 1, &dot) },
                kind: self.typing.type_at(graph, node, width),
                operands,
            });
        }
        drawing
    }
}
