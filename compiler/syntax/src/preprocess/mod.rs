//! The preprocessor: follows includes and conditionals, and expands macros.

mod condition;
mod directive;
mod expand;
mod macros;
mod placement;
mod pragma;
#[cfg(test)]
mod tests;

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::expand::{EmptyLines, Expander, Feed, expand_tokens, is_inert};
use self::macros::Macro;
pub(crate) use self::macros::Macros;
use self::placement::{CommentQueue, take_comments};
pub use self::pragma::Pragmas;
use crate::chunk::are_whole_statements;
use crate::contract::{Reading, read_bare, read_comments};
use crate::headers::predefined;
use crate::token::{Kind, LATIN1, LINE_START, PACK_SHIFT, Placement, Token};
use crate::{Chunk, Fault, MacroOption, Place, Problem, SourceFile, SourceMap, Sources, Span, Symbol, limits, sym};

/// What the parser reads.
#[derive(Default)]
pub(crate) struct Stream {
    /// Ends with [`Kind::End`].
    pub tokens: Vec<Token>,
    pub comments: Vec<Comment>,
    /// What is wrong with the way that comments are marked.
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

/// A comment with clauses.
pub(crate) struct Comment {
    /// The index of the token that follows it.
    pub next: usize,
    pub placement: Placement,
    /// Each clause ends with [`Kind::End`].
    pub tokens: Vec<Token>,
}

pub(crate) struct Preprocessed {
    pub stream: Stream,
    pub runs: Vec<PendingRun>,
    pub outside_clauses: Vec<Vec<Token>>,
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    pub pragmas: Pragmas,
    pub was_cut_short: bool,
    pub map: SourceMap,
    pub macros: Arc<Macros>,
}

pub(crate) struct PendingRun {
    pub base: u32,
    pub chunk: Arc<Chunk>,
    pub macros: Arc<Macros>,
}

pub(crate) fn preprocess(
    file: &Arc<SourceFile>,
    options: &[MacroOption],
    outside_clauses: &[Place],
    sources: &dyn Sources,
    use_runs: bool,
) -> Preprocessed {
    let mut reader = Reader::new(sources);
    reader.enter(file);
    reader.enter(&command_line(options));
    reader.enter(&predefined());

    let (mut stream, mut runs, mut expander) = (Stream::default(), Vec::new(), Expander::default());
    let mut brace_depth = 0usize;
    loop {
        let after_statement = brace_depth > 0 && stream.ends_statement() && expander.is_idle();
        if use_runs
            && after_statement
            && let Some(run) = reader.take_run()
        {
            stream.tokens.push(Token { origin: runs.len() as u32, ..Token::marker(Kind::Run, run.base) });
            runs.push(run);
            continue;
        }
        reader.pragmas.position = stream.tokens.len();
        let Some(mut token) = expander.next(&mut reader) else { break };
        match token.symbol {
            sym::LBRACE => brace_depth += 1,
            sym::RBRACE => brace_depth = brace_depth.saturating_sub(1),
            sym::STRUCT | sym::UNION => token.flags |= reader.pragmas.pack << PACK_SHIFT,
            _ => {}
        }
        if let Some(lines) = expander.take_empty_lines() {
            stream.pass_empty_lines(|| placement_above(lines, token, &reader.map));
        }
        stream.push(token, &mut reader);
    }
    stream.tokens.push(Token::marker(Kind::End, file.text.trim_end().len() as u32));

    let mut expand_outside = |place: &Place| {
        let start = reader.map.add(&place.file) + place.start;
        let Reading { clauses, problems, warnings } = read_bare(place.text(), start);
        problems.into_iter().for_each(|problem| reader.report(problem));
        reader.warnings.extend(warnings);
        expand_clauses(clauses, &mut reader)
    };
    let outside_clauses = outside_clauses.iter().map(&mut expand_outside).collect();
    let Reader { problems, warnings, pragmas, was_cut_short, map, macros, .. } = reader;
    Preprocessed { stream, runs, outside_clauses, problems, warnings, pragmas, was_cut_short, map, macros }
}

/// A macro such as `EXPORT` may have a line to itself, directly above the rest of its declaration.
fn placement_above(lines: EmptyLines, next: Token, map: &SourceMap) -> Placement {
    let (last, next_place) = (map.place(lines.last_macro), map.place(next.span()));
    let is_adjacent = Arc::ptr_eq(&last.file, &next_place.file) && next_place.line() == last.line() + 1;
    match is_adjacent && !lines.has_arguments && next.kind != Kind::Contract {
        true => Placement::PastOmission,
        false => Placement::AboveEmptyMacro,
    }
}

pub(crate) fn expand_name(name: Symbol, macros: &Macros) -> Option<Symbol> {
    let mut feed = ChunkFeed { tokens: [].iter(), macros, spent: 0, failed: false };
    match expand_tokens(&[Token::marker(Kind::Word, 0).respelt(Kind::Word, name)], &mut feed)[..] {
        [word] if word.kind == Kind::Word && !feed.failed => Some(word.symbol),
        _ => None,
    }
}

/// `None` if the chunk needs its surroundings after all.
pub(crate) fn expand_chunk(chunk: &Chunk, macros: &Macros) -> Option<Stream> {
    let mut feed = ChunkFeed { tokens: chunk.tokens.iter(), macros, spent: 0, failed: false };
    let mut stream = Stream { tokens: Vec::with_capacity(chunk.tokens.len() * 2), ..Stream::default() };
    let mut expander = Expander::default();
    loop {
        if expander.is_idle() {
            let rest = feed.tokens.as_slice();
            let (plain, rest) = rest.split_at(rest.iter().take_while(|token| is_inert(token, macros)).count());
            stream.tokens.extend_from_slice(plain);
            feed.tokens = rest.iter();
        }
        let Some(token) = expander.next(&mut feed) else { break };
        if expander.take_empty_lines().is_some() {
            stream.pass_empty_lines(|| Placement::AboveEmptyMacro);
        }
        stream.push(token, &mut feed);
    }
    let stands_alone = !feed.failed && are_whole_statements(&stream.tokens);
    stream.tokens.push(Token::marker(Kind::End, chunk.tokens.last()?.start));
    stands_alone.then_some(stream)
}

impl Stream {
    fn push(&mut self, token: Token, feed: &mut impl Feed) {
        if token.kind != Kind::Contract {
            return self.tokens.push(token);
        }
        let Reading { clauses, problems, warnings } =
            read_comments(token.symbol.as_str(), feed.start_of_comment(token));
        for (all, new) in [(&mut self.problems, problems), (&mut self.warnings, warnings)] {
            all.extend(new.into_iter().take(limits::REPORTED_PROBLEMS.saturating_sub(all.len())));
        }
        if !clauses.is_empty() {
            let (next, placement) = (self.tokens.len(), token.placement());
            self.comments.push(Comment { next, placement, tokens: expand_clauses(clauses, feed) });
        }
    }

    fn pass_empty_lines(&mut self, placement: impl Fn() -> Placement) {
        let waiting = self.comments.iter_mut().rev().take_while(|comment| comment.next == self.tokens.len());
        for comment in waiting.filter(|comment| comment.placement != Placement::AtFileScope) {
            comment.placement = comment.placement.max(placement());
        }
    }

    /// Not if a contract waits for the next one.
    fn ends_statement(&self) -> bool {
        self.tokens.last().is_some_and(|last| last.symbol == sym::SEMICOLON || last.kind == Kind::Run)
            && self.comments.last().is_none_or(|comment| comment.next < self.tokens.len())
    }
}

/// Expands macros in each clause, but not in its keyword.
fn expand_clauses(clauses: Vec<Vec<Token>>, feed: &mut impl Feed) -> Vec<Token> {
    let mut tokens = Vec::new();
    for clause in clauses {
        tokens.push(clause[0]);
        tokens.extend(expand_tokens(&clause[1..], feed));
        tokens.push(Token::marker(Kind::End, clause[clause.len() - 1].span().end));
    }
    tokens
}

fn command_line(options: &[MacroOption]) -> Arc<SourceFile> {
    let mut text = String::new();
    for option in options {
        let _ = match option {
            MacroOption::Undefine(name) => writeln!(text, "#undef {name}"),
            MacroOption::Include(path) => writeln!(text, "#include \"{path}\""),
            MacroOption::Define(definition) => {
                let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
                writeln!(text, "#define {name} {value}")
            }
        };
    }
    SourceFile::uncached("<command line>", &text)
}

struct ChunkFeed<'a> {
    tokens: std::slice::Iter<'a, Token>,
    macros: &'a Macros,
    spent: usize,
    failed: bool,
}

impl Feed for ChunkFeed<'_> {
    fn next_raw(&mut self) -> Option<Token> {
        self.tokens.next().copied()
    }

    fn macros(&self) -> &Macros {
        self.macros
    }

    fn builtin(&mut self, token: Token) -> Token {
        self.failed = true;
        token
    }

    fn start_of_comment(&mut self, comment: Token) -> u32 {
        self.failed |= comment.origin != 0;
        comment.start
    }

    fn pragma(&mut self, _: &[Token]) {
        self.failed = true;
    }

    fn report(&mut self, _: Problem) {
        self.failed = true;
    }

    fn spend(&mut self, tokens: usize, _: Span) -> bool {
        self.spent += tokens;
        // A chunk that expands this much is left to the limit on the whole unit.
        self.failed |= self.spent > limits::EXPANDED_TOKENS / 100;
        !self.failed
    }
}

/// Reads the stack of open files and carries out their directives.
struct Reader<'a> {
    sources: &'a dyn Sources,
    open_files: Vec<OpenFile>,
    comments: CommentQueue,
    macros: Arc<Macros>,
    included_once: FxHashSet<Arc<Path>>,
    includes: usize,
    pragmas: Pragmas,
    counter: u32,
    spent: usize,
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
    was_cut_short: bool,
    map: SourceMap,
}

struct OpenFile {
    file: Arc<SourceFile>,
    base: u32,
    chunk: usize,
    token: usize,
    conditionals: Vec<directive::Conditional>,
}

impl OpenFile {
    fn peek(&mut self) -> Option<Token> {
        loop {
            let (offset, chunk) = self.file.chunks.get(self.chunk)?;
            if let Some(&token) = chunk.tokens.get(self.token) {
                let flags = token.flags | if self.file.latin1 { LATIN1 } else { 0 };
                return Some(Token { start: token.start + self.base + offset, flags, ..token });
            }
            (self.chunk, self.token) = (self.chunk + 1, 0);
        }
    }

    fn rest_of_line(&mut self) -> Vec<Token> {
        let mut line = Vec::new();
        while let Some(token) = self.peek().filter(|token| !token.has(LINE_START)) {
            line.push(token);
            self.token += 1;
        }
        line
    }

    fn is_skipping(&self) -> bool {
        self.conditionals.last().is_some_and(|innermost| !innermost.is_active)
    }
}

impl<'a> Reader<'a> {
    fn new(sources: &'a dyn Sources) -> Self {
        Reader {
            sources,
            open_files: Vec::new(),
            comments: CommentQueue::default(),
            macros: Arc::default(),
            included_once: FxHashSet::default(),
            includes: 0,
            pragmas: Pragmas::default(),
            counter: 0,
            spent: 0,
            problems: Vec::new(),
            warnings: Vec::new(),
            was_cut_short: false,
            map: SourceMap::default(),
        }
    }

    fn enter(&mut self, file: &Arc<SourceFile>) {
        let base = self.map.add(file);
        self.open_files.push(OpenFile { file: file.clone(), base, chunk: 0, token: 0, conditionals: Vec::new() });
    }

    fn leave(&mut self) {
        let Some(open) = self.open_files.pop() else { return };
        if let Some((offset, chunk)) = open.file.chunks.last()
            && let Some(start) = chunk.open_comment.map(|start| start + offset + open.base)
        {
            let span = Span { start, end: start + 2, origin: 0 };
            return self.stop(Problem::new(Fault::Syntax, span, "this comment is never closed"));
        }
        for conditional in open.conditionals {
            self.report(Problem::new(Fault::Syntax, conditional.span, "this conditional has no `#endif`"));
        }
    }

    /// Skips the chunk that starts here, if it can be parsed on its own.
    fn take_run(&mut self) -> Option<PendingRun> {
        let open = self.open_files.last_mut().filter(|_| self.comments.is_empty())?;
        open.peek()?;
        let (offset, chunk) = &open.file.chunks[open.chunk];
        if open.token != 0 || !chunk.looks_like_statements || open.file.latin1 || self.pragmas.pack != 0 {
            return None;
        }
        open.chunk += 1;
        Some(PendingRun { base: open.base + offset, chunk: chunk.clone(), macros: self.macros.clone() })
    }

    fn directive_with_comments(&mut self, mut line: Vec<Token>) {
        let (comments, file) = (take_comments(&mut line), self.open_files.len() - 1);
        self.directive(&line);
        let Some(open) = self.open_files.get(file) else { return };
        self.comments.pass_directive(&line, open.conditionals.len());
        if !open.is_skipping() {
            self.comments.release_on_directive(comments);
        }
        if self.open_files.len() > file + 1 {
            self.comments.release_at_end_of_file();
        }
    }

    /// Reports a problem after which nothing more can be read.
    fn stop(&mut self, problem: Problem) {
        if !self.was_cut_short {
            self.problems.insert(self.problems.len().min(limits::REPORTED_PROBLEMS - 1), problem);
        }
        self.was_cut_short = true;
        self.open_files.clear();
    }
}

impl Feed for Reader<'_> {
    fn next_raw(&mut self) -> Option<Token> {
        loop {
            if let Some(token) = self.comments.pop() {
                return Some(token);
            }
            let open = self.open_files.last_mut()?;
            let Some(token) = open.peek() else {
                self.comments.release_at_end_of_file();
                self.leave();
                continue;
            };
            open.token += 1;
            if token.symbol == sym::HASH && token.has(LINE_START) && token.kind == Kind::Punctuator {
                let line = open.rest_of_line();
                self.directive_with_comments(line);
            } else if open.is_skipping() {
                if !self.comments.is_empty() {
                    self.comments.pass_skipped(token, open.conditionals.partition_point(|it| it.is_active));
                }
            } else if token.kind == Kind::Contract {
                self.comments.hold(token, open.conditionals.len());
            } else if self.comments.is_empty() {
                return Some(token);
            } else {
                self.comments.release_above(token);
            }
        }
    }

    fn macros(&self) -> &Macros {
        &self.macros
    }

    fn builtin(&mut self, token: Token) -> Token {
        let place = self.map.place(token.span());
        let (kind, spelling) = match token.symbol {
            sym::LINE => (Kind::Number, place.line().to_string()),
            sym::FILE => (Kind::String, format!("{:?}", place.file.path.file_name().unwrap_or_default())),
            _ => {
                self.counter += 1;
                (Kind::Number, (self.counter - 1).to_string())
            }
        };
        token.respelt(kind, Symbol::new(&spelling))
    }

    fn start_of_comment(&mut self, comment: Token) -> u32 {
        if comment.origin == 0 { comment.start } else { self.map.start_in_definition(comment.origin) }
    }

    fn pragma(&mut self, tokens: &[Token]) {
        self.pragma_directive(tokens);
    }

    fn report(&mut self, problem: Problem) {
        if problem.fault == Fault::Limit {
            self.stop(problem);
        } else if self.problems.len() < limits::REPORTED_PROBLEMS && !self.was_cut_short {
            self.problems.push(problem);
        }
    }

    fn spend(&mut self, tokens: usize, at: Span) -> bool {
        self.spent += tokens;
        if self.spent > limits::EXPANDED_TOKENS && !self.was_cut_short {
            let message = format!("macros and headers expand to over {} tokens", limits::EXPANDED_TOKENS);
            self.stop(Problem::new(Fault::Limit, at, message));
        }
        !self.was_cut_short
    }
}
