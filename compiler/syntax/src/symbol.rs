//! Interned spellings. Keywords and punctuators are constants, so the parser can match on them.

use std::fmt;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

/// The spelling of a token. Its number depends on what the process saw before, so it has no order.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(u32);

static SPELLINGS: LazyLock<boxcar::Vec<&'static str>> = LazyLock::new(|| PREDEFINED.iter().copied().collect());
static NUMBERS: LazyLock<Mutex<FxHashMap<&'static str, Symbol>>> =
    LazyLock::new(|| Mutex::new(PREDEFINED.iter().zip(0..).map(|(&text, number)| (text, Symbol(number))).collect()));

impl Symbol {
    pub fn new(text: &str) -> Symbol {
        Interner::lock().intern(text)
    }

    pub fn as_str(self) -> &'static str {
        SPELLINGS[self.0 as usize]
    }

    /// A small number, for tables indexed by name.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn is_keyword(self) -> bool {
        (sym::AUTO.0..=sym::TYPES_COMPATIBLE.0).contains(&self.0)
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{self}`")
    }
}

/// Holds the table's lock across many spellings.
pub(crate) struct Interner(MutexGuard<'static, FxHashMap<&'static str, Symbol>>);

impl Interner {
    pub fn lock() -> Interner {
        Interner(NUMBERS.lock().unwrap_or_else(PoisonError::into_inner))
    }

    #[inline]
    pub fn intern(&mut self, text: &str) -> Symbol {
        self.0.get(text).copied().unwrap_or_else(|| self.add(text))
    }

    #[inline(never)]
    fn add(&mut self, text: &str) -> Symbol {
        let text: &'static str = Box::leak(text.into());
        let symbol = Symbol(SPELLINGS.push(text) as u32);
        self.0.insert(text, symbol);
        symbol
    }
}

macro_rules! predefined {
    ($($name:ident $text:literal)*) => {
        const PREDEFINED: &[&str] = &[$($text),*];
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Number { $($name),* }
        /// The spellings that the compiler knows.
        pub mod sym {
            $(pub const $name: super::Symbol = super::Symbol(super::Number::$name as u32);)*
        }
    };
}

predefined! {
    EMPTY ""
    LPAREN "(" RPAREN ")" LBRACKET "[" RBRACKET "]" LBRACE "{" RBRACE "}" SEMICOLON ";" COMMA "," COLON ":"
    QUESTION "?" DOT "." ELLIPSIS "..." ARROW "->" HASH "#" HASH_HASH "##" TILDE "~" BANG "!"
    PLUS "+" MINUS "-" STAR "*" SLASH "/" PERCENT "%" AMP "&" PIPE "|" CARET "^" SHL "<<" SHR ">>"
    PLUS_PLUS "++" MINUS_MINUS "--" AMP_AMP "&&" PIPE_PIPE "||"
    LT "<" GT ">" LE "<=" GE ">=" EQ_EQ "==" NE "!=" EQ "="
    PLUS_EQ "+=" MINUS_EQ "-=" STAR_EQ "*=" SLASH_EQ "/=" PERCENT_EQ "%=" AMP_EQ "&=" PIPE_EQ "|="
    CARET_EQ "^=" SHL_EQ "<<=" SHR_EQ ">>="

    AUTO "auto" BREAK "break" CASE "case" CHAR "char" CONST "const" CONTINUE "continue" DEFAULT "default"
    DO "do" DOUBLE "double" ELSE "else" ENUM "enum" EXTERN "extern" FLOAT "float" FOR "for" GOTO "goto"
    IF "if" INLINE "inline" INT "int" LONG "long" REGISTER "register" RESTRICT "restrict" RETURN "return"
    SHORT "short" SIGNED "signed" SIZEOF "sizeof" STATIC "static" STRUCT "struct" SWITCH "switch"
    TYPEDEF "typedef" UNION "union" UNSIGNED "unsigned" VOID "void" VOLATILE "volatile" WHILE "while"
    ALIGNAS "_Alignas" ALIGNOF "_Alignof" ATOMIC "_Atomic" BOOL "_Bool" COMPLEX "_Complex" GENERIC "_Generic"
    NORETURN "_Noreturn" STATIC_ASSERT "_Static_assert" THREAD_LOCAL "_Thread_local"
    ASM "__asm__" ATTRIBUTE "__attribute__" EXTENSION "__extension__" INT128 "__int128" TYPEOF "__typeof__"
    AUTO_TYPE "__auto_type" OFFSETOF "__builtin_offsetof" VA_ARG "__builtin_va_arg"
    TYPES_COMPATIBLE "__builtin_types_compatible_p"

    DEFINED "defined" HAS_INCLUDE "__has_include" INCLUDE "include" INCLUDE_NEXT "include_next"
    VA_ARGS "__VA_ARGS__" VA_OPT "__VA_OPT__" LINE "__LINE__" FILE "__FILE__" COUNTER "__COUNTER__"
    PRAGMA "_Pragma" ZERO "0" ONE "1" MAIN "main"
}
