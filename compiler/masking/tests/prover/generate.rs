//! Random programs that are small enough to enumerate.

use fastrand::Rng;
use hdd_masking::{Class, Expr, Graph, Node, Op, Width};

use Class::{Public, Random, Secret};
use Op::*;

pub const OPS: [Op; 23] = [
    Xor,
    And,
    Or,
    Add,
    Sub,
    Mul,
    MulHigh,
    MulHighSigned,
    Div,
    DivSigned,
    Rem,
    RemSigned,
    Shl,
    Shr,
    ShrSigned,
    Rotl,
    SignExtend,
    Equal,
    NotEqual,
    Less,
    LessSigned,
    LessOrEqual,
    LessOrEqualSigned,
];

#[derive(Clone, Copy, Debug)]
pub enum Family {
    /// Bytes, with shifts, sums, products, tables and mixed widths.
    Bytes,
    /// Many inputs of two or three bits, so that masks are reused and cancel.
    Tiny,
    /// Shares modulo a small number.
    Modular,
    /// Mostly XORs and shifts of many masks, with a few products between them.
    Linear,
}

pub struct Sample {
    pub graph: Graph,
    /// The computed nodes.
    pub values: Vec<Node>,
}

struct Generator {
    rng: Rng,
    graph: Graph,
    operands: Vec<Node>,
    /// The greatest value of a secret.
    max: u64,
}

pub fn generate(family: Family, seed: u64) -> Sample {
    let mut rng = Rng::with_seed(seed);
    let modulus = [3, 5, 7, 11][rng.usize(..4)];
    let inputs: &[(Class, u64)] = match (family, rng.u8(..100)) {
        (Family::Bytes, 0..2) => &[(Secret, 255), (Random, 255), (Random, 255)],
        (Family::Bytes, 2..14) => &[(Secret, 255), (Random, 255), (Random, 15)],
        (Family::Bytes, 14..26) => &[(Secret, 255), (Random, 255), (Public, 7)],
        (Family::Bytes, 26..40) => &[(Secret, 7), (Random, 255), (Random, 255)],
        (Family::Bytes, _) => &[(Secret, 255), (Random, 255)],
        (Family::Tiny, 0..50) => &[(Secret, 3), (Secret, 3), (Random, 3), (Random, 3), (Random, 3), (Public, 3)],
        (Family::Tiny, _) => &[(Secret, 7), (Random, 7), (Random, 7), (Random, 7), (Public, 1)],
        (Family::Linear, _) => {
            &[(Secret, 3), (Secret, 3), (Random, 3), (Random, 3), (Random, 3), (Random, 3), (Random, 3)]
        }
        (Family::Modular, _) => &[(Secret, modulus - 1), (Random, modulus - 1), (Random, modulus - 1), (Random, 3)],
    };
    let mut graph = Graph::default();
    let operands: Vec<Node> = inputs.iter().map(|&(class, max)| graph.input(class, max)).collect();
    let mut generator = Generator { rng, graph, operands, max: inputs[1].1 };
    for at in (0..inputs.len()).filter(|&at| inputs[at].0 == Secret) {
        let mask = generator.operands[inputs.iter().position(|input| input.0 == Random).unwrap() + at];
        let secret = generator.operands[at];
        let share = generator.graph.add(match family {
            Family::Modular => Expr::SubMod(secret, mask, modulus as u32),
            _ => Expr::Binary([Xor, Xor, Xor, Sub][generator.rng.usize(..4)], Width::W8, secret, mask),
        });
        generator.operands.push(share);
        if generator.rng.u8(..4) > 0 {
            generator.operands[at] = share;
        }
    }
    for _ in 0..generator.rng.usize(4..if matches!(family, Family::Bytes) { 12 } else { 24 }) {
        let node = match family {
            Family::Modular if generator.rng.u8(..3) > 0 => generator.modular(modulus),
            Family::Linear if generator.rng.u8(..6) > 0 => generator.linear(),
            _ => generator.operation(),
        };
        generator.operands.push(node);
    }
    let graph = generator.graph;
    Sample { values: graph.nodes().filter(|&node| graph.operands(node).next().is_some()).collect(), graph }
}

impl Generator {
    fn operand(&mut self) -> Node {
        let recent = if self.rng.bool() { self.operands.len().saturating_sub(3) } else { 0 };
        self.operands[self.rng.usize(recent..self.operands.len())]
    }

    fn with(&mut self, op: Op, width: Width, left: Node, constant: u64) -> Node {
        let constant = self.graph.constant(constant);
        self.graph.binary(op, width, left, constant)
    }

    fn table(&mut self) -> Vec<u64> {
        let mut table: Vec<u64> = (0..=self.max).collect();
        match self.rng.u8(..3) {
            0 => self.rng.shuffle(&mut table),
            1 => table.iter_mut().for_each(|entry| *entry = self.rng.u64(..=self.max)),
            _ => table.iter_mut().for_each(|entry| *entry = (*entry ^ *entry >> 1 ^ *entry << 2 ^ 1) & self.max),
        }
        table
    }

    fn operation(&mut self) -> Node {
        let width = [Width::W8, Width::W8, Width::W8, Width::W16, Width::W32, Width::W64][self.rng.usize(..6)];
        let (left, right, third) = (self.operand(), self.operand(), self.operand());
        let (constant, bits) = (self.rng.u64(..=self.max), u64::from(self.max.ilog2()) + 1);
        let count = self.rng.u64(1..=bits);
        let mut pick = |ops: &[Op]| ops[self.rng.usize(..ops.len())];
        let (binary, shift, any) =
            (pick(&[And, And, Or, Add, Add, Sub, Mul]), pick(&[Shl, Shr, ShrSigned, Rotl]), pick(&OPS));
        match self.rng.u8(..32) {
            0..10 => self.graph.binary(Xor, width, left, right),
            10..17 => self.graph.binary(binary, width, left, right),
            17..20 => self.with(shift, width, left, count),
            20..22 => self.with(binary, width, left, constant),
            22 => self.with(any, width, left, constant),
            23 if any != SignExtend => self.graph.binary(any, width, left, right),
            24 => {
                let result = self.graph.binary(binary, Width::W32, left, right);
                self.with(And, Width::W32, result, self.max)
            }
            25 => {
                let (up, down) = (self.with(Shl, width, left, count), self.with(Shr, width, left, bits - count));
                let up = self.with(And, width, up, self.max);
                self.graph.binary(if self.rng.bool() { Or } else { Xor }, width, up, down)
            }
            26 => {
                let (top, zero) = (self.with(Shr, width, left, bits - 1), self.graph.constant(0));
                let spread = self.graph.binary(Sub, width, zero, top);
                let (reduction, doubled) = (self.with(And, width, spread, constant), self.with(Shl, width, left, 1));
                self.graph.binary(Xor, Width::W8, doubled, reduction)
            }
            27 => self.graph.add(Expr::Select(third, left, right)),
            28 if self.max < 16 => {
                let is_recomputed = self.rng.bool();
                let entry = |value| match value {
                    _ if !is_recomputed => self.operand(),
                    0 => right,
                    _ => self.with(binary, width, right, value),
                };
                let entries = Vec::from_iter(0..=7u64).into_iter().map(entry).collect();
                let list = self.graph.add_list(entries);
                self.graph.add(Expr::Mux(list, left))
            }
            _ => {
                let table = self.table();
                let table = self.graph.add_table(table.into());
                self.graph.add(Expr::Lookup(table, left))
            }
        }
    }

    fn linear(&mut self) -> Node {
        let (mut left, right) = (self.operand(), self.operand());
        if self.rng.u8(..3) == 0 {
            let op = [Shl, Shr, And][self.rng.usize(..3)];
            left = self.with(op, Width::W8, left, 1);
        }
        self.graph.binary(Xor, Width::W8, left, right)
    }

    fn modular(&mut self, modulus: u64) -> Node {
        let width = [Width::W8, Width::W16, Width::W32][self.rng.usize(..3)];
        let (left, right, factor) = (self.operand(), self.operand(), self.rng.u64(..2 * modulus));
        let unreduced = match self.rng.u8(..5) {
            0 => self.with(Mul, width, left, factor),
            1 => {
                let raised = self.with(Add, width, left, modulus);
                self.graph.binary(Sub, width, raised, right)
            }
            2 => self.graph.binary(Sub, width, left, right),
            _ => self.graph.binary(Add, width, left, right),
        };
        if self.rng.bool() {
            let op = if self.rng.bool() { Rem } else { RemSigned };
            return self.with(op, width, unreduced, modulus);
        }
        let lowered = if self.rng.bool() { self.with(Sub, width, unreduced, modulus) } else { unreduced };
        let sign = self.with(ShrSigned, width, lowered, u64::from(width.bits()) - 1);
        let correction = self.with(And, width, sign, modulus);
        self.graph.binary(Add, width, lowered, correction)
    }
}
