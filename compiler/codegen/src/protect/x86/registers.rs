//! Chooses registers, and frees them.

use hdd_ir::trace::Temp;
use hdd_masking::Effort;

use super::allocator::{Allocator, Content, Place};
use super::inst::{ALLOCATABLE, CALLEE_SAVED, Inst, Reg, SCRATCH};
use crate::protect::Medium;

impl Allocator<'_> {
    pub fn free_registers(&self) -> u16 {
        ALLOCATABLE & !(self.held | self.locked | self.poisoned)
    }

    /// A locked register that `new` may be written to. The caller writes it.
    pub fn register_for(&mut self, new: Content, temp: Option<Temp>) -> Reg {
        if self.free_registers() == 0 {
            let victim = self.victim().expect("no step locks every register").0;
            self.evict(victim);
        }
        // A register that the function has not used costs a clear at the exit, or a push and a pop.
        let free = self.free_registers();
        let in_use = if self.body.is_first { self.out.written } else { ALLOCATABLE };
        let choices = [free & in_use, free & SCRATCH, free & CALLEE_SAVED]
            .into_iter()
            .find(|&set| set != 0)
            .expect("one is free");
        let planned = self
            .plan
            .as_ref()
            .zip(temp)
            .and_then(|(plan, temp)| plan.register(temp))
            .filter(|reg| free & reg.bit() != 0);
        // A clean register takes anything, so it is kept for a value that no other will do for.
        let clean = Reg::all_in(choices).filter(|reg| self.registers[reg.index()].content.is_clean());
        let clean = clean.fold(0, |set, reg| set | reg.bit());
        let mut candidates = planned.into_iter().chain(Reg::all_in(choices & !clean)).chain(Reg::all_in(clean));
        match candidates
            .find(|reg| self.may_follow(Medium::Register, self.registers[reg.index()].content, new, Effort::Rules))
        {
            Some(reg) => self.take(reg, new),
            None => {
                let reg = planned.or(Reg::all_in(choices).next()).expect("the set is not empty");
                self.separate(reg, new);
                self.take(reg, new)
            }
        }
    }

    /// The same for a register that an instruction dictates.
    pub fn claim(&mut self, reg: Reg, new: Content) {
        self.vacate(reg);
        if !self.may_follow(Medium::Register, self.registers[reg.index()].content, new, Effort::Rules) {
            self.separate(reg, new);
        }
        self.take(reg, new);
    }

    fn take(&mut self, reg: Reg, new: Content) -> Reg {
        self.note(Medium::Register, self.registers[reg.index()].content, new, false);
        self.registers[reg.index()].content = new;
        self.locked |= reg.bit();
        self.poisoned &= !reg.bit();
        self.out.written |= reg.bit();
        reg
    }

    fn separate(&mut self, reg: Reg, new: Content) {
        let old = self.registers[reg.index()].content;
        if !self.spares_clear(old, new) {
            self.out.clear_count += u32::from(matches!(old, Content::Value(_)));
            self.clear(reg);
        }
    }

    pub fn clear(&mut self, reg: Reg) {
        if self.registers[reg.index()].content != Content::Zero {
            self.emit(Inst::Zero(reg));
            self.registers[reg.index()].content = Content::Zero;
            self.poisoned &= !reg.bit();
            self.out.written |= reg.bit();
        }
    }

    /// The register that is cheapest to give up, and how far off its next use is.
    pub fn victim(&self) -> Option<(Reg, u32)> {
        let candidates = Reg::all_in(self.held & !self.locked & !self.poisoned).map(|reg| {
            let temp = self.registers[reg.index()].holder.expect("it is held");
            let distance = self.liveness.next_use(temp, self.at).map_or(u32::MAX / 4, |next| next - self.at as u32);
            let is_stored_anyway = self.is_in_memory(temp) || self.body.step(temp).outlives_region;
            let is_planned = self.plan.as_ref().is_some_and(|plan| plan.is_spilled(temp)) && distance > 0;
            (reg, distance, (is_planned, if is_stored_anyway { distance * 2 } else { distance }))
        });
        candidates.max_by_key(|&(.., rank)| rank).map(|(reg, distance, _)| (reg, distance))
    }

    /// Locks a register, and moves its temp to another if one is to spare.
    pub fn vacate(&mut self, reg: Reg) {
        self.locked |= reg.bit();
        let is_needed =
            |&temp: &Temp| self.liveness.next_use(temp, self.at).is_some() && self.poisoned & reg.bit() == 0;
        match self.registers[reg.index()].holder.filter(is_needed) {
            Some(temp) if (self.free_registers() & SCRATCH).count_ones() > 1 => {
                let locked = self.locked;
                let to = self.copy_of(temp, None);
                self.locked = locked;
                self.unbind(reg);
                self.bind(temp, to);
            }
            _ => self.evict(reg),
        }
    }

    /// Empties a register of its temp, which is stored if it is still needed.
    fn evict(&mut self, reg: Reg) {
        let Some(temp) = self.registers[reg.index()].holder else { return };
        if self.liveness.next_use(temp, self.at).is_some() || self.body.step(temp).outlives_region {
            self.spill(temp);
        }
        self.unbind(reg);
    }

    pub fn unbind(&mut self, reg: Reg) {
        if let Some(temp) = self.registers[reg.index()].holder.take() {
            self.homes[temp.0 as usize].reg = None;
        }
        self.held &= !reg.bit();
    }

    pub fn bind(&mut self, temp: Temp, reg: Reg) {
        self.unbind(reg);
        self.registers[reg.index()] = Place { holder: Some(temp), content: self.content_of(temp) };
        self.homes[temp.0 as usize].reg = Some(reg);
        self.held |= reg.bit();
    }
}
