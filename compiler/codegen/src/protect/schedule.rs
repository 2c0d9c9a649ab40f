//! Decides which steps are emitted, and which wait until they are needed. No value changes by it.

use hdd_ir::trace::{Action, Step, Temp};
use rustc_hash::FxHashMap;

/// A value this many steps from its next use is likely to be spilled meanwhile.
const FAR: u32 = 32;
/// A value with this many uses is worth a slot of its own anyway.
const WIDELY_USED: u8 = 4;
const MOST_POSTPONED_STEPS: usize = 3;
const MOST_POSTPONED_OPERANDS: usize = 2;
const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum When {
    Never,
    InPlace,
    AtFirstUse,
    /// A raw secret stays in memory, so each use reads it from there.
    AtEachUse,
}

pub(super) fn schedule(steps: &[Step]) -> Vec<When> {
    let uses = count_live_uses(steps);
    let mut when = vec![When::Never; steps.len()];
    // Where a step's first and last users will be emitted.
    let mut needed = vec![(NEVER, 0); steps.len()];
    let mut next = Barriers::default();
    for (index, step) in steps.iter().enumerate().rev() {
        if !is_live(step, index, &uses) {
            continue;
        }
        let (at, (first_use, last_use)) = (index as u32, needed[index]);
        when[index] = match &step.action {
            _ if when[index] == When::AtFirstUse => When::AtFirstUse,
            Action::Load(memory) if memory.is_volatile => When::InPlace,
            Action::Load(memory)
                if memory.is_raw_secret && last_use <= next.store(memory.alias_class).min(next.unknown_call) =>
            {
                When::AtEachUse
            }
            Action::Load(memory) if first_use <= next.store(memory.alias_class).min(next.call_or_branch) => {
                When::AtFirstUse
            }
            Action::AddressOf(_) if first_use <= next.call_or_branch => When::AtFirstUse,
            Action::Binary { .. } if first_use - at > FAR && first_use <= next.call_or_branch => {
                postpone(steps, at, &uses, &mut when)
            }
            _ => When::InPlace,
        };
        let span = match when[index] {
            When::AtFirstUse => (first_use, first_use),
            When::AtEachUse => (first_use, last_use),
            _ => (at, at),
        };
        step.action.for_each_temp(|temp| {
            let (first, last) = &mut needed[temp.0 as usize];
            (*first, *last) = ((*first).min(span.0), (*last).max(span.1));
        });
        next.pass(&step.action, at);
    }
    when
}

fn is_live(step: &Step, index: usize, uses: &[u8]) -> bool {
    match step.action {
        Action::Nothing => false,
        Action::Load(memory) => memory.is_volatile || uses[index] > 0,
        Action::Binary { .. } | Action::AddressOf(_) | Action::Phi | Action::Result { .. } => uses[index] > 0,
        Action::SetPhi { phi, .. } => uses[phi.0 as usize] > 0,
        _ => true,
    }
}

fn count_live_uses(steps: &[Step]) -> Vec<u8> {
    let mut uses = vec![0u8; steps.len()];
    for (index, step) in steps.iter().enumerate().rev() {
        if is_live(step, index, &uses) {
            step.action.for_each_temp(|temp| uses[temp.0 as usize] = uses[temp.0 as usize].saturating_add(1));
        }
    }
    uses
}

/// Postpones a small expression whose operands are in memory either way, which saves spilling its result.
fn postpone(steps: &[Step], root: u32, uses: &[u8], when: &mut [When]) -> When {
    let mut tree = smallvec::SmallVec::<[u32; 8]>::from_slice(&[root]);
    let (mut operands, mut is_worthwhile) = (0, true);
    let mut next = 0;
    while next < tree.len() && tree.len() <= MOST_POSTPONED_STEPS {
        steps[tree[next] as usize].action.for_each_temp(|Temp(temp)| match steps[temp as usize].action {
            _ if root - temp > FAR || uses[temp as usize] >= WIDELY_USED => operands += 1,
            Action::Binary { .. } if uses[temp as usize] == 1 => tree.push(temp),
            Action::Load(memory) if memory.address.index.is_none() => operands += 1,
            _ => is_worthwhile = false,
        });
        next += 1;
    }
    if !is_worthwhile || tree.len() > MOST_POSTPONED_STEPS || operands > MOST_POSTPONED_OPERANDS {
        return When::InPlace;
    }
    tree.iter().for_each(|&temp| when[temp as usize] = When::AtFirstUse);
    When::AtFirstUse
}

/// The nearest later steps that nothing may be moved past.
struct Barriers {
    stores: FxHashMap<u32, u32>,
    call_or_branch: u32,
    unknown_call: u32,
}

impl Default for Barriers {
    fn default() -> Barriers {
        Barriers { stores: FxHashMap::default(), call_or_branch: NEVER, unknown_call: NEVER }
    }
}

impl Barriers {
    fn store(&self, alias_class: u32) -> u32 {
        self.stores.get(&alias_class).copied().unwrap_or(NEVER)
    }

    fn pass(&mut self, action: &Action, at: u32) {
        match action {
            Action::Store { memory, .. } => _ = self.stores.insert(memory.alias_class, at),
            Action::Call(call) if !call.is_source => (self.call_or_branch, self.unknown_call) = (at, at),
            Action::Call(_) | Action::Barrier | Action::Fork(_) | Action::Else | Action::Join => {
                self.call_or_branch = at
            }
            _ => {}
        }
    }
}
