//! Where the two sides of a branch meet again: its immediate post-dominator.

use iced_x86::FlowControl;
use rustc_hash::FxHashMap;

use crate::Image;
use crate::foreign::never_returns;

/// The number of the function's exit among its instructions.
const EXIT: usize = 0;

/// A wrong answer would cost time, but could hide nothing.
#[derive(Default)]
pub struct Joins(FxHashMap<u64, Option<u64>>);

impl Joins {
    /// `None` if they meet only when the function has returned.
    pub fn after(&mut self, image: &Image, branch: u64) -> Option<u64> {
        if !self.0.contains_key(&branch) {
            let (addresses, successors) = reachable(image, branch);
            let joins =
                post_dominators(&successors).into_iter().map(|it| it.filter(|&it| it != EXIT).map(|it| addresses[it]));
            self.0.extend(addresses.iter().copied().zip(joins).skip(1));
        }
        self.0[&branch]
    }
}

/// The instructions that can follow one in its function, each with its successors. A trap has none.
fn reachable(image: &Image, start: u64) -> (Vec<u64>, Vec<Vec<usize>>) {
    let (mut addresses, mut successors) = (vec![0, start], vec![Vec::new()]);
    let mut numbers = FxHashMap::from_iter([(start, 1)]);
    while let Some(&address) = addresses.get(successors.len()) {
        let instruction = image.decode(address);
        let (next, target) = instruction.map_or((0, 0), |it| (it.next_ip(), it.near_branch_target()));
        let targets = match instruction.map(|it| it.flow_control()) {
            None | Some(FlowControl::Return | FlowControl::IndirectBranch) => vec![None],
            Some(FlowControl::Exception | FlowControl::Interrupt) => Vec::new(),
            Some(FlowControl::Call) if never_returns(image, target) => Vec::new(),
            Some(FlowControl::UnconditionalBranch) => vec![Some(target)],
            Some(FlowControl::ConditionalBranch) => vec![Some(next), Some(target)],
            Some(_) => vec![Some(next)],
        };
        let mut number = |target: u64| {
            *numbers.entry(target).or_insert_with(|| {
                addresses.push(target);
                addresses.len() - 1
            })
        };
        successors.push(targets.into_iter().map(|target| target.map_or(EXIT, &mut number)).collect());
    }
    (addresses, successors)
}

/// The iteration of Cooper, Harvey and Kennedy, on the reversed graph. `None` for what never returns.
fn post_dominators(successors: &[Vec<usize>]) -> Vec<Option<usize>> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (node, targets) in successors.iter().enumerate() {
        targets.iter().for_each(|&target| predecessors[target].push(node));
    }
    let (mut order, mut ranks) = (Vec::new(), vec![0; successors.len()]);
    let (mut stack, mut is_seen) = (vec![EXIT], vec![false; successors.len()]);
    while let Some(&node) = stack.last() {
        match predecessors[node].pop() {
            Some(next) => stack.extend((!std::mem::replace(&mut is_seen[next], true)).then_some(next)),
            None => {
                ranks[node] = order.len();
                order.extend(stack.pop());
            }
        }
    }
    let mut parents = vec![None; successors.len()];
    parents[EXIT] = Some(EXIT);
    loop {
        let mut has_changed = false;
        for &node in order.iter().rev().skip(1) {
            let known = successors[node].iter().copied().filter(|&next| parents[next].is_some());
            let parent = known.reduce(|mut left, mut right| {
                while left != right {
                    let lower = if ranks[left] < ranks[right] { &mut left } else { &mut right };
                    *lower = parents[*lower].unwrap_or(EXIT);
                }
                left
            });
            has_changed |= std::mem::replace(&mut parents[node], parent) != parent;
        }
        if !has_changed {
            return parents;
        }
    }
}
