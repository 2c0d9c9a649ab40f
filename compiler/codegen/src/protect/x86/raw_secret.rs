//! Masks a secret that arrives with no mask.

use hdd_ir::trace::{Argument, Temp};
use hdd_masking::{Op, Width};

use super::allocator::{Allocator, Content};
use super::inst::{Inst, Mem, Operand, RDI, RSI};
use crate::protect::Medium;

impl Allocator<'_> {
    /// Combines a raw secret with a mask so that the secret enters no register and overwrites only the
    /// mask: the mask goes to a slot, the secret over it, and the mask into that. False if it does not apply.
    pub(super) fn mask_raw_secret(&mut self, op: Op, width: Width, left: Temp, right: Temp) -> bool {
        let (secret, mask) = match (self.is_raw_secret(left), self.is_raw_secret(right)) {
            _ if !self.options.mitigate => return false,
            (true, false) => (left, right),
            (false, true) if op.is_commutative() => (right, left),
            _ => return false,
        };
        let secret_width = self.body.step(secret).width;
        let in_register = self.home(secret).reg;
        let result = self.current();
        if in_register.is_some() && matches!(op, Op::Add | Op::Sub) && width >= Width::W32 {
            let to = self.add_apart(op, width, secret, mask);
            self.bind(result, to);
            return true;
        }
        if in_register.is_some() && op == Op::Xor && self.is_dying(secret) {
            let with = self.source(Argument::Temp(mask), width);
            let to = self.destination(secret);
            self.update(op, width, to, with);
            self.bind(result, to);
            return true;
        }
        let needs_no_memory_check =
            matches!(op, Op::Add | Op::Sub) && secret_width == width && !self.options.model.observes(Medium::Memory);
        if !(op == Op::Xor && secret_width <= width || needs_no_memory_check) || self.home(secret).slot.is_some() {
            return false;
        }
        if in_register.is_none() {
            self.point_at_secret(secret);
        }
        let with = self.in_register(mask);
        let slot = self.store_in_new_slot(with);
        match in_register {
            Some(from) => self.emit(Inst::Store { width: secret_width, to: Mem::slot(slot), from: Operand::Reg(from) }),
            None => {
                self.emit(Inst::AddressOf { to: RDI, address: Mem::slot(slot) });
                self.emit_reading(Inst::CopyInMemory(secret_width), Some(secret));
            }
        }
        self.emit(Inst::UpdateSlot { op, width: secret_width, slot, with });
        self.bus = Content::Residue;
        self.bind_slot(result, slot);
        true
    }

    /// Puts the secret's address in rsi and frees rdi, as `movs` needs them.
    fn point_at_secret(&mut self, secret: Temp) {
        self.locked |= RDI.bit();
        self.claim(RSI, Content::Public);
        self.claim(RDI, Content::Public);
        let Operand::Mem(address) = self.locate(secret) else { unreachable!("it is in no register") };
        self.emit(Inst::AddressOf { to: RSI, address });
    }
}
