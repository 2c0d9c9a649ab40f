//! Spill slots, under the same pair constraints as registers.

use hdd_ir::trace::Temp;
use hdd_masking::{Effort, Width};

use super::allocator::{Allocator, Content, Place};
use super::inst::{Inst, Mem, Operand, Reg};
use crate::protect::Medium;

/// The free slots that are tried before one is cleared.
const SLOTS_TRIED: usize = 8;

impl Allocator<'_> {
    pub fn is_in_memory(&self, temp: Temp) -> bool {
        self.home(temp).slot.is_some() || self.liveness.is_folded(temp)
    }

    pub fn spill(&mut self, temp: Temp) {
        if !self.is_in_memory(temp) {
            let slot = self.store_in_new_slot(self.home(temp).reg.expect("a live temp is somewhere"));
            self.bind_slot(temp, slot);
        }
    }

    pub fn store_in_new_slot(&mut self, reg: Reg) -> u32 {
        let content = self.registers[reg.index()].content;
        let slot = self.slot_for(content);
        self.access(content);
        self.emit(Inst::Store { width: Width::W64, to: Mem::slot(slot), from: Operand::Reg(reg) });
        slot
    }

    pub fn bind_slot(&mut self, temp: Temp, slot: u32) {
        self.slots[slot as usize] = Place { holder: Some(temp), content: self.content_of(temp) };
        self.homes[temp.0 as usize].slot = Some(slot);
    }

    /// A slot that `new` may be written to. One with a dead value is best: that saves wiping it.
    fn slot_for(&mut self, new: Content) -> u32 {
        let tried = self.free_slots.len().saturating_sub(SLOTS_TRIED)..self.free_slots.len();
        let content = |allocator: &Self, index: usize| allocator.slots[allocator.free_slots[index] as usize].content;
        let over_dead = tried.clone().rev().find(|&index| {
            let old = content(self, index);
            !old.is_clean() && self.may_follow(Medium::Memory, old, new, Effort::Rules)
        });
        let safe = over_dead.or_else(|| tried.rev().find(|&index| content(self, index).is_clean()));
        let slot = match safe {
            Some(index) => self.free_slots.remove(index),
            None if self.free_slots.is_empty() => self.new_slot(),
            None => {
                let slot = self.free_slots.pop().expect("it is not empty");
                if !self.spares_clear(self.slots[slot as usize].content, new) {
                    self.out.clear_count += 1;
                    self.wipe_slot(slot);
                }
                slot
            }
        };
        self.note(Medium::Memory, self.slots[slot as usize].content, new, false);
        self.slots[slot as usize].content = new;
        slot
    }

    pub fn new_slot(&mut self) -> u32 {
        self.slots.push(Place { holder: None, content: Content::Public });
        self.slots.len() as u32 - 1
    }

    pub fn wipe_slot(&mut self, slot: u32) {
        self.store_zero(Mem::slot(slot), Width::W64);
        self.slots[slot as usize].content = Content::Zero;
    }

    pub fn store_zero(&mut self, to: Mem, width: Width) {
        self.emit(Inst::Store { width, to, from: Operand::Imm(0) });
        self.bus = Content::Zero;
    }
}
