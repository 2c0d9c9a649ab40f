//! Which instructions run under `allow`.

use hdd_masking::Node;

use crate::Fingerprint;
use crate::image::source_name;
use crate::machine::Machine;

impl Machine<'_> {
    /// Whether the line of an instruction is allowed, or one of the inlined calls that it belongs to.
    pub fn stands_under_allow(&self, address: u64) -> bool {
        let (debug, source) = (&self.image.debug, self.task.source);
        let calls = debug.inlined_at(address).filter_map(|inlined| inlined.call);
        let functions = || self.image.functions_at(address);
        debug.line(address).into_iter().chain(calls).any(|line| source.allows(line))
            || !self.task.contract.allowed_calls.is_empty()
                && functions().zip(functions().skip(1)).any(|(callee, caller)| self.allows_call(callee, caller))
    }

    /// Whether all that the current instruction calls at an address runs under `allow`.
    pub fn calls_under_allow(&self, target: u64) -> bool {
        let caller = || self.image.functions_at(self.current.ip()).next().unwrap_or_default();
        self.is_allowed
            || !self.task.contract.allowed_calls.is_empty()
                && self.image.names_at(target).any(|callee| self.allows_call(source_name(&callee.name), caller()))
    }

    /// A jump to another function is a call whose frame takes the place of the current one.
    pub fn note_jump(&mut self, target: u64) {
        let own = || self.image.functions_at(self.current.ip()).last();
        if self.calls_under_allow(target)
            && self.image.names_at(target).any(|it| it.is_function() && Some(source_name(&it.name)) != own())
            && let Some(call) = self.state.calls.last_mut()
        {
            call.is_allowed = true;
        }
    }

    fn allows_call(&self, callee: &str, caller: &str) -> bool {
        let mut clauses = self.task.contract.allowed_calls.iter();
        clauses.any(|it| it.callee.as_str() == callee && it.caller.is_none_or(|name| name.as_str() == caller))
    }

    /// The result of a computation. Under `allow` it is unmasked on purpose.
    pub fn computed(&mut self, node: Node) -> Node {
        if self.is_allowed { self.terms.reveal(node) } else { node }
    }

    /// A condition that the current instruction takes from the flags. A compiler often gives that instruction the
    /// line of another statement, and sometimes the comparison too.
    pub fn tested(&mut self, condition: Node) -> Node {
        let (read, allowed) = (self.current.rflags_read(), self.state.allowed_flags);
        let is_set_under_allow = read != 0 && read & !allowed == 0;
        if self.is_allowed || !(is_set_under_allow || self.is_allowed_comparison(condition)) {
            return condition;
        } else if self.current.is_jcc_short_or_near() {
            self.is_allowed = true;
            return condition;
        }
        self.terms.reveal(condition)
    }

    fn is_allowed_comparison(&self, condition: Node) -> bool {
        let (allowed, graph) = (self.task.source.allowed_comparisons(), &self.terms.graph);
        let name = |node| self.objects.cells.get(&node).map(|(input, at)| self.task.contract.describe(input, *at));
        !allowed.is_empty()
            && graph.has_secret(condition)
            && Fingerprint::of_comparison(graph, condition, &name).is_some_and(|it| allowed.contains(&it))
    }
}
