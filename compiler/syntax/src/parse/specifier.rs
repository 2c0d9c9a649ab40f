//! What comes before a declarator: storage class, base type, qualifiers and attributes.

mod attribute;

use super::{Parsed, Parser};
use crate::ast::*;
use crate::token::{Kind, PACK_SHIFT, Token};
use crate::{Fault, Problem, Symbol, did_you_mean, sym};

/// The keywords that combine into an arithmetic type.
#[derive(Default)]
struct Keywords {
    noun: Option<Symbol>,
    longs: u8,
    is_short: bool,
    signed: Option<bool>,
    is_complex: bool,
}

impl Keywords {
    fn is_empty(&self) -> bool {
        self.noun.is_none() && self.longs == 0 && !self.is_short && self.signed.is_none() && !self.is_complex
    }

    fn base_type(&self) -> Option<BaseType> {
        let integer =
            |rank| Some(BaseType::Integer(Integer { rank, signed: self.signed.unwrap_or(rank != Rank::Bool) }));
        let float = |size| Some(BaseType::Opaque("floating point", size));
        match (self.noun.unwrap_or(sym::INT), self.longs, self.is_short) {
            _ if self.is_complex => self.complex_type(),
            (sym::VOID, 0, false) => Some(BaseType::Void),
            (sym::BOOL, 0, false) => integer(Rank::Bool),
            (sym::CHAR, 0, false) if self.signed.is_none() => integer(Rank::PlainChar),
            (sym::CHAR, 0, false) => integer(Rank::Char),
            (sym::INT, 0, true) => integer(Rank::Short),
            (sym::INT, 0, false) => integer(Rank::Int),
            (sym::INT, 1, false) => integer(Rank::Long),
            (sym::INT, 2, false) => integer(Rank::LongLong),
            (sym::INT128, 0, false) => Some(BaseType::Opaque("128-bit integers", 16)),
            (sym::FLOAT, 0, false) => float(4),
            (sym::DOUBLE, 0, false) => float(8),
            (sym::DOUBLE, 1, false) => float(16),
            _ => None,
        }
    }

    fn complex_type(&self) -> Option<BaseType> {
        let part = Keywords { is_complex: false, ..*self };
        let size = match part.base_type()? {
            _ if part.is_empty() => 8,
            BaseType::Opaque(_, size) => size,
            BaseType::Integer(Integer { rank, .. }) => [1, 1, 1, 2, 4, 8, 8][rank as usize],
            _ => return None,
        };
        Some(BaseType::Opaque(COMPLEX_NUMBERS, 2 * size))
    }
}

impl Parser<'_> {
    pub(super) fn at_type(&self) -> bool {
        self.starts_type(self.peek())
    }

    pub(super) fn starts_type(&self, token: Token) -> bool {
        use sym::*;
        match token.symbol {
            VOID | BOOL | CHAR | SHORT | INT | LONG | FLOAT | DOUBLE | SIGNED | UNSIGNED | COMPLEX | INT128 => true,
            STRUCT | UNION | ENUM | TYPEOF | AUTO_TYPE | CONST | VOLATILE | RESTRICT | ATOMIC | ALIGNAS => true,
            TYPEDEF | STATIC | EXTERN | AUTO | REGISTER | THREAD_LOCAL | INLINE | NORETURN | ATTRIBUTE => true,
            name => token.kind == Kind::Word && self.typedefs.contains(&name),
        }
    }

    /// specifiers = (storage | qualifier | attribute | type-keyword | record | enum | typeof | typedef-name)*
    pub(super) fn specifiers(&mut self) -> Parsed<Specifiers> {
        let start = self.peek().span();
        let (mut storage, mut is_inline) = (Storage::Default, false);
        let (mut qualifiers, mut attributes) = (Qualifiers::default(), Attributes::default());
        let (mut keywords, mut base) = (Keywords::default(), None);
        loop {
            self.qualifiers(&mut qualifiers, &mut attributes)?;
            let token = self.peek();
            let has_type = base.is_some() || !keywords.is_empty();
            if token.kind != Kind::Word || (has_type && !token.symbol.is_keyword()) {
                break;
            }
            if !self.at_type() {
                // Two names in a row: the first was meant as a type.
                if self.at_name() && self.peek_ahead(1).kind == Kind::Word && !self.peek_ahead(1).symbol.is_keyword() {
                    return Err(self.unknown_type());
                }
                break;
            }
            self.bump();
            match token.symbol {
                sym::TYPEDEF => storage = Storage::Typedef,
                sym::STATIC => storage = Storage::Static,
                sym::EXTERN => storage = Storage::Extern,
                sym::AUTO => {}
                sym::REGISTER => attributes.push(Attribute::Register),
                sym::INLINE => is_inline = true,
                sym::NORETURN => attributes.push(Attribute::NoReturn),
                sym::THREAD_LOCAL => attributes.push(Attribute::Unsupported("thread-local storage")),
                sym::ALIGNAS => attributes.push(Attribute::Aligned(Some(self.alignment()?))),
                sym::SHORT => keywords.is_short = true,
                sym::LONG => keywords.longs = keywords.longs.saturating_add(1),
                sym::SIGNED | sym::UNSIGNED => keywords.signed = Some(token.symbol == sym::SIGNED),
                sym::COMPLEX => keywords.is_complex = true,
                _ if base.is_some() || keywords.noun.is_some() => {
                    let problem = Problem::new(Fault::Syntax, token.span(), "this declaration has two types");
                    return Err(self.report(problem.with_help("is a `;` missing before this?".to_string())));
                }
                sym::STRUCT | sym::UNION => base = Some(self.nested(|parser| parser.record(token))?),
                sym::ENUM => base = Some(self.enumeration()?),
                sym::TYPEOF => base = Some(self.type_of()?),
                sym::AUTO_TYPE => base = Some(BaseType::OfInitializer),
                keyword if keyword.is_keyword() => keywords.noun = Some(keyword),
                symbol => base = Some(BaseType::Named(Name { symbol, span: token.span() })),
            }
        }
        let base = if base.is_some() { base.filter(|_| keywords.is_empty()) } else { keywords.base_type() };
        let Some(base) = base else {
            return Err(self.report(Problem::new(Fault::Syntax, start.to(self.previous_span()), "this is not a type")));
        };
        Ok(Specifiers { storage, base, qualifiers, is_inline, attributes })
    }

    pub(super) fn unknown_type(&mut self) -> super::Reported {
        let token = self.peek();
        let name = token.symbol.as_str();
        let is_standard = name.ends_with("_t") && (name.starts_with("int") || name.starts_with("uint"));
        let known = self
            .typedefs
            .iter()
            .map(|it| it.as_str())
            .chain(["int", "char", "void", "unsigned", "const", "static", "return"]);
        let help = did_you_mean(name, known).or(is_standard.then(|| "add `#include <stdint.h>`".to_string()));
        self.report(Problem::new(Fault::Type, token.span(), format!("unknown type `{name}`")).with_help(help))
    }

    #[inline]
    pub(super) fn qualifiers(&mut self, qualifiers: &mut Qualifiers, attributes: &mut Attributes) -> Parsed<()> {
        let start = self.at;
        loop {
            match self.peek().symbol {
                sym::CONST => qualifiers.is_const = true,
                sym::VOLATILE => qualifiers.is_volatile = true,
                sym::RESTRICT => qualifiers.is_restrict = true,
                sym::EXTENSION => {}
                sym::ATOMIC => attributes.push(Attribute::Unsupported("atomics")),
                sym::ATTRIBUTE if self.tokens[start.saturating_sub(1)].symbol == sym::STAR => {
                    self.pointer_attributes(attributes)?;
                    continue;
                }
                sym::ATTRIBUTE => {
                    self.attributes(attributes)?;
                    continue;
                }
                _ => return Ok(()),
            }
            self.bump();
        }
    }

    fn pointer_attributes(&mut self, attributes: &mut Attributes) -> Parsed<()> {
        let mut own = Attributes::default();
        self.attributes(&mut own)?;
        for attribute in own.into_vec() {
            match attribute {
                Attribute::Aligned(align) => attributes.push(Attribute::AlignedPointer(align)),
                // gcc ignores it here.
                Attribute::Packed => {}
                _ => attributes.push(attribute),
            }
        }
        Ok(())
    }

    pub(super) fn skip_parentheses(&mut self) -> Parsed<()> {
        let mut depth = usize::from(self.eat(sym::LPAREN));
        while depth > 0 {
            if self.at_end() {
                return Err(self.expected("`)`"));
            }
            let symbol = self.bump().symbol;
            depth = depth + usize::from(symbol == sym::LPAREN) - usize::from(symbol == sym::RPAREN);
        }
        Ok(())
    }

    /// alignment = "(" (type-name | expression) ")"
    fn alignment(&mut self) -> Parsed<Expr> {
        let span = self.peek().span();
        match self.type_of()? {
            BaseType::OfExpr(expr) => Ok(*expr),
            BaseType::OfType(ty) => Ok(Expr { kind: ExprKind::AlignOf(ty), span }),
            _ => unreachable!("`typeof` has two forms"),
        }
    }

    /// typeof = "typeof" "(" (type-name | expression) ")"
    fn type_of(&mut self) -> Parsed<BaseType> {
        self.expect(sym::LPAREN)?;
        let base = self.nested(|parser| {
            Ok(match parser.at_type() {
                true => BaseType::OfType(Box::new(parser.type_name()?)),
                false => BaseType::OfExpr(Box::new(parser.expression()?)),
            })
        })?;
        self.expect(sym::RPAREN)?;
        Ok(base)
    }

    fn tag(&mut self, attributes: &mut Attributes) -> Parsed<Option<Name>> {
        self.attributes(attributes)?;
        if self.is(sym::LBRACE) { Ok(None) } else { self.name().map(Some) }
    }

    /// record = ("struct" | "union") name? ("{" member* "}")?
    fn record(&mut self, keyword: Token) -> Parsed<BaseType> {
        let mut attributes = Attributes::default();
        let tag = self.tag(&mut attributes)?;
        let (mut members, mut assertions) = (None, Vec::new());
        if self.eat(sym::LBRACE) {
            let members = members.insert(Vec::new());
            while !self.eat(sym::RBRACE) {
                if self.is(sym::STATIC_ASSERT) {
                    assertions.push(self.static_assert()?);
                } else if !self.eat(sym::SEMICOLON) {
                    members.push(self.member()?);
                }
            }
            self.attributes(&mut attributes)?;
        }
        let pragmas = RecordPragmas::from_bits(keyword.flags >> PACK_SHIFT);
        let (is_union, span) = (keyword.symbol == sym::UNION, keyword.span());
        Ok(BaseType::Record(Box::new(Record { is_union, tag, members, assertions, attributes, pragmas, span })))
    }

    /// member = specifiers (declarator? (":" expression)?),* ";"
    fn member(&mut self) -> Parsed<Member> {
        if !self.at_type() && !self.is(sym::EXTENSION) {
            return Err(if self.at_name() { self.unknown_type() } else { self.expected("a member") });
        }
        let specifiers = self.specifiers()?;
        let mut declarators = Vec::new();
        loop {
            let mut declarator = self.declarator()?;
            let width = if self.eat(sym::COLON) { Some(self.conditional()?) } else { None };
            self.attributes(&mut declarator.attributes)?;
            declarators.push((declarator, width));
            if !self.eat(sym::COMMA) {
                self.expect(sym::SEMICOLON)?;
                return Ok(Member { specifiers, declarators });
            }
        }
    }

    /// enum = "enum" name? ("{" (name ("=" expression)?),* "}")?
    fn enumeration(&mut self) -> Parsed<BaseType> {
        let mut attributes = Attributes::default();
        let tag = self.tag(&mut attributes)?;
        let mut enumerators = None;
        if self.eat(sym::LBRACE) {
            enumerators = Some(self.separated(sym::RBRACE, |parser| {
                let name = parser.name()?;
                parser.declare(name.symbol, false);
                parser.attributes(&mut Attributes::default())?;
                Ok((name, if parser.eat(sym::EQ) { Some(parser.conditional()?) } else { None }))
            })?);
            self.attributes(&mut attributes)?;
        }
        Ok(BaseType::Enum(Box::new(Enum { tag, enumerators, attributes })))
    }
}
