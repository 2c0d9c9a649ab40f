//! A recursive-descent parser. After an error it skips to the end of the statement and goes on.

mod attachment;
mod clause;
mod declaration;
mod expression;
mod specifier;
mod statement;

use rustc_hash::FxHashSet;

use self::attachment::{Allow, passed_over};
pub(crate) use self::clause::clauses;
use crate::ast::{Expr, Item, Name, NameUses};
use crate::contract::{Clause, PassedOver};
use crate::preprocess::{Comment, Stream};
use crate::token::{Kind, LINE_START, Token};
use crate::{Fault, Problem, Run, Span, Symbol, limits, sym};

pub(crate) struct ParsedUnit {
    pub items: Vec<Item>,
    pub item_starts: Vec<usize>,
    pub file_clauses: Vec<Clause>,
    pub passed_over: Vec<PassedOver>,
    pub typedefs: FxHashSet<Symbol>,
    pub typedefs_at_runs: Vec<Vec<Symbol>>,
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// `None` if a run stands where statements cannot.
pub(crate) fn unit(stream: &Stream) -> Option<ParsedUnit> {
    let mut parser = Parser::new(&stream.tokens, &stream.comments);
    let (mut items, mut item_starts) = (Vec::new(), Vec::new());
    while !parser.at_end() {
        let start = parser.at;
        match parser.item() {
            Ok(item) => items.extend(item),
            Err(Reported) => parser.recover(start),
        }
        item_starts.resize(items.len(), start);
    }
    let last = parser.clauses_up_to(parser.at);
    parser.keep_at_file_scope(last);
    parser.gather_results(stream);
    let passed_over = passed_over(&items, &item_starts, &stream.tokens);
    let runs = stream.tokens.iter().filter(|token| token.kind == Kind::Run).count();
    let Parser { file_clauses, typedefs, typedefs_at_runs, problems, warnings, misplaced_run, .. } = parser;
    (!misplaced_run && typedefs_at_runs.len() == runs).then_some(ParsedUnit {
        items,
        item_starts,
        file_clauses,
        passed_over,
        typedefs,
        typedefs_at_runs,
        problems,
        warnings,
    })
}

/// `None` if the statements continue an earlier one or change how later ones parse.
pub(crate) fn run(stream: &Stream, typedefs: &[Symbol]) -> Option<Run> {
    let mut parser = Parser::new(&stream.tokens, &stream.comments);
    parser.typedefs.extend(typedefs);
    if parser.is(sym::ELSE) {
        return None;
    }
    let mut statements = parser.block_items();
    statements.shrink_to_fit();
    parser.gather_results(stream);
    let stands_alone =
        parser.at_end() && !parser.ran_out && parser.typedef_changes.is_empty() && parser.file_clauses.is_empty();
    stands_alone.then_some(Run {
        statements,
        names: parser.names,
        problems: parser.problems,
        warnings: parser.warnings,
    })
}

pub(crate) fn lone_expression(tokens: &[Token]) -> Result<Expr, Problem> {
    let mut parser = Parser::new(tokens, &[]);
    let expr = parser.expression().and_then(|expr| parser.expect_end().map(|()| expr));
    match parser.problems.into_iter().next() {
        Some(problem) => Err(problem),
        None => Ok(expr.unwrap_or_else(|Reported| unreachable!("a failure is always reported"))),
    }
}

/// Proof that a problem has been recorded.
struct Reported;

type Parsed<T> = Result<T, Reported>;

struct Parser<'a> {
    tokens: &'a [Token],
    at: usize,
    /// The comments that have not been attached to anything yet.
    comments: &'a [Comment],
    /// Those of the statements that are open, outermost first.
    allows: Vec<Allow>,
    typedefs: FxHashSet<Symbol>,
    /// The names whose membership in `typedefs` the open scopes have flipped.
    typedef_changes: Vec<Symbol>,
    typedefs_at_runs: Vec<Vec<Symbol>>,
    misplaced_run: bool,
    /// Whether an error was found at the end of the tokens.
    ran_out: bool,
    depth: usize,
    links: usize,
    /// In the outermost expression that is open.
    operators: usize,
    open_expressions: usize,
    names: NameUses,
    file_clauses: Vec<Clause>,
    /// More of those, which stand above no function and so cannot turn out to name a parameter.
    detached_clauses: Vec<Clause>,
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
    /// Also those past the limit on reports.
    failures: usize,
}

impl<'a> Parser<'a> {
    fn new(tokens: &'a [Token], comments: &'a [Comment]) -> Self {
        Parser {
            tokens,
            at: 0,
            comments,
            allows: Vec::new(),
            typedefs: FxHashSet::default(),
            typedef_changes: Vec::new(),
            typedefs_at_runs: Vec::new(),
            misplaced_run: false,
            ran_out: false,
            depth: 0,
            links: 0,
            operators: 0,
            open_expressions: 0,
            names: NameUses::default(),
            file_clauses: Vec::new(),
            detached_clauses: Vec::new(),
            problems: Vec::new(),
            warnings: Vec::new(),
            failures: 0,
        }
    }

    fn gather_results(&mut self, stream: &Stream) {
        self.file_clauses.append(&mut self.detached_clauses);
        self.problems.extend_from_slice(&stream.problems);
        self.warnings.extend_from_slice(&stream.warnings);
    }

    fn peek(&self) -> Token {
        self.tokens[self.at]
    }

    fn peek_ahead(&self, count: usize) -> Token {
        self.tokens[(self.at + count).min(self.tokens.len() - 1)]
    }

    fn previous_span(&self) -> Span {
        self.tokens[self.at.saturating_sub(1)].span()
    }

    fn at_end(&self) -> bool {
        self.peek().kind == Kind::End
    }

    fn bump(&mut self) -> Token {
        let token = self.peek();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    fn is(&self, symbol: Symbol) -> bool {
        self.peek().symbol == symbol
    }

    fn eat(&mut self, symbol: Symbol) -> bool {
        // Not `self.at += usize::from(found)`: in an optimised build, Rust 1.95 drops a comparison
        // with a constant that is both added and branched on.
        if !self.is(symbol) {
            return false;
        }
        self.at += 1;
        true
    }

    #[inline]
    fn expect(&mut self, symbol: Symbol) -> Parsed<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expect_end(&mut self) -> Parsed<()> {
        if self.at_end() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// A `;` that is missing at the end of a line is reported and then assumed.
    fn expect_semicolon(&mut self) -> Parsed<()> {
        let at_line_end = self.peek().has(LINE_START);
        self.expect(sym::SEMICOLON).or_else(|reported| if at_line_end { Ok(()) } else { Err(reported) })
    }

    fn at_name(&self) -> bool {
        self.peek().kind == Kind::Word && !self.peek().symbol.is_keyword()
    }

    fn name(&mut self) -> Parsed<Name> {
        if !self.at_name() {
            return Err(self.expected("a name"));
        }
        let token = self.bump();
        Ok(Name { symbol: token.symbol, span: token.span() })
    }

    #[cold]
    fn expected(&mut self, what: &str) -> Reported {
        let token = self.peek();
        self.ran_out |= token.kind == Kind::End;
        self.misplaced_run |= token.kind == Kind::Run || self.tokens[self.at.saturating_sub(1)].kind == Kind::Run;
        let spelling: String = token.symbol.as_str().chars().take(40).collect();
        let message = match token.kind {
            Kind::End => format!("expected {what}, but the input ends"),
            Kind::Stray if spelling.contains(['"', '\'']) => "this quote is never closed".to_string(),
            Kind::Stray => format!("C has no use for the character `{}`", spelling.escape_debug()),
            _ => format!("expected {what}, found `{spelling}`"),
        };
        // What is missing at the end of a line is missing there, not on the next.
        let after_previous = token.has(LINE_START) && token.kind != Kind::Stray && what.starts_with('`') && self.at > 0;
        self.report(Problem::new(
            Fault::Syntax,
            if after_previous { self.previous_span() } else { token.span() },
            message,
        ))
    }

    fn report(&mut self, problem: Problem) -> Reported {
        self.failures += 1;
        if self.problems.len() < limits::REPORTED_PROBLEMS
            && self.problems.last().is_none_or(|last| last.at != problem.at)
        {
            self.problems.push(problem);
        }
        Reported
    }

    /// Gives up on the rest of the input, since every enclosing construct would report the same.
    fn exceed(&mut self, message: String) -> Reported {
        self.report(Problem::new(Fault::Limit, self.peek().span(), message));
        self.at = self.tokens.len() - 1;
        self.comments = &[];
        Reported
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= limits::NESTING {
            return Err(self.exceed(format!("this nests over {} deep", limits::NESTING)));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.typedef_changes.len();
        let parsed = parse(self);
        for name in self.typedef_changes.split_off(outer) {
            if !self.typedefs.remove(&name) {
                self.typedefs.insert(name);
            }
        }
        parsed
    }

    fn declare(&mut self, name: Symbol, is_typedef: bool) {
        if name != sym::EMPTY && if is_typedef { self.typedefs.insert(name) } else { self.typedefs.remove(&name) } {
            self.typedef_changes.push(name);
        }
    }

    /// Skips the rest of the statement or declaration that began at `start`.
    fn recover(&mut self, start: usize) {
        let nesting = |token: &Token| i32::from(token.symbol == sym::LBRACE) - i32::from(token.symbol == sym::RBRACE);
        let mut depth: i32 = self.tokens[start..self.at].iter().map(nesting).sum();
        while !self.at_end() {
            let made_progress = self.at > start;
            let starts_declaration = self.peek().has(LINE_START) && self.at_type();
            if depth <= 0 && made_progress && (self.is(sym::RBRACE) || starts_declaration) {
                break;
            }
            let token = self.bump();
            depth += nesting(&token);
            self.misplaced_run |= token.kind == Kind::Run;
            let is_last = match token.symbol {
                sym::SEMICOLON => self.tokens[start].symbol != sym::FOR || self.peek().has(LINE_START),
                sym::RBRACE => !self.is(sym::SEMICOLON),
                _ => false,
            };
            if depth <= 0 && is_last {
                break;
            }
        }
        self.comments = &self.comments[self.comments.partition_point(|comment| comment.next < self.at)..];
    }
}
