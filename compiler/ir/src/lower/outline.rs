//! The names that clauses may use and do use, for editors and for drafting contracts.

use hdd_syntax::ast::{BaseType, Derivation, Name, Qualifiers, Rank, TypeName};
use hdd_syntax::{SourceMap, Span, Symbol, sym};

use super::Lowerer;
use super::function::parameters;
use crate::cfg::Linkage;

/// Leaves out the built-in headers.
#[derive(Debug, Default)]
pub struct Outline {
    /// One for each declaration, by position. A clause is about the first that follows it.
    pub functions: Vec<FunctionOutline>,
    /// A static local is called `function.name`.
    pub globals: Vec<Name>,
    /// The parameters, globals and functions that clauses name.
    pub references: Vec<Reference>,
}

#[derive(Debug)]
pub struct FunctionOutline {
    pub name: Name,
    /// Its key in [`super::Module::index`].
    pub symbol: Symbol,
    pub is_definition: bool,
    /// Whether other units can call it.
    pub is_external: bool,
    /// Without the unnamed ones.
    pub parameters: Vec<Parameter>,
}

#[derive(Debug)]
pub struct Parameter {
    pub name: Name,
    /// As C spells it, such as `const uint8_t[2][SHARES]`.
    pub ty: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub at: Span,
    /// The name in its declaration.
    pub target: Span,
}

impl Lowerer<'_> {
    pub(super) fn outline(&mut self) {
        let (map, outline) = (&self.unit.map, &mut self.module.outline);
        let is_users = |span| !map.place(span).file.is_built_in();
        for global in &self.globals {
            if global.prototypes.is_empty() && self.types.function(global.ty).is_none() && is_users(global.span) {
                outline.globals.push(Name { symbol: global.name, span: global.span });
            }
            for &(declarator, _) in global.prototypes.iter().filter(|(declarator, _)| is_users(declarator.name.span)) {
                let named = parameters(declarator).iter().filter(|it| it.declarator.name.symbol != sym::EMPTY);
                outline.functions.push(FunctionOutline {
                    name: declarator.name,
                    symbol: global.symbol,
                    is_definition: global.definition.is_some_and(|it| std::ptr::eq(&it.declarator, declarator)),
                    is_external: global.linkage() != Linkage::Local,
                    parameters: named.map(|it| Parameter { name: it.declarator.name, ty: spell(it, map) }).collect(),
                });
            }
        }
        outline.functions.sort_by_key(|function| function.name.span.start);
        outline.references.sort_by_key(|reference| (reference.at.start, reference.target.start));
        outline.references.dedup();
    }
}

fn spell(ty: &TypeName, map: &SourceMap) -> String {
    let mut text = String::new();
    for derivation in ty.declarator.derivations.iter().rev() {
        let suffix = match derivation {
            Derivation::Pointer(own) => {
                text = format!("*{}{text}", qualifiers(*own)).trim_end().to_string();
                continue;
            }
            Derivation::Array(None, _) => "[]".to_string(),
            Derivation::Array(Some(length), _) => format!("[{}]", map.place(length.span).text()),
            Derivation::Function { parameters, .. } => {
                format!("({})", parameters.iter().map(|it| spell(it, map)).collect::<Vec<_>>().join(", "))
            }
        };
        text = if text.starts_with('*') { format!("({text}){suffix}") } else { text + &suffix };
    }
    let tagged =
        |keyword: &str, tag: Option<Name>| format!("{keyword} {}", tag.map_or("{...}", |it| it.symbol.as_str()));
    let base = match &ty.specifiers.base {
        BaseType::Void => "void".to_string(),
        BaseType::Integer(integer) => {
            let (sign, noun) = match integer.rank {
                Rank::Bool => ("", "_Bool"),
                Rank::PlainChar => ("", "char"),
                Rank::Char => ("signed ", "char"),
                Rank::Short => ("", "short"),
                Rank::Int => ("", "int"),
                Rank::Long => ("", "long"),
                Rank::LongLong => ("", "long long"),
            };
            [if integer.signed || integer.rank == Rank::Bool { sign } else { "unsigned " }, noun].concat()
        }
        BaseType::Opaque(what, _) => format!("<{what}>"),
        BaseType::Named(name) => name.symbol.to_string(),
        BaseType::Record(record) => tagged(if record.is_union { "union" } else { "struct" }, record.tag),
        BaseType::Enum(enumeration) => tagged("enum", enumeration.tag),
        BaseType::OfExpr(_) | BaseType::OfType(_) | BaseType::OfInitializer => "typeof(...)".to_string(),
    };
    let space = if text.is_empty() || text.starts_with('[') { "" } else { " " };
    format!("{}{base}{space}{text}", qualifiers(ty.specifiers.qualifiers))
}

fn qualifiers(Qualifiers { is_const, is_volatile, is_restrict }: Qualifiers) -> String {
    let words = [(is_const, "const "), (is_volatile, "volatile "), (is_restrict, "restrict ")];
    words.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect()
}
