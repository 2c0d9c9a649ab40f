//! Pointer arithmetic, which keeps track of the object.

use hdd_masking::{Node, Op, Width};
use hdd_syntax::Fault;

use super::object::{FIXED_ADDRESSES, Home, ObjectId};
use super::value::{Choice, Index, Int, Pointer, Val, Word};
use super::{Address, Base, Traced, Tracer};

const FIRST_ADDRESS: u64 = FIXED_ADDRESSES.start;
/// The most fixed addresses among which public inputs may choose.
const MOST_ADDRESSES: usize = 64;
/// How much of the computation of a number is searched for addresses.
const NODES_SEARCHED: usize = 32;

impl Index {
    /// The offset is a multiple of this many bytes.
    pub fn stride(self) -> u64 {
        self.step * u64::from(self.scale)
    }
}

pub(super) fn gcd(first: u64, second: u64) -> u64 {
    if second == 0 { first.max(1) } else { gcd(second, first % second) }
}

impl Tracer<'_> {
    pub(super) fn offset(&mut self, base: Val, index: Int, scale: i64) -> Traced<Val> {
        let index = self.assume_constant(index);
        match (base, index) {
            (Val::Pointer(pointer), Int::Known(count)) => {
                Ok(Val::Pointer(pointer.plus((count as i64).wrapping_mul(scale))))
            }
            (Val::Pointer(pointer), Int::Word(word)) => Ok(Val::Pointer(self.add_index(pointer, word, scale))),
            (Val::Known(address), Int::Word(word)) if FIXED_ADDRESSES.contains(&address) => {
                let pointer = self.fixed_address(address);
                Ok(Val::Pointer(self.add_index(pointer, word, scale)))
            }
            (Val::Choice(choice), _) => {
                let choice = self.choices[choice as usize];
                let [then, otherwise] = [choice.then, choice.otherwise].map(|side| match side {
                    Val::Uninitialised(_) => Ok(side),
                    _ => self.offset(side, index, scale),
                });
                Ok(self.choice(Choice { then: then?, otherwise: otherwise?, ..choice }))
            }
            _ => {
                let base = self.int(base)?;
                let bytes = self.compute(Op::Mul, self.model.pointer, index, Int::Known(scale as u64));
                Ok(self.compute(Op::Add, self.model.pointer, base, bytes).into())
            }
        }
    }

    fn add_index(&mut self, pointer: Pointer, word: Word, scale: i64) -> Pointer {
        if pointer.index.is_none() && matches!(scale, 1 | 2 | 4 | 8) {
            let step = 1 << self.bound(Int::Word(word)).bits.trailing_zeros().min(16);
            return self.with_index(pointer, Index { word, scale: scale as u8, step });
        }
        let earlier = pointer.index.map(|index| self.indexes[index as usize]);
        let step = gcd(scale.unsigned_abs(), earlier.map_or(0, Index::stride));
        let earlier = earlier.map_or(Int::Known(0), |index| self.index_in_bytes(index));
        let added = self.compute(Op::Mul, self.model.pointer, Int::Word(word), Int::Known(scale as u64));
        match self.compute(Op::Add, self.model.pointer, earlier, added) {
            Int::Known(bytes) => Pointer { index: None, ..pointer.plus(bytes as i64) },
            Int::Word(word) => self.with_index(pointer, Index { word, scale: 1, step }),
        }
    }

    pub(super) fn with_index(&mut self, pointer: Pointer, index: Index) -> Pointer {
        self.indexes.push(index);
        Pointer { index: Some(self.indexes.len() as u32 - 1), ..pointer }
    }

    pub(super) fn index_in_bytes(&mut self, index: Index) -> Int {
        self.compute(Op::Mul, self.model.pointer, Int::Word(index.word), Int::Known(index.scale.into()))
    }

    fn offset_in_bytes(&mut self, pointer: Pointer) -> Int {
        let index = pointer.index.map_or(Int::Known(0), |index| self.index_in_bytes(self.indexes[index as usize]));
        self.compute(Op::Add, self.model.pointer, index, Int::Known(pointer.offset as u64))
    }

    /// The result, where it does not take the addresses themselves to find it.
    pub(super) fn operate_on_addresses(&mut self, op: Op, width: Width, left: Val, right: Val) -> Traced<Option<Val>> {
        let is_equality = matches!(op, Op::Equal | Op::NotEqual);
        let verdict = |are_equal: bool| Some(Val::Known(u64::from(are_equal == (op == Op::Equal))));
        // Only a pointer that comes from outside can be null, or equal to one into another object. So can a
        // symbol that no source defines, since it may be weak.
        let is_named = |tracer: &Self, value: Val| match value {
            Val::Pointer(pointer) => {
                let info = &tracer.objects[pointer.object];
                !matches!(info.home, Home::Pointed | Home::Fixed) && !matches!(info.symbol, Some((None, _)))
            }
            Val::Function(unit, name) => tracer.program.resolve(unit, name).is_some(),
            _ => false,
        };
        if width != self.model.pointer {
            return Ok(None);
        }
        Ok(match (left, right) {
            (Val::Pointer(left), Val::Pointer(right))
                if left.object == right.object && (op == Op::Sub || op.is_comparison()) =>
            {
                let (left, right) = (self.offset_in_bytes(left), self.offset_in_bytes(right));
                let op = match op {
                    Op::Less => Op::LessSigned,
                    Op::LessOrEqual => Op::LessOrEqualSigned,
                    _ => op,
                };
                Some(self.compute(op, width, left, right).into())
            }
            (Val::Pointer(_), Val::Known(_) | Val::Word(_))
                if op == Op::Add || (op == Op::Sub && matches!(right, Val::Known(_))) =>
            {
                let index = self.int(right)?;
                Some(self.offset(left, index, if op == Op::Add { 1 } else { -1 })?)
            }
            (Val::Known(_) | Val::Word(_), Val::Pointer(_)) if op == Op::Add => {
                self.operate_on_addresses(op, width, right, left)?
            }
            (address, Val::Known(0)) | (Val::Known(0), address) if is_equality && is_named(self, address) => {
                verdict(false)
            }
            (Val::Function(unit, name), Val::Function(other_unit, other)) if is_equality => {
                let [left, right] = [self.symbol_use(unit, name), self.symbol_use(other_unit, other)];
                if left == right || left.unit.and(right.unit).is_some() { verdict(left == right) } else { None }
            }
            _ if is_equality && is_named(self, left) && is_named(self, right) => verdict(left == right),
            _ => None,
        })
    }

    /// The address as a number. Whoever gets it may then reach the object.
    pub(super) fn escape(&mut self, pointer: Pointer) -> Traced<Word> {
        let info = &mut self.objects[pointer.object];
        info.has_escaped = true;
        if info.is_dead {
            return Ok(self.address_of(Address { base: Base::Frame, index: None, offset: 0 }));
        }
        self.make_resident(pointer.object)?;
        let start = match self.address(Pointer { index: None, ..pointer })? {
            Address { base: Base::Temp(temp), offset: 0, .. } => self.word_of(temp),
            address => self.address_of(address),
        };
        self.objects.by_address.insert(start.node, pointer.object);
        let Some(index) = pointer.index else { return Ok(start) };
        let bytes = self.index_in_bytes(self.indexes[index as usize]);
        Ok(self.emit_helper(Op::Add, self.model.pointer, Int::Word(start), bytes))
    }

    /// The objects whose addresses a number is computed from.
    pub(super) fn addressed_objects(&self, number: Node) -> Vec<ObjectId> {
        let graph = &self.out.graph;
        let may_be_address = |node: &Node| graph.bound(*node).max >= FIRST_ADDRESS;
        let (mut pending, mut objects) = (Vec::new(), Vec::new());
        pending.extend(Some(number).filter(may_be_address).filter(|_| !self.objects.by_address.is_empty()));
        for _ in 0..NODES_SEARCHED {
            let Some(node) = pending.pop() else { break };
            objects.extend(self.objects.by_address.get(&node).filter(|&&object| !self.objects[object].is_dead));
            pending.extend(graph.operands(node).take(3).filter(may_be_address));
        }
        objects
    }

    /// A number that public inputs choose among a few fixed addresses, as a choice among those.
    pub(super) fn fixed_address_choice(&mut self, word: Word) -> Option<Val> {
        let addresses = self.paths.values(&self.out.graph, word.node)?;
        (addresses.len() <= MOST_ADDRESSES && addresses.iter().all(|it| FIXED_ADDRESSES.contains(it))).then_some(())?;
        Some(addresses.into_iter().fold(Val::Known(0), |otherwise, address| {
            let condition = self.emit_helper(Op::Equal, self.model.pointer, Int::Word(word), Int::Known(address));
            self.choice(Choice { condition, then: Val::Known(address), otherwise })
        }))
    }

    pub(super) fn not_a_pointer<T>(&self, value: Val) -> Traced<T> {
        match self.defined(value)? {
            Val::Known(..FIRST_ADDRESS) => self.error(Fault::Type, "a null pointer is dereferenced"),
            Val::Known(address) => self.error(Fault::Type, format!("{address:#x} is no address")),
            _ => self.error_with_help(
                Fault::Unsupported,
                "hdd cannot tell which object this pointer points to",
                "derive it from a parameter, a global or a local, without going through an integer or foreign code",
            ),
        }
    }
}
