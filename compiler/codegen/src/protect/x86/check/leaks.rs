//! What each value and each overwrite shows.

use hdd_ir::trace::{Action, Temp};
use hdd_masking::{Effort, Node, Op, Prover, Verdict, Width};

use super::operations::raised;
use super::{Checker, Symbol};
use crate::protect::{Medium, ViolationKind};

impl Checker<'_> {
    fn is_watched(&self, medium: Medium) -> bool {
        self.options.mitigate && self.options.model.observes(medium) && !self.body.step(self.current()).is_allowed
    }

    /// The one value that a symbol is a function of.
    fn basis(&self, symbol: Symbol) -> Option<Node> {
        match symbol {
            Symbol::Temp(temp) | Symbol::Received(temp) | Symbol::Raised { temp, .. } | Symbol::SignOf(temp) => {
                Some(self.body.step(temp).node)
            }
            Symbol::Sheltered { secret, .. } => Some(self.body.step(secret).node),
            Symbol::Address(address) => address.index.map(|(temp, _)| self.body.step(temp).node),
            _ => None,
        }
    }

    fn is_public(&self, symbol: Symbol) -> bool {
        let is_unknown = matches!(symbol, Symbol::Residue | Symbol::Callers | Symbol::Callees | Symbol::Received(_));
        !is_unknown && self.basis(symbol).is_none_or(|node| self.graph.is_public(node))
    }

    fn is_unsafe(&self, symbol: Symbol) -> bool {
        self.basis(symbol).is_some_and(|node| self.oracle.is_unsafe(node))
    }

    /// What the entry neither made nor can remove without showing it.
    pub(super) fn is_as_caller_left_it(&self, symbol: Symbol) -> bool {
        match symbol {
            Symbol::Temp(temp) | Symbol::Received(temp)
                if matches!(self.body.step(temp).action, Action::Parameter { .. }) =>
            {
                self.is_unsafe(symbol) || self.is_public(Symbol::Temp(temp))
            }
            _ => matches!(symbol, Symbol::Callers | Symbol::Callees),
        }
    }

    pub(super) fn expose(&mut self, symbol: Symbol) {
        if self.is_unsafe(symbol) && self.is_watched(Medium::Register) {
            self.report(ViolationKind::Unmasked, "shows a value that is not masked", None);
        }
    }

    pub(super) fn leave_behind(&mut self, symbol: Symbol) {
        if self.options.mitigate && !self.is_public(symbol) {
            self.report(ViolationKind::Pair, "is followed by other code while a masked value remains", None);
        }
    }

    /// An instruction replaces its first operand by its result.
    pub(super) fn overwrite_operand(&mut self, medium: Medium, op: Op, [old, with]: [Symbol; 2], new: Symbol) {
        if !self.is_watched(medium) {
            return;
        }
        if op == Op::Xor {
            // The bits that flip are the other operand.
            self.expose(with);
        } else if self.is_public(with) || old == with {
            // They are a function of one value and public ones.
            self.expose(old);
        } else {
            self.overwrite_as(ViolationKind::Inseparable, old, new);
        }
    }

    #[inline]
    pub(super) fn overwrite(&mut self, medium: Medium, old: Symbol, new: Symbol) {
        if self.is_watched(medium) {
            self.overwrite_as(ViolationKind::Pair, old, new);
        }
    }

    fn overwrite_as(&mut self, kind: ViolationKind, old: Symbol, new: Symbol) {
        match (raised(old), raised(new)) {
            _ if self.is_public(old) => self.expose(new),
            _ if self.is_public(new) => self.expose(old),
            // Shifting both by the same distance only moves their XOR.
            (Some((old, by, false)), Some((new, other_by, false))) if by == other_by => {
                self.prove(kind, self.body.step(old).node, self.body.step(new).node)
            }
            _ if self.is_unsafe(old) || self.is_unsafe(new) => {
                self.report(ViolationKind::Unmasked, "shows a value that is not masked", None)
            }
            _ => self.report(kind, "overwrites a value that may be a share", None),
        }
    }

    /// A store to the program's memory.
    pub(super) fn overwrite_cell(&mut self, old: Option<Node>, new: Symbol) {
        match (old.filter(|&old| !self.graph.is_public(old)), self.basis(new).filter(|_| !self.is_public(new))) {
            _ if !self.is_watched(Medium::Memory) => {}
            (Some(old), Some(new)) => self.prove(ViolationKind::Pair, old, new),
            (Some(old), None) if self.oracle.is_unsafe(old) => {
                self.report(ViolationKind::Unmasked, "overwrites a value that is not masked", None)
            }
            _ => self.expose(new),
        }
    }

    fn prove(&mut self, kind: ViolationKind, old: Node, new: Node) {
        let has_unsafe_end = self.oracle.is_unsafe(old) || self.oracle.is_unsafe(new);
        if !self.oracle.may_follow(old, new, if has_unsafe_end { Effort::Rewriting } else { Effort::Counting }) {
            let kind = if has_unsafe_end { ViolationKind::Unmasked } else { kind };
            let pair =
                (!has_unsafe_end || !self.graph.has_random(new) || !self.graph.has_random(old)).then_some((old, new));
            self.report(kind, "overwrites one value with another, and their XOR is not proved safe", pair);
        }
    }

    /// A division writes both the quotient and the remainder, over the dividend and its sign.
    pub(super) fn divide_masked(&mut self, ops: [Op; 2], width: Width, dividend: Temp, divisor: Temp) {
        let [dividend, divisor] = [dividend, divisor].map(|temp| self.body.step(temp).node);
        let is_function_of_one = self.graph.is_public(dividend) || self.graph.is_public(divisor);
        if is_function_of_one
            || !self.is_watched(Medium::Register)
            || !(self.graph.has_secret(dividend) || self.graph.has_secret(divisor))
        {
            return;
        }
        let mut graph = self.graph.clone();
        let [quotient, remainder] = ops.map(|op| graph.binary(op, width, dividend, divisor));
        let top = graph.constant(u64::from(width.bits() - 1));
        let high =
            if ops[0] == Op::Div { graph.constant(0) } else { graph.binary(Op::ShrSigned, width, dividend, top) };
        let mut prover = Prover::new(&graph, self.options.prover);
        [dividend, divisor]
            .into_iter()
            .filter(|&node| !self.oracle.is_unsafe(node))
            .for_each(|node| prover.assume_safe(node));
        let is_safe = |&(old, new): &(Node, Node)| {
            prover.value(new, Effort::Counting) != Verdict::Unknown && prover.pair(old, new, Effort::Counting)
        };
        if ![(dividend, quotient), (high, remainder)].iter().all(is_safe) {
            self.report(
                ViolationKind::Inseparable,
                "writes a quotient and a remainder that are not both proved safe",
                None,
            );
        }
    }
}
