//! Expressions, by precedence climbing.

use super::{Parsed, Parser};
use crate::ast::*;
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Span, Symbol, limits, literal, sym};

fn binary_operator(symbol: Symbol) -> Option<(BinaryOp, u8)> {
    Some(match symbol {
        sym::STAR => (BinaryOp::Multiply, 10),
        sym::SLASH => (BinaryOp::Divide, 10),
        sym::PERCENT => (BinaryOp::Remainder, 10),
        sym::PLUS => (BinaryOp::Add, 9),
        sym::MINUS => (BinaryOp::Subtract, 9),
        sym::SHL => (BinaryOp::ShiftLeft, 8),
        sym::SHR => (BinaryOp::ShiftRight, 8),
        sym::LT => (BinaryOp::Less, 7),
        sym::GT => (BinaryOp::Greater, 7),
        sym::LE => (BinaryOp::LessOrEqual, 7),
        sym::GE => (BinaryOp::GreaterOrEqual, 7),
        sym::EQ_EQ => (BinaryOp::Equal, 6),
        sym::NE => (BinaryOp::NotEqual, 6),
        sym::AMP => (BinaryOp::And, 5),
        sym::CARET => (BinaryOp::Xor, 4),
        sym::PIPE => (BinaryOp::Or, 3),
        sym::AMP_AMP => (BinaryOp::LogicalAnd, 2),
        sym::PIPE_PIPE => (BinaryOp::LogicalOr, 1),
        _ => return None,
    })
}

fn assignment_operator(symbol: Symbol) -> Option<Option<BinaryOp>> {
    Some(Some(match symbol {
        sym::EQ => return Some(None),
        sym::STAR_EQ => BinaryOp::Multiply,
        sym::SLASH_EQ => BinaryOp::Divide,
        sym::PERCENT_EQ => BinaryOp::Remainder,
        sym::PLUS_EQ => BinaryOp::Add,
        sym::MINUS_EQ => BinaryOp::Subtract,
        sym::SHL_EQ => BinaryOp::ShiftLeft,
        sym::SHR_EQ => BinaryOp::ShiftRight,
        sym::AMP_EQ => BinaryOp::And,
        sym::CARET_EQ => BinaryOp::Xor,
        sym::PIPE_EQ => BinaryOp::Or,
        _ => return None,
    }))
}

/// An operation spans its operands, and comes from the macro that supplied its operator.
fn spanning(first: Span, operator: Token, last: Span) -> Span {
    Span { origin: operator.origin, ..first.to(last).to(operator.span()) }
}

impl Parser<'_> {
    /// expression = assignment ("," assignment)*
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.counting_operators(|parser| {
            let mut left = parser.assignment()?;
            while parser.is(sym::COMMA) {
                let (operator, right) = (parser.operator()?, parser.assignment()?);
                let span = spanning(left.span, operator, right.span);
                left = Expr { kind: ExprKind::Binary(BinaryOp::Comma, Box::new([left, right])), span };
            }
            Ok(left)
        })
    }

    /// assignment = conditional (assignment-operator assignment)?
    pub(super) fn assignment(&mut self) -> Parsed<Expr> {
        let left = self.conditional()?;
        let Some(op) = assignment_operator(self.peek().symbol) else { return Ok(left) };
        let (operator, right) = (self.bump(), self.nested(Self::assignment)?);
        let span = spanning(left.span, operator, right.span);
        Ok(Expr { kind: ExprKind::Assign(op, Box::new([left, right])), span })
    }

    /// conditional = binary ("?" expression? ":" conditional)?
    pub(super) fn conditional(&mut self) -> Parsed<Expr> {
        let condition = self.counting_operators(|parser| parser.binary(0))?;
        if !self.is(sym::QUESTION) {
            return Ok(condition);
        }
        let operator = self.bump();
        let then = if self.is(sym::COLON) { None } else { Some(self.nested(Self::expression)?) };
        self.expect(sym::COLON)?;
        let otherwise = self.nested(Self::conditional)?;
        let span = spanning(condition.span, operator, otherwise.span);
        Ok(Expr { kind: ExprKind::Conditional(Box::new((condition, then, otherwise))), span })
    }

    /// A chain of operators makes a deep tree without deep recursion here, so chains have their own limit.
    fn counting_operators(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<Expr>) -> Parsed<Expr> {
        if self.open_expressions == 0 {
            self.operators = 0;
        }
        self.open_expressions += 1;
        let expr = parse(self);
        self.open_expressions -= 1;
        expr
    }

    fn operator(&mut self) -> Parsed<Token> {
        self.operators += 1;
        if self.operators > limits::OPERATORS_PER_EXPRESSION {
            return Err(self.exceed(format!("this expression has over {} operators", limits::OPERATORS_PER_EXPRESSION)));
        }
        Ok(self.bump())
    }

    /// binary = unary (binary-operator unary)*
    fn binary(&mut self, weaker: u8) -> Parsed<Expr> {
        let start = self.peek().span();
        let mut left = self.unary()?;
        while let Some((op, strength)) = binary_operator(self.peek().symbol).filter(|&(_, strength)| strength > weaker)
        {
            let (operator, right) = (self.operator()?, self.binary(strength)?);
            let span = spanning(start, operator, self.previous_span());
            left = Expr { kind: ExprKind::Binary(op, Box::new([left, right])), span };
        }
        Ok(left)
    }

    /// unary = prefix-operator unary | "(" type-name ")" (unary | initializer) | measure | primary postfix*
    fn unary(&mut self) -> Parsed<Expr> {
        let token = self.peek();
        let op = match token.symbol {
            sym::PLUS => UnaryOp::Plus,
            sym::MINUS => UnaryOp::Negate,
            sym::TILDE => UnaryOp::Complement,
            sym::BANG => UnaryOp::Not,
            sym::STAR => UnaryOp::Dereference,
            sym::AMP => UnaryOp::AddressOf,
            sym::PLUS_PLUS | sym::MINUS_MINUS => UnaryOp::Step { up: token.symbol == sym::PLUS_PLUS, postfix: false },
            sym::SIZEOF | sym::ALIGNOF => return self.nested(Self::measure),
            sym::LPAREN if self.starts_type(self.peek_ahead(1)) => return self.nested(Self::cast),
            sym::EXTENSION => {
                self.bump();
                return self.nested(Self::unary);
            }
            _ => {
                let primary = self.primary()?;
                return if self.at_postfix() { self.postfix(primary) } else { Ok(primary) };
            }
        };
        self.bump();
        let operand = self.nested(Self::unary)?;
        if op == UnaryOp::AddressOf {
            self.note_address_taken(&operand);
        }
        Ok(self.finish(token, ExprKind::Unary(op, Box::new(operand))))
    }

    fn note_address_taken(&mut self, operand: &Expr) {
        match &operand.kind {
            ExprKind::Name(name) => self.names.address_taken.push(*name),
            ExprKind::Generic(_, choices) => choices.iter().for_each(|(_, choice)| self.note_address_taken(choice)),
            _ => {}
        }
    }

    fn finish(&self, first: Token, kind: ExprKind) -> Expr {
        Expr { kind, span: first.span().to(self.previous_span()) }
    }

    fn parenthesized_type(&mut self) -> Parsed<TypeName> {
        self.expect(sym::LPAREN)?;
        let ty = self.type_name()?;
        self.expect(sym::RPAREN).map(|()| ty)
    }

    fn cast(&mut self) -> Parsed<Expr> {
        let open = self.peek();
        let ty = self.parenthesized_type()?;
        if self.is(sym::LBRACE) {
            return self.compound_literal(open, ty);
        }
        let operand = self.unary()?;
        Ok(self.finish(open, ExprKind::Cast(Box::new(ty), Box::new(operand))))
    }

    fn compound_literal(&mut self, open: Token, ty: TypeName) -> Parsed<Expr> {
        let initializer = self.initializer()?;
        self.postfix(self.finish(open, ExprKind::CompoundLiteral(Box::new((ty, initializer)))))
    }

    /// measure = ("sizeof" | "_Alignof") ("(" type-name ")" | unary)
    fn measure(&mut self) -> Parsed<Expr> {
        let keyword = self.bump();
        let open = self.peek();
        let ty = if self.is(sym::LPAREN) && self.starts_type(self.peek_ahead(1)) {
            let ty = self.parenthesized_type()?;
            if self.is(sym::LBRACE) { type_of(self.compound_literal(open, ty)?) } else { ty }
        } else {
            type_of(self.unary()?)
        };
        let measure = if keyword.symbol == sym::SIZEOF { ExprKind::SizeOf } else { ExprKind::AlignOf };
        Ok(self.finish(keyword, measure(Box::new(ty))))
    }

    /// postfix = "[" expression "]" | "(" assignment,* ")" | ("." | "->") name | "++" | "--"
    fn postfix(&mut self, mut expr: Expr) -> Parsed<Expr> {
        while self.at_postfix() {
            let (start, operator) = (expr.span, self.operator()?);
            let kind = match operator.symbol {
                sym::LBRACKET => {
                    let index = self.nested(Self::expression)?;
                    self.expect(sym::RBRACKET)?;
                    ExprKind::Index(Box::new([expr, index]))
                }
                sym::LPAREN => {
                    let arguments = self.nested(|parser| parser.separated(sym::RPAREN, Self::assignment))?;
                    ExprKind::Call(Box::new(expr), arguments.into())
                }
                sym::DOT => ExprKind::Member(Box::new(expr), self.name()?.symbol),
                sym::ARROW => {
                    let pointee = Expr { kind: ExprKind::Unary(UnaryOp::Dereference, Box::new(expr)), span: start };
                    ExprKind::Member(Box::new(pointee), self.name()?.symbol)
                }
                step => ExprKind::Unary(UnaryOp::Step { up: step == sym::PLUS_PLUS, postfix: true }, Box::new(expr)),
            };
            expr = Expr { kind, span: spanning(start, operator, self.previous_span()) };
        }
        Ok(expr)
    }

    fn at_postfix(&self) -> bool {
        match self.peek().symbol {
            // Two dots belong to a range in a contract.
            sym::DOT => self.peek_ahead(1).symbol != sym::DOT,
            symbol => matches!(symbol, sym::LBRACKET | sym::LPAREN | sym::ARROW | sym::PLUS_PLUS | sym::MINUS_MINUS),
        }
    }

    /// primary = name | number | character | string+ | "(" (expression | block) ")" | builtin
    fn primary(&mut self) -> Parsed<Expr> {
        let token = self.peek();
        let kind = match token.kind {
            Kind::Word if self.at_name() && !self.typedefs.contains(&token.symbol) => {
                ExprKind::Name(self.bump().symbol)
            }
            Kind::Number | Kind::Character => {
                self.bump();
                let value = if token.kind == Kind::Number {
                    literal::number(token.symbol.as_str())
                } else {
                    literal::character(token)
                };
                value.map_err(|message| self.report(Problem::new(Fault::Syntax, token.span(), message)))?
            }
            Kind::String => self.string_bytes().map(|(bytes, unit_size)| ExprKind::String(bytes.into(), unit_size))?,
            _ if self.eat(sym::LPAREN) => {
                if !self.is(sym::LBRACE) {
                    let inner = self.nested(Self::expression)?;
                    return self.expect(sym::RPAREN).map(|()| inner);
                }
                let statements = self.nested(Self::block)?;
                self.expect(sym::RPAREN)?;
                ExprKind::Statements(statements.into())
            }
            _ if self.eat(sym::AMP_AMP) => self.name().map(|_| ExprKind::Unsupported("the address of a label"))?,
            _ if matches!(token.symbol, sym::GENERIC | sym::OFFSETOF | sym::VA_ARG | sym::TYPES_COMPATIBLE) => {
                self.nested(Self::builtin)?
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.finish(token, kind))
    }

    /// The forms that look like calls but take types.
    fn builtin(&mut self) -> Parsed<ExprKind> {
        let keyword = self.bump();
        self.expect(sym::LPAREN)?;
        if matches!(keyword.symbol, sym::GENERIC | sym::VA_ARG) {
            let operand = self.assignment()?;
            self.expect(sym::COMMA)?;
            if keyword.symbol == sym::GENERIC {
                return Ok(ExprKind::Generic(
                    Box::new(operand),
                    self.separated(sym::RPAREN, Self::association)?.into(),
                ));
            }
            self.type_name()?;
            return self.expect(sym::RPAREN).map(|()| ExprKind::Unsupported("variable arguments"));
        }
        let ty = self.type_name()?;
        self.expect(sym::COMMA)?;
        let kind = if keyword.symbol == sym::OFFSETOF {
            let member = self.name()?;
            let object = Box::new(Expr { kind: ExprKind::Error, span: member.span });
            let path = self.postfix(Expr { kind: ExprKind::Member(object, member.symbol), span: member.span })?;
            ExprKind::OffsetOf(Box::new(ty), Box::new(path))
        } else {
            ExprKind::TypesCompatible(Box::new([ty, self.type_name()?]))
        };
        self.expect(sym::RPAREN).map(|()| kind)
    }

    /// association = (type-name | "default") ":" assignment
    fn association(&mut self) -> Parsed<(Option<TypeName>, Expr)> {
        let ty = if self.eat(sym::DEFAULT) { None } else { Some(self.type_name()?) };
        self.expect(sym::COLON)?;
        Ok((ty, self.assignment()?))
    }

    /// Joins adjacent string literals. Returns their bytes and the size of an element.
    pub(super) fn string_bytes(&mut self) -> Parsed<(Vec<u8>, u8)> {
        let (mut all_units, mut unit_size) = (Vec::new(), 1);
        while self.peek().kind == Kind::String {
            let token = self.bump();
            let (size, units) =
                literal::units(token).map_err(|it| self.report(Problem::new(Fault::Syntax, token.span(), it)))?;
            unit_size = size.max(unit_size);
            all_units.extend(units);
        }
        let bytes = all_units.iter().flat_map(|unit| unit.to_le_bytes().into_iter().take(unit_size.into()));
        Ok((bytes.collect(), unit_size))
    }
}

fn type_of(expr: Expr) -> TypeName {
    let name = Name { symbol: sym::EMPTY, span: expr.span };
    let specifiers = Specifiers {
        storage: Storage::Default,
        base: BaseType::OfExpr(Box::new(expr)),
        qualifiers: Qualifiers::default(),
        is_inline: false,
        attributes: Attributes::default(),
    };
    TypeName {
        specifiers,
        declarator: Declarator { name, derivations: Box::default(), attributes: Attributes::default() },
    }
}
