//! The grammar of contracts.

use rustc_hash::FxHashSet;

use super::{Parsed, Parser};
use crate::contract::{AllowedCalls, Clause, ClauseKind, KEYWORDS, Range};
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Symbol, did_you_mean, sym};

/// Parses one comment. Each of its clauses ends with [`Kind::End`].
pub(crate) fn clauses(tokens: &[Token], typedefs: &mut FxHashSet<Symbol>, problems: &mut Vec<Problem>) -> Vec<Clause> {
    let mut clauses = Vec::new();
    for line in tokens.split_inclusive(|token| token.kind == Kind::End) {
        let mut parser = Parser::new(line, &[]);
        std::mem::swap(&mut parser.typedefs, typedefs);
        let list = parser.scoped(Parser::clause_list);
        std::mem::swap(&mut parser.typedefs, typedefs);
        match list {
            Ok(list) if parser.problems.is_empty() => clauses.extend(list),
            _ => clauses.push(Clause { kind: ClauseKind::Invalid, span: line[0].span() }),
        }
        for mut problem in parser.problems {
            if problem.fault == Fault::Syntax {
                problem.fault = Fault::Contract;
            }
            problems.push(problem);
        }
    }
    clauses
}

impl Parser<'_> {
    /// clause-list = "allow" (name "()" ("in" name "()")?)? reason | keyword item ("," item)*
    fn clause_list(&mut self) -> Parsed<Vec<Clause>> {
        let keyword = self.bump();
        let span = keyword.span();
        let word = keyword.symbol.as_str();
        if keyword.kind == Kind::Contract {
            return Ok(vec![Clause { kind: ClauseKind::Empty, span }]);
        }
        if !KEYWORDS.contains(&word) {
            let help =
                did_you_mean(word, KEYWORDS).unwrap_or_else(|| format!("the clauses are {}", KEYWORDS.join(", ")));
            return Err(
                self.report(Problem::new(Fault::Contract, span, format!("unknown clause `{word}`")).with_help(help))
            );
        }
        if word == "allow" {
            if self.at_end() {
                let help = "say why this may be unmasked: `allow the ciphertext is public`".to_string();
                return Err(self.report(Problem::new(Fault::Contract, span, "`allow` needs a reason").with_help(help)));
            }
            let [callee, caller] = [(); 2].map(|()| self.at_name().then(|| self.name().ok()).flatten());
            let has_reason = self.peek().kind == Kind::String;
            let calls = callee.map(|callee| AllowedCalls { callee, caller, has_reason });
            return Ok(vec![Clause { kind: ClauseKind::Allow(calls), span }]);
        }
        // A variable may be called `each` too.
        let next = self.peek_ahead(1);
        let starts_operand = matches!(next.symbol, sym::STAR | sym::LPAREN) && self.peek_ahead(2).symbol != sym::RPAREN
            || next.kind == Kind::Word && next.symbol.as_str() != "in";
        let is_each = word == "random" && self.peek().symbol.as_str() == "each" && starts_operand;
        let word = if is_each { self.bump().symbol.as_str() } else { word };
        let mut clauses = Vec::new();
        loop {
            let start = self.peek().span();
            let kind = self.clause_item(word)?;
            clauses.push(Clause { kind, span: start.to(self.previous_span()) });
            if !self.eat(sym::COMMA) {
                return if self.at_end() {
                    Ok(clauses)
                } else {
                    Err(self.expected("a comma or the end of the clause"))
                };
            }
        }
    }

    /// item = expression range? | expression "=" expression
    fn clause_item(&mut self, keyword: &str) -> Parsed<ClauseKind> {
        let operand = self.conditional()?;
        Ok(match keyword {
            "secret" => ClauseKind::Secret(operand),
            "shares" => ClauseKind::Shares(operand),
            "public" => ClauseKind::Public(operand, self.range()?),
            "random" => ClauseKind::Random(operand, self.range()?),
            "each" => ClauseKind::RandomEach(operand, self.range()?),
            _ => {
                self.expect(sym::EQ)?;
                let right = self.conditional()?;
                if keyword == "fix" { ClauseKind::Fix(operand, right) } else { ClauseKind::Alias(operand, right) }
            }
        })
    }

    /// range = "in" expression (".." | "..=") expression
    fn range(&mut self) -> Parsed<Option<Range>> {
        if self.peek().symbol.as_str() != "in" {
            return Ok(None);
        }
        self.bump();
        let first = self.conditional()?;
        if !(self.eat(sym::DOT) && self.eat(sym::DOT)) {
            return Err(self.expected("`..=`"));
        }
        let includes_last = self.eat(sym::EQ);
        Ok(Some(Range { first, last: self.conditional()?, includes_last }))
    }
}
