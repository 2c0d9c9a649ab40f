//! Values as a user reads them.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::{Class, Expr, Graph, Node, Op};

impl Graph {
    /// A value in C's notation. It stops at each node that `name` knows, and writes `…` below `depth` operators.
    pub fn print(&self, node: Node, depth: u32, name: &dyn Fn(Node) -> Option<String>) -> String {
        Printer { graph: self, name }.print(node, depth).0
    }

    /// Up to `limit` of the secret inputs that a value depends on, nearest first.
    pub fn secrets_of(&self, node: Node, limit: usize) -> Vec<Node> {
        let mut secrets = Vec::new();
        let mut seen = FxHashSet::default();
        let mut queue = VecDeque::from([node]);
        while let Some(node) = queue.pop_front().filter(|_| secrets.len() < limit) {
            if let Expr::Input(Class::Secret, _) = self.expr(node) {
                secrets.push(node);
            }
            queue.extend(self.operands(node).filter(|&operand| self.has_secret(operand) && seen.insert(operand)));
        }
        secrets
    }
}

struct Printer<'a> {
    graph: &'a Graph,
    name: &'a dyn Fn(Node) -> Option<String>,
}

impl Printer<'_> {
    /// The text, and its outermost infix operator.
    fn print(&self, node: Node, depth: u32) -> (String, Option<&'static str>) {
        if let Some(name) = (self.name)(node) {
            return (name, None);
        }
        let bare = |operand| self.print(operand, depth - 1).0;
        let enclosed = |operand, continued| match self.print(operand, depth - 1) {
            (text, infix @ Some(_)) if infix != continued => format!("({text})"),
            (text, _) => text,
        };
        let text = match self.graph.expr(node) {
            Expr::Const(value @ ..=64) => value.to_string(),
            Expr::Const(value) => format!("{value:#x}"),
            Expr::Input(Class::Public, _) => format!("public{}", node.index()),
            Expr::Input(Class::Secret, _) => format!("secret{}", node.index()),
            Expr::Input(Class::Random, _) => format!("mask{}", node.index()),
            _ if depth == 0 => "…".to_owned(),
            Expr::Binary(Op::Xor, width, left, right) if self.graph.as_const(right) == Some(width.mask()) => {
                format!("~{}", enclosed(left, None))
            }
            Expr::Binary(Op::Sub, _, left, right) if self.graph.as_const(left) == Some(0) => {
                format!("-{}", enclosed(right, None))
            }
            Expr::Binary(op, _, left, right) => match symbol(op) {
                function if function.starts_with(char::is_alphabetic) => {
                    format!("{function}({}, {})", bare(left), bare(right))
                }
                infix => {
                    let continued = Some(infix).filter(|_| op.is_bitwise() || op == Op::Add);
                    return (format!("{} {infix} {}", enclosed(left, continued), enclosed(right, None)), Some(infix));
                }
            },
            Expr::SubMod(left, right, modulus) => {
                return (format!("({} - {}) mod {modulus}", enclosed(left, None), enclosed(right, None)), Some("mod"));
            }
            Expr::Select(condition, then, otherwise) => {
                let [condition, then, otherwise] = [condition, then, otherwise].map(|part| enclosed(part, None));
                return (format!("{condition} ? {then} : {otherwise}"), Some("?"));
            }
            Expr::Lookup(_, index) | Expr::Mux(_, index) => format!("table[{}]", bare(index)),
            Expr::Reveal(operand) => return self.print(operand, depth),
            _ => "…".to_owned(),
        };
        (text, None)
    }
}

fn symbol(op: Op) -> &'static str {
    match op {
        Op::Xor => "^",
        Op::And => "&",
        Op::Or => "|",
        Op::Add => "+",
        Op::Sub => "-",
        Op::Mul => "*",
        Op::MulHigh | Op::MulHighSigned => "mulhi",
        Op::Div | Op::DivSigned => "/",
        Op::Rem | Op::RemSigned => "%",
        Op::Shl => "<<",
        Op::Shr | Op::ShrSigned => ">>",
        Op::Rotl => "rotl",
        Op::SignExtend => "sign_extend",
        Op::Equal => "==",
        Op::NotEqual => "!=",
        Op::Less | Op::LessSigned => "<",
        Op::LessOrEqual | Op::LessOrEqualSigned => "<=",
    }
}
