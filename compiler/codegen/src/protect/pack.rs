//! Lets values share spill slots. With an oracle, a value takes the slot of one that it may overwrite.

use super::mir::{Area, Content, Function, Slot};
use super::oracle::Oracle;

/// How many free slots are tried, the latest first.
const SLOTS_TRIED: usize = 16;

pub fn pack_slots(mut function: Function, mut oracle: Option<&mut Oracle<'_>>) -> Function {
    let [block] = &mut function.blocks[..] else { return function };
    let wanted = std::mem::take(&mut function.slots);
    let mut last_mention = vec![None; wanted.len()];
    for (at, inst) in block.insts.iter_mut().enumerate() {
        if let Some(&mut Area::Slot(slot)) = inst.area_mut() {
            last_mention[slot as usize] = Some(at);
        }
    }
    let input_count = function.input_count as usize;
    let mut places: Vec<Option<u32>> = (0..wanted.len()).map(|it| (it < input_count).then_some(it as u32)).collect();
    let mut slots = wanted[..input_count].to_vec();
    let is_unused = |&input: &usize| last_mention[input].is_none() && !wanted[input].is_kept;
    let mut free: Vec<u32> = (0..input_count).filter(is_unused).map(|input| input as u32).collect();
    for (at, inst) in block.insts.iter_mut().enumerate() {
        let Some(Area::Slot(slot)) = inst.area_mut() else { continue };
        let (number, new) = (*slot as usize, wanted[*slot as usize]);
        *slot = *places[number].get_or_insert_with(|| {
            let reused = if new.is_fresh { None } else { choose(&free, &slots, new.content, oracle.as_deref_mut()) };
            take(reused.map(|index| free.remove(index)), &mut slots, new)
        });
        if last_mention[number] == Some(at) && !new.is_kept {
            free.push(*slot);
        }
    }
    for (_, slot) in &mut function.outputs {
        *slot = places[*slot as usize].unwrap_or_else(|| take(None, &mut slots, wanted[*slot as usize]));
    }
    Function { slots, ..function }
}

/// An index into the free slots. One with a dead value is best, since that saves wiping it. If none will do, a new
/// slot costs one wipe at the end, which is no more than a clear here, so the frame grows up to a point.
fn choose(free: &[u32], slots: &[Slot], new: Content, mut oracle: Option<&mut Oracle<'_>>) -> Option<usize> {
    let tried = (free.len().saturating_sub(SLOTS_TRIED)..free.len()).rev();
    let content = |index: usize| slots[free[index] as usize].content;
    let mut may_follow = |old| oracle.as_mut().is_none_or(|oracle| oracle.may_store_over(old, new));
    (tried.clone().find(|&index| content(index) != Content::Public && may_follow(content(index))))
        .or_else(|| tried.clone().find(|&index| content(index) == Content::Public))
        .or((free.len() >= SLOTS_TRIED).then_some(0))
}

fn take(reused: Option<u32>, slots: &mut Vec<Slot>, new: Slot) -> u32 {
    let place = reused.unwrap_or(slots.len() as u32);
    slots.resize(slots.len().max(place as usize + 1), new);
    slots[place as usize] = new;
    place
}
