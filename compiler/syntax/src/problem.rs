//! What is wrong with an input, and where.

use crate::Span;

/// The kinds of bad input, and then of what only earns a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fault {
    Syntax,
    Type,
    Contract,
    Unsupported,
    Limit,
    /// An attribute or a pragma that hdd does not act on.
    Ignored,
    /// A clause that reaches no definition.
    UnusedContract,
    /// Code or a contract that is legal, but may not mean what it seems to.
    Hazard,
}

/// One fault. Later stages locate it by something more stable than a [`Span`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem<At = Span> {
    pub fault: Fault,
    pub message: String,
    pub help: Option<String>,
    pub at: At,
}

impl<At> Problem<At> {
    pub fn new(fault: Fault, at: At, message: impl Into<String>) -> Self {
        Problem { fault, message: message.into(), help: None, at }
    }

    pub fn with_help(mut self, help: impl Into<Option<String>>) -> Self {
        self.help = help.into();
        self
    }

    pub fn relocate<To>(self, locate: impl FnOnce(At) -> To) -> Problem<To> {
        Problem { fault: self.fault, message: self.message, help: self.help, at: locate(self.at) }
    }
}

/// Whether one name is so like another that it is hardly meant to differ. `and2` and `and3` are.
pub fn is_typo(word: &str, of: &str) -> bool {
    let letters = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    (4..100).contains(&word.len())
        && word.len().abs_diff(of.len()) <= 3
        && letters(word) != letters(of)
        && strsim::damerau_levenshtein(&word.to_lowercase(), &of.to_lowercase()) <= 1 + word.len() / 12
}

/// Suggests the candidate nearest to a misspelt word, if one is near.
pub fn did_you_mean<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lowercase = word.to_lowercase();
    let distance = |candidate: &str| strsim::damerau_levenshtein(&lowercase, &candidate.to_lowercase());
    let comparable = |candidate: &&str| candidate.len().abs_diff(word.len()) <= 3 && word.len() < 100;
    let (distance, nearest) = candidates.into_iter().filter(comparable).map(|it| (distance(it), it)).min()?;
    (distance <= word.len().div_ceil(3)).then(|| format!("did you mean `{nearest}`?"))
}
