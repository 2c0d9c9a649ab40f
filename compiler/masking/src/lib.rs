//! Distribution types for masked programs, and the prover behind them. Knows nothing of C or x86.

mod bound;
mod graph;
mod op;
mod prover;

pub use bound::Bound;
pub use graph::{Class, Expr, Graph, ListId, Node, TableId};
pub use op::{Op, Width};
pub use prover::{Effort, Prover, ProverOptions, Type, Verdict, Window, Windows};
