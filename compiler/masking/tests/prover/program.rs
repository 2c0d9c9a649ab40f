//! Programs written with Rust's operators.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Not, Rem, Shl, Shr, Sub};

use hdd_masking::{Class, Effort, Expr, Graph, Node, Op, Prover, ProverOptions, Verdict, Width};

pub struct Program {
    pub graph: RefCell<Graph>,
    pub width: Width,
    /// Nodes that describe a value without being computed, such as the index of a recomputed table.
    pub internal: RefCell<Vec<Node>>,
}

#[derive(Clone, Copy)]
pub struct Value<'p> {
    program: &'p Program,
    pub node: Node,
}

impl Program {
    pub fn new(width: Width) -> Program {
        Program { graph: RefCell::default(), width, internal: RefCell::default() }
    }

    pub fn add(&self, expr: Expr) -> Value<'_> {
        Value { program: self, node: self.graph.borrow_mut().add(expr) }
    }

    pub fn constant(&self, value: u64) -> Value<'_> {
        self.add(Expr::Const(value))
    }

    pub fn input(&self, class: Class, max: u64) -> Value<'_> {
        self.add(Expr::Input(class, max))
    }

    pub fn secret(&self) -> Value<'_> {
        self.input(Class::Secret, self.width.mask())
    }

    pub fn mask(&self) -> Value<'_> {
        self.input(Class::Random, self.width.mask())
    }

    /// Boolean shares of a new secret.
    pub fn shares(&self, count: usize) -> Vec<Value<'_>> {
        let mut shares: Vec<_> = (1..count).map(|_| self.mask()).collect();
        shares.insert(0, shares.iter().fold(self.secret(), |first, &mask| first ^ mask));
        shares
    }

    pub fn lookup(&self, table: &[u64], index: Value) -> Value<'_> {
        let table = self.graph.borrow_mut().add_table(table.into());
        self.add(Expr::Lookup(table, index.node))
    }

    /// The values with a mask in them that stay UKD.
    pub fn unproved(&self, effort: Effort) -> Vec<Node> {
        let graph = self.graph.borrow();
        let mut prover = Prover::new(&graph, ProverOptions::default());
        let values = graph.nodes().filter(|node| graph.has_random(*node) && !self.internal.borrow().contains(node));
        values.filter(|&node| prover.value(node, effort) == Verdict::Unknown).collect()
    }
}

impl<'p> Value<'p> {
    pub fn apply(self, op: Op, other: Value) -> Value<'p> {
        self.program.add(Expr::Binary(op, self.program.width, self.node, other.node))
    }

    pub fn with(self, op: Op, constant: u64) -> Value<'p> {
        self.apply(op, self.program.constant(constant))
    }

    pub fn negated(self) -> Value<'p> {
        self.program.constant(0) - self
    }

    /// Spelt with shifts.
    pub fn rotated(self, count: u64) -> Value<'p> {
        if count == 0 { self } else { self << count | self >> (u64::from(self.program.width.bits()) - count) }
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl<'p> $name for Value<'p> {
            type Output = Value<'p>;
            fn $method(self, other: Value<'p>) -> Value<'p> {
                self.apply(Op::$op, other)
            }
        }

        impl<'p> $name<u64> for Value<'p> {
            type Output = Value<'p>;
            fn $method(self, constant: u64) -> Value<'p> {
                self.with(Op::$op, constant)
            }
        }
    )*};
}

operators!(BitXor bitxor Xor, BitAnd bitand And, BitOr bitor Or, Add add Add, Sub sub Sub);
operators!(Mul mul Mul, Rem rem Rem, Shl shl Shl, Shr shr Shr);

impl<'p> Not for Value<'p> {
    type Output = Value<'p>;
    fn not(self) -> Value<'p> {
        self ^ self.program.width.mask()
    }
}
