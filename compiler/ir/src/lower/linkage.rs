//! What declarations, attributes and pragmas tell the linker about each symbol.

use std::sync::Arc;

use hdd_syntax::ast::{self, Attribute, Declarator, Expr, Specifiers, Storage, Visibility};
use hdd_syntax::{Fault, Problem, Symbol, Unit};
use rustc_hash::{FxHashMap, FxHashSet};

use super::global::Global;
use super::type_name::{attributes, check_attributes};
use super::{Item, Lowered, Lowerer, type_error, unsupported};
use crate::cfg::{Data, DataPointer, Definition, Inst, Linkage};

/// Compiled code gets its arrays of variable length from these. A `static` namesake must not catch those calls.
const ALLOCATOR: [&str; 2] = ["malloc", "free"];

/// What an object file needs to know of a symbol, defined or not, besides its [`Linkage`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SymbolAttributes {
    pub is_weak: bool,
    /// `None` leaves it to `-fvisibility`.
    pub visibility: Option<Visibility>,
    pub section: Option<Symbol>,
    /// Of a function.
    pub align: Option<u32>,
    /// It is emitted although nothing refers to it.
    pub is_used: bool,
    /// The linker keeps it too.
    pub is_retained: bool,
    /// Data that no declaration initialises.
    pub is_tentative: bool,
    /// `const` data that is not [`Data::is_const`], because the linker decides what it holds.
    pub is_read_only: bool,
    /// `None` leaves it to `-fcommon`.
    pub is_common: Option<bool>,
    /// The linkage under `-fgnu89-inline`, where that is another.
    pub gnu89_linkage: Option<Linkage>,
}

/// Where a declaration stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Site {
    File,
    /// At file scope, with a function's body.
    Definition,
    Block,
}

/// What the declarations of one name have said so far.
#[derive(Clone, Default)]
pub(super) struct Linking {
    pub attributes: SymbolAttributes,
    pub is_gnu_inline: bool,
    /// Whether a definition would be external by C99's rules for `inline`, and by those of GNU C89.
    is_external: bool,
    is_external_in_gnu89: bool,
    /// The sections that list it as a constructor, and as a destructor.
    listed_in: [Option<Symbol>; 2],
}

impl Global<'_> {
    pub fn linkage(&self) -> Linkage {
        self.linkage_if(!self.is_inline_only())
    }

    /// Whether the definition only serves the calls in this unit.
    pub fn is_inline_only(&self) -> bool {
        let Linking { is_gnu_inline, is_external, is_external_in_gnu89, .. } = self.linking;
        !(self.is_static || if is_gnu_inline { is_external_in_gnu89 } else { is_external })
    }

    fn linkage_if(&self, is_external: bool) -> Linkage {
        match self {
            _ if self.is_static || !is_external => Linkage::Local,
            _ if self.linking.attributes.is_weak => Linkage::Weak,
            _ => Linkage::Global,
        }
    }
}

/// What holds for a name throughout the unit, even before the declaration or pragma that says it.
#[derive(Default)]
pub(super) struct Linker {
    /// For the item at hand.
    pub pragma_visibility: Option<Visibility>,
    /// Added last, so that they give way to a later definition, which then has the problem itself.
    pub invalid_definitions: Vec<Item>,
    link_names: FxHashMap<Symbol, Symbol>,
    weak: FxHashSet<Symbol>,
    /// The functions with a definition that is not `extern inline`.
    fully_defined: FxHashSet<Symbol>,
    /// The names with an attribute that hdd lacks. Other declarations need not repeat it.
    refused: FxHashMap<Symbol, Problem>,
}

impl Linker {
    pub fn new(unit: &Unit) -> Linker {
        let weak = unit.pragmas.weak.iter().copied().collect();
        let mut linker = Linker { weak, link_names: unit.pragmas.link_names.clone(), ..Linker::default() };
        let mut declared = FxHashSet::default();
        for item in &unit.items {
            match item {
                ast::Item::Declaration(declaration, _) => {
                    for (declarator, _) in &declaration.declarators {
                        declared.insert(declarator.name.symbol);
                        linker.preview(&declaration.specifiers, declarator);
                    }
                }
                ast::Item::Function(function, _) => {
                    let name = function.declarator.name.symbol;
                    // In gcc, `redefine_extname` misses a function that has no prototype.
                    if !declared.contains(&name) {
                        linker.link_names.remove(&name);
                    }
                    linker.preview(&function.specifiers, &function.declarator);
                    linker.fully_defined.extend((!is_extern_inline(&function.specifiers)).then_some(name));
                }
                _ => {}
            }
        }
        linker
    }

    fn preview(&mut self, specifiers: &Specifiers, declarator: &Declarator) {
        let name = declarator.name.symbol;
        if specifiers.storage == Storage::Static {
            self.link_names.remove(&name);
            if ALLOCATOR.contains(&name.as_str()) {
                self.link_names.insert(name, Symbol::new(&format!("{name}.static")));
            }
        }
        for attribute in attributes(specifiers, declarator) {
            match *attribute {
                Attribute::Weak => _ = self.weak.insert(name),
                Attribute::LinkName(symbol) if !self.fully_defined.contains(&name) => {
                    self.link_names.insert(name, symbol);
                }
                _ => {}
            }
        }
    }

    pub fn symbol_of(&self, name: Symbol) -> Symbol {
        self.link_names.get(&name).copied().unwrap_or(name)
    }

    pub fn linking_of(&self, name: Symbol) -> Linking {
        let attributes = SymbolAttributes { is_weak: self.weak.contains(&name), ..SymbolAttributes::default() };
        Linking { attributes, ..Linking::default() }
    }
}

fn is_extern_inline(specifiers: &Specifiers) -> bool {
    specifiers.is_inline && specifiers.storage == Storage::Extern
}

impl Lowerer<'_> {
    pub(super) fn note_linkage(&mut self, index: usize, specifiers: &Specifiers, declarator: &Declarator, site: Site) {
        let global = &mut self.globals[index];
        let is_function = site == Site::Definition || self.types.function(global.ty).is_some();
        let (linking, is_inline) = (&mut global.linking, specifiers.is_inline);
        global.is_static |= specifiers.storage == Storage::Static;
        linking.is_external |= !is_function || (site != Site::Block && (!is_inline || is_extern_inline(specifiers)));
        linking.is_external_in_gnu89 |=
            !is_function || ((is_inline || site == Site::Definition) && !is_extern_inline(specifiers));
        let own = &mut linking.attributes;
        own.visibility = own.visibility.or(self.linker.pragma_visibility);
        for attribute in attributes(specifiers, declarator) {
            match *attribute {
                Attribute::Weak => own.is_weak = true,
                Attribute::Visibility(visibility) => own.visibility = Some(visibility),
                Attribute::Section(section) => own.section = own.section.or(Some(section)),
                // A constructor that cannot be lowered must still be emitted, and so refused.
                Attribute::Used | Attribute::Constructor { .. } => own.is_used = true,
                Attribute::Retain => own.is_retained = true,
                Attribute::Common(is_common) => own.is_common = Some(is_common),
                Attribute::GnuInline => linking.is_gnu_inline = true,
                Attribute::LinkName(symbol) if !self.module.index.contains_key(&global.symbol) => {
                    global.symbol = symbol
                }
                _ => {}
            }
        }
    }

    pub(super) fn note_constructor(
        &mut self,
        index: usize,
        is_destructor: bool,
        priority: Option<&Expr>,
    ) -> Lowered<()> {
        let mut section = String::from(if is_destructor { ".fini_array" } else { ".init_array" });
        if let Some(expr) = priority {
            match self.constant(expr)? {
                priority @ 0..65535 => section += &format!(".{priority:05}"),
                65535 => {}
                _ => return Err(type_error(expr.span, "a priority lies between 0 and 65535")),
            }
        }
        let listed_in = &mut self.globals[index].linking.listed_in[usize::from(is_destructor)];
        if priority.is_some() || listed_in.is_none() {
            *listed_in = Some(Symbol::new(&section));
        }
        Ok(())
    }

    /// Whether this definition is an `extern inline` one that a full definition replaces.
    pub(super) fn is_superseded(&self, index: usize, specifiers: &Specifiers) -> bool {
        is_extern_inline(specifiers) && self.linker.fully_defined.contains(&self.globals[index].name)
    }

    pub(super) fn check_symbol_is_supported(&self, specifiers: &Specifiers, declarator: &Declarator) -> Lowered<()> {
        let name = declarator.name;
        if attributes(specifiers, declarator).any(|it| matches!(it, Attribute::Register)) {
            return Err(unsupported(name.span, "global register variables"));
        }
        self.linker.refused.get(&name.symbol).map_or(Ok(()), |it| Err(Box::new(it.clone().relocate(|_| name.span))))
    }

    /// Makes a declaration's failure hold for all the others of its name, if an attribute is the cause.
    pub(super) fn refuse_symbol(&mut self, specifiers: &Specifiers, declarator: &Declarator, problem: &Problem) {
        let name = declarator.name;
        if specifiers.storage != Storage::Typedef
            && check_attributes(attributes(specifiers, declarator), name.span).is_err()
        {
            self.linker.refused.entry(name.symbol).or_insert_with(|| problem.clone());
        }
    }

    /// Every definition must be among the items by now.
    pub(super) fn finish_linkage(&mut self) {
        (0..self.globals.len()).for_each(|index| self.finish_symbol(index));
        self.hide_replaceable_constants();
        self.list_constructors();
        for alias in &self.unit.pragmas.aliases {
            self.add_invalid_data(alias.symbol, alias.span, &unsupported(alias.span, "symbol aliases"));
        }
        std::mem::take(&mut self.linker.invalid_definitions).into_iter().for_each(|item| self.add_item(item));
    }

    fn finish_symbol(&mut self, index: usize) {
        let global = &self.globals[index];
        let (linking, linkage, mut attributes) = (&global.linking, global.linkage(), global.linking.attributes);
        let refusal = self.linker.refused.get(&global.name).map(|problem| problem.clone().relocate(drop));
        attributes.is_used &= !global.is_inline_only();
        // Of several names for one symbol, the one with the definition decides.
        let is_defined_here = global.definition.is_some() || global.is_tentative;
        match self.module.index.get(&global.symbol).map(|&item| &mut self.module.items[item].definition) {
            Some(_) if !is_defined_here => return,
            Some(Definition::Function(function)) => {
                let function = unshared(function);
                function.linkage = linkage;
                if let Some(problem) = refusal {
                    function.body[0] = Inst::Invalid(Box::new(problem));
                }
                attributes.align = global.align;
                attributes.gnu89_linkage =
                    Some(global.linkage_if(linking.is_external_in_gnu89)).filter(|&it| it != linkage);
            }
            Some(Definition::Data(data)) => {
                let data = unshared(data);
                data.linkage = linkage;
                data.align = match global.align {
                    // The linker gathers a table from such sections, so there must be no gaps.
                    Some(align) if attributes.section.is_some() => align,
                    align => data.align.max(align.unwrap_or(1)),
                };
                data.invalid = data.invalid.take().or(refusal).or_else(|| misplaced(data, attributes.section?));
            }
            None => {}
        }
        if attributes != SymbolAttributes::default() {
            self.module.symbols.insert(global.symbol, attributes);
        }
    }

    /// The linker has the last word on a weak constant and on the address of a weak symbol, so no one may fold them.
    fn hide_replaceable_constants(&mut self) {
        let super::Module { items, index, symbols, .. } = &mut self.module;
        for item in items {
            let Definition::Data(data) = &mut item.definition else { continue };
            let may_be_null = |it: &DataPointer| {
                !index.contains_key(&it.symbol) && symbols.get(&it.symbol).is_some_and(|symbol| symbol.is_weak)
            };
            if data.is_const && (data.linkage == Linkage::Weak || data.pointers.iter().any(may_be_null)) {
                unshared(data).is_const = false;
                symbols.entry(data.name).or_default().is_read_only = true;
            }
        }
    }

    /// In the order of their definitions, which is that in which they run.
    fn list_constructors(&mut self) {
        let mut listed = Vec::new();
        for global in self.globals.iter().filter(|global| global.definition.is_some()) {
            let sections = global.linking.listed_in.into_iter().zip(["constructor", "destructor"]);
            listed.extend(sections.filter_map(|(it, role)| Some((self.module.index[&global.symbol], it?, role))));
        }
        listed.sort_by_key(|&(item, ..)| item);
        for (item, section, role) in listed {
            let (symbol, span) = (self.module.items[item].name(), self.module.items[item].name_span);
            let (name, pointers) =
                (Symbol::new(&format!("{symbol}..{role}")), vec![DataPointer { offset: 0, symbol, addend: 0 }]);
            self.add_item(Item::data(Data { pointers, ..self.zeroed_data(name, self.types.size_t()) }, span));
            let attributes = SymbolAttributes { section: Some(section), is_used: true, ..SymbolAttributes::default() };
            self.module.symbols.insert(name, attributes);
        }
    }
}

fn unshared<T>(definition: &mut Arc<T>) -> &mut T {
    Arc::get_mut(definition).expect("the module is not handed out yet")
}

/// Whether a section of this name takes no room in the file, and so holds only zeros.
pub fn is_zeroed_section(name: &str) -> bool {
    [".bss", ".noinit"]
        .iter()
        .any(|it| name.strip_prefix(it).is_some_and(|rest| rest.is_empty() || rest.starts_with('.')))
}

fn misplaced(data: &Data, section: Symbol) -> Option<Problem<()>> {
    let is_zero = data.bytes.iter().all(|&byte| byte == 0) && data.pointers.is_empty();
    (is_zeroed_section(section.as_str()) && !is_zero)
        .then(|| Problem::new(Fault::Type, (), format!("the section `{section}` holds only zeros")))
}
