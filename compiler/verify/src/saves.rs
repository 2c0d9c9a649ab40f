//! What foreign code does to the stack: it may push any register that it must preserve, to any word near the call.
//!
//! One function is taken to push each register to the same word whenever it is called at the same depth.

use hdd_machine::Medium;
use hdd_machine::x86::{CALLEE_SAVED, RSP};
use hdd_masking::Node;

use crate::Kind;
use crate::machine::{Held, Machine, Step};
use crate::memory::STACK;
use crate::probes::Storage;

/// How many bytes below the return address foreign code may push to.
const AREA: i64 = 128;

/// The registers of a call, which may still lie in the stack.
#[derive(Clone, Copy)]
pub struct Save {
    function: u64,
    /// The offset of the area's first byte.
    start: i64,
    values: [Held; CALLEE_SAVED.len()],
    /// The bytes of the area that the entry has not written since.
    stale: u128,
}

impl Save {
    fn bytes(&self, offset: i64, length: i64) -> u128 {
        let below = |end: i64| u128::MAX.checked_shr((AREA - (end - self.start).clamp(0, AREA)) as u32).unwrap_or(0);
        below(offset + length) & !below(offset)
    }

    /// Whether both have the same shape, and each two values match.
    pub fn matches(&self, other: &Save, mut matches: impl FnMut(Node, Node) -> bool) -> bool {
        self.is_like(other)
            && self.stale == other.stale
            && self.values.iter().zip(&other.values).all(|(ours, theirs)| matches(ours.node, theirs.node))
    }

    fn is_like(&self, other: &Save) -> bool {
        (self.function, self.start) == (other.function, other.start)
    }
}

impl Machine<'_> {
    /// The state's address is that of the function.
    pub fn save_registers(&mut self) -> Step<()> {
        let top = self.lane(RSP);
        let top = self.sum(top)?;
        if top.terms[..] != [(self.objects[STACK].base, 1)] || top.constant.unsigned_abs() > u32::MAX.into() {
            return self.unsupported("hdd cannot tell where the stack pointer is at this call");
        } else if !self.task.model.observes(Medium::Memory) {
            return Ok(());
        }
        let values = CALLEE_SAVED.map(usize::from).map(|lane| Held { node: self.lane(lane), ..self.state.lanes[lane] });
        let save = Save { function: self.state.address, start: top.constant - AREA, values, stale: u128::MAX };
        for offset in (save.start..top.constant).step_by(8) {
            let old = self.read(STACK, offset, 8)?;
            (0..values.len()).for_each(|index| self.probe_save(&save, index, old));
            let zero = self.terms.constant(0);
            self.probe(Kind::Overwrite, Storage::Cell(STACK, Some(offset)), Some(old), zero);
        }
        let mut saves = std::mem::take(&mut self.state.saves);
        self.charge(saves.len() as u64)?;
        for earlier in saves.iter().filter(|earlier| earlier.stale & earlier.bytes(save.start, AREA) != 0) {
            for (old_index, &old) in earlier.values.iter().enumerate() {
                let indexes = (0..values.len()).filter(|&index| index == old_index || !earlier.is_like(&save));
                indexes.for_each(|index| self.probe_save(&save, index, old));
            }
        }
        if self.task.model.observes(Medium::Bus) {
            for (index, new) in values.iter().enumerate() {
                values[..index].iter().for_each(|&old| self.probe(Kind::Bus, Storage::Bus, Some(old), new.node));
            }
        }
        saves.retain(|earlier| !earlier.is_like(&save));
        saves.extend(values.iter().any(|value| !self.terms.graph.is_public(value.node)).then_some(save));
        self.state.saves = saves;
        Ok(())
    }

    fn probe_save(&mut self, save: &Save, index: usize, old: Held) {
        self.probe(
            Kind::Overwrite,
            Storage::Saved(Some(CALLEE_SAVED[index].into())),
            Some(old),
            save.values[index].node,
        );
    }

    /// For a store of the entry to the stack. With no offset, an index picks the cell.
    pub fn overwrite_saves(&mut self, offset: Option<i64>, length: u64, value: Node) {
        let mut saves = std::mem::take(&mut self.state.saves);
        for save in &mut saves {
            let written = offset.map_or(u128::MAX, |offset| save.bytes(offset, length as i64));
            if save.stale & written == 0 {
                continue;
            }
            let first_bytes = offset.map(|offset| (offset - save.start).rem_euclid(8) as u64);
            let first_bytes = first_bytes.map_or(0..8, |first| first..first + 1).step_by(length as usize);
            for (first, held) in first_bytes.flat_map(|first| save.values.map(|held| (first, held))) {
                let node = self.terms.slice(held.node, first, length.min(8 - first));
                self.probe(Kind::Overwrite, Storage::Saved(None), Some(Held { node, ..held }), value);
                if first + length > 8 {
                    let node = self.terms.slice(held.node, 0, first + length - 8);
                    let rest = self.terms.slice(value, 8 - first, first + length - 8);
                    self.probe(Kind::Overwrite, Storage::Saved(None), Some(Held { node, ..held }), rest);
                }
            }
            save.stale &= offset.map_or(u128::MAX, |_| !written);
        }
        saves.retain(|save| save.stale != 0);
        self.state.saves = saves;
    }

    /// Makes the saves those of `otherwise` wherever the condition does not hold.
    pub fn merge_saves(&mut self, condition: Node, otherwise: &[Save]) {
        for theirs in otherwise {
            let Some(index) = self.state.saves.iter().position(|ours| ours.is_like(theirs)) else {
                self.state.saves.push(*theirs);
                continue;
            };
            let ours = self.state.saves[index];
            let values = std::array::from_fn(|at| self.choose(condition, ours.values[at], theirs.values[at]));
            self.state.saves[index] = Save { values, stale: ours.stale | theirs.stale, ..ours };
        }
    }
}
