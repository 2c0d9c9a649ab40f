//! Binary decision diagrams, and a circuit as one.

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::circuit::{Circuit, Gate, Role, Sum, Var};
use crate::matrix::ones;
use crate::{Op, Width};

pub type Bit = u32;
pub const FALSE: Bit = 0;
pub const TRUE: Bit = 1;

/// Bounds the depth of the recursion.
const MOST_INPUT_BITS: u32 = 768;

/// The place of a variable bit in the order: by position first, so that a carry crosses few of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Level {
    position: u8,
    slot: u16,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Mask,
    Sensitive,
    /// A public bit, or a bit of the result.
    Observed,
}

const END: Level = Level { position: u8::MAX, slot: u16::MAX, kind: Kind::Observed };

type Word = [Bit; 64];

pub struct Diagram {
    nodes: Vec<(Level, [Bit; 2])>,
    /// The highest position that each node reads.
    heights: Vec<u8>,
}

impl Diagram {
    /// The diagram of "these inputs give this result", and its root. `None` for a gate that has no
    /// small diagram, or when the budget ends.
    pub fn of_relation(circuit: &Circuit, budget: &mut Budget) -> Option<(Diagram, Bit)> {
        let input_bits: u32 = circuit.vars().map(|(_, var)| var.bound.bits.count_ones()).sum();
        (input_bits <= MOST_INPUT_BITS).then_some(())?;
        let diagram = Diagram { nodes: vec![(END, [FALSE; 2]), (END, [TRUE; 2])], heights: vec![0; 2] };
        let mut builder =
            Builder { diagram, unique: FxHashMap::default(), known: FxHashMap::default(), slots: 0, budget };
        let (mut words, mut relation) = (Vec::<Word>::new(), TRUE);
        for (gate, demanded) in circuit.gates.iter().zip(circuit.demanded_bits(u64::MAX)) {
            let word = builder.gate(gate, demanded, &words)?;
            if let Some(mask) = gate.as_var().filter(|var| var.role == Role::Mask && !var.has_free_bits()) {
                let is_in_range = builder.less(&word, &constant(mask.bound.max + 1))?;
                relation = builder.and(relation, is_in_range)?;
            }
            words.push(word);
        }
        for (slot, &bit) in (builder.slots..).zip(words.last()?).filter(|(_, bit)| **bit > TRUE) {
            let level = Level { position: builder.diagram.heights[bit as usize], slot, kind: Kind::Observed };
            let is_clear = builder.node(level, [TRUE, FALSE]);
            let agrees = builder.xor(bit, is_clear)?;
            relation = builder.and(relation, agrees)?;
        }
        Some((builder.diagram, relation))
    }

    pub fn level(&self, bit: Bit) -> Level {
        self.nodes[bit as usize].0
    }

    /// What `bit` becomes when the variable at `level`, its first or an earlier one, is clear and set.
    pub fn branches(&self, bit: Bit, level: Level) -> [Bit; 2] {
        if self.level(bit) == level { self.nodes[bit as usize].1 } else { [bit; 2] }
    }
}

struct Builder<'a, 'p> {
    diagram: Diagram,
    unique: FxHashMap<(Level, [Bit; 2]), Bit>,
    known: FxHashMap<(Op, Bit, Bit), Bit>,
    slots: u16,
    budget: &'a mut Budget<'p>,
}

fn constant(value: u64) -> Word {
    std::array::from_fn(|bit| (value >> bit & 1) as Bit)
}

impl Builder<'_, '_> {
    /// Only the `demanded` bits need be right.
    fn gate(&mut self, gate: &Gate, demanded: u64, words: &[Word]) -> Option<Word> {
        let mut word = constant(0);
        match *gate {
            Gate::Const(value) => word = constant(value),
            Gate::Var(var) => word = self.var(var),
            Gate::Xor(ref xor) => {
                word = constant(xor.constant);
                for (term, matrix) in &xor.terms {
                    for &(distance, sources) in matrix.diagonals() {
                        for source in ones(sources & demanded.rotate_right(distance)) {
                            let target = ((source + distance) % 64) as usize;
                            word[target] = self.xor(word[target], words[*term][source as usize])?;
                        }
                    }
                }
            }
            Gate::Sum(ref sum) if sum.is_binary() => word = self.sum(sum, demanded, words)?,
            Gate::Select(condition, then, otherwise) => {
                let is_set = self.less(&constant(0), &words[condition])?;
                for bit in ones(demanded).map(|bit| bit as usize) {
                    word[bit] = self.choose(is_set, words[then][bit], words[otherwise][bit])?;
                }
            }
            Gate::Binary(op, width, left, right) => {
                word = self.binary(op, width, words[left], words[right], demanded)?
            }
            _ => return None,
        }
        Some(word)
    }

    fn var(&mut self, var: Var) -> Word {
        let kind = match var.role {
            Role::Mask => Kind::Mask,
            role if role.is_sensitive() => Kind::Sensitive,
            _ => Kind::Observed,
        };
        let mut word = constant(0);
        for bit in ones(var.bound.bits) {
            word[bit as usize] = self.node(Level { position: bit as u8, slot: self.slots, kind }, [FALSE, TRUE]);
        }
        self.slots += u16::from(var.bound.bits != 0);
        word
    }

    fn binary(&mut self, op: Op, width: Width, mut left: Word, mut right: Word, demanded: u64) -> Option<Word> {
        let length = width.bits() as usize;
        left[length..].fill(FALSE);
        right[length..].fill(FALSE);
        if matches!(op, Op::LessSigned | Op::LessOrEqualSigned) {
            left[length - 1] = self.xor(left[length - 1], TRUE)?;
            right[length - 1] = self.xor(right[length - 1], TRUE)?;
        }
        let mut word = constant(0);
        match op {
            Op::And => {
                for bit in ones(demanded).map(|bit| bit as usize) {
                    word[bit] = self.and(left[bit], right[bit])?;
                }
            }
            Op::Less | Op::LessSigned => word[0] = self.less(&left, &right)?,
            Op::LessOrEqual | Op::LessOrEqualSigned => {
                let is_greater = self.less(&right, &left)?;
                word[0] = self.xor(is_greater, TRUE)?;
            }
            Op::Equal | Op::NotEqual => {
                let (is_less, is_greater) = (self.less(&left, &right)?, self.less(&right, &left)?);
                let differs = self.xor(is_less, is_greater)?;
                word[0] = self.xor(differs, Bit::from(op == Op::Equal))?;
            }
            _ => return None,
        }
        Some(word)
    }

    fn sum(&mut self, sum: &Sum, demanded: u64, words: &[Word]) -> Option<Word> {
        let length = (64 - (sum.top & demanded).leading_zeros()) as usize;
        let mut total = constant(sum.constant);
        for &(term, factor) in &sum.terms {
            let negated = factor.wrapping_neg() & sum.top;
            let is_subtracted = Bit::from(negated.count_ones() < factor.count_ones());
            for shift in ones(if is_subtracted == TRUE { negated } else { factor }) {
                let mut carry = is_subtracted;
                for (total, &bit) in total[..length].iter_mut().skip(shift as usize).zip(&words[term]) {
                    let addend = self.xor(bit, is_subtracted)?;
                    let differs = self.xor(*total, addend)?;
                    (*total, carry) = (self.xor(differs, carry)?, self.choose(differs, carry, addend)?);
                }
            }
        }
        Some(total)
    }

    fn less(&mut self, left: &Word, right: &Word) -> Option<Bit> {
        left.iter().zip(right).try_fold(FALSE, |is_less, (&left, &right)| {
            let differs = self.xor(left, right)?;
            self.choose(differs, right, is_less)
        })
    }

    fn choose(&mut self, condition: Bit, then: Bit, otherwise: Bit) -> Option<Bit> {
        let difference = self.xor(then, otherwise)?;
        let change = self.and(condition, difference)?;
        self.xor(otherwise, change)
    }

    fn and(&mut self, left: Bit, right: Bit) -> Option<Bit> {
        self.apply(Op::And, left, right)
    }

    fn xor(&mut self, left: Bit, right: Bit) -> Option<Bit> {
        self.apply(Op::Xor, left, right)
    }

    fn apply(&mut self, op: Op, left: Bit, right: Bit) -> Option<Bit> {
        let (left, right) = (left.min(right), left.max(right));
        match (op, left) {
            (Op::And, FALSE) => return Some(FALSE),
            (Op::And, TRUE) | (Op::Xor, FALSE) => return Some(right),
            _ if left == right => return Some(if op == Op::And { left } else { FALSE }),
            _ if let Some(&known) = self.known.get(&(op, left, right)) => return Some(known),
            _ => self.budget.spend(1)?,
        }
        let level = self.diagram.level(left).min(self.diagram.level(right));
        let (lefts, rights) = (self.diagram.branches(left, level), self.diagram.branches(right, level));
        let branches = [self.apply(op, lefts[0], rights[0])?, self.apply(op, lefts[1], rights[1])?];
        let result = self.node(level, branches);
        self.known.insert((op, left, right), result);
        Some(result)
    }

    fn node(&mut self, level: Level, branches: [Bit; 2]) -> Bit {
        if branches[0] == branches[1] {
            return branches[0];
        }
        let Diagram { nodes, heights } = &mut self.diagram;
        *self.unique.entry((level, branches)).or_insert_with(|| {
            heights.push(level.position.max(heights[branches[0] as usize]).max(heights[branches[1] as usize]));
            nodes.push((level, branches));
            nodes.len() as Bit - 1
        })
    }
}
