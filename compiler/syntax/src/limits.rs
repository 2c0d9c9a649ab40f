//! Bounds on the input, so that no file can exhaust the stack, the memory or the user's patience.

pub const FILE_BYTES: usize = 64 << 20;
/// All the files of one translation unit together; positions are 32 bits wide.
pub const UNIT_BYTES: usize = 1 << 30;
pub const INCLUDE_DEPTH: usize = 200;
pub const INCLUDES: usize = 100_000;
/// Brackets, blocks, declarators, unary operators and macro arguments inside one another.
pub const NESTING: usize = 1024;
pub const OPERATORS_PER_EXPRESSION: usize = 20_000;
/// The arms of one `if ... else if`, or the labels of one statement.
pub const CHAINED_STATEMENTS: usize = 10_000;
/// Tokens that macros may produce, and that headers may supply, in one unit.
pub const EXPANDED_TOKENS: usize = 20_000_000;
/// The spelling of a token that `#` or `##` makes.
pub const TOKEN_BYTES: usize = 1 << 16;
pub const REPORTED_PROBLEMS: usize = 100;
/// The stack that a thread needs to walk any tree within these limits.
pub const STACK_BYTES: usize = 256 << 20;
