//! Writes a hover as Markdown or as plain text. Nothing that comes from the source is ever read as markup.

use hdd_queries::render::{printable, printable_lines, quoted};
use tower_lsp::lsp_types::{MarkupContent, MarkupKind};

pub(crate) struct Markup {
    is_markdown: bool,
    text: String,
}

impl Markup {
    pub fn new(is_markdown: bool) -> Markup {
        Markup { is_markdown, text: String::new() }
    }

    pub fn code(&mut self, code: &str) -> &mut Markup {
        self.push(&quoted(&printable(code)))
    }

    /// Words, with code in backquotes as [`quoted`] writes it.
    pub fn sentence(&mut self, sentence: &str) -> &mut Markup {
        let sentence = printable(sentence);
        let mut rest = &*sentence;
        while let Some((words, code, after)) = split_at_code(rest) {
            self.words(words).push(code);
            rest = after;
        }
        self.words(rest)
    }

    pub fn bold(&mut self, words: &str) -> &mut Markup {
        let stars = if self.is_markdown { "**" } else { "" };
        self.push(stars).words(&printable(words)).push(stars)
    }

    /// A line of a list.
    pub fn item(&mut self, label: &str, sentence: &str) -> &mut Markup {
        self.push("- ").sentence(label).push(": ").sentence(sentence).push("\n")
    }

    /// Lines in a font of fixed width.
    pub fn block(&mut self, lines: &str) -> &mut Markup {
        let lines = printable_lines(lines.trim_end());
        if !self.is_markdown {
            return self.push(&format!("\n{lines}\n"));
        }
        let longest_run = lines.split(|character| character != '`').map(str::len).max().unwrap_or(0);
        let fence = "`".repeat(longest_run.max(2) + 1);
        self.push(&format!("\n{fence}text\n{lines}\n{fence}\n"))
    }

    pub fn end_paragraph(&mut self) -> &mut Markup {
        self.push("\n\n")
    }

    pub fn rule(&mut self) -> &mut Markup {
        self.push("\n---\n\n")
    }

    pub fn finish(self) -> MarkupContent {
        let kind = if self.is_markdown { MarkupKind::Markdown } else { MarkupKind::PlainText };
        MarkupContent { kind, value: self.text }
    }

    fn words(&mut self, words: &str) -> &mut Markup {
        for character in words.chars() {
            if self.is_markdown && "\\`*_[]<>&~|#$".contains(character) {
                self.text.push('\\');
            }
            self.text.push(character);
        }
        self
    }

    fn push(&mut self, text: &str) -> &mut Markup {
        self.text += text;
        self
    }
}

/// The text before the first code span, the span with its backquotes, and the rest.
fn split_at_code(text: &str) -> Option<(&str, &str, &str)> {
    let run_from = |from: usize| {
        let start = from + text[from..].find('`')?;
        Some(start..text.len() - text[start..].trim_start_matches('`').len())
    };
    let opening = run_from(0)?;
    let closing =
        std::iter::successors(run_from(opening.end), |run| run_from(run.end)).find(|run| run.len() == opening.len())?;
    Some((&text[..opening.start], &text[opening.start..closing.end], &text[closing.end..]))
}
