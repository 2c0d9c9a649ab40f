//! Where each temp is last used, and which need no instruction where they stand.

use hdd_ir::trace::{Action, Argument, Temp};
use hdd_masking::Op;

use crate::protect::Body;
use crate::protect::target::Isa;

pub struct Uses {
    last: Vec<Option<u32>>,
    /// A folded load can be read from its own memory by each user, and a folded NOT becomes part of each.
    is_folded: Vec<bool>,
}

impl Uses {
    pub fn of(body: &Body, isa: &dyn Isa) -> Uses {
        let mut uses = Uses { last: vec![None; body.steps.len()], is_folded: vec![false; body.steps.len()] };
        let is_not = |action: &Action| {
            matches!(*action, Action::Binary { op: Op::Xor, width, left: Argument::Temp(_), right: Argument::Const(ones) }
                if ones == width.mask() && isa.has_and_not(width))
        };
        // The latest step that may have written each alias class, and the latest that nothing may cross.
        let (mut stores, mut barrier): (Vec<usize>, _) = (Vec::new(), 0);
        for (at, step) in body.steps.iter().enumerate() {
            let mut is_left_folded = false;
            step.action.for_each_temp(|Temp(temp)| {
                let temp = temp as usize;
                let was_used = uses.last[temp].replace(at as u32).is_some();
                uses.is_folded[temp] = uses.is_folded[temp]
                    && match (&body.steps[temp].action, &step.action) {
                        // What is folded may not have folded operands of its own.
                        (_, Action::Load(_) | Action::AddressOf(_)) => false,
                        (_, action) if is_not(action) => false,
                        (Action::Load(memory), _) => {
                            let store = stores.get(memory.alias_class as usize).copied().unwrap_or(0);
                            barrier.max(store) < temp && !(was_used && memory.address.index.is_some())
                        }
                        (
                            _,
                            Action::Binary { op: Op::And, width, left: Argument::Temp(_), right: Argument::Temp(_) },
                        ) => *width == body.steps[temp].width && !std::mem::replace(&mut is_left_folded, true),
                        _ => false,
                    };
            });
            match step.action {
                Action::Load(memory) => uses.is_folded[at] = !memory.is_volatile && !step.outlives_region,
                Action::Store { memory, .. } => {
                    stores.resize(stores.len().max(memory.alias_class as usize + 1), 0);
                    stores[memory.alias_class as usize] = at;
                }
                Action::Call(_) | Action::Barrier | Action::Fork(_) | Action::Else | Action::Join => barrier = at,
                ref action => uses.is_folded[at] = is_not(action) && !step.outlives_region,
            }
        }
        uses
    }

    pub fn last(&self, temp: Temp) -> Option<u32> {
        self.last[temp.0 as usize]
    }

    pub fn is_folded(&self, temp: Temp) -> bool {
        self.is_folded[temp.0 as usize]
    }
}
