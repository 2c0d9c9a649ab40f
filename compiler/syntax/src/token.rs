//! Preprocessing tokens.

use crate::{Span, Symbol, sym};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Word,
    Number,
    Character,
    String,
    Punctuator,
    HeaderName,
    /// A character that C has no use for, or a quote that is never closed.
    Stray,
    /// A comment that may hold clauses. It is spelt in full, with the plain comments that follow it directly.
    Contract,
    /// Stands for a whole chunk of statements that is parsed on its own. `origin` numbers the run.
    Run,
    /// Marks the end of a macro's replacement among the tokens that wait to be rescanned.
    EndOfMacro,
    End,
}

pub(crate) const LINE_START: u8 = 1;
pub(crate) const AFTER_SPACE: u8 = 2;
/// The name of a macro, met inside its own expansion. It never expands.
pub(crate) const PAINTED: u8 = 4;
/// A literal from a Latin-1 file: each character is one byte.
pub(crate) const LATIN1: u8 = 8;
/// The upper bits of `struct` and `union` hold 1 + log2 of the `#pragma pack` in force, or 0.
pub(crate) const PACK_SHIFT: u8 = 4;
/// Those of a [`Kind::Contract`] hold its [`Placement`].
const PLACEMENT_SHIFT: u8 = 4;

/// How a comment stands to the next token that the parser sees. Of two that apply, the later one holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Placement {
    AboveCode,
    /// A `#define` of a constant lies between them.
    PastConstant,
    /// Something is left out between them that may be a statement, but is no declaration of its own: an
    /// attribute, or an alternative to what follows.
    PastOmission,
    /// It is about no declaration: it stands on a directive, above an `#include`, or at the end of a file.
    AtFileScope,
    /// It stands above the `#define` of some code.
    AboveDefinition,
    AboveSkippedCode,
    AboveEmptyMacro,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Token {
    pub kind: Kind,
    pub flags: u8,
    pub length: u16,
    pub symbol: Symbol,
    pub start: u32,
    /// See [`Span::origin`].
    pub origin: u32,
}

impl Token {
    pub fn marker(kind: Kind, start: u32) -> Token {
        Token { kind, flags: LINE_START, length: 0, symbol: sym::EMPTY, start, origin: 0 }
    }

    /// A token that replaces this one in the same place.
    pub fn respelt(self, kind: Kind, symbol: Symbol) -> Token {
        Token { kind, symbol, ..self }
    }

    pub fn placement(self) -> Placement {
        use Placement::*;
        let all =
            [AboveCode, PastConstant, PastOmission, AtFileScope, AboveDefinition, AboveSkippedCode, AboveEmptyMacro];
        all[usize::from(self.flags >> PLACEMENT_SHIFT)]
    }

    /// This comment, where `placement` applies to it too.
    pub fn placed(self, placement: Placement) -> Token {
        let own = self.flags & ((1 << PLACEMENT_SHIFT) - 1);
        Token { flags: own | (placement.max(self.placement()) as u8) << PLACEMENT_SHIFT, ..self }
    }

    pub fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    pub fn span(self) -> Span {
        Span { start: self.start, end: self.start + u32::from(self.length), origin: self.origin }
    }
}
