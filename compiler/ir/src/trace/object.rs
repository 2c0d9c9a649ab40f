//! Objects: what pointers point to, where each lives, and which may overlap.

use std::rc::Rc;
use std::sync::Arc;

use hdd_masking::{Bound, Node, Op, TableId};
use hdd_syntax::{Fault, Symbol, sym};
use rustc_hash::FxHashMap;

use super::cells::Contents;
use super::indexed::{Lookup, Reach};
use super::limits::FRAME_BYTES;
use super::value::{Int, Pointer, Val, Word};
use super::{Action, Address, Base, SymbolUse, Temp, Traced, Tracer, UnitId};
use crate::abi::STACK_ALIGN;
use crate::cfg::{Data, Definition, Linkage};
use crate::contract::{Object, Root};

/// A lower address is a null pointer with an offset.
pub(super) const FIXED_ADDRESSES: std::ops::Range<u64> = 4096..1 << 62;

/// The alignment of the frame itself.
const FRAME_ALIGN: u64 = STACK_ALIGN as u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ObjectId(u32);

pub(super) struct ObjectInfo {
    pub name: Symbol,
    pub size: Option<u64>,
    pub home: Home,
    /// What the contract calls it, if it exists before the entry runs.
    pub input: Option<Object>,
    /// Of a global: the unit that defines it, if any does, and its name there.
    pub symbol: Option<(Option<UnitId>, Symbol)>,
    /// It is `static`, and no function that foreign code could call writes it.
    pub is_private: bool,
    /// It has internal linkage.
    pub is_static: bool,
    /// Its bytes at the start, where those are certain.
    pub initial: Option<(UnitId, Arc<Data>)>,
    pub is_read_only: bool,
    /// Whether callers may overlap it with other such objects.
    pub is_shared: bool,
    /// Whether foreign code may know its address.
    pub has_escaped: bool,
    pub is_dead: bool,
    /// Whether a pointer to it has served as one: was followed, called or passed on.
    pub is_used: bool,
    /// When a step last read it.
    pub last_read: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Home {
    /// A local. It gets its offset once it needs an address; until then its cells are mere values.
    Frame {
        align: u32,
        offset: Option<u64>,
    },
    Symbol(UnitId, Symbol),
    /// Wherever the pointer's base says.
    Pointed,
    /// All memory at fixed addresses. An offset is the address.
    Fixed,
    Incoming(u64),
    Outgoing,
}

#[derive(Default)]
pub(super) struct Objects {
    infos: Vec<ObjectInfo>,
    by_input: FxHashMap<Object, ObjectId>,
    by_symbol: FxHashMap<(Option<UnitId>, Symbol), ObjectId>,
    /// The nodes of addresses that were used as numbers.
    pub by_address: FxHashMap<Node, ObjectId>,
    /// Recently computed addresses of symbols and over-aligned locals.
    bases: FxHashMap<ObjectId, Temp>,
    /// Wiped stretches of the frame, by size.
    free_frame: FxHashMap<u64, Vec<u64>>,
    pub tables: FxHashMap<(ObjectId, Reach), TableId>,
    pub lookups: FxHashMap<Lookup, Word>,
    reads: Touches,
    writes: Touches,
    pointer_writes: Touches,
    pub last_call: u32,
}

/// When shared memory was last touched, and through what.
#[derive(Default)]
struct Touches {
    /// The two latest different objects that are reached through pointers.
    pointed: [Option<(ObjectId, u32)>; 2],
    globals: u32,
}

impl Touches {
    fn note(&mut self, object: ObjectId, info: &ObjectInfo, time: u32) {
        if info.is_shared && info.home != Home::Pointed {
            self.globals = time;
        } else if info.is_shared {
            if self.pointed[0].is_some_and(|(latest, _)| latest != object) {
                self.pointed[1] = self.pointed[0];
            }
            self.pointed[0] = Some((object, time));
        }
    }

    /// The latest touch of another object that may be this one. Two globals never overlap.
    fn through_others(&self, object: ObjectId, info: &ObjectInfo) -> u32 {
        let pointed = self.pointed.iter().flatten().find(|(other, _)| *other != object).map_or(0, |(_, time)| *time);
        match info.home {
            _ if !info.is_shared => 0,
            Home::Pointed => pointed.max(self.globals),
            _ => pointed,
        }
    }
}

impl ObjectInfo {
    pub fn new(name: Symbol, size: Option<u64>, home: Home) -> ObjectInfo {
        let (input, initial) = (None, None);
        ObjectInfo {
            name,
            size,
            home,
            input,
            symbol: None,
            is_private: false,
            is_static: false,
            initial,
            is_read_only: false,
            is_shared: false,
            has_escaped: false,
            is_dead: false,
            is_used: false,
            last_read: 0,
        }
    }
}

impl Objects {
    pub fn add(&mut self, info: ObjectInfo) -> ObjectId {
        self.infos.push(info);
        ObjectId(self.infos.len() as u32 - 1)
    }

    pub fn local(&mut self, name: Symbol, size: u64, align: u32) -> ObjectId {
        self.add(ObjectInfo::new(name, Some(size), Home::Frame { align, offset: None }))
    }

    /// A global that the entry has named.
    pub fn global(&self, symbol: SymbolUse) -> Option<ObjectId> {
        self.by_symbol.get(&(symbol.unit, symbol.name)).copied()
    }

    pub fn alias_class(&self, object: ObjectId) -> u32 {
        if self[object].is_shared { 0 } else { object.0 + 1 }
    }

    pub fn note_read(&mut self, object: ObjectId, time: u32) {
        self[object].last_read = time;
        self.reads.note(object, &self.infos[object.0 as usize], time);
    }

    pub fn note_write(&mut self, object: ObjectId, time: u32, is_pointer: bool) {
        self.writes.note(object, &self.infos[object.0 as usize], time);
        if is_pointer {
            self.pointer_writes.note(object, &self.infos[object.0 as usize], time);
        }
    }

    pub fn last_possible_read(&self, object: ObjectId) -> u32 {
        self[object].last_read.max(self.reads.through_others(object, &self[object]))
    }

    /// The time before which what is known of an object's cells may be out of date.
    pub fn last_foreign_write(&self, object: ObjectId, is_pointer: bool) -> u32 {
        let info = &self[object];
        let writes = if is_pointer { &self.pointer_writes } else { &self.writes };
        writes.through_others(object, info).max(if info.is_shared || info.has_escaped { self.last_call } else { 0 })
    }
}

impl std::ops::Index<ObjectId> for Objects {
    type Output = ObjectInfo;

    fn index(&self, object: ObjectId) -> &ObjectInfo {
        &self.infos[object.0 as usize]
    }
}

impl std::ops::IndexMut<ObjectId> for Objects {
    fn index_mut(&mut self, object: ObjectId) -> &mut ObjectInfo {
        &mut self.infos[object.0 as usize]
    }
}

impl Tracer<'_> {
    pub(super) fn initial_contents(&self, object: ObjectId) -> Rc<Contents> {
        Rc::new(Contents::new(!matches!(self.objects[object].home, Home::Frame { .. })))
    }

    /// The target of a pointer among the inputs.
    pub(super) fn pointed_input(&mut self, input: Object, is_shared: bool) -> ObjectId {
        if let Some(&object) = self.objects.by_input.get(&input) {
            return object;
        }
        let info = ObjectInfo::new(sym::EMPTY, self.contract.extent(&input), Home::Pointed);
        let object = self.objects.add(ObjectInfo { input: Some(input.clone()), is_shared, ..info });
        self.objects.by_input.insert(input, object);
        object
    }

    pub(super) fn fixed_address(&mut self, address: u64) -> Pointer {
        let input = Object { root: Root::Device, path: Default::default() };
        let object = self.pointed_input(input, true);
        self.objects[object].home = Home::Fixed;
        Pointer::to(object, None).plus(address as i64)
    }

    /// What a contract calls a global. A static one of another unit has a suffix.
    pub(super) fn contract_root(&mut self, from: UnitId, name: Symbol) -> Root {
        Root::Global(self.symbol_use(from, name).link_name())
    }

    pub(super) fn symbol(&mut self, from: UnitId, name: Symbol) -> Traced<Val> {
        let found = self.resolve(from, name).definition;
        let data = match found {
            Some((unit, Definition::Function(_))) => return Ok(Val::Function(unit, name)),
            Some((unit, Definition::Data(data))) => Some((unit, data)),
            None => None,
        };
        let key = (data.as_ref().map(|(unit, _)| *unit), name);
        if let Some(&object) = self.objects.by_symbol.get(&key) {
            return Ok(Val::Pointer(Pointer::to(object, None)));
        }
        let is_foreign_local = data.as_ref().is_some_and(|(unit, data)| unit.0 != 0 && data.linkage == Linkage::Local);
        let is_read_only = data.as_ref().is_some_and(|(_, data)| data.is_const);
        if let Some(problem) = data.as_ref().and_then(|(_, data)| data.invalid.clone()) {
            return Err(Box::new(problem.relocate(|()| self.origin)));
        }
        if is_foreign_local && !is_read_only {
            let help = "only that file's own object can reach it: declare the function that uses it, as in `random f()`, or make it extern";
            return self.error_with_help(
                Fault::Unsupported,
                format!("`{name}` is a static variable of another source file"),
                help,
            );
        }
        let input = Some(Object { root: self.contract_root(from, name), path: Default::default() });
        let linkage = data.as_ref().map(|(_, data)| data.linkage);
        let size = data.as_ref().map(|(_, data)| data.size).or_else(|| self.contract.extent(input.as_ref()?));
        // Nothing runs before `main`, so for it every initialiser still holds.
        // But the linker may replace a weak definition.
        let initial = data.filter(|_| (is_read_only || self.entry == sym::MAIN) && linkage != Some(Linkage::Weak));
        let (symbol, is_static) = (Some(key), linkage == Some(Linkage::Local));
        let is_private = is_static && !self.contract.exposed_statics.contains(&name);
        let info =
            ObjectInfo { symbol, is_static, is_private, ..ObjectInfo::new(name, size, Home::Symbol(from, name)) };
        let object = self.objects.add(ObjectInfo { input, initial, is_read_only, is_shared: !is_read_only, ..info });
        self.objects.by_symbol.insert(key, object);
        Ok(Val::Pointer(Pointer::to(object, None)))
    }

    pub(super) fn symbol_use(&mut self, from: UnitId, name: Symbol) -> SymbolUse {
        let found = self.resolve(from, name).definition;
        let is_local = found.as_ref().is_some_and(|(_, definition)| match definition {
            Definition::Function(function) => function.linkage == Linkage::Local,
            Definition::Data(data) => data.linkage == Linkage::Local,
        });
        SymbolUse { unit: found.map(|(unit, _)| unit), name, is_local }
    }

    /// Notes that the code refers to a symbol.
    pub(super) fn use_symbol(&mut self, from: UnitId, name: Symbol) -> SymbolUse {
        let symbol = self.symbol_use(from, name);
        if !self.out.symbols.contains(&symbol) {
            self.out.symbols.push(symbol);
        }
        symbol
    }

    pub(super) fn symbol_address(&mut self, from: UnitId, name: Symbol) -> Word {
        let symbol = self.use_symbol(from, name);
        self.address_of(Address {
            base: Base::Symbol { name: symbol.link_name(), is_local: symbol.is_local },
            index: None,
            offset: 0,
        })
    }

    pub(super) fn address_of(&mut self, address: Address) -> Word {
        let node = self.public_input();
        self.push(Action::AddressOf(address), node, Bound::up_to(self.model.pointer.mask()))
    }

    /// The object must be resident.
    pub(super) fn address(&mut self, mut pointer: Pointer) -> Traced<Address> {
        let (base, start) = match self.objects[pointer.object].home {
            Home::Fixed => {
                let base = Base::Absolute(std::mem::take(&mut pointer.offset) as u64);
                (Base::Temp(self.address_of(Address { base, index: None, offset: 0 }).temp), 0)
            }
            Home::Pointed => (Base::Temp(pointer.base.expect("such a pointer has a base")), 0),
            Home::Frame { align, offset: Some(offset) } if u64::from(align) <= FRAME_ALIGN => (Base::Frame, offset),
            Home::Incoming(offset) => (Base::Incoming, offset),
            Home::Outgoing => (Base::Outgoing, 0),
            _ => (Base::Temp(self.computed_base(pointer.object)), 0),
        };
        let index = pointer.index.map(|index| self.indexes[index as usize]).map(|index| (index.word.temp, index.scale));
        if pointer.offset.unsigned_abs() > FRAME_BYTES / 2 {
            return self.error(Fault::Limit, format!("the offset {} is too large", pointer.offset));
        }
        Ok(Address { base, index, offset: (pointer.offset + start as i64) as i32 })
    }

    fn computed_base(&mut self, object: ObjectId) -> Temp {
        if let Some(&temp) =
            self.objects.bases.get(&object).filter(|temp| temp.0 >= self.steps.barrier && self.is_recent(**temp))
        {
            return temp;
        }
        let base = match self.objects[object].home {
            Home::Symbol(unit, name) => self.symbol_address(unit, name),
            Home::Frame { align, offset: Some(offset) } => {
                let last = self.address_of(Address {
                    base: Base::Frame,
                    index: None,
                    offset: (offset + u64::from(align) - 1) as i32,
                });
                self.emit_helper(
                    Op::And,
                    self.model.pointer,
                    Int::Word(last),
                    Int::Known(u64::from(align).wrapping_neg()),
                )
            }
            _ => unreachable!("the others have a fixed base"),
        };
        self.objects.bases.insert(object, base.temp);
        base.temp
    }

    /// Whether using a temp again is likely to be cheaper than loading or computing it anew.
    pub(super) fn is_recent(&self, temp: Temp) -> bool {
        self.now() - temp.0 < 96
    }

    pub(super) fn reserve_frame(&mut self, object: ObjectId) -> Traced<()> {
        let Home::Frame { align, offset: None } = self.objects[object].home else { return Ok(()) };
        let bytes = self.frame_bytes_of(object);
        let offset = self.objects.free_frame.get_mut(&bytes).and_then(Vec::pop).unwrap_or(self.out.frame_bytes);
        self.out.frame_bytes = self.out.frame_bytes.max(offset.saturating_add(bytes));
        if self.out.frame_bytes > FRAME_BYTES {
            return self.error(Fault::Limit, format!("the locals need more than {FRAME_BYTES} bytes of stack"));
        }
        self.objects[object].home = Home::Frame { align, offset: Some(offset) };
        Ok(())
    }

    fn frame_bytes_of(&self, object: ObjectId) -> u64 {
        let info = &self.objects[object];
        let slack = match info.home {
            Home::Frame { align, .. } if u64::from(align) > FRAME_ALIGN => align.into(),
            _ => 0,
        };
        (info.size.unwrap_or(0).clamp(1, FRAME_BYTES) + slack).next_multiple_of(FRAME_ALIGN)
    }

    /// Ends a local's life, and leaves nothing of it on the stack.
    pub(super) fn release(&mut self, object: ObjectId) -> Traced<()> {
        self.wipe(Pointer::to(object, None))?;
        self.memory.remove(&object);
        self.objects[object].is_dead = true;
        if let Home::Frame { offset: Some(offset), .. } = self.objects[object].home {
            let bytes = self.frame_bytes_of(object);
            self.objects.free_frame.entry(bytes).or_default().push(offset);
        }
        Ok(())
    }

    /// How a message speaks of a byte of an object.
    pub(super) fn describe(&self, object: ObjectId, offset: i64) -> String {
        let info = &self.objects[object];
        info.input.as_ref().map_or_else(|| info.name.to_string(), |input| self.contract.describe(input, offset))
    }

    pub(super) fn check_bounds(&mut self, pointer: Pointer, bytes: u64) -> Traced<()> {
        self.objects[pointer.object].is_used = true;
        let info = &self.objects[pointer.object];
        if info.is_dead {
            return self.error(Fault::Type, format!("`{}` is used after the end of its life", info.name));
        }
        match info.size {
            Some(size) if pointer.offset < 0 || (pointer.offset as u64).saturating_add(bytes) > size => {
                let name = self.describe(pointer.object, 0);
                let name = name.split('[').next().unwrap_or_default();
                let message =
                    format!("out of bounds: {bytes} bytes at offset {} of `{name}`, which has {size}", pointer.offset);
                self.error(Fault::Type, message)
            }
            _ if info.home == Home::Fixed && FIXED_ADDRESSES.contains(&(pointer.offset as u64)) => Ok(()),
            _ if info.home == Home::Fixed || pointer.offset.unsigned_abs() > FRAME_BYTES => {
                self.error(Fault::Type, format!("out of bounds: offset {}", pointer.offset))
            }
            _ => Ok(()),
        }
    }
}
