//! Lines that start with `#`.

use std::sync::Arc;

use super::expand::{Feed, expand_tokens, spelling};
use super::{Macro, Reader, condition};
use crate::token::{Kind, Token};
use crate::{Fault, Include, Problem, SourceFile, Span, Symbol, did_you_mean, limits, sym};

const DIRECTIVES: [&str; 11] =
    ["define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error", "pragma"];

pub(super) struct Conditional {
    pub is_active: bool,
    /// Whether no later branch may be taken.
    is_decided: bool,
    saw_else: bool,
    pub span: Span,
}

type Outcome<T = ()> = Result<T, Problem>;

fn syntax(at: Token, message: impl Into<String>) -> Problem {
    Problem::new(Fault::Syntax, at.span(), message)
}

impl Reader<'_> {
    pub(super) fn directive(&mut self, line: &[Token]) {
        let Some((&name, rest)) = line.split_first() else { return };
        let is_skipping = self.open_files.last().is_some_and(|open| open.is_skipping());
        let outcome = match name.symbol.as_str() {
            "if" | "ifdef" | "ifndef" => self.open_conditional(name, rest, is_skipping),
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => self.continue_conditional(name, rest),
            _ if is_skipping => Ok(()),
            "define" => self.define(name, rest),
            "undef" => macro_name(name, rest).map(|undefined| {
                Arc::make_mut(&mut self.macros).remove(&undefined.symbol);
            }),
            "include" | "include_next" => return self.include(name, rest).unwrap_or_else(|problem| self.stop(problem)),
            "pragma" => return self.pragma_directive(rest),
            "error" => Err(syntax(name, format!("#error {}", spelling(rest)))),
            // Diagnostics point into the file as it is, so `#line` has nothing to change.
            "warning" | "line" | "ident" => Ok(()),
            _ if name.kind == Kind::Number => Ok(()),
            unknown => {
                Err(syntax(name, format!("unknown directive `#{unknown}`"))
                    .with_help(did_you_mean(unknown, DIRECTIVES)))
            }
        };
        outcome.unwrap_or_else(|problem| self.report(problem));
    }

    fn define(&mut self, directive: Token, rest: &[Token]) -> Outcome {
        let name = macro_name(directive, rest)?;
        let definition = Macro::parse(name, &rest[1..], &mut self.map)?;
        Arc::make_mut(&mut self.macros).insert(name.symbol, Arc::new(definition));
        Ok(())
    }

    fn open_conditional(&mut self, name: Token, rest: &[Token], is_skipping: bool) -> Outcome {
        let holds = if is_skipping { Ok(false) } else { self.test(name, rest) };
        let is_active = holds == Ok(true);
        let conditional =
            Conditional { is_active, is_decided: is_active || is_skipping, saw_else: false, span: name.span() };
        if let Some(open) = self.open_files.last_mut() {
            open.conditionals.push(conditional);
        }
        holds.map(drop)
    }

    fn continue_conditional(&mut self, name: Token, rest: &[Token]) -> Outcome {
        let previous = self.open_files.last_mut().and_then(|open| open.conditionals.pop());
        let previous = previous.ok_or_else(|| syntax(name, format!("`#{}` has no `#if`", name.symbol)))?;
        let holds = match name.symbol.as_str() {
            "endif" => return Ok(()),
            _ if previous.saw_else => Err(syntax(name, format!("`#{}` comes after `#else`", name.symbol))),
            _ if previous.is_decided => Ok(false),
            "else" => Ok(true),
            _ => self.test(name, rest),
        };
        let is_active = holds == Ok(true);
        if let Some(open) = self.open_files.last_mut() {
            let (is_decided, saw_else) = (previous.is_decided || is_active, name.symbol == sym::ELSE);
            open.conditionals.push(Conditional { is_active, is_decided, saw_else, span: previous.span });
        }
        holds.map(drop)
    }

    fn test(&mut self, name: Token, rest: &[Token]) -> Outcome<bool> {
        match name.symbol.as_str() {
            "ifdef" | "elifdef" => Ok(self.is_defined(macro_name(name, rest)?.symbol)),
            "ifndef" | "elifndef" => Ok(!self.is_defined(macro_name(name, rest)?.symbol)),
            _ => {
                let answered = self.answer_queries(rest)?;
                let expanded = expand_tokens(&answered, self);
                condition::evaluate(self.answer_queries(&expanded)?, name)
            }
        }
    }

    fn is_defined(&self, name: Symbol) -> bool {
        self.macros.contains_key(&name) || matches!(name, sym::LINE | sym::FILE | sym::COUNTER | sym::HAS_INCLUDE)
    }

    /// Replaces `defined X` and `__has_include(X)` by 0 or 1.
    fn answer_queries(&self, mut rest: &[Token]) -> Outcome<Vec<Token>> {
        let mut answered = Vec::new();
        while let Some((&token, after)) = rest.split_first() {
            rest = after;
            if !matches!(token.symbol, sym::DEFINED | sym::HAS_INCLUDE) {
                answered.extend((token.kind != Kind::Contract).then_some(token));
                continue;
            }
            let operand = match rest {
                [open, operand, close, ..] if (open.symbol, close.symbol) == (sym::LPAREN, sym::RPAREN) => {
                    rest = &rest[3..];
                    *operand
                }
                [operand, ..] if operand.kind == Kind::Word => {
                    rest = &rest[1..];
                    *operand
                }
                _ => return Err(syntax(token, format!("`{}` needs an operand", token.symbol))),
            };
            let holds = match token.symbol {
                sym::DEFINED => self.is_defined(operand.symbol),
                _ => self.find_header(token, &[operand]).is_ok(),
            };
            answered.push(token.respelt(Kind::Number, if holds { sym::ONE } else { sym::ZERO }));
        }
        Ok(answered)
    }

    fn include(&mut self, directive: Token, rest: &[Token]) -> Outcome {
        let operand: Vec<Token> = match rest.first() {
            Some(&first) if matches!(first.kind, Kind::String | Kind::HeaderName) => vec![first],
            _ => expand_tokens(rest, self),
        };
        let file = self.find_header(directive, &operand)?;
        if self.included_once.contains(&file.path) {
            return Ok(());
        }
        self.includes += 1;
        let excess = if self.open_files.len() > limits::INCLUDE_DEPTH {
            format!("includes nest over {} deep", limits::INCLUDE_DEPTH)
        } else if self.includes > limits::INCLUDES {
            format!("this file includes headers over {} times", limits::INCLUDES)
        } else if self.map.end() as usize + file.text.len() > limits::UNIT_BYTES {
            format!("this file and its headers hold over {} bytes", limits::UNIT_BYTES)
        } else {
            if self.spend(file.chunks.iter().map(|(_, chunk)| chunk.tokens.len()).sum(), directive.span()) {
                self.enter(&file);
            }
            return Ok(());
        };
        Err(Problem::new(Fault::Limit, directive.span(), excess))
    }

    fn find_header(&self, directive: Token, operand: &[Token]) -> Outcome<Arc<SourceFile>> {
        let text = spelling(operand);
        let between = |open, close| text.strip_prefix(open).and_then(|rest: &str| rest.strip_suffix(close));
        let name = between('"', '"').or(between('<', '>')).zip(self.open_files.last());
        let (name, open) = name.ok_or_else(|| syntax(directive, "expected \"a header\" or <a header>"))?;
        let is_next = directive.symbol == sym::INCLUDE_NEXT;
        let include = Include { name, is_quoted: text.starts_with('"'), is_next, from: &open.file };
        self.sources.include(&include).map_err(|message| {
            syntax(operand[0], message)
                .with_help("name its directory with `-I`, or under `include` in hdd.toml".to_string())
        })
    }
}

fn macro_name(directive: Token, rest: &[Token]) -> Outcome<Token> {
    let name = rest.first().copied().filter(|name| name.kind == Kind::Word);
    name.ok_or_else(|| syntax(directive, format!("`#{}` needs the name of a macro", directive.symbol)))
}
