//! Calls of functions that neither the object nor a clause describes, such as `printf`.

use hdd_ir::trace::SELF_CONTAINED;
use hdd_machine::x86::{ARGUMENTS, RSP};
use hdd_masking::{Node, Width};

use crate::machine::{Machine, Step};
use crate::memory::{IMAGE, STACK};
use crate::probes::Storage;
use crate::{Kind, Opaque};

/// Library functions that write nothing of the program's, not even through their arguments.
const READ_ONLY: [&str; 13] = [
    "printf",
    "__printf_chk",
    "fprintf",
    "__fprintf_chk",
    "puts",
    "fputs",
    "putchar",
    "fputc",
    "fwrite",
    "fflush",
    "memcmp",
    "bcmp",
    "strlen",
];
const EVERYWHERE: std::ops::Range<i64> = i64::MIN..i64::MAX;

impl Machine<'_> {
    /// It must not be given a secret, and it may change the public data that it can reach.
    pub fn run_opaque(&mut self, name: &str, opaque: Opaque) -> Step<()> {
        let top = self.lane(RSP);
        let mut arguments: Vec<Node> = ARGUMENTS.iter().take(opaque.registers).map(|&lane| self.lane(lane)).collect();
        for offset in (0..opaque.stack_bytes as i64).step_by(8) {
            let address = self.terms.offset(top, 8 + offset);
            let place = self.place(address)?;
            arguments.push(self.fetch(&place, Width::W64.bytes())?);
        }
        let mut targets = Vec::new();
        for &argument in &arguments {
            let sum = self.sum(argument)?;
            if let Some(&(base, _)) = sum.terms.iter().find(|&&(term, _)| self.terms.is_base(term)) {
                targets.push((self.objects.with_base(base), sum.constant));
            }
        }
        self.save_registers()?;
        for &argument in &arguments {
            if self.terms.graph.has_secret(argument) {
                self.probe(Kind::Escape, Storage::Argument, None, argument);
            }
        }
        if opaque.is_given_secrets {
            self.probe(Kind::Escape, Storage::None, None, arguments.first().copied().unwrap_or(top));
        }
        if READ_ONLY.contains(&name) || SELF_CONTAINED.contains(&name) && targets.is_empty() {
            return Ok(());
        }
        self.renew_public_data()?;
        for object in self.shared_objects() {
            self.forget_public_stores(object, EVERYWHERE)?;
        }
        // The size of a local is not known. Of one that was given away earlier, only the start is taken to change.
        for (object, offset) in self.state.escaped.clone() {
            self.forget_public_stores(object, if object == STACK { offset..offset + 1 } else { EVERYWHERE })?;
        }
        for (object, offset) in targets.into_iter().filter(|&(object, _)| object != IMAGE) {
            self.forget_public_stores(object, if object == STACK { offset..i64::MAX } else { EVERYWHERE })?;
            self.state.escaped.insert((object, if object == STACK { offset.min(i64::MAX - 1) } else { 0 }));
        }
        Ok(())
    }
}
