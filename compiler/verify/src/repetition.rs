//! Ends a loop that has nothing new to show, such as one that polls a device.
//!
//! A path may stop if, some instructions after an earlier state, it is in that state again with other names for the
//! public values that were drawn on the way. Every proof holds for all values of those, so whatever a run could show
//! from here, a shorter one shows from there.

use std::rc::Rc;

use hdd_masking::{Expr, Node};
use rustc_hash::FxHashMap;

use crate::machine::{Machine, State};
use crate::paths::Domains;
use crate::terms::Terms;

/// How many nodes one comparison may take apart.
const MOST_NODES: usize = 512;

#[derive(Clone)]
pub struct Snapshot {
    pub state: Rc<State>,
    /// Only values from this node on may be renamed. The path must still know all that it assumed of them.
    pub first_node: usize,
}

impl Machine<'_> {
    pub fn repeats(&mut self, earlier: &Snapshot) -> bool {
        let (old, new) = (&*earlier.state, &self.state);
        if (old.address, &old.calls, old.inherited, old.allowed_flags)
            != (new.address, &new.calls, new.inherited, new.allowed_flags)
        {
            return false;
        }
        let mut renaming = Renaming { first_node: earlier.first_node, images: FxHashMap::default() };
        let mut matches = |old, new| renaming.matches(&self.terms, &self.domains, old, new);
        let are_alike = old.lanes.iter().zip(&new.lanes).all(|(old, new)| matches(old.node, new.node))
            && matches(old.bus.node, new.bus.node)
            && old.saves.len() == new.saves.len()
            && old.saves.iter().zip(&new.saves).all(|(old, new)| old.matches(new, &mut matches))
            && old.memory.len() == new.memory.len()
            && old.memory.iter().zip(&new.memory).all(|(old, new)| old.matches(new, &mut matches));
        if !are_alike {
            return false;
        }
        let [old_flags, new_flags] = [old.flags, new.flags].map(|flags| flags.nodes(&mut self.terms));
        let (terms, domains) = (&self.terms, &self.domains);
        let are_flags_alike = old_flags.into_iter().zip(new_flags).all(|pair| match pair {
            (Some(old), Some(new)) => renaming.matches(terms, domains, old, new),
            (old, new) => old == new,
        });
        // What the earlier path knew of the renamed values, this one must know of their images.
        let mut known = old.path.constraints().filter(|(root, _)| root.index() >= earlier.first_node);
        are_flags_alike
            && known.all(|(root, remaining)| {
                new.path.constraints().rev().filter(|&(_, it)| it == remaining).any(|(image, _)| {
                    let mut trial = renaming.clone();
                    trial.matches(terms, domains, root, image).then(|| renaming = trial).is_some()
                })
            })
    }
}

#[derive(Clone)]
struct Renaming {
    first_node: usize,
    images: FxHashMap<Node, Node>,
}

impl Renaming {
    /// Extends the renaming so that it takes `old` to `new`, if that can be done.
    fn matches(&mut self, terms: &Terms, domains: &Domains, old: Node, new: Node) -> bool {
        let graph = &terms.graph;
        if old.index() < self.first_node || graph.as_const(old).is_some() {
            return old == new;
        } else if let Some(&image) = self.images.get(&old) {
            return image == new;
        } else if self.images.len() == MOST_NODES {
            return false;
        }
        self.images.insert(old, new);
        let is_same_operation = match (graph.expr(old), graph.expr(new)) {
            (input @ Expr::Input(..), other) if terms.is_transient(old) => {
                input == other && domains.have_same_range(old, new)
            }
            (Expr::Binary(op, width, ..), Expr::Binary(other, other_width, ..)) => (op, width) == (other, other_width),
            (Expr::Lookup(table, _), Expr::Lookup(other, _)) => table == other,
            (Expr::Mux(list, _), Expr::Mux(other, _)) => graph.list(list).len() == graph.list(other).len(),
            (Expr::Select(..), Expr::Select(..)) | (Expr::Reveal(_), Expr::Reveal(_)) => true,
            _ => old == new,
        };
        is_same_operation
            && graph.operands(old).zip(graph.operands(new)).all(|(old, new)| self.matches(terms, domains, old, new))
    }
}
