//! What an entry's clauses say of each byte that it may read. Holds no positions.

use hdd_masking::{Class, Graph, Node, Width};
use hdd_syntax::Symbol;
use smallvec::SmallVec;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Contract {
    /// `fix`: a parameter's index and its value, zero-extended from its width.
    pub fixed: Vec<(u32, u64)>,
    /// `alias`: the indexes of two pointer parameters.
    pub aliases: Vec<(u32, u32)>,
    /// The functions that are called rather than followed, those declared for the whole file included.
    pub sources: Vec<Source>,
}

/// `random f()`, `random f(*out)`, `random f(out[len])`, or the same with `public`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub function: Symbol,
    pub class: Class,
    /// The largest value of the result, or of each element written.
    pub max: u64,
    pub fills: Option<Fill>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fill {
    /// The index of the pointer argument.
    pub pointer: u32,
    /// The width of each fresh value.
    pub width: Width,
    /// How many values: `factor`, times the argument with this index if there is one.
    pub count_argument: Option<u32>,
    pub factor: u64,
}

/// A stretch of memory that exists before the entry runs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Object {
    pub root: Root,
    /// Empty for the root's own storage. Each offset then leads to the target of the pointer stored
    /// there, so what a pointer parameter points to has the path `[0]`.
    pub path: SmallVec<[i64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Parameter(u32),
    Global(Symbol),
}

/// One scalar among the inputs.
#[derive(Clone, Copy, Debug)]
pub struct InputCell {
    pub offset: i64,
    pub width: Width,
    pub node: Node,
    /// Covered by `secret`.
    pub is_raw_secret: bool,
    /// `in first..=last`, each zero-extended from the width, so a signed range may wrap around.
    pub range: Option<(u64, u64)>,
}

/// How to speak of an input node: a cell such as `a[1]`, or a secret such as `a[0] ^ a[1]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputName {
    pub text: String,
    pub clause: u32,
}

/// The input nodes of one run of an entry, made as they are asked for.
pub struct Inputs<'c> {
    _contract: &'c Contract,
}

impl<'c> Inputs<'c> {
    pub fn new(contract: &'c Contract) -> Inputs<'c> {
        Inputs { _contract: contract }
    }

    /// The scalar that holds a byte, the same each time it is asked for. `None` if no clause covers
    /// it, and for pointers, which are public and need no clause.
    pub fn cell(&mut self, _graph: &mut Graph, _object: &Object, _offset: i64) -> Option<InputCell> {
        None
    }
}

impl Contract {
    /// The size in bytes, where the declaration gives one.
    pub fn extent(&self, _object: &Object) -> Option<u64> {
        None
    }

    /// C's spelling of the scalar that holds a byte, such as `ctx->key[3]`, covered or not.
    pub fn describe(&self, _object: &Object, _offset: i64) -> String {
        String::new()
    }

    /// The name of a node that [`Inputs::cell`] made. Spelling waits until a message needs it.
    pub fn input_name(&self, _names: &InputNames, _node: Node) -> Option<InputName> {
        None
    }
}

/// Where each input node came from.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct InputNames {}

impl Inputs<'_> {
    pub fn into_names(self) -> InputNames {
        InputNames {}
    }
}
