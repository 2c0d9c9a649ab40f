//! The objects that an entry can reach, and what they hold before it runs.

use std::collections::BTreeMap;
use std::ops::Index;

use hdd_ir::contract::{Byte, Contract, Inputs, Object, Pinned, Root};
use hdd_masking::Node;
use hdd_syntax::{Fault, Problem};
use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::Variable;
use crate::Image;
use crate::explore::Run;
use crate::foreign::FIRST_PIN;
use crate::machine::{Machine, Step};
use crate::terms::Terms;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(usize);

pub const STACK: ObjectId = ObjectId(0);
/// All sections of the object file. An offset into it is an address of the image.
pub const IMAGE: ObjectId = ObjectId(1);

pub struct Objects<'a> {
    pub inputs: Inputs<'a>,
    list: Vec<Info>,
    by_base: FxHashMap<Node, ObjectId>,
    by_input: FxHashMap<Object, ObjectId>,
    /// For each byte that was looked at: the offset, the length and the value of the scalar that holds it.
    initial: BTreeMap<(ObjectId, i64), (i64, u64, Node)>,
    /// The bytes of inputs that no clause covers.
    uncovered: FxHashSet<(ObjectId, i64)>,
    /// Those that were loaded, with the instruction, and whether they were stored to afterwards.
    uncovered_reads: BTreeMap<(ObjectId, i64), (u64, bool)>,
    /// For a word of a union that may be a pointer, its place. Only a use of its target shows that it is one.
    unconfirmed: FxHashMap<ObjectId, (ObjectId, i64)>,
    /// Where each value under a clause was found.
    pub cells: FxHashMap<Node, (Object, i64)>,
    /// By their first bytes: the scalars that may change, and those under `fix`.
    pub(super) variables: BTreeMap<(ObjectId, i64), Variable>,
    /// By address: the globals under plain `random`, each with its length and its largest value.
    pub(super) masks: BTreeMap<i64, (u64, u64)>,
    pub(super) fixed: FxHashSet<(ObjectId, i64)>,
    pub stack_argument_bytes: u64,
}

pub struct Info {
    pub base: Node,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Origin {
    Image,
    Input(Object),
    /// It holds nothing that is related to the inputs. The text names it.
    Unrelated(&'static str),
    Zeroed,
}

impl ObjectId {
    pub fn index(self) -> usize {
        self.0
    }
}

impl Index<ObjectId> for Objects<'_> {
    type Output = Info;

    fn index(&self, object: ObjectId) -> &Info {
        &self.list[object.0]
    }
}

impl<'a> Objects<'a> {
    pub fn new(contract: &'a Contract, image: &Image, terms: &mut Terms) -> Objects<'a> {
        let mut objects = Objects {
            inputs: Inputs::new(contract),
            list: Vec::new(),
            by_base: FxHashMap::default(),
            by_input: FxHashMap::default(),
            initial: BTreeMap::new(),
            uncovered: FxHashSet::default(),
            uncovered_reads: BTreeMap::new(),
            unconfirmed: FxHashMap::default(),
            cells: FxHashMap::default(),
            variables: BTreeMap::new(),
            masks: BTreeMap::new(),
            fixed: FxHashSet::default(),
            stack_argument_bytes: 0,
        };
        objects.add(Origin::Unrelated("the stack"), terms);
        objects.add(Origin::Image, terms);
        terms.stack = Some(objects[STACK].base);
        if image.is_fixed {
            objects.list[IMAGE.0].base = terms.constant(0);
        }
        objects
    }

    pub fn add(&mut self, origin: Origin, terms: &mut Terms) -> ObjectId {
        let (object, base) = (ObjectId(self.list.len()), terms.new_base());
        self.list.push(Info { base, origin });
        self.by_base.insert(base, object);
        object
    }

    pub fn input(&mut self, input: Object, terms: &mut Terms) -> ObjectId {
        let object =
            self.by_input.get(&input).copied().unwrap_or_else(|| self.add(Origin::Input(input.clone()), terms));
        self.by_input.insert(input, object);
        object
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> + use<> {
        (0..self.list.len()).map(ObjectId)
    }

    pub fn with_base(&self, base: Node) -> ObjectId {
        self.by_base[&base]
    }

    /// The object at a base that the code loads from or stores to.
    pub(super) fn dereference(&mut self, base: Node) -> ObjectId {
        let target = self.with_base(base);
        if let Some((holder, start)) = self.unconfirmed.remove(&target) {
            for at in start..start + 8 {
                self.uncovered.remove(&(holder, at));
                self.uncovered_reads.remove(&(holder, at));
            }
        }
        target
    }

    pub(super) fn note_write(&mut self, object: ObjectId, offset: i64, length: u64) {
        let reads = self.uncovered_reads.range_mut((object, offset)..(object, offset + length as i64));
        reads.for_each(|(_, (_, is_written))| *is_written = true);
    }

    /// With no offset, the cell that an index picks.
    pub fn describe(&self, object: ObjectId, offset: Option<i64>, image: &Image, contract: &Contract) -> String {
        match (&self[object].origin, offset) {
            (Origin::Input(input), Some(offset)) => contract.describe(input, offset),
            (Origin::Input(input), None) => format!("a cell near {}", contract.describe(input, 0)),
            (Origin::Image, Some(address)) if let Some(name) = image.describe(address as u64) => name,
            (Origin::Image, _) => "a cell of a global".to_owned(),
            // Users see the stack pointer of the function's first instruction, which is 8 lower.
            (_, Some(offset)) if object == STACK => {
                format!("stack{}{:#x}", if offset < -8 { '-' } else { '+' }, (offset + 8).unsigned_abs())
            }
            (Origin::Unrelated(name), _) => format!("a cell of {name}"),
            (Origin::Zeroed, _) => "a cell of the heap".to_owned(),
        }
    }
}

impl Machine<'_> {
    pub fn code_address(&mut self, address: u64) -> Node {
        self.terms.offset(self.objects[IMAGE].base, address as i64)
    }

    /// The pointer that an input holds at an offset.
    pub fn pointer_in(&mut self, input: &Object, offset: i64) -> Node {
        let pins = &self.task.contract.pins;
        if let Some(index) = pins.iter().position(|pin| (&pin.object, pin.offset) == (input, offset)) {
            let symbol = match pins[index].content {
                Pinned::Function(name) => self.image.reference_to(name.as_str()),
                _ => None,
            };
            return self.code_address(symbol.unwrap_or(FIRST_PIN + index as u64));
        }
        let mut target = input.clone();
        target.path.push(offset);
        let target = self.objects.input(target, &mut self.terms);
        self.objects[target].base
    }

    /// The offset, the length and the value of what held a byte when the entry was called.
    pub(super) fn initial(&mut self, object: ObjectId, at: i64) -> Step<(i64, u64, Node)> {
        if let Some(&known) = self.objects.initial.get(&(object, at)) {
            return Ok(known);
        }
        let (start, length, node) = match self.objects[object].origin.clone() {
            Origin::Unrelated(_) => (at & !7, 8, self.terms.unrelated(u64::MAX)),
            Origin::Zeroed => (at & !7, 8, self.terms.constant(0)),
            Origin::Input(input) => {
                self.input_scalar((object, 0), &input, at).unwrap_or_else(|| self.uncovered_byte(object, at))
            }
            Origin::Image => self.image_scalar(at as u64)?.unwrap_or_else(|| self.uncovered_byte(object, at)),
        };
        self.objects.initial.extend((start..start + length as i64).map(|at| ((object, at), (start, length, node))));
        Ok((start, length, node))
    }

    fn uncovered_byte(&mut self, object: ObjectId, at: i64) -> (i64, u64, Node) {
        self.objects.uncovered.insert((object, at));
        (at, 1, self.terms.unrelated(0xff))
    }

    /// The input starts at `origin` in the object. `at` counts from there, and the result from the object's start.
    fn input_scalar(&mut self, (object, origin): (ObjectId, i64), input: &Object, at: i64) -> Option<(i64, u64, Node)> {
        let (contract, word) = (self.task.contract, at & !7);
        if let Some(cell) = self.objects.inputs.cell(&mut self.terms.graph, input, at) {
            let start = origin + cell.offset;
            return Some((start, cell.width.bytes(), self.declare((object, start), input, cell)));
        } else if let Some(pin) = contract.pin(input, at) {
            return Some((origin + pin.offset, 8, self.pointer_in(input, pin.offset)));
        }
        let byte = contract.byte_at(input, at);
        let is_public = byte != Byte::PointerOrInteger || contract.is_declared_public(input, at);
        // Another member of a union may have a clause for a part of the word.
        let is_pointer = matches!(byte, Byte::Pointer | Byte::PointerOrInteger)
            && [word, word + 7].map(|at| contract.byte_at(input, at)) == [byte; 2]
            && (word..word + 8).all(|at| self.objects.inputs.cell(&mut self.terms.graph, input, at).is_none());
        if !is_pointer {
            return (byte != Byte::Integer && is_public).then(|| (origin + at, 1, self.terms.unrelated(0xff)));
        }
        let (start, pointer) = (origin + word, self.pointer_in(input, word));
        if !is_public {
            self.objects.uncovered.extend((start..start + 8).map(|at| (object, at)));
            self.objects.unconfirmed.insert(self.objects.with_base(pointer), (object, start));
        }
        Some((start, 8, pointer))
    }

    fn image_scalar(&mut self, address: u64) -> Step<Option<(i64, u64, Node)>> {
        let section =
            self.image.section(address).filter(|_| self.image.is_resolved(address.saturating_sub(7), address + 1));
        let Some(section) = section else { return self.unsupported("this address lies outside the object's data") };
        let placed = self.image.symbol_at(address);
        let symbol = placed
            .map(|it| (self.task.source.global_name(&it.name, it.file.as_deref()), it.address as i64, it.is_defined));
        let mut global =
            symbol.map(|(name, start, _)| (Object { root: Root::Global(name), path: Default::default() }, start));
        let is_initial = self.task.starts_program && placed.is_none_or(|it| it.is_defined && it.replaceable.is_none());
        let mut byte = (section.is_constant || is_initial).then(|| section.byte(address));
        if let Some((name, start, false)) = symbol
            && let Some(data) = self.task.source.data(name).filter(|it| it.is_const && it.pointers.is_empty())
        {
            byte =
                data.invalid.is_none().then(|| data.bytes.get(address as usize - start as usize).copied().unwrap_or(0));
        }
        global.take_if(|(global, _)| byte.is_some() && !self.task.contract.mentions(global.root));
        if let Some((global, start)) = global
            && let Some(scalar) = self.input_scalar((IMAGE, start), &global, address as i64 - start)
        {
            return Ok(Some(scalar));
        } else if let Some(symbol) = placed.filter(|_| section.is_constant)
            && let Some(replaceable) = symbol.replaceable
        {
            return Err(self.replaceable(&symbol.name, replaceable));
        }
        Ok(byte.map(|byte| match self.image.pointer_at(address) {
            Some((start, target)) => (start as i64, 8, self.code_address(target)),
            None => (address as i64, 1, self.terms.constant(byte.into())),
        }))
    }

    /// Remembers the bytes of a load that no clause covers and the entry has not written.
    pub fn note_read(&mut self, object: ObjectId, offset: i64, length: u64) -> Step<()> {
        if !matches!(self.objects[object].origin, Origin::Image | Origin::Input(_)) {
            return Ok(());
        }
        self.settle(object, offset..offset + length as i64)?;
        for at in offset..offset + length as i64 {
            if self.written_at(object, at).is_none() {
                self.initial(object, at)?;
                if self.objects.uncovered.contains(&(object, at)) {
                    self.objects.uncovered_reads.entry((object, at)).or_insert((self.current.ip(), false));
                }
            }
        }
        Ok(())
    }

    /// A compiler may load output that it is about to store again, as for a bit-field.
    pub fn check_uncovered_reads(&self) -> Run<()> {
        let is_output = |is_written: bool| is_written && self.task.source.is_accepted();
        let mut reads = self.objects.uncovered_reads.iter();
        let Some((&(object, at), &(address, _))) = reads.find(|(_, (_, is_written))| !is_output(*is_written)) else {
            return Ok(());
        };
        let name = self.objects.describe(object, Some(at), self.image, self.task.contract);
        let problem =
            Problem::new(Fault::Contract, address, format!("the code reads `{name}`, which no clause covers"));
        let help =
            "cover it with `secret`, `public`, `random` or `shares`, and give the -D flags that built the object";
        Err(problem.with_help(help.to_owned()).into())
    }
}
