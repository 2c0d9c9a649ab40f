//! Reading what the caller left in memory: pointers, which need no clause, and bytes that no clause covers.

use hdd_masking::Op;
use hdd_syntax::Fault;

use super::access::plain;
use super::cells::{Cell, Defined};
use super::changes::Event;
use super::object::{Home, ObjectId};
use super::value::{Int, Pointer, Val, Word};
use super::{Origin, Traced, Tracer, UnitId};
use crate::cfg::{Access, Definition};
use crate::contract::{Byte, Object, Pinned, Root};

/// How far before an uncovered byte to look for the end of what the clauses cover.
const OVERRUN_BYTES: i64 = 8;

/// Bytes that were read as a pointer, though their declared type does not say that they are one. They may be a
/// secret, so they count as public only once the entry uses them as a pointer.
pub(super) struct UnconfirmedPointer {
    target: ObjectId,
    holder: Pointer,
    origin: Origin,
}

impl Tracer<'_> {
    /// Whether a place among the inputs may hold a pointer. What a clause calls a share, a mask or a secret stays one.
    pub(super) fn may_hold_input_pointer(&mut self, Pointer { object, offset, .. }: Pointer) -> bool {
        let Some(input) = &self.objects[object].input else { return false };
        let cell = self.inputs.cell(&mut self.out.graph, input, offset);
        cell.is_none_or(|cell| self.out.graph.is_public(cell.node))
    }

    pub(super) fn load_input_pointer(&mut self, pointer: Pointer, access: Access) -> Traced<Val> {
        let holder = self.objects[pointer.object].input.clone().expect("it is an input");
        let node = self.public_input();
        let word = self.emit_load(
            pointer,
            Access { is_volatile: access.is_volatile, ..plain(self.model.pointer) },
            node,
            false,
        )?;
        let value = self.input_pointer(&holder, pointer.offset, word, true)?;
        if let Val::Pointer(target) = value
            && (self.contents(pointer.object).written_by.is_some() || self.changes.is_exposed(pointer.object))
        {
            self.changes.note(Event::Exposed(target.object), self.now());
        }
        let is_declared = self.contract.byte_at(&holder, pointer.offset) == Byte::Pointer;
        if let Val::Pointer(Pointer { object: target, .. }) = value
            && !is_declared
            && !self.is_declared_public(pointer.object, pointer.offset)
        {
            self.unconfirmed_pointers.push(UnconfirmedPointer { target, holder: pointer, origin: self.origin });
        }
        let cell = Cell::unwritten(self.model.pointer, node);
        self.contents(pointer.object).cells.insert(pointer.offset, cell);
        Ok(self.remember(pointer, value))
    }

    /// What the pointer in a place among the inputs leads to. A guard traps unless a fixed one is as its clause says.
    pub(super) fn input_pointer(&mut self, holder: &Object, offset: i64, word: Word, is_shared: bool) -> Traced<Val> {
        let pinned = self.contract.pin(holder, offset).filter(|pin| pin.offset == offset).map(|pin| &pin.content);
        if let Some(&Pinned::Function(name)) = pinned {
            if let Some((_, Definition::Data(_))) = self.resolve(UnitId(0), name).definition {
                return self.error(Fault::Contract, format!("this pointer is fixed to `{name}`, which is no function"));
            }
            let expected = self.symbol_address(UnitId(0), name);
            self.require(Op::Equal, self.model.pointer, Int::Word(word), Int::Word(expected));
            return Ok(Val::Function(UnitId(0), name));
        }
        let mut target = holder.clone();
        target.path.push(offset);
        Ok(Val::Pointer(Pointer::to(self.pointed_input(target, is_shared), Some(word.temp))))
    }

    pub(super) fn check_pointers_are_confirmed(&mut self) -> Traced<()> {
        let Some(doubtful) = self.unconfirmed_pointers.iter().find(|it| !self.objects[it.target].is_used) else {
            return Ok(());
        };
        self.origin = doubtful.origin;
        let Pointer { object, offset, .. } = doubtful.holder;
        self.uncovered(self.objects[object].input.as_ref().expect("it is an input"), offset, 0)
    }

    /// `bits` are those that may not be read, counted from the byte `at`.
    pub(super) fn unreadable<T>(&mut self, object: ObjectId, at: i64, bits: u64) -> Traced<T> {
        let first = bits.trailing_zeros() % u64::BITS;
        let (at, bit) = (at + i64::from(first / 8), first % 8);
        let contents = self.contents(object);
        let (written_by, cell) = (contents.written_by, contents.overlapping(at, 1).next().map(|(_, cell)| cell));
        let info = &self.objects[object];
        let name =
            info.input.as_ref().map_or_else(|| info.name.to_string(), |it| self.contract.describe_bit(it, at, bit));
        match (written_by, info.input.clone(), cell) {
            (Some(function), ..) => self.error_with_help(
                Fault::Contract,
                format!("`{name}` is read, but no clause says what `{function}` wrote there"),
                format!("declare it, as in `random {function}(*out)` or `public {function}(out[len])`"),
            ),
            (_, Some(_), Some(Cell { defined: Defined::If(_), .. })) => self.error_with_help(
                Fault::Contract,
                format!("`{name}` is read, but hdd cannot show that it is always written first"),
                "write it on every path, or at an index that reaches every cell; if its old value is meant, cover it with a clause",
            ),
            (_, Some(input), _) => self.past_clauses(&input, at).unwrap_or_else(|| self.uncovered(&input, at, bit)),
            (_, None, Some(cell)) if cell.uncovered != 0 => self.error_with_help(
                Fault::Contract,
                format!("these bits of `{name}` are a copy of an input that no clause of `{}` covers", self.entry),
                "cover the struct that they were copied from with `public`, `random` or `secret`",
            ),
            _ if info.home == Home::Pointed => self.error(Fault::Type, "allocated memory is read before it is initialised"),
            _ => self.uninitialised(info.name.as_str()),
        }
    }

    /// An element just after the last that the clauses cover is more likely an overrun than a missing clause.
    fn past_clauses<T>(&mut self, input: &Object, at: i64) -> Option<Traced<T>> {
        let mut before = (at - OVERRUN_BYTES..at).rev();
        let last = before.find_map(|at| self.inputs.cell(&mut self.out.graph, input, at))?;
        let [name, last_name] = [at, last.offset].map(|at| self.contract.describe(input, at));
        let array = |name: &str| name.strip_suffix(']')?.rsplit_once('[').map(|(array, _)| array.to_owned());
        let array = array(&name).filter(|it| Some(it) == array(&last_name).as_ref())?;
        let message =
            format!("`{name}` is read, but no clause of `{}` covers it: they end at `{last_name}`", self.entry);
        let help =
            format!("check the index, which may run past the end of `{array}`; if it is right, cover this element too");
        Some(self.error_with_help(Fault::Contract, message, help))
    }

    pub(super) fn uncovered<T>(&self, object: &Object, offset: i64, bit: u32) -> Traced<T> {
        let cell = self.contract.describe_bit(object, offset, bit);
        let name = cell.trim_start_matches(['*', '(']).split(['[', ')', '-', '.']).next().unwrap_or_default();
        let help = match object.root {
            Root::Device => format!(
                "name the register as the source does, in a `public` or `random each` clause: `public *(volatile uint32_t *){name}`"
            ),
            _ => format!(
                "nothing is public by default: add `public {name}`, `random {name}`, `secret {name}` or a `shares` clause"
            ),
        };
        self.error_with_help(
            Fault::Contract,
            format!("`{cell}` is read, but no clause of `{}` covers it", self.entry),
            help,
        )
    }
}
