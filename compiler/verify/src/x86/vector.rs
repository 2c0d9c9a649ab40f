//! The moves, shuffles and integer arithmetic of SSE2. A register is two lanes of 64 bits.

use hdd_masking::Width::{W8, W16, W32, W64};
use hdd_masking::{Node, Op, Width};
use iced_x86::{Mnemonic, OpKind};

use super::FIRST_VECTOR;
use super::elements::{clamp, elementwise, truncated};
use crate::Kind;
use crate::machine::{Held, Machine, Step};
use crate::probes::Storage;
use crate::terms::Terms;

type Vector = [Node; 2];

/// The width of the elements that are interleaved, and the lane that they come from.
fn interleaving(mnemonic: Mnemonic) -> Option<(Width, usize)> {
    use Mnemonic::*;
    Some(match mnemonic {
        Punpcklbw | Punpckhbw => (W8, usize::from(mnemonic == Punpckhbw)),
        Punpcklwd | Punpckhwd => (W16, usize::from(mnemonic == Punpckhwd)),
        Punpckldq | Unpcklps => (W32, 0),
        Punpckhdq | Unpckhps => (W32, 1),
        Punpcklqdq | Unpcklpd | Movlhps => (W64, 0),
        Punpckhqdq | Unpckhpd => (W64, 1),
        _ => return None,
    })
}

fn shift(mnemonic: Mnemonic) -> Option<(Op, Width)> {
    use Mnemonic::*;
    let families =
        [(Op::Shl, &[Psllw, Pslld, Psllq][..]), (Op::Shr, &[Psrlw, Psrld, Psrlq]), (Op::ShrSigned, &[Psraw, Psrad])];
    families
        .into_iter()
        .find_map(|(op, family)| Some((op, Width::ALL[1 + family.iter().position(|&it| it == mnemonic)?])))
}

impl Machine<'_> {
    pub(super) fn execute_vector(&mut self) -> Step<()> {
        use Mnemonic::*;
        let (instruction, mnemonic) = (self.current, self.current.mnemonic());
        let is_in_memory = |index| instruction.op_kind(index) == OpKind::Memory;
        let immediate = usize::from(instruction.immediate8());
        let source = self.vector(1)?;
        let zero = self.terms.constant(0);
        let moved = match mnemonic {
            Movdqa | Movdqu | Movaps | Movups | Movapd | Movupd | Movntdq | Movntps | Movntpd => source,
            Movd => [self.terms.keep(source[0], W32.mask()), zero],
            Movq => [source[0], zero],
            Movss | Movsd | Movlps | Movlpd if is_in_memory(0) => source,
            Movss | Movsd if is_in_memory(1) => source,
            Movhps | Movhpd if is_in_memory(0) => [source[1], zero],
            Pextrw => [self.elements(source, W16)[immediate % 8], zero],
            Pmovmskb => [self.signs(source, W8), zero],
            Movmskps => [self.signs(source, W32), zero],
            Movmskpd => [self.signs(source, W64), zero],
            Cvttps2dq => self.each([source; 2], W32, |terms, float, _| truncated(terms, float)),
            Pshufd => self.picked([source; 2], W32, immediate),
            Pshuflw | Pshufhw => {
                let (lane, mut shuffled) = (usize::from(mnemonic == Pshufhw), source);
                let words = [0, 2, 4, 6].map(|at| self.terms.slice(source[lane], 2 * (immediate as u64 >> at & 3), 2));
                shuffled[lane] = self.terms.pack(&words, W16);
                shuffled
            }
            _ if instruction.op0_register().is_xmm() => {
                let own = self.vector(0)?;
                let result = self.combined(own, source)?;
                return self.set_vector(result, Kind::Update);
            }
            _ => return self.unknown_instruction(),
        };
        self.set_vector(moved, Kind::Overwrite)
    }

    fn combined(&mut self, own: Vector, source: Vector) -> Step<Vector> {
        use Mnemonic::*;
        let (mnemonic, immediate) = (self.current.mnemonic(), usize::from(self.current.immediate8()));
        Ok(match mnemonic {
            Movsd | Movlps | Movlpd => [source[0], own[1]],
            Movhps | Movhpd => [own[0], source[0]],
            Movhlps => [source[1], own[1]],
            Movss | Pinsrw => {
                let (width, index) = if mnemonic == Movss { (W32, 0) } else { (W16, immediate % 8) };
                let (mut result, (lane, first)) = (own, (index / 4, 2 * (index as u64 % 4)));
                let (rest, value) = (
                    self.terms.keep(own[lane], !(width.mask() << (8 * first))),
                    self.terms.keep(source[0], width.mask()),
                );
                result[lane] = self.terms.place(rest, first, value);
                result
            }
            Shufps => self.picked([own, source], W32, immediate),
            Shufpd => [own[immediate & 1], source[immediate >> 1 & 1]],
            Pslldq | Psrldq => {
                let width = Width::ALL[immediate.trailing_zeros().min(3) as usize];
                let (elements, zero) = (self.elements(own, width), self.terms.constant(0));
                let distance = (immediate / width.bytes() as usize) as isize * if mnemonic == Pslldq { -1 } else { 1 };
                let at = |index: usize| index.checked_add_signed(distance).and_then(|from| elements.get(from).copied());
                self.packed(&(0..elements.len()).map(|index| at(index).unwrap_or(zero)).collect::<Vec<_>>(), width)
            }
            Packuswb | Packsswb | Packssdw => {
                let (from, to) = if mnemonic == Packssdw { (W32, W16) } else { (W16, W8) };
                let wide = [self.elements(own, from), self.elements(source, from)].concat();
                let narrow: Vec<Node> =
                    wide.iter().map(|&it| clamp(&mut self.terms, it, from, to, mnemonic != Packuswb)).collect();
                self.packed(&narrow, to)
            }
            _ if let Some((width, lane)) = interleaving(mnemonic) => {
                let pairs = self.elements(own, width).into_iter().zip(self.elements(source, width));
                let all: Vec<Node> = pairs.flat_map(|(first, second)| [first, second]).collect();
                self.packed(&all[lane * all.len() / 2..][..all.len() / 2], width)
            }
            _ if let Some((op, width)) = shift(mnemonic) => {
                let fits = self.terms.with_constant(Op::Less, W64, source[0], width.bits().into());
                self.each([own; 2], width, |terms, element, _| {
                    let shifted = terms.binary(op, width, element, source[0]);
                    let emptied = match op {
                        Op::ShrSigned => terms.with_constant(op, width, element, u64::from(width.bits() - 1)),
                        _ => terms.constant(0),
                    };
                    terms.select(fits, shifted, emptied)
                })
            }
            _ if let Some((each, width)) = elementwise(mnemonic) => {
                self.each([own, source], width, |terms, left, right| each.apply(terms, width, left, right))
            }
            _ => return self.unknown_instruction(),
        })
    }

    /// Any operand, extended with zeros. Sixteen bytes of memory are two accesses.
    fn vector(&mut self, index: u32) -> Step<Vector> {
        let register = self.current.op_register(index);
        if register.is_xmm() {
            return Ok([0, 1].map(|half| self.lane(FIRST_VECTOR + 2 * register.number() + half)));
        } else if !self.is_wide_memory(index) {
            return Ok([self.operand(index)?, self.terms.constant(0)]);
        }
        let low = self.address()?;
        let high = self.terms.offset(low, 8);
        Ok([self.load(low, W64)?, self.load(high, W64)?])
    }

    fn set_vector(&mut self, value: Vector, kind: Kind) -> Step<()> {
        let register = self.current.op0_register();
        if register.is_xmm() {
            let (low, storage) = (FIRST_VECTOR + 2 * register.number(), Storage::Vector(register.number()));
            let old = [low, low + 1].map(|lane| Held { node: self.lane(lane), ..self.state.lanes[lane] });
            (0..2).for_each(|half| self.set_lane(low + half, value[half], kind));
            self.probe_joint_value(storage, &value);
            self.probe_joint_change(kind, storage, &old, &value);
            return Ok(());
        } else if !self.is_wide_memory(0) {
            return self.set_operand(0, value[0], kind);
        }
        let address = self.address()?;
        self.store_vector(address, value, kind)
    }

    fn is_wide_memory(&self, index: u32) -> bool {
        self.current.op_kind(index) == OpKind::Memory && self.current.memory_size().size() == 16
    }

    fn elements(&mut self, vector: Vector, width: Width) -> Vec<Node> {
        let firsts = (0..16).step_by(width.bytes() as usize);
        firsts.map(|first| self.terms.slice(vector[first as usize / 8], first % 8, width.bytes())).collect()
    }

    fn packed(&mut self, elements: &[Node], width: Width) -> Vector {
        let (low, high) = elements.split_at(elements.len() / 2);
        [low, high].map(|half| self.terms.pack(half, width))
    }

    fn each(
        &mut self,
        [left, right]: [Vector; 2],
        width: Width,
        op: impl Fn(&mut Terms, Node, Node) -> Node,
    ) -> Vector {
        let pairs = self.elements(left, width).into_iter().zip(self.elements(right, width));
        let results = pairs.map(|(left, right)| {
            let result = op(&mut self.terms, left, right);
            self.computed(result)
        });
        let results: Vec<Node> = results.collect();
        self.packed(&results, width)
    }

    /// Two elements of each vector, which two bits of `choices` name in turn.
    fn picked(&mut self, vectors: [Vector; 2], width: Width, choices: usize) -> Vector {
        let picks = [0, 1, 2, 3].map(|at| self.elements(vectors[at / 2], width)[choices >> (2 * at) & 3]);
        self.packed(&picks, width)
    }

    fn signs(&mut self, vector: Vector, width: Width) -> Node {
        (0..).zip(self.elements(vector, width)).fold(self.terms.constant(0), |signs, (index, element)| {
            let sign = self.terms.bit(element, width.bits() - 1);
            let raised = self.terms.with_constant(Op::Shl, W16, sign, index);
            self.terms.xor(signs, raised)
        })
    }
}
