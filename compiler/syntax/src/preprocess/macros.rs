//! Macro definitions.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::token::{AFTER_SPACE, Kind, Token};
use crate::{Fault, Problem, SourceMap, Symbol, sym};

pub(crate) type Macros = FxHashMap<Symbol, Arc<Macro>>;

/// A definition without positions, so that it equals itself after the lines above it change.
#[derive(PartialEq, Eq)]
pub(crate) struct Macro {
    /// `None` for a macro without parentheses.
    pub parameters: Option<Vec<Symbol>>,
    /// Whether the last parameter takes all remaining arguments.
    pub is_variadic: bool,
    pub body: Vec<Token>,
}

impl Macro {
    /// Parses what follows the name in a `#define`.
    pub fn parse(name: Token, mut rest: &[Token], map: &mut SourceMap) -> Result<Macro, Problem> {
        let error = |at: Token, message| Problem::new(Fault::Syntax, at.span(), message);
        let mut definition = Macro { parameters: None, is_variadic: false, body: Vec::new() };
        if rest.first().is_some_and(|first| first.symbol == sym::LPAREN && !first.has(AFTER_SPACE)) {
            let close = rest.iter().position(|token| token.symbol == sym::RPAREN);
            let close = close.ok_or_else(|| error(rest[0], "the parameters of this macro have no `)`"))?;
            let mut parameters = Vec::new();
            for parameter in rest[1..close].split(|token| token.symbol == sym::COMMA).filter(|_| close > 1) {
                let (symbol, is_variadic) = match parameter {
                    _ if definition.is_variadic => return Err(error(name, "`...` must be a macro's last parameter")),
                    [word] if word.kind == Kind::Word => (word.symbol, false),
                    [dots] if dots.symbol == sym::ELLIPSIS => (sym::VA_ARGS, true),
                    [word, dots] if word.kind == Kind::Word && dots.symbol == sym::ELLIPSIS => (word.symbol, true),
                    _ => return Err(error(*parameter.first().unwrap_or(&name), "expected the name of a parameter")),
                };
                parameters.push(symbol);
                definition.is_variadic = is_variadic;
            }
            definition.parameters = Some(parameters);
            rest = &rest[close + 1..];
        }
        if let Some(&end) = [rest.first(), rest.last()].into_iter().flatten().find(|it| it.symbol == sym::HASH_HASH) {
            return Err(error(end, "`##` needs a token on each side"));
        }
        for &token in rest {
            let origin = map.add_macro_token(token.span(), name.symbol);
            definition.body.push(Token { start: 0, length: 0, origin, ..token });
        }
        Ok(definition)
    }

    pub fn parameter(&self, token: Token) -> Option<usize> {
        let parameters = self.parameters.as_ref().filter(|_| token.kind == Kind::Word)?;
        parameters.iter().position(|&parameter| parameter == token.symbol)
    }
}
