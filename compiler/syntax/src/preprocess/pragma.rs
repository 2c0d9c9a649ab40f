//! `#pragma` and `_Pragma`. Each takes effect, is known to be harmless, is refused, or earns a warning.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expand::{Feed, expand_tokens};
use super::{Macro, Reader};
use crate::ast::{ExprKind, Name, RecordPragmas, Visibility};
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Symbol, limits, literal};

/// They steer warnings, an optimiser, an editor or floating point.
const HARMLESS: &str =
    "STDC endregion ident ivdep mark message nounroll nounroll_and_jam region unroll unroll_and_jam warning";
/// Likewise, after `GCC` or `clang`.
const HARMLESS_WITH_PREFIX: &str = "assume_nonnull dependency deprecated diagnostic final fp ivdep loop novector \
    optimize poison pop_options push_options reset_options system_header target unroll warning";

/// The options of `optimize` that change a layout, a call or a result.
const REFUSED_OPTIONS: [&str; 6] =
    ["pack-struct", "pcc-struct-return", "short-enums", "short-wchar", "trapv", "unsigned-char"];

/// What the pragmas of a unit have said.
#[derive(Default)]
pub struct Pragmas {
    /// From `weak name`.
    pub weak: Vec<Symbol>,
    /// From `weak name = target`.
    pub aliases: Vec<Name>,
    /// From `redefine_extname name symbol`.
    pub link_names: FxHashMap<Symbol, Symbol>,
    /// How many tokens the parser has been given so far. Compare it with [`crate::Unit::item_starts`].
    pub(super) position: usize,
    /// Each with the position from which it holds.
    visibilities: Vec<(usize, Option<Visibility>)>,
    pushed_visibilities: Vec<Visibility>,
    pushed_macros: FxHashMap<Symbol, Vec<Option<Arc<Macro>>>>,
    /// [`RecordPragmas::bits`], which go into each `struct` and `union` token.
    pub(super) pack: u8,
    record: RecordPragmas,
    /// Each with its label, if it has one.
    pushed_packs: Vec<(Option<Symbol>, Option<u32>)>,
}

impl Pragmas {
    /// What `GCC visibility` says of an item that starts after this many tokens.
    pub fn visibility_at(&self, position: usize) -> Option<Visibility> {
        self.visibilities[..self.visibilities.partition_point(|&(start, _)| start <= position)].last()?.1
    }

    /// What hdd lacks among the arguments of `optimize`, be it the pragma or the attribute.
    pub(crate) fn refused_option(arguments: &[Token]) -> Option<&'static str> {
        let mut options = arguments.iter().flat_map(|token| token.symbol.as_str().split(['"', ',']));
        let is_refused = |option: &str| !option.contains("no-") && REFUSED_OPTIONS.iter().any(|it| option.contains(it));
        options.any(is_refused).then_some("options of `optimize` that change what the program means")
    }

    fn set_visibility(&mut self) {
        self.visibilities.push((self.position, self.pushed_visibilities.last().copied()));
    }

    /// `None` if it is malformed, which makes gcc ignore it.
    fn set_pack(&mut self, arguments: &[Token]) -> Option<()> {
        let arguments: Vec<Token> = arguments.iter().copied().filter(|it| it.kind != Kind::Punctuator).collect();
        let (words, numbers): (Vec<Token>, Vec<Token>) = arguments.iter().partition(|it| it.kind == Kind::Word);
        let size = match numbers[..] {
            [] => None,
            [number] if number.kind == Kind::Number => match literal::number(number.symbol.as_str()) {
                Ok(ExprKind::Integer(size @ (0 | 1 | 2 | 4 | 8 | 16), _)) => Some(size as u32),
                _ => return None,
            },
            _ => return None,
        };
        let (current, label) = (self.record.pack, words.get(1).map(|word| word.symbol));
        let pack = match words.first().map(|word| word.symbol.as_str()) {
            None => size,
            Some("push") if words.len() <= 2 => {
                self.pushed_packs.push((label, current));
                size.or(current)
            }
            Some("pop") if words.len() <= 2 && size.is_none() => {
                let labelled = self.pushed_packs.iter().rposition(|&(it, _)| label.is_some() && it == label);
                self.pushed_packs.truncate(labelled.map_or(usize::MAX, |index| index + 1));
                self.pushed_packs.pop()?.1
            }
            _ => return None,
        };
        self.record.pack = pack.filter(|&size| size != 0);
        Some(())
    }
}

impl Reader<'_> {
    pub(super) fn pragma_directive(&mut self, tokens: &[Token]) {
        let tokens: Vec<Token> = tokens.iter().copied().filter(|token| token.kind != Kind::Contract).collect();
        let Some(first) = tokens.first() else { return };
        if self.obey_pragma(&tokens).is_none() {
            let has_prefix = matches!(first.symbol.as_str(), "GCC" | "clang");
            let name: Vec<_> = tokens.iter().take(1 + usize::from(has_prefix)).map(|it| it.symbol.as_str()).collect();
            let message = format!("hdd ignores this `#pragma {}`", name.join(" "));
            if self.warnings.len() < limits::REPORTED_PROBLEMS {
                self.warnings.push(Problem::new(Fault::Ignored, first.span(), message));
            }
        }
        self.pragmas.pack = self.pragmas.record.bits();
    }

    /// `None` if it is unknown or malformed.
    fn obey_pragma(&mut self, tokens: &[Token]) -> Option<()> {
        let words: Vec<&str> = tokens.iter().map(|token| token.symbol.as_str()).collect();
        let lists = |list: &str, word: &str| list.split(' ').any(|listed| listed == word);
        let (pragmas, at) = (&mut self.pragmas, tokens[0].span());
        match words[..] {
            ["once"] => self.included_once.extend(self.open_files.last().map(|open| open.file.path.clone())),
            ["push_macro", "(", name, ")"] => {
                let name = Symbol::new(name.trim_matches('"'));
                pragmas.pushed_macros.entry(name).or_default().push(self.macros.get(&name).cloned());
            }
            ["pop_macro", "(", name, ")"] => {
                let name = Symbol::new(name.trim_matches('"'));
                match pragmas.pushed_macros.get_mut(&name).and_then(Vec::pop) {
                    Some(Some(definition)) => drop(Arc::make_mut(&mut self.macros).insert(name, definition)),
                    Some(None) => drop(Arc::make_mut(&mut self.macros).remove(&name)),
                    None => {}
                }
            }
            ["pack", "(", .., ")"] | ["pack", "(", .., ")", ";"] => pragmas.set_pack(&tokens[1..])?,
            ["scalar_storage_order", order @ ("big" | "little" | "default"), ..] => {
                pragmas.record.is_big_endian = order == "big";
            }
            ["ms_struct", switch @ ("on" | "off" | "reset")] => pragmas.record.is_microsoft = switch == "on",
            ["weak", _, "=", ..] => pragmas.aliases.push(Name { symbol: tokens[1].symbol, span: tokens[1].span() }),
            ["weak", _, ..] => pragmas.weak.push(tokens[1].symbol),
            ["redefine_extname", ..] => {
                let [name, symbol, ..] = expand_tokens(&tokens[1..], self)[..] else { return None };
                self.pragmas.link_names.entry(name.symbol).or_insert(symbol.symbol);
            }
            ["GCC", "visibility", "push", "(", name, ")", ..] => match Visibility::named(name) {
                Some(visibility) => {
                    pragmas.pushed_visibilities.push(visibility);
                    pragmas.set_visibility();
                }
                None => self.report(Problem::new(Fault::Syntax, at, Visibility::EXPECTED)),
            },
            ["GCC", "visibility", "pop", ..] => {
                pragmas.pushed_visibilities.pop()?;
                pragmas.set_visibility();
            }
            ["GCC", "error", ..] => {
                self.report(Problem::new(Fault::Syntax, at, format!("#pragma {}", words.join(" "))))
            }
            ["GCC", "optimize", ..] if let Some(what) = Pragmas::refused_option(tokens) => {
                self.report(Problem::new(Fault::Unsupported, at, format!("hdd does not support {what}")));
            }
            ["GCC" | "clang", name, ..] if lists(HARMLESS_WITH_PREFIX, name) => {}
            [name, ..] if lists(HARMLESS, name) => {}
            _ => return None,
        }
        Some(())
    }
}
