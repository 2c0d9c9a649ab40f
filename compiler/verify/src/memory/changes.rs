//! Memory that changes with no store of the entry's: devices, and what code that is not followed may write.

use std::ops::Range;
use std::rc::Rc;

use hdd_ir::contract::{InputCell, Object, Root};
use hdd_machine::x86::ARGUMENTS;
use hdd_masking::{Class, Expr, Node};
use hdd_syntax::Symbol;

use super::{Cell, IMAGE, ObjectId, Origin, STACK};
use crate::machine::{Held, Machine, Step};
use crate::terms::Linear;

/// A scalar under a `public` or `random each` clause.
#[derive(Clone)]
pub(super) struct Variable {
    input: Object,
    /// Within the input.
    offset: i64,
    length: u64,
    is_volatile: bool,
}

impl Machine<'_> {
    /// Takes note of what a clause says of a scalar, which lies at `start` in its object.
    pub(super) fn declare(&mut self, (object, start): (ObjectId, i64), input: &Object, cell: InputCell) -> Node {
        if let Some(value) = self.terms.as_const(cell.node) {
            self.objects.fixed.insert((object, start));
            return self.terms.constant(value);
        }
        self.objects.cells.insert(cell.node, (input.clone(), cell.offset));
        let is_constant = object == IMAGE && self.image.is_constant(start as u64);
        let is_public = self.terms.graph.is_public(cell.node);
        let is_volatile = cell.is_fresh_on_each_read
            || is_public
                && (self.is_at_fixed_addresses(object) || self.task.source.is_volatile_input(input, cell.offset));
        if is_volatile || is_public && !is_constant {
            let variable =
                Variable { input: input.clone(), offset: cell.offset, length: cell.width.bytes(), is_volatile };
            self.objects.variables.insert((object, start), variable);
        } else if cell.is_lone_mask
            && object == IMAGE
            && !is_constant
            && let Expr::Input(_, max) = self.terms.graph.expr(cell.node)
        {
            self.objects.masks.insert(start, (cell.width.bytes(), max));
        }
        self.ranged(cell)
    }

    /// For a load: gives the volatile scalars among its bytes new values. True if there are any.
    pub(super) fn renew_volatile(&mut self, object: ObjectId, bytes: Range<i64>) -> Step<bool> {
        let variables = self.variables_in(object, bytes.clone()).filter(|(_, variable)| variable.is_volatile);
        let starts: Vec<i64> = variables.map(|(start, _)| start).collect();
        starts.iter().try_for_each(|&start| self.renew(object, start))?;
        let global = || {
            let symbol = self.image.symbol_at(bytes.start as u64).filter(|_| object == IMAGE)?;
            Some(self.task.source.global_name(&symbol.name, symbol.file.as_deref()))
        };
        let is_reachable = match self.objects[object].origin {
            Origin::Image | Origin::Input(_) => true,
            _ => self.state.escaped.contains(&(object, if object == STACK { bytes.start } else { 0 })),
        };
        let is_volatile =
            is_reachable && (self.is_at_fixed_addresses(object) || self.task.source.is_volatile_store(&global));
        Ok(is_volatile && self.forget_stores_without_clause(object, bytes)? || !starts.is_empty())
    }

    /// For a load, or the store of a value. What nothing has touched is as good as new, and needs no renewal.
    pub(super) fn note_use(&mut self, object: ObjectId, bytes: Range<i64>, stored: Option<Node>) {
        let span = (object, bytes.start, bytes.end);
        let may_change = self.variables_in(object, bytes.clone()).next().is_some()
            || object == IMAGE && stored.map_or(self.is_written(object, bytes), |it| self.terms.graph.is_public(it));
        if may_change && !self.state.used.contains(&span) {
            Rc::make_mut(&mut self.state.used).insert(span);
        }
    }

    /// A function under a clause may change the public data that it can reach.
    pub fn renew_after_source(&mut self, function: Symbol) -> Step<()> {
        let Some(effects) = self.task.source.effects(function) else { return self.renew_public_data() };
        let (image, source) = (self.image, self.task.source);
        let named = self.named_spans.entry(function).or_insert_with(|| {
            let variables = image.variables();
            let named = variables
                .filter(|(it, _)| effects.variables.contains(&source.global_name(&it.name, it.file.as_deref())));
            named.map(|(_, span)| span.start as i64..span.end as i64).collect()
        });
        let mut regions: Vec<_> = named.iter().map(|span| (IMAGE, span.clone())).collect();
        regions.iter().try_for_each(|(_, bytes)| self.perhaps_refill_masks(bytes.clone()))?;
        for &lane in ARGUMENTS.iter().take(effects.registers) {
            let (argument, mut sum) = (self.lane(lane), Linear::default());
            self.terms.add_to(&mut sum, argument, 1);
            let base = sum.terms.iter().find(|&&(term, _)| self.terms.is_base(term));
            match base.map(|&(base, _)| self.objects.with_base(base)) {
                Some(object) if object != IMAGE => regions.push((object, i64::MIN..i64::MAX)),
                None if !self.terms.is_address(argument) && !image.is_fixed => {}
                _ => {
                    let variable = image.variables().find(|(_, span)| span.contains(&(sum.constant as u64)));
                    regions.extend(variable.map(|(_, span)| (IMAGE, span.start as i64..span.end as i64)));
                }
            }
        }
        for (object, bytes) in regions {
            let spans = self.state.used.range((object, bytes.start, i64::MIN)..(object, bytes.end, i64::MIN));
            for span in spans.copied().collect::<Vec<_>>() {
                Rc::make_mut(&mut self.state.used).remove(&span);
                self.renew_span(span, true)?;
            }
        }
        Ok(())
    }

    /// Code that is not known may change each input under a `public` clause, and public data in external globals.
    pub fn renew_public_data(&mut self) -> Step<()> {
        if self.state.used.is_empty() {
            return Ok(());
        }
        for &span @ (object, start, _) in std::mem::take(&mut self.state.used).iter() {
            let is_external = object == IMAGE && self.image.symbol_at(start as u64).is_some_and(|it| !it.is_local);
            self.renew_span(span, is_external)?;
        }
        Ok(())
    }

    /// A mask that was read before may be the same or a fresh one, so the two readings must not cancel.
    fn perhaps_refill_masks(&mut self, addresses: Range<i64>) -> Step<()> {
        let masks: Vec<_> = self.objects.masks.range(addresses).map(|(&at, &mask)| (at, mask)).collect();
        self.charge(masks.len() as u64)?;
        for (at, (length, max)) in masks {
            let (old, is_refilled) = (self.read(IMAGE, at, length)?, self.terms.transient(1));
            let fresh = self.terms.graph.input(Class::Random, max);
            let node = self.terms.select(is_refilled, fresh, old.node);
            self.write(IMAGE, at, length, Held { node, ..old })?;
        }
        Ok(())
    }

    fn renew_span(&mut self, (object, start, end): (ObjectId, i64, i64), has_stores: bool) -> Step<()> {
        let places: Vec<_> = self.variables_in(object, start..end).map(|(start, it)| (start, it.length)).collect();
        for (start, length) in places {
            let node = self.read(object, start, length)?.node;
            if self.terms.graph.is_public(node) && !self.terms.is_address(node) {
                self.renew(object, start)?;
            }
        }
        if has_stores {
            self.forget_stores_without_clause(object, start..end)?;
        }
        Ok(())
    }

    /// True if there were any with public data.
    fn forget_stores_without_clause(&mut self, object: ObjectId, bytes: Range<i64>) -> Step<bool> {
        self.settle(object, bytes.clone())?;
        let first = self.written_at(object, bytes.start).map_or(bytes.start, |(start, _)| start);
        let cells = self.contents(object).into_iter().flat_map(|it| it.cells.range(first..bytes.end));
        let cells: Vec<_> = cells.map(|(&at, &cell)| (at, cell)).collect();
        cells.into_iter().try_fold(false, |has_any, (at, cell)| {
            let has_clause = self.variables_in(object, at..at + cell.length as i64).next().is_some();
            Ok(!has_clause && self.forget_if_public(object, at, cell)? || has_any)
        })
    }

    fn forget_if_public(&mut self, object: ObjectId, at: i64, cell: Cell) -> Step<bool> {
        let node = self.on_path(cell.held.node);
        let stays = self.objects.fixed.contains(&(object, at)) || self.terms.is_address(node);
        if stays || !self.terms.graph.is_public(node) {
            return Ok(false);
        }
        let node = self.terms.transient(u64::MAX >> (64 - 8 * cell.length));
        self.write(object, at, cell.length, self.held(node)).map(|()| true)
    }

    fn is_written(&self, object: ObjectId, bytes: Range<i64>) -> bool {
        self.last_written_before(object, bytes.end).is_some_and(|(at, cell)| at + cell.length as i64 > bytes.start)
    }

    fn is_at_fixed_addresses(&self, object: ObjectId) -> bool {
        matches!(&self.objects[object].origin, Origin::Input(Object { root: Root::Device, path }) if path.is_empty())
    }

    /// The objects that foreign code can reach without being given their addresses.
    pub fn shared_objects(&self) -> Vec<ObjectId> {
        let is_shared = |&object: &ObjectId| matches!(self.objects[object].origin, Origin::Image | Origin::Input(_));
        self.objects.ids().filter(is_shared).collect()
    }

    /// Foreign code may change the public data that the entry has stored in an object. Pointers are taken to stay.
    /// In the stack, that is the data from an offset on, and an array reaches at most to the next return address.
    pub fn forget_public_stores(&mut self, object: ObjectId, offsets: Range<i64>) -> Step<()> {
        let contents = self.settled(object)?;
        self.charge(contents.cells.len() as u64)?;
        for (&at, cell) in contents.cells.range(offsets) {
            if object == STACK && self.state.calls.iter().any(|call| call.slot == at) {
                break;
            }
            let bytes = at..at + cell.length as i64;
            let is_renewed = cell.held.writer.is_none() && self.variables_in(object, bytes).next().is_some();
            if !is_renewed {
                self.forget_if_public(object, at, *cell)?;
            }
        }
        Ok(())
    }

    fn renew(&mut self, object: ObjectId, start: i64) -> Step<()> {
        let Variable { input, offset, length, .. } = self.objects.variables[&(object, start)].clone();
        let Some(cell) = self.objects.inputs.redraw(&mut self.terms.graph, &input, offset) else { return Ok(()) };
        self.charge(1)?;
        let (old, mut new) = (self.read(object, start, length)?, Held { node: self.ranged(cell), writer: None });
        if !cell.is_fresh_on_each_read {
            self.terms.mark_transient(new.node);
            // What the entry stored may still be there, and the clause does not describe it.
            let writer = self.written_at(object, start).and_then(|(_, cell)| cell.held.writer);
            let is_described = self.terms.graph.is_public(old.node)
                && !self.terms.is_address(old.node)
                && cell.range.is_none_or(|(first, last)| {
                    writer.is_none() || self.terms.as_const(old.node).is_some_and(|it| (first..=last).contains(&it))
                });
            if !is_described {
                let has_changed = self.terms.transient(1);
                new = Held { node: self.terms.select(has_changed, new.node, old.node), writer };
            }
        }
        self.write(object, start, length, new)
    }

    fn ranged(&mut self, cell: InputCell) -> Node {
        if let Some(range) = cell.range {
            self.domains.declare_range(cell.node, cell.width, range);
        }
        cell.node
    }

    /// Those that were looked at, each with its first byte.
    fn variables_in(&self, object: ObjectId, bytes: Range<i64>) -> impl Iterator<Item = (i64, &Variable)> {
        let near = self.objects.variables.range((object, bytes.start - 7)..(object, bytes.end));
        near.map(|(&(_, start), it)| (start, it)).filter(move |(start, it)| start + it.length as i64 > bytes.start)
    }
}
