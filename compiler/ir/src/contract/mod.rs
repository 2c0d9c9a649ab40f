//! What an entry's clauses say of each byte that it may read. Holds no positions.

mod coverage;
mod inputs;
pub(crate) mod layout;
mod merge;
pub(crate) mod rule;
mod spelling;

use hdd_masking::{Class, Node, Width};
use hdd_syntax::Symbol;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::inputs::{InputNames, Inputs};
pub use self::layout::Byte;
use self::layout::{Cursor, Layout, LayoutId, Layouts};
use self::rule::Rule;
use crate::data_model::DataModel;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contract {
    /// `fix`: a parameter's index and its value, zero-extended from its width.
    pub fixed: Vec<(u32, u64)>,
    /// `alias`: the indexes of two pointer parameters.
    pub aliases: Vec<(u32, u32)>,
    /// The functions that are called rather than followed, those declared for the whole file included.
    pub sources: Vec<Source>,
    /// `fix` of anything but an integer parameter, and the sources behind function pointers.
    pub pins: Vec<Pin>,
    pub allowed_calls: Vec<AllowedCall>,
    /// The `static` variables of the entry's unit that foreign code can write by calling back into it.
    pub(crate) exposed_statics: Vec<Symbol>,
    pub(crate) layouts: Layouts,
    /// Every parameter and global, covered or not.
    pub(crate) roots: FxHashMap<Root, (Symbol, LayoutId)>,
    pub(crate) rules: Vec<Rule>,
    /// The rule and the term of everything that is said about a root.
    terms: FxHashMap<Root, Vec<(usize, usize)>>,
}

/// One place among the inputs whose content a clause gives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub object: Object,
    pub offset: i64,
    pub content: Pinned,
    pub clause: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pinned {
    /// `fix share_count = 2`, zero-extended from the width.
    Integer(Width, u64),
    /// `fix sbox = sbox_by_table`. The name is that of the entry's unit, or else an external one.
    Function(Symbol),
    /// `random ctx->draw()`. Its `function` is the pointer as the clause spells it.
    Source(Source),
}

/// `allow callee() in caller()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AllowedCall {
    pub callee: Symbol,
    pub caller: Option<Symbol>,
    pub clause: u32,
}

/// `random f()`, `random f(*out)`, `random f(out[len])`, or the same with `public`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub function: Symbol,
    pub class: Class,
    /// The largest value of the result, or of each element written. `u64::MAX` for a result whose
    /// type the entry's unit does not declare: it is then as wide as the call says.
    pub max: u64,
    /// The first and the last value, zero-extended, if a `public` clause gives them.
    pub range: Option<(u64, u64)>,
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
    /// All memory at fixed addresses. An offset in it is the address.
    Device,
}

/// One scalar among the inputs.
#[derive(Clone, Copy, Debug)]
pub struct InputCell {
    pub offset: i64,
    pub width: Width,
    pub node: Node,
    /// Covered by `secret`.
    pub is_raw_secret: bool,
    /// Covered by `random each`, so that every read needs [`Inputs::redraw`].
    pub is_fresh_on_each_read: bool,
    /// Covered by plain `random`, and no share of a secret.
    pub is_lone_mask: bool,
    /// `public x in first..=last`, each zero-extended from the width, so a signed range may wrap around.
    /// `fix` gives a range of one value.
    pub range: Option<(u64, u64)>,
}

/// How to speak of an input node: a cell such as `a[1]`, or a secret such as `a[0] ^ a[1]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputName {
    pub text: String,
    pub clause: u32,
}

impl Contract {
    pub(crate) fn new(model: DataModel) -> Contract {
        Contract { layouts: Layouts::new(model), ..Contract::default() }
    }

    /// The one that the entry's unit was lowered under.
    pub fn data_model(&self) -> DataModel {
        self.layouts.model
    }

    /// The size in bytes, where the declaration gives one.
    pub fn extent(&self, object: &Object) -> Option<u64> {
        let &(_, layout) = self.roots.get(&object.root)?;
        match (&object.path[..], &self.layouts[layout]) {
            ([], _) => self.layouts.size(layout),
            ([0], &Layout::Pointer(target)) => self.layouts.size(target),
            _ => None,
        }
    }

    /// Whether any clause covers a part of a root, or of what it points to.
    pub fn mentions(&self, root: Root) -> bool {
        self.terms.contains_key(&root) || self.pins.iter().any(|pin| pin.object.root == root)
    }

    /// What a clause puts in the place that holds a byte.
    pub fn pin(&self, object: &Object, offset: i64) -> Option<&Pin> {
        let bytes = |pin: &Pin| {
            if let Pinned::Integer(width, _) = pin.content { width.bytes() } else { self.data_model().pointer.bytes() }
        };
        self.pins
            .iter()
            .find(|pin| pin.object == *object && offset.wrapping_sub(pin.offset).cast_unsigned() < bytes(pin))
    }

    pub fn byte_at(&self, object: &Object, offset: i64) -> Byte {
        let root = self.roots.get(&object.root);
        root.map_or(Byte::Integer, |&(_, layout)| self.layouts.byte(layout, Cursor::new(object, offset)))
    }

    /// Whether a bit lies beside the bit-fields of its byte, or in padding.
    pub(crate) fn is_padding_bit(&self, object: &Object, offset: i64, bit: u32) -> bool {
        let root = self.roots.get(&object.root);
        root.is_some_and(|&(_, layout)| self.layouts.is_padding_bit(layout, Cursor::at_bit(object, offset, bit)))
    }

    /// A rule that only repeats another is dropped: a header may say what the definition says.
    pub(crate) fn add_rule(&mut self, rule: Rule) {
        let mut related = self.terms.get(&rule.terms[0].root).into_iter().flatten();
        if related.any(|&(other, _)| self.rules[other].says_the_same_as(&rule)) {
            return;
        }
        for (index, term) in rule.terms.iter().enumerate() {
            self.terms.entry(term.root).or_default().push((self.rules.len(), index));
        }
        self.rules.push(rule);
    }
}
