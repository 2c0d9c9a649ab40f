//! When each temp of a region is needed, and which steps need no instruction of their own.

use hdd_ir::trace::{Action, Argument, Temp};
use hdd_masking::Op;

use super::cut::Body;

pub(super) struct Liveness {
    /// Where each temp's uses start in `positions`, which holds them in rising order.
    starts: Vec<u32>,
    positions: Vec<u32>,
    /// The first use of each temp that has not been passed.
    cursors: Vec<u32>,
    is_folded: Vec<bool>,
}

impl Liveness {
    /// `folds_not`: the target can invert an operand of an AND as it goes.
    pub fn of(body: &Body, folds_not: bool) -> Liveness {
        let is_folded = foldable(body, folds_not);
        let mut starts = vec![0; body.steps.len() + 1];
        let mut liveness = Liveness { starts: Vec::new(), positions: Vec::new(), cursors: Vec::new(), is_folded };
        (0..body.steps.len())
            .for_each(|at| liveness.for_each_operand(body, at, |temp| starts[temp.0 as usize + 1] += 1));
        (1..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let (mut positions, mut ends) = (vec![0; starts[body.steps.len()] as usize], starts.clone());
        for at in 0..body.steps.len() {
            liveness.for_each_operand(body, at, |temp| {
                positions[ends[temp.0 as usize] as usize] = at as u32;
                ends[temp.0 as usize] += 1;
            });
        }
        (liveness.cursors, liveness.starts, liveness.positions) = (starts.clone(), starts, positions);
        liveness
    }

    /// A folded load is read from its own memory by each user, and a folded NOT becomes part of each.
    pub fn is_folded(&self, temp: Temp) -> bool {
        self.is_folded[temp.0 as usize]
    }

    /// The temps that a step's instructions read: its operands, and those of the steps folded into it.
    #[inline]
    pub fn for_each_operand(&self, body: &Body, at: usize, mut visit: impl FnMut(Temp)) {
        if !self.is_folded[at] {
            body.steps[at].action.for_each_temp(|temp| {
                visit(temp);
                if self.is_folded(temp) {
                    body.step(temp).action.for_each_temp(&mut visit);
                }
            });
        }
    }

    /// The first use at or after a step. Steps must be asked about in rising order.
    #[inline]
    pub fn next_use(&self, temp: Temp, from: usize) -> Option<u32> {
        let remaining =
            &self.positions[self.cursors[temp.0 as usize] as usize..self.starts[temp.0 as usize + 1] as usize];
        remaining.iter().copied().find(|&position| position as usize >= from)
    }

    pub fn pass_use(&mut self, temp: Temp) {
        self.cursors[temp.0 as usize] += 1;
    }
}

fn foldable(body: &Body, folds_not: bool) -> Vec<bool> {
    let mut is_folded = vec![false; body.steps.len()];
    // The latest step that may have written each alias class.
    let mut stores: Vec<usize> = Vec::new();
    let (mut call, mut is_used) = (0, vec![false; body.steps.len()]);
    for (at, step) in body.steps.iter().enumerate() {
        let mut is_left_folded = false;
        step.action.for_each_temp(|Temp(temp)| {
            let temp = temp as usize;
            let was_used = std::mem::replace(&mut is_used[temp], true);
            is_folded[temp] = is_folded[temp]
                && match (&body.steps[temp].action, &step.action) {
                    // What is folded may not have folded operands of its own.
                    (_, Action::Load(_) | Action::AddressOf(_)) => false,
                    (_, action) if folds_not && is_not(action) => false,
                    (Action::Load(memory), _) => {
                        let is_intact =
                            call < temp && stores.get(memory.alias_class as usize).is_none_or(|&store| store < temp);
                        is_intact && !(was_used && memory.address.index.is_some())
                    }
                    (_, Action::Binary { op: Op::And, width, left: Argument::Temp(_), right: Argument::Temp(_) }) => {
                        *width == body.steps[temp].width && !std::mem::replace(&mut is_left_folded, true)
                    }
                    _ => false,
                };
        });
        match step.action {
            Action::Load(memory) => is_folded[at] = !memory.is_volatile && !step.outlives_region,
            Action::Store { memory, .. } => {
                stores.resize(stores.len().max(memory.alias_class as usize + 1), 0);
                stores[memory.alias_class as usize] = at;
            }
            Action::Call(_) | Action::Barrier => call = at,
            ref action => is_folded[at] = folds_not && is_not(action) && !step.outlives_region,
        }
    }
    is_folded
}

fn is_not(action: &Action) -> bool {
    matches!(*action, Action::Binary { op: Op::Xor, width, right: Argument::Const(ones), .. } if ones == width.mask() && width.bits() >= 32)
}
