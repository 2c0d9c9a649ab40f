//! Machine code: the protected back end for entries, stock Cranelift for the rest, and the object file.

pub mod object;
pub mod protect;
pub mod stock;
