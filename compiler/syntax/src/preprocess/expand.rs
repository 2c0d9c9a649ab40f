//! Macro expansion. A replacement goes back in front of the input, followed by a marker; the macro
//! stays disabled until the marker is read.

use smallvec::SmallVec;

use super::macros::{Macro, Macros};
use super::placement::end_argument;
use crate::lexer::lex;
use crate::token::{AFTER_SPACE, Kind, LINE_START, PAINTED, Placement, Token};
use crate::{Fault, Problem, Span, Symbol, limits, sym};

/// Where unexpanded tokens come from.
pub(super) trait Feed {
    fn next_raw(&mut self) -> Option<Token>;
    fn macros(&self) -> &Macros;
    /// The value of `__LINE__`, `__FILE__` or `__COUNTER__`.
    fn builtin(&mut self, token: Token) -> Token;
    /// Where a comment was written, which may be in the definition of a macro.
    fn start_of_comment(&mut self, comment: Token) -> u32;
    fn pragma(&mut self, tokens: &[Token]);
    fn report(&mut self, problem: Problem);
    /// Counts tokens against the limit, and tells whether to go on.
    fn spend(&mut self, tokens: usize, at: Span) -> bool;
}

#[derive(Default)]
pub(super) struct Expander {
    /// Tokens to read before the feed's, last first. [`Kind::End`] fences off an argument.
    waiting: Vec<Token>,
    disabled: Vec<Symbol>,
    depth: usize,
    /// Whether the next token stands for a macro at the start of a line.
    starts_line: bool,
    empty_lines: Option<EmptyLines>,
}

/// Lines that hold only macros, which expand to nothing.
#[derive(Clone, Copy)]
pub(super) struct EmptyLines {
    pub last_macro: Span,
    pub has_arguments: bool,
}

type Argument = SmallVec<[Token; 4]>;

/// Expands tokens as if nothing followed them.
pub(super) fn expand_tokens(tokens: &[Token], feed: &mut impl Feed) -> Vec<Token> {
    Expander::default().expand_apart(tokens, feed).into_vec()
}

/// Whether expansion would hand the token on as it is.
#[inline]
pub(super) fn is_inert(token: &Token, macros: &Macros) -> bool {
    match token.kind {
        Kind::Word if matches!(token.symbol, sym::LINE | sym::FILE | sym::COUNTER | sym::PRAGMA) => false,
        Kind::Word => !macros.contains_key(&token.symbol),
        kind => kind != Kind::Contract,
    }
}

impl Expander {
    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Those just before the token that [`Expander::next`] has returned.
    pub fn take_empty_lines(&mut self) -> Option<EmptyLines> {
        self.empty_lines.take()
    }

    pub fn next(&mut self, feed: &mut impl Feed) -> Option<Token> {
        // The macros of the source that have given no token so far.
        let mut empty: Option<EmptyLines> = None;
        loop {
            let mut token = self.next_unexpanded(feed)?;
            let is_in_source = self.depth == 0 && self.disabled.is_empty();
            if empty.is_some() && is_in_source && token.has(LINE_START) {
                self.empty_lines = empty;
            }
            if token.kind != Kind::Contract && std::mem::take(&mut self.starts_line) {
                token.flags |= LINE_START;
            }
            if token.kind != Kind::Word || token.has(PAINTED) {
                return Some(token);
            }
            let Some(definition) = feed.macros().get(&token.symbol).cloned() else {
                match token.symbol {
                    sym::LINE | sym::FILE | sym::COUNTER => return Some(feed.builtin(token)),
                    sym::PRAGMA if self.at_parenthesis(feed) => {
                        self.pragma_operator(token, feed);
                        (empty, self.starts_line) = (None, token.has(LINE_START));
                    }
                    _ => return Some(token),
                }
                continue;
            };
            let (mut arguments, mut call) = (SmallVec::<[Argument; 2]>::new(), token);
            if definition.parameters.is_some() {
                if !self.at_parenthesis(feed) {
                    return Some(token);
                }
                let Some((found, close)) = self.arguments(token, &definition, feed) else { continue };
                arguments = found;
                let length = close.span().end.checked_sub(token.start).and_then(|length| length.try_into().ok());
                call.length = length.unwrap_or(token.length);
            }
            let mut replacement = Vec::with_capacity(2 * definition.body.len());
            self.substitute(&definition, &definition.body, &arguments, call, &mut replacement, feed);
            if !feed.spend(replacement.len() + self.disabled.len() / 16 + 1, token.span()) {
                continue;
            }
            if let Some(first) = replacement.first_mut() {
                first.flags = first.flags & !AFTER_SPACE | token.flags & AFTER_SPACE;
            }
            let comments = arguments.iter().flatten().filter(|it| it.kind == Kind::Contract);
            let is_kept =
                |comment: &Token| replacement.iter().any(|it| (it.start, it.symbol) == (comment.start, comment.symbol));
            let lost: Vec<Token> =
                comments.filter(|it| !is_kept(it)).map(|it| it.placed(Placement::AboveEmptyMacro)).collect();
            if is_in_source {
                let has_arguments = definition.parameters.is_some() || empty.is_some_and(|it| it.has_arguments);
                empty = Some(EmptyLines { last_macro: call.span(), has_arguments });
            }
            self.starts_line = token.has(LINE_START);
            self.disabled.push(token.symbol);
            self.waiting.push(Token::marker(Kind::EndOfMacro, 0));
            self.waiting.extend(replacement.iter().rev());
            self.waiting.extend(lost);
        }
    }

    fn next_unexpanded(&mut self, feed: &mut impl Feed) -> Option<Token> {
        while let Some(mut token) = self.waiting.pop_if(|token| token.kind != Kind::End) {
            match token.kind {
                Kind::EndOfMacro => {
                    self.disabled.pop();
                    continue;
                }
                Kind::Word if self.disabled.contains(&token.symbol) => token.flags |= PAINTED,
                _ => {}
            }
            return Some(token);
        }
        if self.waiting.is_empty() { feed.next_raw() } else { None }
    }

    /// Consumes a `(` if one comes next.
    fn at_parenthesis(&mut self, feed: &mut impl Feed) -> bool {
        let next = self.next_unexpanded(feed);
        let found = next.is_some_and(|next| next.symbol == sym::LPAREN);
        self.waiting.extend(next.filter(|_| !found));
        found
    }

    fn expand_apart(&mut self, tokens: &[Token], feed: &mut impl Feed) -> Argument {
        let Some(first) = tokens.first() else { return Argument::new() };
        if self.depth >= limits::NESTING {
            let message = format!("macro arguments nest over {} deep", limits::NESTING);
            feed.report(Problem::new(Fault::Limit, first.span(), message));
        }
        if !feed.spend(tokens.len(), first.span()) {
            return Argument::new();
        }
        if tokens.iter().all(|token| is_inert(token, feed.macros())) {
            return Argument::from_slice(tokens);
        }
        self.depth += 1;
        self.waiting.push(Token::marker(Kind::End, 0));
        self.waiting.extend(tokens.iter().rev());
        let expanded = std::iter::from_fn(|| self.next(feed)).collect();
        self.waiting.pop();
        self.depth -= 1;
        expanded
    }

    /// Reads up to the closing parenthesis, which it also returns.
    fn arguments(
        &mut self,
        name: Token,
        definition: &Macro,
        feed: &mut impl Feed,
    ) -> Option<(SmallVec<[Argument; 2]>, Token)> {
        let expected = definition.parameters.as_ref().map_or(0, Vec::len);
        let (mut arguments, mut current, mut depth) = (SmallVec::<[Argument; 2]>::new(), Argument::new(), 0usize);
        let close = loop {
            let Some(token) = self.next_unexpanded(feed) else {
                let message = format!("the arguments of macro `{}` have no `)`", name.symbol);
                feed.report(Problem::new(Fault::Syntax, name.span(), message));
                return None;
            };
            match token.symbol {
                sym::LPAREN => depth += 1,
                sym::RPAREN if depth == 0 => break token,
                sym::RPAREN => depth -= 1,
                sym::COMMA if depth == 0 && !(definition.is_variadic && arguments.len() + 1 == expected) => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                _ => {}
            }
            current.push(token);
        };
        if expected > 0 || !current.is_empty() || !arguments.is_empty() {
            arguments.push(current);
        }
        if definition.is_variadic && arguments.len() + 1 == expected {
            arguments.push(Argument::new());
        }
        if arguments.len() != expected {
            let message = format!("macro `{}` takes {expected} arguments, not {}", name.symbol, arguments.len());
            feed.report(Problem::new(Fault::Syntax, name.span(), message));
            return None;
        }
        // The call counts as one line, unless an `allow` in it must end with a line of its own.
        if arguments.iter().flatten().any(|token| token.kind == Kind::Contract) {
            arguments.iter_mut().for_each(|argument| end_argument(argument));
        } else {
            arguments.iter_mut().flatten().for_each(|token| token.flags &= !LINE_START);
        }
        Some((arguments, close))
    }

    fn substitute(
        &mut self,
        definition: &Macro,
        body: &[Token],
        arguments: &[Argument],
        call: Token,
        out: &mut Vec<Token>,
        feed: &mut impl Feed,
    ) {
        let mut expanded: SmallVec<[Option<Argument>; 2]> = smallvec::smallvec![None; arguments.len()];
        let is_paste = |at: usize| body.get(at).is_some_and(|token| token.symbol == sym::HASH_HASH);
        let argument_at = |at: usize| body.get(at).and_then(|&token| definition.parameter(token));
        // Where the left operand of a coming `##` starts.
        let mut operand_start = out.len();
        let mut at = 0;
        while at < body.len() && out.len() <= limits::EXPANDED_TOKENS {
            let pastes = is_paste(at) && at + 1 < body.len();
            at += usize::from(pastes);
            let token = Token { start: call.start, length: call.length, ..body[at] };
            let start = out.len();
            if let Some(index) = argument_at(at) {
                let is_rest = definition.is_variadic && index + 1 == arguments.len();
                // GNU: `, ## __VA_ARGS__` drops the comma when there are no more arguments.
                if pastes && is_rest && out.last().is_some_and(|last| last.symbol == sym::COMMA) {
                    out.pop_if(|_| arguments[index].is_empty());
                    operand_start = out.len();
                    out.extend(&arguments[index]);
                    at += 1;
                    continue;
                }
                if pastes || is_paste(at + 1) {
                    out.extend(&arguments[index]);
                } else {
                    out.extend_from_slice(
                        expanded[index].get_or_insert_with(|| self.expand_apart(&arguments[index], feed)),
                    );
                }
                if let Some(first) = out.get_mut(start) {
                    first.flags = first.flags & !AFTER_SPACE | token.flags & AFTER_SPACE;
                }
            } else if token.symbol == sym::HASH
                && let Some(index) = argument_at(at + 1)
            {
                out.push(spell(Kind::String, stringize(&arguments[index]), token, feed));
                at += 1;
            } else if token.symbol == sym::VA_OPT
                && definition.is_variadic
                && let Some(inside) = va_opt(&body[at + 1..])
            {
                if arguments.last().is_some_and(|rest| !self.expand_apart(rest, feed).is_empty()) {
                    self.substitute(definition, inside, arguments, call, out, feed);
                }
                at += inside.len() + 2;
            } else {
                out.push(token);
            }
            if !pastes {
                operand_start = start;
            } else if operand_start < start && start < out.len() {
                let right = out.remove(start);
                out[start - 1] = paste(out[start - 1], right, feed);
            }
            at += 1;
        }
    }

    fn pragma_operator(&mut self, name: Token, feed: &mut impl Feed) {
        let operator = Macro { parameters: Some(vec![sym::VA_ARGS]), is_variadic: true, body: Vec::new() };
        let Some((arguments, _)) = self.arguments(name, &operator, feed) else { return };
        match self.expand_apart(&arguments[0], feed)[..] {
            [string] if string.kind == Kind::String => {
                let (tokens, _) = lex(&string.symbol.as_str().trim_matches('"').replace("\\\"", "\""));
                feed.pragma(&tokens.iter().map(|it| name.respelt(it.kind, it.symbol)).collect::<Vec<_>>());
            }
            _ => feed.report(Problem::new(Fault::Syntax, name.span(), "`_Pragma` takes one string")),
        }
    }
}

/// The tokens between the parentheses that `tokens` starts with. They cannot hold another `__VA_OPT__`.
fn va_opt(tokens: &[Token]) -> Option<&[Token]> {
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate().take_while(|(_, token)| token.symbol != sym::VA_OPT) {
        depth += i32::from(token.symbol == sym::LPAREN) - i32::from(token.symbol == sym::RPAREN);
        if depth <= 0 {
            return tokens.get(1..at);
        }
    }
    None
}

pub(super) fn spelling(tokens: &[Token]) -> String {
    join(tokens, |token, text| *text += token.symbol.as_str())
}

fn join(tokens: &[Token], write: impl Fn(&Token, &mut String)) -> String {
    let mut text = String::new();
    for token in tokens.iter().filter(|token| token.kind != Kind::Contract) {
        if token.has(AFTER_SPACE) && !text.is_empty() {
            text.push(' ');
        }
        write(token, &mut text);
        if text.len() > limits::TOKEN_BYTES {
            break;
        }
    }
    text
}

fn stringize(tokens: &[Token]) -> String {
    let escape = |token: &Token, text: &mut String| match token.kind {
        Kind::String | Kind::Character => *text += &token.symbol.as_str().replace('\\', "\\\\").replace('"', "\\\""),
        _ => *text += token.symbol.as_str(),
    };
    format!("\"{}\"", join(tokens, escape))
}

fn spell(kind: Kind, text: String, at: Token, feed: &mut impl Feed) -> Token {
    if text.len() > limits::TOKEN_BYTES {
        let message = format!("this macro makes a token of over {} bytes", limits::TOKEN_BYTES);
        feed.report(Problem::new(Fault::Limit, at.span(), message));
    }
    if !feed.spend(text.len() / 4, at.span()) {
        return at;
    }
    Token { flags: at.flags & !PAINTED, ..at.respelt(kind, Symbol::new(&text)) }
}

fn paste(left: Token, right: Token, feed: &mut impl Feed) -> Token {
    if !feed.spend(1, left.span()) {
        return left;
    }
    let text = format!("{}{}", left.symbol, right.symbol);
    match lex(&text).0[..] {
        [token] if token.kind != Kind::Contract => spell(token.kind, text, left, feed),
        _ => {
            let message =
                format!("`##` joins `{}` and `{}` into something that is no token", left.symbol, right.symbol);
            feed.report(Problem::new(Fault::Syntax, left.span(), message));
            left
        }
    }
}
