//! What foreign code can reach, and so see of the secrets.

use hdd_masking::{Class, Node};
use hdd_syntax::{Fault, Symbol};

use super::cells::{Cell, Clause, Defined};
use super::changes::WHOLE;
use super::effects::Effects;
use super::foreign::Target;
use super::object::{Home, ObjectId};
use super::value::{Pointer, Val};
use super::{Origin, SymbolUse, Traced, Tracer, UnitId};
use crate::cfg::{Call, Shape};
use crate::contract::{Object, Root, Source};

/// How far into an input of unknown length to look for a secret, besides where the clauses start.
const UNBOUNDED_LOOKAHEAD: u64 = 256;

/// What foreign code may do with an object that it can reach.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Handed {
    ReadOnly,
    Writable,
    /// The parameter points to `const`, but the code may write through it.
    CastToWritable,
    /// It is a source, and got a pointer to its own state, which lies there among other things.
    State {
        offset: i64,
        bytes: u64,
    },
}

/// The first call of a source whose code reads a global.
pub(super) struct SourceRead {
    source: Symbol,
    global: SymbolUse,
    origin: Origin,
}

/// All that one call can reach.
#[derive(Default)]
pub(super) struct Reached {
    pub objects: Vec<(ObjectId, Handed)>,
    /// The globals that its code, or that of a callback, may write.
    pub written_globals: Vec<SymbolUse>,
    callbacks: Vec<(UnitId, Symbol)>,
    values: Vec<Node>,
}

impl Tracer<'_> {
    /// Reports the secrets that a call can see, through its arguments or the globals that its code names.
    pub(super) fn show_to_callee(
        &mut self,
        name: Symbol,
        source: Option<&Source>,
        effects: &Effects,
        call: &Call,
        arguments: &[Val],
    ) -> Traced<Reached> {
        let mut reached = Reached::default();
        for (index, (&shape, &argument)) in (0..).zip(call.signature.parameters.iter().zip(arguments)) {
            let is_read_only = matches!(shape, Shape::Pointer { to_const: true, .. } | Shape::Aggregate { .. });
            let how = match shape {
                Shape::Pointer { to_const: true, .. } if effects.written_parameters.contains(&index) => {
                    Handed::CastToWritable
                }
                _ if is_read_only => Handed::ReadOnly,
                _ => Handed::Writable,
            };
            match argument {
                _ if source.and_then(|source| source.fills).is_some_and(|fill| fill.pointer == index) => {}
                _ if name.as_str() == "free" && argument.is_address() => self.wipe_block(argument)?,
                Val::Pointer(pointer @ Pointer { object, offset, .. })
                    if source.is_some()
                        && let Some(bytes) = self.size_of_state(pointer, shape)? =>
                {
                    self.objects[object].is_used = true;
                    reached.values.extend(self.pieces(object, offset, bytes)?.iter().map(|(_, cell)| cell.node));
                    reached
                        .objects
                        .extend((how != Handed::ReadOnly).then_some((object, Handed::State { offset, bytes })));
                }
                _ => self.hand_over(argument, how, &mut reached)?,
            }
        }
        self.hand_over_globals(effects, &mut reached)?;
        for (unit, callback) in std::mem::take(&mut reached.callbacks) {
            let effects = self.effects_of(Target::Named(unit, callback));
            self.hand_over_globals(&effects, &mut reached)?;
        }
        // What a `public` function gives is taken to be independent of the masks, so it must see none.
        let is_used = call.result.is_some() || source.is_some_and(|source| source.fills.is_some());
        let is_public = is_used && source.is_some_and(|source| source.class == Class::Public);
        let (graph, shown) = (&self.out.graph, &reached.values);
        if is_public
            && !self.is_allowed()
            && shown.iter().any(|&node| graph.has_random(node))
            && !shown.iter().any(|&it| graph.has_secret(it))
        {
            let message = format!("`{name}` is given a mask, so what it gives may not be public");
            let help = "list the file that defines it under `sources` in place of its clause; or, if it ignores the mask, write `allow`";
            return self.error_with_help(Fault::Contract, message, help);
        }
        let has_secret = shown.iter().any(|&node| graph.has_secret(node));
        self.show_to_foreign_code(name, shown, is_public);
        if source.is_some() && !self.is_allowed() && !has_secret {
            self.note_source_reads(name, effects, is_used)?;
        }
        Ok(reached)
    }

    /// What a source gives must be independent of the entry's masks. It reads those that the entry has stored now;
    /// whether the entry uses one that a clause puts in a global is known only at the end.
    fn note_source_reads(&mut self, source: Symbol, effects: &Effects, is_used: bool) -> Traced<()> {
        let has_outcome = is_used || effects.globals.iter().any(|&(.., is_written)| is_written);
        for &(unit, name) in effects.read_globals.iter().filter(|_| has_outcome) {
            let global = self.symbol_use(unit, name);
            let contents = self.objects.global(global).and_then(|object| self.memory.get(&object));
            let is_stored_mask = |cell: &Cell| cell.is_written && self.out.graph.has_random(cell.node);
            if is_used && contents.is_some_and(|contents| contents.cells.values().any(is_stored_mask)) {
                return self.source_reads_mask(source, global);
            }
            let has_clause = self.contract.mentions(Root::Global(global.link_name()));
            if has_clause && self.source_reads.iter().all(|it| it.global != global) {
                self.source_reads.push(SourceRead { source, global, origin: self.origin });
            }
        }
        Ok(())
    }

    /// A mask that only the source reads is its own state.
    pub(super) fn check_sources_read_no_masks(&mut self) -> Traced<()> {
        let found = self.source_reads.iter().find(|read| {
            let is_loaded = self.objects.global(read.global).is_some_and(|it| self.objects[it].last_read > 0);
            let root = Root::Global(read.global.link_name());
            let mut cells = self.inputs.cells().filter(|(object, _)| object.root == root).map(|(_, cell)| cell);
            cells.any(|cell| {
                self.out.graph.has_random(cell.node) && !cell.is_fresh_on_each_read && (is_loaded || !cell.is_lone_mask)
            })
        });
        let Some(&SourceRead { source, global, origin }) = found else { return Ok(()) };
        self.origin = origin;
        self.source_reads_mask(source, global)
    }

    fn source_reads_mask(&self, source: Symbol, global: SymbolUse) -> Traced<()> {
        self.error_with_help(
            Fault::Contract,
            format!("`{source}` may read `{}`, which holds a mask or a share of `{}`", global.name, self.entry),
            format!(
                "what it gives must be independent of those: give `{source}` state of its own, or remove its clause"
            ),
        )
    }

    /// Adds the secrets that clauses place in the globals that some code names, and what the entry stored there.
    fn hand_over_globals(&mut self, effects: &Effects, reached: &mut Reached) -> Traced<()> {
        for &(unit, name, is_written) in &effects.globals {
            let symbol = self.symbol_use(unit, name);
            reached.written_globals.extend(is_written.then_some(symbol));
            let input = Object { root: self.contract_root(unit, name), path: Default::default() };
            let places = self.contract.secrets_within(&input);
            let cells = places.filter_map(|(holder, offset)| self.inputs.cell(&mut self.out.graph, &holder, offset));
            reached.values.extend(cells.map(|cell| cell.node));
            if let Some(object) = self.objects.global(symbol) {
                self.settle(object)?;
                let cells = self.memory.get(&object).into_iter().flat_map(|contents| contents.cells.values());
                let cells: Vec<_> = cells.filter(|cell| cell.defined != Defined::No).copied().collect();
                reached.values.extend(cells.iter().map(|cell| cell.node));
                // Only open code follows the pointers that it finds.
                for value in cells.iter().filter_map(|cell| cell.value).filter(|it| effects.is_open && it.is_address())
                {
                    self.hand_over(value, Handed::Writable, reached)?;
                }
            }
        }
        Ok(())
    }

    /// Whether foreign code or a device can find what is stored in an object, without being given it again.
    pub(super) fn is_seen_by_others(&self, object: ObjectId) -> bool {
        let info = &self.objects[object];
        info.home == Home::Fixed || info.symbol.is_some() && !info.is_static || self.changes.is_published(object)
    }

    /// Notes that others may keep the addresses that a value leads to.
    pub(super) fn publish(&mut self, value: Val) {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            match value {
                Val::Pointer(Pointer { object, .. }) if self.changes.publish(object, WHOLE, self.now()) => {
                    let cells = self.memory.get(&object).into_iter().flat_map(|contents| contents.cells.values());
                    pending.extend(cells.filter_map(|cell| cell.value));
                }
                Val::Choice(choice) => {
                    let choice = self.choices[choice as usize];
                    pending.extend([choice.then, choice.otherwise]);
                }
                Val::Word(word) if !self.out.graph.has_secret(word.node) => {
                    let objects = self.addressed_objects(word.node).into_iter();
                    pending.extend(objects.map(|object| Val::Pointer(Pointer::to(object, None))));
                }
                _ => {}
            }
        }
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
    fn hand_over(&mut self, value: Val, how: Handed, reached: &mut Reached) -> Traced<()> {
        match value {
            Val::Pointer(Pointer { object, index, .. }) => {
                reached.values.extend(index.map(|index| self.indexes[index as usize].word.node));
                self.hand_over_object(object, how, reached)
            }
            Val::Choice(choice) => {
                let choice = self.choices[choice as usize];
                self.hand_over(choice.then, how, reached)?;
                self.hand_over(choice.otherwise, how, reached)
            }
            Val::Word(word) => self.hand_over_number(word.node, reached),
            Val::Function(unit, name) => {
                reached.callbacks.push((unit, name));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// A driver may take an address as an integer.
    fn hand_over_number(&mut self, number: Node, reached: &mut Reached) -> Traced<()> {
        reached.values.push(number);
        let objects = self.addressed_objects(number);
        objects.into_iter().try_for_each(|object| self.hand_over_object(object, Handed::Writable, reached))
    }

    fn hand_over_object(&mut self, object: ObjectId, how: Handed, reached: &mut Reached) -> Traced<()> {
        let info = &mut self.objects[object];
        info.is_used = true;
        let how = if info.is_read_only { Handed::ReadOnly } else { how };
        let has_pointers = info.initial.as_ref().is_some_and(|(_, data)| !data.pointers.is_empty());
        if info.is_read_only && !has_pointers && !self.has_clause(object) || reached.objects.contains(&(object, how)) {
            return Ok(());
        }
        reached.objects.push((object, how));
        self.settle(object)?;
        let size = self.objects[object].size.unwrap_or(UNBOUNDED_LOOKAHEAD);
        self.charge(size)?;
        reached.values.extend(self.fetch_declared_secrets(object)?);
        let cells = self.pieces(object, 0, size).map(|_| self.contents(object).cells.clone())?;
        for cell in cells.values() {
            match cell.value.filter(|value| value.is_address()) {
                Some(address) => {
                    reached.values.push(cell.node);
                    self.hand_over(address, Handed::Writable, reached)?
                }
                None if cell.defined != Defined::No => self.hand_over_number(cell.node, reached)?,
                None => {}
            }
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

    /// If a source is given its own state and not a secret, the bytes known to be that. It is trusted to look no further.
    fn size_of_state(&mut self, Pointer { object, offset, index, .. }: Pointer, shape: Shape) -> Traced<Option<u64>> {
        let member = if let Shape::Pointer { member_bytes, .. } = shape { member_bytes } else { None };
        // A pointer to the start of an object leads to all of it, unless the argument names the first member.
        let input = self.objects[object].input.clone().filter(|_| index.is_none() && (offset != 0 || member.is_some()));
        let Some(input) = input else { return Ok(None) };
        let bytes = u64::from(member.unwrap_or(1));
        self.charge(bytes)?;
        self.settle(object)?;
        let is_inside = |at: &i64| (offset..offset.saturating_add(bytes as i64)).contains(at);
        let leads_to_secret = self
            .contract
            .secrets_within(&input)
            .any(|(holder, _)| holder.path.get(input.path.len()).is_some_and(is_inside));
        let (cells, graph) = (self.pieces(object, offset, bytes)?, &self.out.graph);
        let is_state = |cell: &Cell| {
            let may_be_share = graph.has_random(cell.node) && cell.clause == Clause::Other;
            let is_doubtful =
                member.is_some() && (may_be_share || cell.is_written && cell.value.is_some_and(Val::is_address));
            !graph.has_secret(cell.node) && !is_doubtful
        };
        Ok((!leads_to_secret && cells.iter().all(|(_, cell)| is_state(cell))).then_some(bytes))
    }
}
