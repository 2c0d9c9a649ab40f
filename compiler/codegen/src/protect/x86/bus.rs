//! Keeps consecutive loads and stores apart, under the bus model.

use hdd_ir::trace::{Action, Temp};
use hdd_masking::{Effort, Width};

use super::allocator::{Allocator, Content};
use super::inst::{Anchor, Mem, SCRATCH};
use crate::protect::Medium;

/// How many steps ahead to look for a load that can stand between two accesses.
const LOOKAHEAD: usize = 12;
/// The registers that the current step may still need.
const RESERVED_REGISTERS: u32 = 2;

impl Allocator<'_> {
    /// Prepares for a load or store of `new`, which must be the next access.
    #[inline]
    pub(super) fn access(&mut self, new: Content) {
        if !self.options.model.observes(Medium::Bus) {
            return;
        }
        if !self.may_follow(Medium::Bus, self.bus, new, Effort::Rules) && !self.load_early(new) {
            self.out.clear_count += 1;
            self.store_zero(Mem::at(Anchor::Dummy), Width::W32);
        }
        self.note(Medium::Bus, self.bus, new, false);
        self.bus = new;
    }

    /// Moves a load that is due soon between two accesses that must not meet. That costs no instruction.
    fn load_early(&mut self, next: Content) -> bool {
        if (self.free_registers() & (SCRATCH | self.out.written)).count_ones() <= RESERVED_REGISTERS {
            return false;
        }
        let is_plain = |&at: &usize| {
            matches!(self.body.steps[at].action, Action::Binary { .. } | Action::Load(_) | Action::Store { .. })
        };
        let mut upcoming = Vec::new();
        for at in (self.at..self.body.steps.len()).take(LOOKAHEAD).take_while(is_plain) {
            self.liveness.for_each_operand(self.body, at, |temp| upcoming.push(temp));
        }
        let found = upcoming.into_iter().find(|&temp| {
            let content = self.content_of(temp);
            self.can_load_early(temp)
                && [self.bus, next].into_iter().all(|other| self.may_follow(Medium::Bus, other, content, Effort::Rules))
        });
        let Some(temp) = found else { return false };
        let locked = self.locked;
        self.in_register(temp);
        self.locked = locked;
        true
    }

    /// Whether one instruction can load a temp that only later steps need.
    fn can_load_early(&self, temp: Temp) -> bool {
        let is_for_later = self.liveness.next_use(temp, self.at).is_some_and(|next| next as usize > self.at);
        if !is_for_later || self.home(temp).reg.is_some() || self.is_raw_secret(temp) {
            return false;
        }
        match &self.body.step(temp).action {
            action @ Action::Load(memory) if self.liveness.is_folded(temp) => {
                let mut has_address = memory.address.index.is_none();
                action.for_each_temp(|part| has_address &= self.home(part).reg.is_some());
                let mut between = self.body.steps.get(self.at..temp.0 as usize).unwrap_or_default().iter();
                has_address && !between.any(|step| matches!(step.action, Action::Store { memory: other, .. } if other.alias_class == memory.alias_class))
            }
            _ => self.home(temp).slot.is_some(),
        }
    }
}
