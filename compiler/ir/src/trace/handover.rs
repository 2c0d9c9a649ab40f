//! What foreign code can see of the secrets through its arguments.

use hdd_masking::{Expr, Node};
use hdd_syntax::Symbol;

use super::cells::Defined;
use super::object::ObjectId;
use super::value::{Pointer, Val};
use super::{FindingKind, Traced, Tracer};

/// How far into an input of unknown length to look for a secret, besides where the clauses start.
const UNBOUNDED_LOOKAHEAD: u64 = 256;

impl Tracer<'_> {
    /// Reports what foreign code can see of the secrets through an argument, and lists the objects it reaches.
    pub(super) fn hand_over(
        &mut self,
        name: Symbol,
        argument: Val,
        may_write: bool,
        reached: &mut Vec<(ObjectId, bool)>,
    ) -> Traced<()> {
        let mut nodes = match argument {
            Val::Word(word) => vec![word.node],
            Val::Choice(choice) => {
                let choice = self.choices[choice as usize];
                self.hand_over(name, choice.then, may_write, reached)?;
                return self.hand_over(name, choice.otherwise, may_write, reached);
            }
            Val::Pointer(Pointer { object, .. }) if !self.objects[object].is_read_only || self.has_clause(object) => {
                let may_write = may_write && !self.objects[object].is_read_only;
                if reached.contains(&(object, may_write)) {
                    return Ok(());
                }
                reached.push((object, may_write));
                self.settle(object)?;
                let size = self.objects[object].size.unwrap_or(UNBOUNDED_LOOKAHEAD);
                self.charge(size)?;
                let behind_pointers = self.fetch_declared_secrets(object)?;
                let cells = self.pieces(object, 0, size).map(|_| self.contents(object).cells.clone())?;
                for inner in cells.values().filter_map(|cell| cell.value.filter(|value| value.is_address())) {
                    self.hand_over(name, inner, true, reached)?;
                }
                let held = cells.values().filter(|cell| cell.defined != Defined::No).map(|cell| cell.node);
                held.chain(behind_pointers).collect()
            }
            _ => Vec::new(),
        };
        if let Val::Pointer(Pointer { index: Some(index), .. }) = argument {
            nodes.push(self.indexes[index as usize].word.node);
        }
        if let Some(&node) =
            nodes.iter().find(|&&node| self.out.graph.has_secret(node) && !self.is_allowed && !self.is_revealed(node))
        {
            self.report(FindingKind::Escape(name), node);
        }
        Ok(())
    }

    /// Makes cells for the secrets that clauses place in an input, and returns those behind its pointers.
    fn fetch_declared_secrets(&mut self, object: ObjectId) -> Traced<Vec<Node>> {
        let Some(input) = self.objects[object].input.clone() else { return Ok(Vec::new()) };
        let mut behind_pointers = Vec::new();
        for (holder, offset) in self.contract.secrets_within(&input) {
            if holder == input {
                self.pieces(object, offset, 1)?;
            } else {
                behind_pointers.extend(self.inputs.cell(&mut self.out.graph, &holder, offset).map(|cell| cell.node));
            }
        }
        Ok(behind_pointers)
    }

    /// Whether a source of randomness is given its own state, and not a secret. It is trusted to look no further.
    pub(super) fn points_past_secrets(&mut self, argument: Val) -> Traced<bool> {
        let Val::Pointer(Pointer { object, offset, index: None, .. }) = argument else { return Ok(false) };
        if self.objects[object].input.is_none() || offset == 0 {
            return Ok(false);
        }
        self.settle(object)?;
        Ok(self.pieces(object, offset, 1)?.iter().all(|(_, cell)| !self.out.graph.has_secret(cell.node)))
    }

    fn is_revealed(&self, node: Node) -> bool {
        matches!(self.out.graph.expr(node), Expr::Reveal(_))
    }
}
