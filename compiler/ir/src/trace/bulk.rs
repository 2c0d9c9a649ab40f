//! Copying, filling and wiping memory, one cell at a time: a wider move could put two shares, or two
//! bytes under one mask, in one register.

use hdd_masking::Width;
use hdd_syntax::Fault;

use super::access::plain;
use super::cells::{Defined, placed, widest};
use super::object::{Home, ObjectId};
use super::value::{Int, Pointer, Val};
use super::{Traced, Tracer};
use crate::abi::{REGISTER, REGISTER_BYTES};
use crate::cfg::{Access, WORD};
use crate::contract::layout::Byte;

impl Tracer<'_> {
    pub(super) fn copy_memory(&mut self, to: Val, from: Val, size: Val) -> Traced<()> {
        self.copy_qualified(to, from, size, [false; 2])
    }

    /// Copies a struct that the entry returns, or passes to foreign code. That reads each of its members.
    pub(super) fn copy_by_value(&mut self, to: Pointer, from: Val, size: u64) -> Traced<()> {
        self.copy_memory(Val::Pointer(to), from, Val::Known(size))?;
        if self.contents(to.object).overlapping(to.offset, size).all(|(_, cell)| cell.uncovered_members == 0) {
            return Ok(());
        }
        self.error_with_help(
            Fault::Contract,
            format!("a struct leaves `{}` by value, with a bit-field that no clause covers", self.entry),
            "set every bit-field, or cover the struct that it comes from with `public`, `random` or `secret`",
        )
    }

    /// `is_volatile` is that of the target, and of the source.
    pub(super) fn copy_qualified(&mut self, to: Val, from: Val, size: Val, is_volatile: [bool; 2]) -> Traced<()> {
        self.each_size(size, &mut |tracer, size| match size {
            0 => Ok(()),
            _ => tracer.through(to, &mut |tracer, to| {
                tracer.through(from, &mut |tracer, from| tracer.copy(to, from, size, is_volatile))
            }),
        })
    }

    fn copy(&mut self, to: Pointer, from: Pointer, size: u64, is_volatile: [bool; 2]) -> Traced<()> {
        self.prepare_bulk(to, size)?;
        let layout_start = self.prepare_bulk(from, size)?;
        let may_overlap = self.objects.alias_class(to.object) == self.objects.alias_class(from.object);
        let mut pending = Vec::new();
        let mut done = 0;
        while done < size {
            let source = from.plus(done as i64);
            let (mut access, is_set) = self.next_piece(from.object, layout_start + done as i64, size - done)?;
            let is_padding = access.bits == 0;
            // Bits that no clause covers stay so in the copy. A local's copy of padding stays unset.
            let (uncovered, members) =
                if to.index.or(from.index).is_some() { (0, 0) } else { self.uncovered_at(source, access)? };
            let is_set = is_set && (!is_padding || self.objects[to.object].input.is_some());
            access.bits &= !uncovered;
            let read = Access { is_volatile: is_volatile[1], ..access };
            let value = if is_set || from.index.is_some() { Some(self.load(source, read)?) } else { None };
            let write = Access { is_volatile: is_volatile[0], bits: access.width.mask(), ..access };
            pending.push((to.plus(done as i64), value, write, uncovered, members));
            done += access.width.bytes();
            if may_overlap && done < size {
                continue;
            }
            for (to, value, access, uncovered, members) in pending.drain(..) {
                match value {
                    Some(value) => self.store(to, value, access)?,
                    None if to.index.is_none() && self.objects[to.object].input.is_none() => {
                        self.forget(to.object, to.offset, access.width.bytes())?
                    }
                    None => {}
                }
                if uncovered != 0 && value.is_some() {
                    let cell = self.contents(to.object).cells.entry(to.offset);
                    cell.and_modify(|cell| (cell.uncovered, cell.uncovered_members) = (uncovered, members));
                }
            }
        }
        Ok(())
    }

    /// The bits of padding, or those beside a bit-field that was set; and which of them belong to a member.
    fn uncovered_at(&mut self, from: Pointer, access: Access) -> Traced<(u64, u64)> {
        let pieces = self.pieces(from.object, from.offset, access.width.bytes())?;
        let beside_bit_fields =
            pieces.iter().fold(0, |bits, &(at, cell)| bits | placed(cell.uncovered, at, from.offset));
        let members = self.members_among(beside_bit_fields & access.width.mask(), from.object, &pieces, from.offset);
        Ok(((beside_bit_fields | !access.bits) & access.width.mask(), members))
    }

    /// Checks a range, and returns the offset at which to look for the widths of its cells.
    fn prepare_bulk(&mut self, pointer: Pointer, size: u64) -> Traced<i64> {
        let start =
            if pointer.index.is_some() { self.reach(pointer, Width::W8, false)?.0.first } else { pointer.offset };
        self.check_bounds(Pointer { offset: start, ..pointer }, size)?;
        self.charge(size)?;
        self.settle(pointer.object)?;
        Ok(start)
    }

    /// The access that takes the next cell or gap, and whether there is anything to read.
    fn next_piece(&mut self, object: ObjectId, at: i64, most: u64) -> Traced<(Access, bool)> {
        self.charge(1)?;
        if self.constant_at(object, at, widest(at, most)).is_some() {
            return Ok((plain(widest(at, most)), true));
        }
        let pieces = self.pieces(object, at, most.min(WORD.bytes()))?;
        let room = match pieces.first() {
            Some(&(start, cell)) if start <= at => {
                let width = if start == at && cell.width.bytes() <= most {
                    cell.width
                } else {
                    widest(at - start, most.min(cell.width.bytes() - (at - start) as u64))
                };
                let is_pointer = width == self.model.pointer
                    && (cell.value.is_some_and(Val::is_address) || self.byte_at(object, at) == Byte::Pointer);
                let is_set = cell.defined != Defined::No || self.contents(object).written_by.is_some();
                return Ok((Access { is_pointer, ..plain(width) }, is_set));
            }
            Some(&(start, _)) => (start - at) as u64,
            None => most,
        };
        Ok(match self.byte_at(object, at) {
            Byte::Pointer | Byte::PointerOrInteger if room >= self.model.pointer.bytes() => {
                (Access { is_pointer: true, ..plain(self.model.pointer) }, true)
            }
            Byte::Padding => (Access { bits: 0, ..plain(Width::W8) }, true),
            // Reading it is an error unless it is merely unset.
            _ => (
                plain(widest(at, room)),
                self.objects[object].input.is_some() || self.contents(object).written_by.is_some(),
            ),
        })
    }

    fn byte_at(&self, object: ObjectId, at: i64) -> Byte {
        self.objects[object].input.as_ref().map_or(Byte::Integer, |input| self.contract.byte_at(input, at))
    }

    pub(super) fn fill_memory(&mut self, to: Val, byte: Val, size: Val) -> Traced<()> {
        let byte = self.fitted(byte, Width::W8)?;
        self.each_size(size, &mut |tracer, size| match size {
            0 => Ok(()),
            _ => tracer.through(to, &mut |tracer, to| tracer.fill(to, byte, size)),
        })
    }

    pub(super) fn fill(&mut self, to: Pointer, byte: Int, size: u64) -> Traced<()> {
        self.prepare_bulk(to, size)?;
        let mut done = 0;
        while done < size {
            let at = to.plus(done as i64);
            let (value, width) = match byte {
                Int::Known(byte) if to.index.is_none() => {
                    let width = self.next_piece(to.object, at.offset, size - done)?.0.width;
                    (Val::Known(byte * (width.mask() / 0xff)), width)
                }
                _ => (byte.into(), Width::W8),
            };
            self.charge(1)?;
            self.store(at, value, plain(width))?;
            done += width.bytes();
        }
        Ok(())
    }

    /// Zeroes what the entry left in an object that is not public.
    pub(super) fn wipe(&mut self, start: Pointer) -> Traced<()> {
        let object = start.object;
        self.settle(object)?;
        let Some(contents) = self.memory.get(&object).filter(|contents| contents.is_resident).cloned() else {
            return Ok(());
        };
        let graph = &self.out.graph;
        let is_callers = matches!(self.objects[object].home, Home::Incoming(_));
        let cells =
            contents.cells.iter().filter(|(_, cell)| !graph.is_public(cell.node) && (cell.is_written || !is_callers));
        let cells: Vec<_> =
            cells.map(|(&at, cell)| (at, cell.width, graph.has_secret(cell.node).then_some(cell.node))).collect();
        self.charge(cells.len() as u64)?;
        let mut rest = &cells[..];
        while let [(at, width, secret), ..] = *rest {
            // Masks alone show nothing, however many go at once.
            let adjoining = rest.iter().take(REGISTER_BYTES as usize).scan(at, |end, &(start, width, secret)| {
                (start == *end && secret.is_none()).then(|| *end += width.bytes() as i64).map(|()| *end)
            });
            let (count, width) = match adjoining.enumerate().find(|&(_, end)| end == at + REGISTER_BYTES as i64) {
                Some((last, _)) => (last + 1, REGISTER),
                None => (1, width),
            };
            self.emit_store(Pointer { offset: at, ..start }, Int::Known(0), plain(width), secret)?;
            rest = &rest[count..];
        }
        self.contents(object).cells.clear();
        Ok(())
    }
}
