//! What the tracer asks of a contract's types.

use crate::contract::{Contract, Object, Root};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Integer,
    Pointer,
    Padding,
}

impl Contract {
    pub fn mentions(&self, root: Root) -> bool {
        matches!(root, Root::Parameter(_))
    }

    pub fn scalar_at(&self, _object: &Object, _offset: i64) -> Scalar {
        Scalar::Integer
    }
}
