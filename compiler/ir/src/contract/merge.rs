//! Adding a clause that was read apart, perhaps in another unit, to a contract.

use hdd_syntax::Symbol;

use super::layout::{Dimension, Step};
use super::rule::{Rule, Term};
use super::{AllowedCall, Contract, Object, Pin, Root};

impl Contract {
    /// The globals that its clauses name.
    pub(crate) fn named_globals(&self) -> impl Iterator<Item = Symbol> {
        let terms = self.rules.iter().flat_map(|rule| &rule.terms).map(|term| term.root);
        let roots = terms.chain(self.pins.iter().map(|pin| pin.object.root));
        roots.filter_map(|root| if let Root::Global(name) = root { Some(name) } else { None })
    }

    /// `other` holds one clause, about globals or calls, which gets the number `clause`. `link_name` gives
    /// each of its globals the name that it has here. The error says what the two disagree about.
    pub(crate) fn merge(
        &mut self,
        other: &Contract,
        clause: u32,
        link_name: &dyn Fn(Symbol) -> Symbol,
    ) -> Result<(), String> {
        let linked = |root| if let Root::Global(name) = root { Root::Global(link_name(name)) } else { root };
        let renumber = self.layouts.append(&other.layouts);
        let mut completed = Vec::new();
        for (&root, &(name, layout)) in &other.roots {
            let (root, layout) = (linked(root), renumber(layout));
            let is_complete = |id| self.layouts.size(id).is_some();
            if self.roots.get(&root).is_none_or(|&(_, known)| !is_complete(known) && is_complete(layout)) {
                self.roots.insert(root, (name, layout));
                completed.push(root);
            }
        }
        for mut rule in other.rules.iter().cloned() {
            rule.clause = clause;
            for term in &mut rule.terms {
                (term.root, term.layout) = (linked(term.root), renumber(term.layout));
            }
            match self.rules.iter_mut().find(|known| known.is_written_like(&rule)) {
                None => self.add_rule(rule),
                Some(known) if rule.terms.iter().any(|term| completed.contains(&term.root)) => *known = rule,
                Some(_) => {}
            }
        }
        for pin in &other.pins {
            let object = Object { root: linked(pin.object.root), path: pin.object.path.clone() };
            match self.pin(&object, pin.offset) {
                None => self.pins.push(Pin { object, clause, ..pin.clone() }),
                Some(known) if (known.offset, &known.content) == (pin.offset, &pin.content) => {}
                Some(_) => return Err(self.describe(&object, pin.offset)),
            }
        }
        for source in &other.sources {
            match self.sources.iter().find(|known| known.function == source.function) {
                None => self.sources.push(source.clone()),
                Some(known) if known == source => {}
                Some(_) => return Err(source.function.to_string()),
            }
        }
        for &call in &other.allowed_calls {
            if self.allowed_calls.iter().all(|known| (known.callee, known.caller) != (call.callee, call.caller)) {
                self.allowed_calls.push(AllowedCall { clause, ..call });
            }
        }
        Ok(())
    }
}

impl Rule {
    /// Whether both come from the same words, as when two units include one header. One of the units may
    /// know less of a type, such as the length of an `extern` array.
    fn is_written_like(&self, other: &Rule) -> bool {
        let unbounded =
            |step| if let Step::Index(it) = step { Step::Index(Dimension { length: None, ..it }) } else { step };
        let path = |term: &Term| -> (Root, Vec<_>) {
            (term.root, term.steps.iter().map(|(step, subscript)| (unbounded(*step), subscript.clone())).collect())
        };
        (self.distribution, &self.sum) == (other.distribution, &other.sum)
            && self.terms.iter().map(path).eq(other.terms.iter().map(path))
    }
}
