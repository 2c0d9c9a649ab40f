//! What foreign code can see of the secrets through its arguments.

use hdd_masking::{Class, Node};
use hdd_syntax::{Fault, Symbol};

use super::cells::Defined;
use super::effects::Effects;
use super::object::ObjectId;
use super::value::{Pointer, Val};
use super::{Traced, Tracer};
use crate::cfg::{Call, Shape};
use crate::contract::{Object, Source};

/// How far into an input of unknown length to look for a secret, besides where the clauses start.
const UNBOUNDED_LOOKAHEAD: u64 = 256;

/// What foreign code may do with an object that it can reach.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Handed {
    ToRead,
    ToWrite,
    /// It is a source, and got a pointer to its own state among other things.
    ToWritePart,
}

type Reached = Vec<(ObjectId, Handed)>;

impl Tracer<'_> {
    /// Reports the secrets that a call's arguments lead to, and lists the objects that they reach.
    pub(super) fn show_arguments(
        &mut self,
        name: Symbol,
        source: Option<&Source>,
        call: &Call,
        arguments: &[Val],
    ) -> Traced<Reached> {
        let (mut reached, mut shown) = (Reached::new(), Vec::new());
        for (index, (&shape, &argument)) in (0..).zip(call.signature.parameters.iter().zip(arguments)) {
            let how = if let Shape::Pointer { to_const: false, .. } = shape { Handed::ToWrite } else { Handed::ToRead };
            match argument {
                _ if source.and_then(|source| source.fills).is_some_and(|fill| fill.pointer == index) => {}
                _ if name.as_str() == "free" && argument.is_address() => self.wipe_block(argument)?,
                Val::Pointer(pointer) if source.is_some() && self.points_past_secrets(pointer)? => {
                    self.objects[pointer.object].is_used = true;
                    reached.extend((how == Handed::ToWrite).then_some((pointer.object, Handed::ToWritePart)));
                }
                _ => self.hand_over(argument, how, &mut reached, &mut shown)?,
            }
        }
        // What a `public` function gives is taken to be independent of the masks, so it must see none.
        let is_used = call.result.is_some() || source.is_some_and(|source| source.fills.is_some());
        let is_public = is_used && source.is_some_and(|source| source.class == Class::Public) && !self.is_allowed();
        let graph = &self.out.graph;
        if is_public
            && shown.iter().any(|&node| graph.has_random(node))
            && !shown.iter().any(|&it| graph.has_secret(it))
        {
            let message = format!("`{name}` is given a mask, so what it gives may not be public");
            let help = "list the file that defines it under `sources` in place of its clause; or, if it ignores the mask, write `allow`";
            return self.error_with_help(Fault::Contract, message, help);
        }
        self.show_to_foreign_code(name, shown);
        Ok(reached)
    }

    /// The same for the globals that the code of a function under a clause names.
    pub(super) fn show_globals(&mut self, name: Symbol, effects: &Effects) -> Traced<()> {
        let mut shown = Vec::new();
        for &(unit, global, _) in &effects.globals {
            let input = Object { root: self.contract_root(unit, global), path: Default::default() };
            let places = self.contract.secrets_within(&input);
            let cells = places.filter_map(|(holder, offset)| self.inputs.cell(&mut self.out.graph, &holder, offset));
            shown.extend(cells.map(|cell| cell.node));
        }
        self.show_to_foreign_code(name, shown);
        Ok(())
    }

    fn wipe_block(&mut self, block: Val) -> Traced<()> {
        let mut wipe = |tracer: &mut Self, block| {
            if let Val::Pointer(pointer) = block {
                tracer.objects[pointer.object].is_used = true;
                tracer.wipe(Pointer { index: None, offset: 0, ..pointer })?;
            }
            Ok(Val::Known(0))
        };
        self.each_choice(block, &mut wipe).map(drop)
    }

    /// Adds the objects that a value leads to, and all that it and they hold.
    fn hand_over(&mut self, value: Val, how: Handed, reached: &mut Reached, shown: &mut Vec<Node>) -> Traced<()> {
        let Pointer { object, index, .. } = match value {
            Val::Pointer(pointer) => pointer,
            Val::Choice(choice) => {
                let choice = self.choices[choice as usize];
                self.hand_over(choice.then, how, reached, shown)?;
                return self.hand_over(choice.otherwise, how, reached, shown);
            }
            Val::Word(word) => {
                shown.push(word.node);
                return Ok(());
            }
            _ => return Ok(()),
        };
        shown.extend(index.map(|index| self.indexes[index as usize].word.node));
        let info = &mut self.objects[object];
        info.is_used = true;
        let how = if info.is_read_only { Handed::ToRead } else { how };
        let has_pointers = info.initial.as_ref().is_some_and(|(_, data)| !data.pointers.is_empty());
        if info.is_read_only && !has_pointers && !self.has_clause(object) || reached.contains(&(object, how)) {
            return Ok(());
        }
        reached.push((object, how));
        self.settle(object)?;
        let size = self.objects[object].size.unwrap_or(UNBOUNDED_LOOKAHEAD);
        self.charge(size)?;
        shown.extend(self.fetch_declared_secrets(object)?);
        let cells = self.pieces(object, 0, size).map(|_| self.contents(object).cells.clone())?;
        for inner in cells.values().filter_map(|cell| cell.value.filter(|value| value.is_address())) {
            self.hand_over(inner, Handed::ToWrite, reached, shown)?;
        }
        shown.extend(cells.values().filter(|cell| cell.defined != Defined::No).map(|cell| cell.node));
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
    fn points_past_secrets(&mut self, Pointer { object, offset, index, .. }: Pointer) -> Traced<bool> {
        if self.objects[object].input.is_none() || offset == 0 || index.is_some() {
            return Ok(false);
        }
        self.settle(object)?;
        Ok(self.pieces(object, offset, 1)?.iter().all(|(_, cell)| !self.out.graph.has_secret(cell.node)))
    }
}
