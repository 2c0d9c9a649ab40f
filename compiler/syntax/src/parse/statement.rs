//! Statements.

use super::attachment::Allow;
use super::{Parsed, Parser, Reported};
use crate::ast::*;
use crate::token::{Kind, LINE_START};
use crate::{limits, sym};

fn allowed(statement: Stmt, allow: Option<Allow>) -> Stmt {
    match allow {
        Some(allow) => Stmt::Allowed(Box::new(statement), allow.keyword),
        None => statement,
    }
}

impl Parser<'_> {
    /// block = "{" block-item* "}"
    pub(super) fn block(&mut self) -> Parsed<Vec<Stmt>> {
        self.expect(sym::LBRACE)?;
        let statements = self.scoped(Self::block_items);
        // The statements are worth keeping even if the input ends too soon.
        if self.problems.last().is_none_or(|last| last.fault != crate::Fault::Limit) {
            self.expect(sym::RBRACE).ok();
        }
        Ok(statements)
    }

    pub(super) fn block_items(&mut self) -> Vec<Stmt> {
        let mut statements = Vec::new();
        // An `allow` covers every statement on its line, and so all that one macro expands to.
        let mut line_allow: Option<Allow> = None;
        while !self.at_end() && !self.is(sym::RBRACE) {
            let start = self.at;
            if self.peek().kind == Kind::Run {
                statements.push(self.run());
                continue;
            }
            if self.at_function_definition() {
                return statements;
            }
            line_allow = line_allow.and_then(|allow| self.on_same_line(allow));
            match self.statement_and_allow() {
                Ok((statement, allow)) => {
                    line_allow = allow.or(line_allow);
                    statements.push(allowed(statement, line_allow));
                }
                Err(Reported) => {
                    self.recover(start);
                    let kind = ExprKind::Error;
                    statements.push(Stmt::Expr(Expr { kind, span: self.tokens[start].span() }));
                }
            }
        }
        self.refuse_clauses_at_end_of_block();
        statements
    }

    /// Inside a block, this shows that a `}` is missing.
    fn at_function_definition(&self) -> bool {
        if !(self.peek().has(LINE_START) && self.at_type()) {
            return false;
        }
        let (mut depth, mut follows_name, mut is_parameter_list) = (0, false, false);
        for token in &self.tokens[self.at..] {
            match token.symbol {
                sym::LPAREN if depth == 0 => (depth, is_parameter_list) = (1, follows_name),
                sym::LPAREN => depth += 1,
                sym::RPAREN if depth > 0 => depth -= 1,
                sym::LBRACE => return depth == 0 && is_parameter_list,
                sym::SEMICOLON | sym::EQ | sym::RBRACE => break,
                _ if depth > 0 => {}
                _ if is_parameter_list || (token.kind != Kind::Word && token.symbol != sym::STAR) => break,
                _ => {}
            }
            follows_name = token.kind == Kind::Word && !token.symbol.is_keyword();
        }
        false
    }

    /// A statement after `else` or a label: a link in a chain, which may be longer than blocks are deep.
    fn chained_statement(&mut self) -> Parsed<Stmt> {
        if self.links >= limits::CHAINED_STATEMENTS {
            return Err(
                self.exceed(format!("over {} labels and `else` follow one another", limits::CHAINED_STATEMENTS))
            );
        }
        (self.depth, self.links) = (self.depth - 1, self.links + 1);
        let statement = self.statement();
        (self.depth, self.links) = (self.depth + 1, self.links - 1);
        statement
    }

    fn run(&mut self) -> Stmt {
        let index = self.bump().origin as usize;
        self.misplaced_run |= self.is(sym::ELSE) || self.open_expressions > 0;
        let mut typedefs: Vec<_> = self.typedefs.iter().copied().collect();
        typedefs.sort_by_key(|name| name.index());
        self.typedefs_at_runs.push(typedefs);
        Stmt::Run(index)
    }

    fn statement(&mut self) -> Parsed<Stmt> {
        self.statement_and_allow().map(|(statement, allow)| allowed(statement, allow))
    }

    fn statement_and_allow(&mut self) -> Parsed<(Stmt, Option<Allow>)> {
        let outer = self.open_statement();
        let statement = self.nested(Self::bare_statement);
        let allow = self.close_statement(outer);
        Ok((statement?, allow))
    }

    /// statement = block | if | switch | loop | jump | label statement | assembly | declaration | expression? ";"
    fn bare_statement(&mut self) -> Parsed<Stmt> {
        while self.eat(sym::EXTENSION) {}
        let token = self.peek();
        match token.symbol {
            sym::LBRACE => self.block().map(Stmt::Block),
            sym::SEMICOLON => self.expect(sym::SEMICOLON).map(|()| Stmt::Empty),
            sym::IF => self.if_statement(),
            sym::SWITCH => {
                self.bump();
                Ok(Stmt::Switch(self.parenthesized()?, Box::new(self.statement()?)))
            }
            sym::WHILE | sym::DO | sym::FOR => self.scoped(Self::loop_statement),
            sym::GOTO | sym::BREAK | sym::CONTINUE | sym::RETURN => self.jump(),
            sym::CASE | sym::DEFAULT => self.labelled(),
            sym::ASM => self.assembly(),
            sym::STATIC_ASSERT => self.static_assert().map(Stmt::StaticAssert),
            _ if self.at_name() && self.peek_ahead(1).symbol == sym::COLON => self.labelled(),
            _ => self.simple_statement(),
        }
    }

    fn simple_statement(&mut self) -> Parsed<Stmt> {
        if self.at_type() {
            return self.declaration().map(Stmt::Declaration);
        }
        let next = self.peek_ahead(1);
        if self.at_name() && next.kind == Kind::Word && !next.symbol.is_keyword() && !next.has(LINE_START) {
            return Err(self.unknown_type());
        }
        let expr = self.expression()?;
        self.expect_semicolon()?;
        Ok(Stmt::Expr(expr))
    }

    fn parenthesized(&mut self) -> Parsed<Expr> {
        self.expect(sym::LPAREN)?;
        let expr = self.expression()?;
        self.expect(sym::RPAREN).map(|()| expr)
    }

    /// if = "if" "(" expression ")" statement ("else" statement)?
    fn if_statement(&mut self) -> Parsed<Stmt> {
        self.bump();
        let (condition, then) = (self.parenthesized()?, Box::new(self.statement()?));
        let otherwise = if self.eat(sym::ELSE) { Some(Box::new(self.chained_statement()?)) } else { None };
        Ok(Stmt::If(condition, then, otherwise))
    }

    /// loop = "while" "(" expression ")" statement
    ///      | "do" statement "while" "(" expression ")" ";"
    ///      | "for" "(" (declaration | expression? ";") expression? ";" expression? ")" statement
    fn loop_statement(&mut self) -> Parsed<Stmt> {
        let keyword = self.bump();
        let (mut setup, mut step) = (Stmt::Empty, None);
        let (condition, body) = match keyword.symbol {
            sym::WHILE => (Some(self.parenthesized()?), self.statement()?),
            sym::DO => {
                let body = self.statement()?;
                self.expect(sym::WHILE)?;
                let condition = self.parenthesized()?;
                self.expect_semicolon()?;
                (Some(condition), body)
            }
            _ => {
                self.expect(sym::LPAREN)?;
                if !self.eat(sym::SEMICOLON) {
                    setup = self.simple_statement()?;
                }
                let condition = self.optional_expression(sym::SEMICOLON)?;
                step = self.optional_expression(sym::RPAREN)?;
                (condition, self.statement()?)
            }
        };
        let tests_first = keyword.symbol != sym::DO;
        Ok(Stmt::Loop(Box::new(Loop { setup, condition, step, body, tests_first, keyword: keyword.span() })))
    }

    fn optional_expression(&mut self, close: crate::Symbol) -> Parsed<Option<Expr>> {
        let expr = if self.is(close) { None } else { Some(self.expression()?) };
        self.expect(close).map(|()| expr)
    }

    /// jump = ("goto" (name | "*" expression) | "break" | "continue" | "return" expression?) ";"
    fn jump(&mut self) -> Parsed<Stmt> {
        let keyword = self.bump();
        let statement = match keyword.symbol {
            sym::GOTO if self.is(sym::STAR) => {
                Stmt::Expr(Expr { kind: ExprKind::Unsupported("computed `goto`"), span: self.expression()?.span })
            }
            sym::GOTO => Stmt::Goto(self.name()?),
            sym::BREAK => Stmt::Break(keyword.span()),
            sym::CONTINUE => Stmt::Continue(keyword.span()),
            _ => Stmt::Return(if self.is(sym::SEMICOLON) { None } else { Some(self.expression()?) }, keyword.span()),
        };
        self.expect_semicolon().map(|()| statement)
    }

    /// label = (name | "default" | "case" expression ("..." expression)?) ":"
    fn labelled(&mut self) -> Parsed<Stmt> {
        let label = if self.eat(sym::CASE) {
            Label::Case(self.conditional()?, if self.eat(sym::ELLIPSIS) { Some(self.conditional()?) } else { None })
        } else if self.is(sym::DEFAULT) {
            Label::Default(self.bump().span())
        } else {
            Label::Named(self.name()?)
        };
        self.expect(sym::COLON)?;
        let statement = if self.is(sym::RBRACE) { Stmt::Empty } else { self.chained_statement()? };
        Ok(Stmt::Labelled(Box::new((label, statement))))
    }

    /// assembly = "asm" qualifier* "(" string (":" operand,* (":" operand,* (":" string,* (":" name,*)?)?)?)? ")" ";"
    fn assembly(&mut self) -> Parsed<Stmt> {
        let span = self.bump().span();
        while self.eat(sym::VOLATILE) || self.eat(sym::INLINE) || self.eat(sym::GOTO) {}
        self.expect(sym::LPAREN)?;
        let has_instructions = !self.string()?.trim().is_empty();
        let (outputs, inputs) = (self.assembly_operands()?, self.assembly_operands()?);
        let mut clobbers_memory = false;
        while self.eat(sym::COLON) || self.eat(sym::COMMA) {
            if self.peek().kind == Kind::String {
                clobbers_memory |= self.string()? == "memory";
            } else if self.at_name() {
                self.bump();
            }
        }
        self.expect(sym::RPAREN)?;
        self.expect_semicolon()?;
        Ok(Stmt::Assembly(Box::new(Assembly { has_instructions, outputs, inputs, clobbers_memory, span })))
    }

    /// operand = ("[" name "]")? string "(" expression ")"
    fn assembly_operands(&mut self) -> Parsed<Vec<(String, Expr)>> {
        let mut operands = Vec::new();
        let mut more = self.eat(sym::COLON) && !self.is(sym::COLON) && !self.is(sym::RPAREN);
        while more {
            if self.eat(sym::LBRACKET) {
                self.name()?;
                self.expect(sym::RBRACKET)?;
            }
            operands.push((self.string()?, self.parenthesized()?));
            more = self.eat(sym::COMMA);
        }
        Ok(operands)
    }
}
