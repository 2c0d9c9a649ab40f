//! What a toolchain decides about C's types. How values are passed is in [`crate::abi`].

use hdd_masking::Width;

/// `short`, `int` and `long long` have 16, 32 and 64 bits in every model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DataModel {
    /// Also that of `size_t` and `ptrdiff_t`.
    pub pointer: Width,
    pub long: Width,
    pub is_char_signed: bool,
    /// The narrowest type of an enum that is not `packed`.
    pub least_enum: Width,
    /// A scalar is aligned to its size, up to this. It is also what a bare `aligned` asks for.
    pub largest_align: u32,
    /// A static array of at least this many bytes is aligned to as many. Other compilers count on that.
    pub array_align: u32,
}

impl DataModel {
    pub const X86_64: DataModel = DataModel {
        pointer: Width::W64,
        long: Width::W64,
        is_char_signed: true,
        least_enum: Width::W32,
        largest_align: 16,
        array_align: 16,
    };
}

impl Default for DataModel {
    fn default() -> DataModel {
        DataModel::X86_64
    }
}
