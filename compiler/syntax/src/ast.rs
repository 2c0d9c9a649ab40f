//! The syntax tree: C as it was written, after preprocessing and before any meaning is given to it.

use crate::contract::Clause;
use crate::{Span, Symbol};

#[derive(Debug)]
pub enum Item {
    Declaration(Declaration, Vec<Clause>),
    Function(Box<FunctionDefinition>, Vec<Clause>),
    StaticAssert(Expr),
    /// Assembly at file scope, which only matters when the whole file is built.
    Assembly(Span),
}

#[derive(Debug)]
pub struct FunctionDefinition {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
    pub body: Vec<Stmt>,
    pub closing_brace: Span,
    pub names: NameUses,
    /// The runs that the body refers to.
    pub runs: std::ops::Range<usize>,
    /// Whether the parser skipped any of it.
    pub is_damaged: bool,
}

/// What lowering must know before it meets a declaration.
#[derive(Debug, Default)]
pub struct NameUses {
    pub address_taken: Vec<Symbol>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Debug)]
pub struct Declaration {
    pub specifiers: Specifiers,
    pub declarators: Box<[(Declarator, Option<Initializer>)]>,
}

#[derive(Debug)]
pub struct Specifiers {
    pub storage: Storage,
    pub base: BaseType,
    pub qualifiers: Qualifiers,
    pub is_inline: bool,
    pub attributes: Attributes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Default,
    Static,
    Extern,
    Typedef,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Qualifiers {
    pub is_const: bool,
    pub is_volatile: bool,
    pub is_restrict: bool,
}

#[derive(Debug)]
pub enum BaseType {
    Void,
    Integer(Integer),
    /// A type that can be declared and measured but not computed with: what it is, and its size.
    Opaque(&'static str, u8),
    Named(Name),
    Record(Box<Record>),
    Enum(Box<Enum>),
    OfExpr(Box<Expr>),
    OfType(Box<TypeName>),
    OfInitializer,
}

/// The [`BaseType::Opaque`] that is aligned as its halves are.
pub const COMPLEX_NUMBERS: &str = "complex numbers";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub rank: Rank,
    pub signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rank {
    Bool,
    /// `char`, which is signed, and yet not the type `signed char`.
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
}

#[derive(Debug)]
pub struct Record {
    pub is_union: bool,
    pub tag: Option<Name>,
    pub members: Option<Vec<Member>>,
    /// The condition of each `_Static_assert` among the members.
    pub assertions: Vec<Expr>,
    pub attributes: Attributes,
    pub pragmas: RecordPragmas,
    pub span: Span,
}

/// The pragmas in force that bear on a layout.
#[derive(Clone, Copy, Debug, Default)]
pub struct RecordPragmas {
    pub pack: Option<u32>,
    pub is_big_endian: bool,
    pub is_microsoft: bool,
}

impl RecordPragmas {
    /// Stands in for the packing, which does not matter in a type that is refused.
    const BIG_ENDIAN: u8 = 7;
    const MICROSOFT: u8 = 8;

    /// Four bits, for the flags of a token. Zero if no pragma is in force.
    pub(crate) fn bits(self) -> u8 {
        let pack = self.pack.map_or(0, |size| size.ilog2() as u8 + 1);
        (if self.is_big_endian { Self::BIG_ENDIAN } else { pack }) | if self.is_microsoft { Self::MICROSOFT } else { 0 }
    }

    pub(crate) fn from_bits(bits: u8) -> RecordPragmas {
        let (is_microsoft, bits) = (bits & Self::MICROSOFT != 0, bits & !Self::MICROSOFT);
        let is_big_endian = bits == Self::BIG_ENDIAN;
        let pack = bits.checked_sub(1).filter(|_| !is_big_endian).map(|log| 1 << log);
        RecordPragmas { pack, is_big_endian, is_microsoft }
    }
}

#[derive(Debug)]
pub struct Member {
    pub specifiers: Specifiers,
    /// Each with its width, if it is a bit-field.
    pub declarators: Vec<(Declarator, Option<Expr>)>,
}

#[derive(Debug)]
pub struct Enum {
    pub tag: Option<Name>,
    pub enumerators: Option<Vec<(Name, Option<Expr>)>>,
    pub attributes: Attributes,
}

/// The attributes that change what code means; the parser drops the rest. Nearly always empty.
#[derive(Debug, Default)]
pub struct Attributes(Option<Box<AttributeList>>);

#[derive(Debug, Default)]
struct AttributeList(Vec<Attribute>);

impl Attributes {
    pub fn iter(&self) -> impl Iterator<Item = &Attribute> {
        self.0.iter().flat_map(|list| &list.0)
    }

    pub(crate) fn push(&mut self, attribute: Attribute) {
        self.0.get_or_insert_default().0.push(attribute);
    }

    pub(crate) fn into_vec(self) -> Vec<Attribute> {
        self.0.map_or(Vec::new(), |list| list.0)
    }
}

#[derive(Debug)]
pub enum Attribute {
    Aligned(Option<Expr>),
    /// `aligned` after a `*`, where it belongs to the pointer's type and not to the declared name.
    AlignedPointer(Option<Expr>),
    Packed,
    MicrosoftBitFields,
    ByteOrder {
        is_big_endian: bool,
    },
    NoReturn,
    ReturnsTwice,
    /// `pure` or `const`.
    Pure,
    Weak,
    Visibility(Visibility),
    Section(Symbol),
    Used,
    Retain,
    /// `common`, or `nocommon`.
    Common(bool),
    GnuInline,
    Constructor {
        is_destructor: bool,
        priority: Option<Expr>,
    },
    /// `alias` or `ifunc`: the declaration defines a symbol.
    Alias,
    /// `__asm__("name")`.
    LinkName(Symbol),
    /// The keyword. With a link name, it binds a variable to a register of the machine.
    Register,
    Unsupported(&'static str),
}

/// Who sees an external symbol from outside its shared library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Visibility {
    #[default]
    Default,
    Internal,
    Hidden,
    Protected,
}

impl Visibility {
    pub const EXPECTED: &str = "a visibility is `default`, `hidden`, `protected` or `internal`";

    pub fn named(name: &str) -> Option<Visibility> {
        [Self::Default, Self::Internal, Self::Hidden, Self::Protected].into_iter().find(|it| it.name() == name)
    }

    pub fn name(self) -> &'static str {
        ["default", "internal", "hidden", "protected"][self as usize]
    }
}

#[derive(Debug)]
pub struct Declarator {
    /// Spelt as the empty symbol in an abstract declarator.
    pub name: Name,
    /// In the order in which they apply to the base type.
    pub derivations: Box<[Derivation]>,
    pub attributes: Attributes,
}

#[derive(Debug)]
pub enum Derivation {
    Pointer(Qualifiers),
    Array(Option<Expr>, Qualifiers),
    Function { parameters: Vec<TypeName>, is_variadic: bool, has_prototype: bool },
}

/// A type as a cast spells it, or a parameter, which may also have a name.
#[derive(Debug)]
pub struct TypeName {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
}

#[derive(Debug)]
pub enum Initializer {
    Expr(Expr),
    List(Box<[(Vec<Designator>, Initializer)]>, Span),
}

#[derive(Debug)]
pub enum Designator {
    Member(Name),
    /// `[first]` or `[first ... last]`.
    Index(Expr, Option<Expr>),
}

#[derive(Debug)]
pub enum Stmt {
    Empty,
    Expr(Expr),
    Declaration(Declaration),
    StaticAssert(Expr),
    Block(Vec<Stmt>),
    If(Expr, Box<Stmt>, Option<Box<Stmt>>),
    Loop(Box<Loop>),
    Switch(Expr, Box<Stmt>),
    Labelled(Box<(Label, Stmt)>),
    Goto(Name),
    Break(Span),
    Continue(Span),
    Return(Option<Expr>, Span),
    Assembly(Box<Assembly>),
    /// A statement under `hdd: allow`, and the keyword of that clause.
    Allowed(Box<Stmt>, Span),
    /// Statements of the enclosing block that were parsed apart: an index into [`crate::Unit::runs`].
    Run(usize),
}

#[derive(Debug)]
pub struct Loop {
    pub setup: Stmt,
    pub condition: Option<Expr>,
    pub step: Option<Expr>,
    pub body: Stmt,
    /// False for `do`.
    pub tests_first: bool,
    pub keyword: Span,
}

#[derive(Debug)]
pub enum Label {
    Named(Name),
    /// `case first:` or `case first ... last:`.
    Case(Expr, Option<Expr>),
    Default(Span),
}

#[derive(Debug)]
pub struct Assembly {
    pub has_instructions: bool,
    /// Each operand with its constraint.
    pub outputs: Vec<(String, Expr)>,
    pub inputs: Vec<(String, Expr)>,
    pub clobbers_memory: bool,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    /// The parser has reported why.
    Error,
    Unsupported(&'static str),
    Integer(u64, Integer),
    /// The bytes without a terminator, and the size of an element.
    String(Box<[u8]>, u8),
    Name(Symbol),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<[Expr; 2]>),
    Assign(Option<BinaryOp>, Box<[Expr; 2]>),
    /// `a ? b : c`, or `a ?: c`.
    Conditional(Box<(Expr, Option<Expr>, Expr)>),
    Call(Box<Expr>, Box<[Expr]>),
    Index(Box<[Expr; 2]>),
    /// `a->b` is parsed as `(*a).b`.
    Member(Box<Expr>, Symbol),
    Cast(Box<TypeName>, Box<Expr>),
    SizeOf(Box<TypeName>),
    AlignOf(Box<TypeName>),
    /// The path starts at an [`ExprKind::Error`] that stands for the object.
    OffsetOf(Box<TypeName>, Box<Expr>),
    TypesCompatible(Box<[TypeName; 2]>),
    CompoundLiteral(Box<(TypeName, Initializer)>),
    Statements(Box<[Stmt]>),
    Generic(Box<Expr>, Box<[(Option<TypeName>, Expr)]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Negate,
    Complement,
    Not,
    Dereference,
    AddressOf,
    Step { up: bool, postfix: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Multiply,
    Divide,
    Remainder,
    Add,
    Subtract,
    ShiftLeft,
    ShiftRight,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Xor,
    Or,
    LogicalAnd,
    LogicalOr,
    Comma,
}
