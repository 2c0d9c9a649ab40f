//! The preprocessor: follows includes and conditionals, and expands macros.

mod condition;
mod directive;
mod expand;
mod macros;
mod pragma;
#[cfg(test)]
mod tests;

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::expand::{Expander, Feed, expand_tokens, is_inert};
use self::macros::Macro;
pub(crate) use self::macros::Macros;
pub use self::pragma::Pragmas;
use crate::chunk::are_whole_statements;
use crate::contract::lex_clauses;
use crate::headers::predefined;
use crate::token::{Kind, LATIN1, LINE_START, PACK_SHIFT, Token};
use crate::{Chunk, Fault, MacroOption, Place, Problem, SourceFile, SourceMap, Sources, Span, Symbol, limits, sym};

/// What the parser reads.
#[derive(Default)]
pub(crate) struct Stream {
    /// Ends with [`Kind::End`].
    pub tokens: Vec<Token>,
    /// The tokens of each `hdd:` comment, with the index of the token that follows it.
    pub contracts: Vec<(usize, Vec<Token>)>,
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
        stream.push(token, &mut reader);
    }
    stream.tokens.push(Token::marker(Kind::End, file.text.trim_end().len() as u32));

    let mut expand_outside = |place: &Place| {
        let start = reader.map.add(&place.file) + place.start;
        expand_clauses(place.text(), start, &mut reader)
    };
    let outside_clauses = outside_clauses.iter().map(&mut expand_outside).collect();
    let Reader { problems, warnings, pragmas, was_cut_short, map, macros, .. } = reader;
    Preprocessed { stream, runs, outside_clauses, problems, warnings, pragmas, was_cut_short, map, macros }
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
    let mut stream = Stream { tokens: Vec::with_capacity(chunk.tokens.len() * 2), contracts: Vec::new() };
    let mut expander = Expander::default();
    loop {
        if expander.is_idle() {
            let rest = feed.tokens.as_slice();
            let (plain, rest) = rest.split_at(rest.iter().take_while(|token| is_inert(token, macros)).count());
            stream.tokens.extend_from_slice(plain);
            feed.tokens = rest.iter();
        }
        let Some(token) = expander.next(&mut feed) else { break };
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
        self.contracts.push((self.tokens.len(), expand_clauses(token.symbol.as_str(), token.start, feed)));
    }

    /// Not if a contract waits for the next one.
    fn ends_statement(&self) -> bool {
        self.tokens.last().is_some_and(|last| last.symbol == sym::SEMICOLON || last.kind == Kind::Run)
            && self.contracts.last().is_none_or(|(next, _)| *next < self.tokens.len())
    }
}

/// Expands macros in each clause, but not in its keyword.
fn expand_clauses(text: &str, start: u32, feed: &mut impl Feed) -> Vec<Token> {
    let mut tokens = Vec::new();
    for clause in lex_clauses(text, start) {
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
        let open = self.open_files.last_mut()?;
        open.peek()?;
        let (offset, chunk) = &open.file.chunks[open.chunk];
        if open.token != 0 || !chunk.looks_like_statements || open.file.latin1 || self.pragmas.pack != 0 {
            return None;
        }
        open.chunk += 1;
        Some(PendingRun { base: open.base + offset, chunk: chunk.clone(), macros: self.macros.clone() })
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
            let open = self.open_files.last_mut()?;
            let Some(token) = open.peek() else {
                self.leave();
                continue;
            };
            open.token += 1;
            if token.symbol == sym::HASH && token.has(LINE_START) && token.kind == Kind::Punctuator {
                let line = open.rest_of_line();
                self.directive(&line);
            } else if !open.is_skipping() {
                return Some(token);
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
