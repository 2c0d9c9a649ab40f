//! Calls of functions that neither the object nor a clause describes, such as `printf`.

use hdd_masking::{Node, Width};

use crate::machine::{Machine, Step};
use crate::memory::{IMAGE, ObjectId, STACK};
use crate::probes::Storage;
use crate::x86::{ARGUMENTS, RSP};
use crate::{Kind, Opaque};

impl Machine<'_> {
    /// It must not be given a secret, and it may change the public data that it can reach.
    pub fn run_opaque(&mut self, opaque: Opaque) -> Step<()> {
        let top = self.lane(RSP);
        let mut arguments: Vec<Node> = ARGUMENTS.iter().take(opaque.registers).map(|&lane| self.lane(lane)).collect();
        for offset in (0..opaque.stack_bytes as i64).step_by(8) {
            let address = self.terms.offset(top, 8 + offset);
            let place = self.place(address)?;
            arguments.push(self.fetch(&place, Width::W64.bytes())?);
        }
        let mut targets = vec![(IMAGE, 0)];
        for &argument in &arguments {
            let sum = self.sum(argument)?;
            if let Some(&(base, _)) = sum.terms.iter().find(|&&(term, _)| self.terms.is_base(term)) {
                targets.push((self.objects.with_base(base), sum.constant));
            }
        }
        self.save_registers()?;
        for &argument in &arguments {
            if self.terms.graph.has_secret(argument) {
                self.probe(Kind::Escape, Storage::None, None, argument);
            }
        }
        if opaque.is_given_secrets {
            self.probe(Kind::Escape, Storage::None, None, arguments.first().copied().unwrap_or(top));
        }
        targets.into_iter().try_for_each(|(object, offset)| self.forget_public_data(object, offset))
    }

    /// In the stack, an array reaches at most to the next return address. Pointers are taken to stay.
    fn forget_public_data(&mut self, object: ObjectId, offset: i64) -> Step<()> {
        let cells = self.known_cells(object)?;
        self.charge(cells.len() as u64)?;
        for (at, length, node) in cells.into_iter().filter(|&(at, ..)| object != STACK || at >= offset) {
            let calls = self.state.calls.clone();
            if object == STACK && calls.iter().any(|call| self.code_address(call.returns_to) == node) {
                break;
            }
            let is_constant = object == IMAGE && self.image.section(at as u64).is_some_and(|it| it.is_constant);
            if self.terms.graph.is_public(node) && !self.terms.is_address(node) && !is_constant {
                let node = self.terms.unrelated(u64::MAX >> (64 - 8 * length));
                self.write(object, at, length, self.held(node))?;
            }
        }
        Ok(())
    }
}
