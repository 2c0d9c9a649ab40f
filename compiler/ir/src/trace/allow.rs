//! What each `allow` lets through.
//!
//! While tracing, every value under `allow` is revealed, and every branch under it is accepted. Once the graph is
//! whole, [`settle`] takes back all that the clause does not justify.

use hdd_masking::{Class, Disclosure, Expr, Graph, MaskFreedom, Node, Reveals};
use hdd_syntax::{Fault, Problem, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Action, Allow, AllowClause, Finding, FindingKind, Origin, Program, Role, Trace, Tracer, Unmasking, UnmaskingKind,
};

/// What the tracer leaves for [`settle`] to decide. Each `allow` is an index into [`Trace::allows`].
#[derive(Default)]
pub(super) struct Log {
    numbers: FxHashMap<AllowClause, u32>,
    /// The reveals and the conditions of branches, in order.
    events: Vec<(u32, UnmaskingKind, Node, Origin)>,
    handovers: Vec<Handover>,
    /// All that is not public among what `public` functions are given under `allow`.
    public_calls: Vec<Handover>,
    /// The masks among the inputs that are shares of a secret.
    share_masks: FxHashSet<Node>,
}

/// Data with a secret in its `supp` that reaches unknown code.
struct Handover {
    allow: Option<u32>,
    callee: Symbol,
    nodes: Vec<Node>,
    origin: Origin,
}

impl Tracer<'_> {
    #[inline(always)]
    pub(super) fn is_allowed(&self) -> bool {
        self.allow.is_some()
    }

    pub(super) fn allow_numbered(&mut self, clause: AllowClause) -> u32 {
        self.out.has_allow = true;
        *self.allow_log.numbers.entry(clause).or_insert_with(|| {
            self.out.allows.push(Allow { clause, unmaskings: Vec::new() });
            self.out.allows.len() as u32 - 1
        })
    }

    #[inline]
    pub(super) fn reveal_if_allowed(&mut self, node: Node) -> Node {
        let graph = &mut self.out.graph;
        let Some(allow) = self.allow.filter(|_| graph.has_secret(node) && !matches!(graph.expr(node), Expr::Reveal(_)))
        else {
            return node;
        };
        let revealed = graph.add(Expr::Reveal(node));
        self.allow_log.events.push((allow, UnmaskingKind::Value, revealed, self.origin));
        revealed
    }

    /// The path that the run takes depends on a node.
    pub(super) fn branch_on(&mut self, condition: Node) {
        match self.allow {
            _ if self.out.graph.is_public(condition) => {}
            Some(allow) if self.out.graph.has_secret(condition) => {
                self.allow_log.events.push((allow, UnmaskingKind::Branch, condition, self.origin));
            }
            _ => self.report(FindingKind::Branch, condition),
        }
    }

    pub(super) fn note_share_masks(&mut self) {
        if !self.allow_log.public_calls.is_empty() {
            let shares = self.inputs.cells().filter(|(_, it)| !it.is_lone_mask && !it.is_fresh_on_each_read);
            self.allow_log.share_masks = shares.map(|(_, cell)| cell.node).collect();
        }
    }

    /// `masks_count` if what the callee gives back is taken to be public.
    pub(super) fn show_to_foreign_code(&mut self, callee: Symbol, shown: &[Node], masks_count: bool) {
        let graph = &self.out.graph;
        let mut nodes: Vec<Node> = shown.iter().copied().filter(|&node| graph.has_secret(node)).collect();
        nodes.extend(shown.iter().find(|&&node| masks_count && graph.has_random(node) && !graph.has_secret(node)));
        if masks_count && self.is_allowed() && !nodes.is_empty() {
            let nodes = shown.iter().copied().filter(|&node| graph.has_random(node)).collect();
            self.allow_log.public_calls.push(Handover { allow: self.allow, callee, nodes, origin: self.origin });
        }
        if !self.out.has_allow {
            nodes.truncate(1);
        }
        if !nodes.is_empty() {
            self.allow_log.handovers.push(Handover { allow: self.allow, callee, nodes, origin: self.origin });
        }
    }
}

impl Log {
    /// Grows whenever an origin is noted.
    pub fn len(&self) -> usize {
        self.events.len() + self.handovers.len()
    }
}

pub(super) fn settle(trace: &mut Trace, log: Log, program: &dyn Program) {
    if !trace.has_allow && log.handovers.is_empty() {
        return;
    }
    let (options, poll) = (program.options().prover, || program.poll());
    let reveals = if log.events.is_empty() { Reveals::default() } else { trace.graph.settle_reveals(options, &poll) };
    let branches = log.events.iter().filter(|event| event.1 == UnmaskingKind::Branch);
    let conditions: Vec<Node> = branches.map(|event| reveals.resolve(event.2)).collect();
    let freedom = MaskFreedom::of(&trace.graph, &conditions, options, &poll);

    let mut groups = Groups::default();
    for &(allow, kind, node, origin) in &log.events {
        let resolved = reveals.resolve(node);
        let unmasks = kind != UnmaskingKind::Value || reveals.disclosure(node) != Some(Disclosure::Nothing);
        let Some(group) = groups.add(&trace.graph, resolved, unmasks).filter(|_| unmasks) else { continue };
        let kind = match kind {
            // For each secret the path is then fixed, so the masks are as uniform on it as they were.
            UnmaskingKind::Branch if !freedom.holds(resolved) => UnmaskingKind::RefusedBranch,
            _ => kind,
        };
        trace.allows[allow as usize].unmaskings.push(Unmasking { kind, node: resolved, origin, group });
    }
    if let Some(call) =
        log.public_calls.iter().find(|it| has_lone_share(&trace.graph, &it.nodes, &log.share_masks, &reveals))
    {
        let message =
            format!("`{}` is given only some shares of a secret, so what it gives may not be public", call.callee);
        let help =
            "unmask the value under `allow` and pass that, or list the file that defines the function under `sources`";
        trace.problems.push(Problem::new(Fault::Contract, call.origin, message).with_help(help.to_owned()));
    }
    for Handover { allow, callee, nodes, origin } in log.handovers {
        let Some(node) = nodes.into_iter().find(|&node| !reveals.is_known(node)) else { continue };
        let (node, kind) = (reveals.resolve(node), UnmaskingKind::Call(callee));
        match allow {
            Some(allow) => {
                let group = groups.add(&trace.graph, node, true).expect("it unmasks");
                trace.allows[allow as usize].unmaskings.push(Unmasking { kind, node, origin, group });
            }
            None => trace.findings.push(Finding { kind: FindingKind::Escape(callee), node, origin }),
        }
    }
    trace.allows.iter_mut().flat_map(|allow| &mut allow.unmaskings).for_each(|it| it.group = groups.find(it.group));
    if trace.has_allow {
        protect_other_steps(trace, &reveals);
        resolve_nodes(trace, &reveals);
    }
}

/// Whether one of the values is a share with a mask that none of the others has. Nothing can then take that mask off.
fn has_lone_share(graph: &Graph, values: &[Node], share_masks: &FxHashSet<Node>, reveals: &Reveals) -> bool {
    // The one value that is computed from a node, or `None` if several are.
    let mut users: FxHashMap<Node, Option<Node>> = FxHashMap::default();
    for &value in values {
        let mut pending = vec![value];
        while let Some(node) = pending.pop() {
            let user = match users.get(&node) {
                _ if !graph.has_random(node) || reveals.is_known(node) => continue,
                None => Some(value),
                Some(&Some(other)) if other != value => None,
                Some(_) => continue,
            };
            users.insert(node, user);
            pending.extend(graph.operands(node));
        }
    }
    users.iter().any(|(node, user)| {
        matches!(graph.expr(*node), Expr::Input(Class::Random, _))
            && user.is_some_and(|user| graph.has_secret(user) || share_masks.contains(node))
    })
}

/// A step under `allow` that unmasks nothing is protected like any other.
fn protect_other_steps(trace: &mut Trace, reveals: &Reveals) {
    let raw = trace.values.iter().filter(|value| value.role == Role::RawSecret);
    let raw: FxHashSet<Node> = raw.map(|value| value.node).collect();
    for step in trace.steps.iter_mut().filter(|step| step.is_allowed) {
        let unmasks = reveals.disclosure(step.node).is_some_and(|it| it != Disclosure::Nothing);
        step.is_allowed = match step.action {
            Action::Store { old: Some(old), .. } if raw.contains(&old) => true,
            Action::Binary { .. } | Action::Load(_) | Action::Store { .. } => {
                unmasks || reveals.is_known(step.node) && trace.graph.has_secret(step.node)
            }
            _ => true,
        };
    }
}

fn resolve_nodes(trace: &mut Trace, reveals: &Reveals) {
    let resolve = |node: &mut Node| *node = reveals.resolve(*node);
    let mut is_listed = vec![false; trace.graph.len()];
    trace.values.retain_mut(|value| {
        value.is_allowed = reveals.disclosure(value.node).is_some();
        resolve(&mut value.node);
        !std::mem::replace(&mut is_listed[value.node.index()], true)
    });
    for step in &mut trace.steps {
        resolve(&mut step.node);
        if let Action::Store { old: Some(old), .. } = &mut step.action {
            resolve(old);
        }
    }
    trace.assignments.iter_mut().filter_map(|assignment| assignment.node.as_mut()).for_each(resolve);
    trace.findings.iter_mut().for_each(|finding| resolve(&mut finding.node));
}

/// A union-find over the values under `allow`, which joins each unmasked one with those that it is computed from.
#[derive(Default)]
struct Groups {
    numbers: FxHashMap<Node, u32>,
    parents: Vec<u32>,
}

impl Groups {
    /// `None` for a value that unmasks nothing and follows from no other that does.
    fn add(&mut self, graph: &Graph, node: Node, unmasks: bool) -> Option<u32> {
        if let Some(&number) = self.numbers.get(&node) {
            return Some(number);
        }
        let computed = if let Expr::Reveal(operand) = graph.expr(node) { operand } else { node };
        let earlier: Vec<u32> = graph.operands(computed).filter_map(|it| self.numbers.get(&it).copied()).collect();
        (unmasks || !earlier.is_empty()).then_some(())?;
        let number = self.parents.len() as u32;
        self.parents.push(number);
        self.numbers.insert(node, number);
        for earlier in earlier {
            let root = self.find(earlier);
            self.parents[root as usize] = number;
        }
        Some(number)
    }

    fn find(&mut self, mut number: u32) -> u32 {
        while self.parents[number as usize] != number {
            self.parents[number as usize] = self.parents[self.parents[number as usize] as usize];
            number = self.parents[number as usize];
        }
        number
    }
}
