//! `#pragma` and `_Pragma`.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Macro, Reader};
use crate::Symbol;
use crate::token::Token;

/// What the pragmas of a unit have said.
#[derive(Default)]
pub struct Pragmas {
    /// How many tokens the parser has been given so far. Compare it with [`crate::Unit::item_starts`].
    pub(super) position: usize,
    pushed_macros: FxHashMap<Symbol, Vec<Option<Arc<Macro>>>>,
    /// Encoded as [`crate::token::PACK_SHIFT`] says.
    pub(super) pack: u8,
    pushed_packs: Vec<u8>,
}

impl Reader<'_> {
    pub(super) fn pragma_directive(&mut self, tokens: &[Token]) {
        let words: Vec<&str> = tokens.iter().map(|token| token.symbol.as_str()).collect();
        match words[..] {
            ["once"] => self.included_once.extend(self.open_files.last().map(|open| open.file.path.clone())),
            ["pack", ..] => self.pack_pragma(&tokens[1..]),
            ["push_macro", "(", name, ")"] => {
                let name = Symbol::new(name.trim_matches('"'));
                self.pragmas.pushed_macros.entry(name).or_default().push(self.macros.get(&name).cloned());
            }
            ["pop_macro", "(", name, ")"] => {
                let name = Symbol::new(name.trim_matches('"'));
                match self.pragmas.pushed_macros.get_mut(&name).and_then(Vec::pop) {
                    Some(Some(definition)) => drop(Arc::make_mut(&mut self.macros).insert(name, definition)),
                    Some(None) => drop(Arc::make_mut(&mut self.macros).remove(&name)),
                    None => {}
                }
            }
            _ => {}
        }
    }

    fn pack_pragma(&mut self, tokens: &[Token]) {
        if tokens.len() == 2 {
            self.pragmas.pack = 0;
        }
        for token in tokens {
            match token.symbol.as_str() {
                "push" => self.pragmas.pushed_packs.push(self.pragmas.pack),
                "pop" => self.pragmas.pack = self.pragmas.pushed_packs.pop().unwrap_or(0),
                word if let Ok(size @ (1 | 2 | 4 | 8 | 16)) = word.parse::<u8>() => {
                    self.pragmas.pack = size.ilog2() as u8 + 1
                }
                "0" => self.pragmas.pack = 0,
                _ => {}
            }
        }
    }
}
