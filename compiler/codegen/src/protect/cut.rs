//! Cuts a trace into regions. A border depends only on the steps near it, so an edit changes the
//! regions around it and leaves the others equal.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use hdd_ir::trace::{Action, Argument, Step, Temp, Trace};
use hdd_masking::{Graph, Node, Width, Windows};
use rustc_hash::FxBuildHasher;

use super::schedule::{When, schedule};

/// A border is a step whose hash is the least within this distance.
const RADIUS: usize = 700;
/// Straight code up to this long is not cut.
const LONGEST: usize = 6 * RADIUS;
/// A function up to this long is one region, with its branches. In a longer one, every fork and join is a border.
const LONGEST_WITH_BRANCHES: usize = 400;

#[derive(Default)]
pub struct Layout {
    pub regions: Vec<Region>,
}

/// A stretch of a trace. `window`, `values` and `body` hold no positions, so they can be cache keys.
pub struct Region {
    pub window: Arc<Graph>,
    /// The node of the trace behind each node of the window.
    pub origins: Vec<Node>,
    /// The window's node for each of `trace.values[first_value..]`.
    pub values: Arc<[Node]>,
    pub first_value: usize,
    pub body: Arc<Body>,
    /// The step of the trace behind each step of the body.
    pub steps: Vec<u32>,
}

impl Region {
    pub fn trace_step(&self, step: u32) -> u32 {
        self.steps.get(step as usize).or(self.steps.last()).copied().unwrap_or(0)
    }
}

/// A region's steps, with temps and nodes numbered locally.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Body {
    /// The first `input_count` do nothing: input `i` arrives in slot `i`.
    pub(super) steps: Vec<LocalStep>,
    pub(super) input_count: usize,
    pub(super) is_first: bool,
    /// It is the whole function, so its forks are branches between its own blocks.
    pub(super) is_whole: bool,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct LocalStep {
    pub action: Action,
    pub node: Node,
    /// The result fits this.
    pub width: Width,
    /// A later region needs the result.
    pub outlives_region: bool,
    pub is_allowed: bool,
}

impl Body {
    pub(super) fn step(&self, temp: Temp) -> &LocalStep {
        &self.steps[temp.0 as usize]
    }

    /// The step that ends the region, if it is one that directs control.
    pub(super) fn exit(&self) -> Option<&Action> {
        self.steps.last().map(|step| &step.action).filter(|action| ends_region(action))
    }
}

/// Knows where the borders lie. It then makes the regions in any order, and on any thread.
pub struct Cutter<'t> {
    trace: &'t Trace,
    windows: Windows<'t>,
    when: Vec<When>,
    /// For each region, its steps in the order in which they are emitted.
    orders: Vec<Vec<u32>>,
    last_regions: Vec<u32>,
    leftovers: Vec<Vec<u32>>,
    /// Where the values of each region end.
    value_ends: Vec<usize>,
}

impl<'t> Cutter<'t> {
    pub fn new(trace: &'t Trace) -> Cutter<'t> {
        let ranges = ranges(trace);
        let when = schedule(&trace.steps);
        let mut emitter = Emitter { steps: &trace.steps, when, is_emitted: vec![false; trace.steps.len()] };
        let orders: Vec<Vec<u32>> = ranges.iter().map(|range| emitter.order(range.clone())).collect();
        let (last_regions, leftovers) = lifetimes(&trace.steps, &orders);
        let value_end = |range: &Range<usize>| trace.values.partition_point(|it| it.position as usize <= range.end);
        let value_ends = ranges[..ranges.len() - 1].iter().map(value_end).chain([trace.values.len()]).collect();
        let windows = Windows::new(&trace.graph);
        Cutter { trace, windows, when: emitter.when, orders, last_regions, leftovers, value_ends }
    }

    pub fn region_count(&self) -> usize {
        self.orders.len()
    }

    /// Each call sets up tables of the whole trace's size.
    pub fn regions(&self, indexes: Range<usize>) -> impl Iterator<Item = Region> {
        let local = vec![(u32::MAX, 0); self.trace.steps.len()];
        let mut builder = Builder { cutter: self, windows: self.windows.clone(), local };
        indexes.map(move |index| builder.region(index))
    }
}

fn ends_region(action: &Action) -> bool {
    matches!(action, Action::Fork(_) | Action::Else | Action::Join | Action::Return(_))
}

/// Never empty, so that the values of a trace with no steps are typed too.
fn ranges(Trace { steps, graph, .. }: &Trace) -> Vec<Range<usize>> {
    // What the arms of a branch on a secret leave behind would tell them apart long after it, so they end at borders.
    let is_on_secret =
        |step: &Step| matches!(step.action, Action::Fork(Temp(it)) if !graph.is_public(steps[it as usize].node));
    if steps.len() <= LONGEST_WITH_BRANCHES && !steps.iter().any(is_on_secret) {
        return std::iter::once(0..steps.len()).collect();
    }
    let mut ends = Vec::new();
    for straight in steps.split_inclusive(|step| ends_region(&step.action)) {
        let start = ends.last().copied().unwrap_or(0);
        if straight.len() > LONGEST {
            ends.extend(borders(&fingerprints(straight)).into_iter().map(|border| start + border));
        }
        ends.push(start + straight.len());
    }
    ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end)).collect()
}

/// A hash of each step and the few before it.
fn fingerprints(steps: &[Step]) -> Vec<u32> {
    let mut recent = 0u64;
    let fingerprint = |step: &Step| {
        let content = match step.action {
            Action::Binary { op, right: Argument::Const(constant), .. } => constant.wrapping_add((op as u64) << 56),
            Action::Binary { op, .. } => op as u64,
            Action::Load(memory) | Action::Store { memory, .. } => (memory.address.offset as u64) << 8,
            // These find their values in registers, which a border would clear.
            Action::Parameter { .. } | Action::Result { .. } => return u32::MAX,
            _ => 0,
        };
        recent = (recent << 8).wrapping_add(FxBuildHasher.hash_one(content));
        ((recent ^ recent >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as u32
    };
    steps.iter().map(fingerprint).collect()
}

fn borders(hashes: &[u32]) -> Vec<usize> {
    let least_in = |range: Range<usize>| range.min_by_key(|&at| hashes[at]).expect("the range is not empty");
    let mut minima = Vec::new();
    let mut at = RADIUS;
    while at + RADIUS < hashes.len() {
        let next = least_in(at..at + RADIUS + 1);
        if next == at && hashes[at - RADIUS..at].iter().all(|&hash| hash > hashes[at]) {
            minima.push(at);
        }
        at = if next == at { at + RADIUS + 1 } else { next };
    }
    // Code that repeats exactly has no such minima.
    let mut borders = Vec::new();
    for end in minima.into_iter().chain([hashes.len()]) {
        while let Some(start) = Some(borders.last().copied().unwrap_or(0)).filter(|start| end - start > LONGEST) {
            borders.push(least_in(start + 2 * RADIUS..start + 4 * RADIUS));
        }
        borders.push(end);
    }
    borders.pop();
    borders
}

struct Emitter<'t> {
    steps: &'t [Step],
    when: Vec<When>,
    is_emitted: Vec<bool>,
}

impl Emitter<'_> {
    fn order(&mut self, range: Range<usize>) -> Vec<u32> {
        let mut order = Vec::with_capacity(range.len());
        for index in range {
            if self.when[index] == When::InPlace {
                self.emit(index, &mut order);
            }
        }
        order
    }

    fn emit(&mut self, index: usize, order: &mut Vec<u32>) {
        let steps = self.steps;
        steps[index].action.for_each_temp(|Temp(temp)| match self.when[temp as usize] {
            When::AtFirstUse if !self.is_emitted[temp as usize] => self.emit(temp as usize, order),
            When::AtEachUse => self.emit(temp as usize, order),
            _ => {}
        });
        self.is_emitted[index] = true;
        order.push(index as u32);
    }
}

/// The last region that holds each temp, and for each region the temps that it must dispose of though it
/// may not use them. A temp that an arm uses lives until the join, since the arm may not run.
fn lifetimes(steps: &[Step], orders: &[Vec<u32>]) -> (Vec<u32>, Vec<Vec<u32>>) {
    let exit_of = |order: &Vec<u32>| order.last().map(|&last| &steps[last as usize].action);
    let mut after_join = vec![0; orders.len()];
    let mut open = Vec::new();
    for (region, order) in orders.iter().enumerate() {
        match exit_of(order) {
            Some(Action::Fork(_)) => open.push(region),
            Some(Action::Join) => after_join[open.pop().expect("forks nest")] = region + 1,
            _ => {}
        }
    }
    let (mut home, mut last) = (vec![0u32; steps.len()], vec![0u32; steps.len()]);
    let mut leftovers = vec![Vec::new(); orders.len()];
    for (region, order) in orders.iter().enumerate() {
        for &step in order {
            steps[step as usize].action.for_each_temp(|Temp(temp)| {
                let outermost = open.get(open.partition_point(|&fork| fork < home[temp as usize] as usize));
                let until = outermost.map_or(region, |&fork| after_join[fork]);
                if outermost.is_some() && until as u32 > last[temp as usize] {
                    leftovers[until].push(temp);
                }
                last[temp as usize] = last[temp as usize].max(until as u32);
            });
            home[step as usize] = region as u32;
        }
        match exit_of(order) {
            Some(Action::Fork(_)) => open.push(region),
            Some(Action::Join) => _ = open.pop(),
            _ => {}
        }
    }
    (last, leftovers)
}

struct Builder<'c> {
    cutter: &'c Cutter<'c>,
    windows: Windows<'c>,
    /// For each temp, the latest region that numbered it, and its number there.
    local: Vec<(u32, u32)>,
}

impl Builder<'_> {
    fn region(&mut self, position: usize) -> Region {
        let Cutter { trace, when, orders, last_regions, leftovers, value_ends, .. } = self.cutter;
        let values = value_ends[..position].last().copied().unwrap_or(0)..value_ends[position];
        let index = position as u32;
        let mut origins = self.inputs(index, &leftovers[position], &orders[position]);
        let input_count = origins.len();
        origins.extend(&orders[position]);
        let mut steps = Vec::with_capacity(origins.len());
        for (number, &origin) in origins.iter().enumerate() {
            let step = &trace.steps[origin as usize];
            let mut action = if number < input_count { Action::Nothing } else { step.action.clone() };
            action.for_each_temp_mut(|temp| temp.0 = self.local[temp.0 as usize].1);
            self.local[origin as usize] = (index, number as u32);
            let outlives_region = last_regions[origin as usize] > index && when[origin as usize] != When::AtEachUse;
            steps.push(LocalStep {
                action,
                node: step.node,
                width: width_of(&step.action),
                outlives_region,
                is_allowed: step.is_allowed,
            });
        }
        renumber_alias_classes(&mut steps);

        let mut roots = Vec::with_capacity(values.len() + 2 * steps.len());
        roots.extend(trace.values[values.clone()].iter().map(|value| value.node));
        for_each_node(&mut steps, |node| roots.push(*node));
        let window = self.windows.around(&mut roots);
        let mut local_nodes = roots[values.len()..].iter();
        for_each_node(&mut steps, |node| *node = *local_nodes.next().expect("there is one root for each"));
        Region {
            window: Arc::new(window.graph),
            origins: window.origins,
            values: roots[..values.len()].into(),
            first_value: values.start,
            body: Arc::new(Body { steps, input_count, is_first: index == 0, is_whole: orders.len() == 1 }),
            steps: origins,
        }
    }

    /// The temps of earlier regions, in the order of their first use here.
    fn inputs(&mut self, index: u32, leftovers: &[u32], order: &[u32]) -> Vec<u32> {
        let mut inputs = Vec::new();
        let mut is_new = |temp: u32| std::mem::replace(&mut self.local[temp as usize].0, index) != index;
        for &step in order {
            self.cutter.trace.steps[step as usize]
                .action
                .for_each_temp(|Temp(temp)| inputs.extend(is_new(temp).then_some(temp)));
            is_new(step);
        }
        inputs.extend(leftovers.iter().copied().filter(|&temp| is_new(temp)));
        inputs
    }
}

fn width_of(action: &Action) -> Width {
    match *action {
        Action::Binary { op, .. } if op.is_comparison() => Width::W8,
        Action::Binary { op: hdd_masking::Op::And, right: Argument::Const(mask), .. } => Width::holding(mask),
        Action::Binary { width, .. } | Action::Parameter { width, .. } | Action::Result { width, .. } => width,
        Action::Load(memory) => memory.width,
        _ => Width::W64,
    }
}

fn for_each_node(steps: &mut [LocalStep], mut visit: impl FnMut(&mut Node)) {
    for step in steps {
        visit(&mut step.node);
        if let Action::Store { old: Some(old), .. } = &mut step.action {
            visit(old);
        }
    }
}

/// The trace's numbers would change with any local that is added earlier.
fn renumber_alias_classes(steps: &mut [LocalStep]) {
    let mut numbers = rustc_hash::FxHashMap::default();
    for step in steps {
        if let Action::Load(memory) | Action::Store { memory, .. } = &mut step.action {
            let next = numbers.len() as u32;
            memory.alias_class = *numbers.entry(memory.alias_class).or_insert(next);
        }
    }
}
