//! File scope, and everything else that has static storage.

use hdd_syntax::ast::{self, Attribute, Declaration, Declarator, FunctionDefinition, Initializer};
use hdd_syntax::ast::{Specifiers, Storage};
use hdd_syntax::contract::Clause;
use hdd_syntax::{Fault, Problem, Span, Symbol};

use super::function::Context;
use super::linkage::{Linking, Site};
use super::place::Place;
use super::type_name::attributes;
use super::types::{Kind, Length, Type};
use super::{Item, Lowered, Lowerer, Meaning, type_error, unsupported};
use crate::cfg::{Data, Linkage};

/// gcc too knows these by their names, whatever underscores come first.
const RETURNING_TWICE: [&str; 5] = ["getcontext", "savectx", "setjmp", "sigsetjmp", "vfork"];

/// A function or a static object, with all that its declarations have said so far.
pub(super) struct Global<'u> {
    pub name: Symbol,
    /// The name that the linker sees.
    pub symbol: Symbol,
    pub ty: Type,
    pub span: Span,
    /// What its attributes ask for.
    pub align: Option<u32>,
    pub is_static: bool,
    pub linking: Linking,
    /// Declared only by being called.
    pub is_implicit: bool,
    /// It is all zeros unless a definition comes.
    pub is_tentative: bool,
    pub never_returns: bool,
    pub returns_twice: bool,
    /// Declared `pure` or `const`.
    pub is_pure: bool,
    pub definition: Option<&'u FunctionDefinition>,
    /// Each declaration of a function at file scope, with the clauses above it.
    pub prototypes: Vec<(&'u Declarator, &'u [Clause])>,
}

impl<'u> Lowerer<'u> {
    pub(super) fn item(&mut self, item: &'u ast::Item, start: usize) {
        self.linker.pragma_visibility = self.unit.pragmas.visibility_at(start);
        match item {
            ast::Item::Function(definition, clauses) => self.function(definition, clauses),
            ast::Item::Declaration(declaration, clauses) => self.file_declaration(declaration, clauses),
            ast::Item::StaticAssert(condition) => {
                let failure = self.static_assert(condition).err();
                self.module.problems.extend(failure.map(|it| *it).filter(|it| it.fault != Fault::Unsupported));
            }
            &ast::Item::Assembly(span) => {
                let name = Symbol::new("asm.block");
                self.add_invalid_data(name, span, &unsupported(span, "assembly at file scope"));
            }
        }
    }

    fn file_declaration(
        &mut self,
        Declaration { specifiers, declarators }: &'u Declaration,
        mut clauses: &'u [Clause],
    ) {
        let at = declarators.first().map_or(Span::default(), |(declarator, _)| declarator.name.span);
        let base = self.base_type(specifiers, at);
        if let (Err(problem), []) = (&base, &declarators[..]) {
            self.fail_declaration(hdd_syntax::sym::EMPTY, problem);
        }
        for (declarator, initializer) in declarators {
            let name = declarator.name;
            self.context = Context::of(name.symbol);
            let clauses = std::mem::take(&mut clauses);
            let declared = base.clone().and_then(|base| {
                let ty = self.declared_type(base, specifiers, declarator)?;
                if self.types.varies(self.types.pointee(ty).unwrap_or(ty)) {
                    return Err(type_error(name.span, "at file scope, the length of an array must be a constant"));
                }
                if specifiers.storage == Storage::Typedef {
                    return self.typedef(ty, specifiers, declarator);
                }
                let index = self.declare_global(ty, specifiers, declarator, Site::File)?;
                if self.types.function(ty).is_some() {
                    self.globals[index].prototypes.push((declarator, clauses));
                } else if initializer.is_some() || specifiers.storage != Storage::Extern {
                    self.define_object(index, initializer.as_ref(), name.span)?;
                }
                Ok(())
            });
            if let Err(problem) = declared {
                self.fail_declaration(name.symbol, &problem);
                self.refuse_symbol(specifiers, declarator, &problem);
                let is_function = matches!(declarator.derivations.last(), Some(ast::Derivation::Function { .. }));
                let has = |test: fn(&Attribute) -> bool| attributes(specifiers, declarator).any(test);
                let is_object = !is_function && specifiers.storage != Storage::Typedef;
                let is_definition = has(|it| matches!(it, Attribute::Alias))
                    || (is_object && (specifiers.storage != Storage::Extern || initializer.is_some()));
                if is_definition && (specifiers.storage != Storage::Static || has(|it| matches!(it, Attribute::Used))) {
                    self.add_invalid_data(name.symbol, name.span, &problem);
                }
            }
        }
    }

    /// What hdd does not support is an error only where it is used.
    pub(super) fn fail_declaration(&mut self, name: Symbol, problem: &Problem) {
        self.bind_broken(name, problem);
        if problem.fault != Fault::Unsupported && self.module.problems.last() != Some(problem) {
            self.module.problems.push(problem.clone());
        }
    }

    /// Merges a declaration with the earlier ones of that name.
    pub(super) fn declare_global(
        &mut self,
        ty: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
        site: Site,
    ) -> Lowered<usize> {
        let name = declarator.name;
        self.check_symbol_is_supported(specifiers, declarator)?;
        let index = self.global_named(name.symbol, ty, name.span);
        let earlier = &self.globals[index];
        if !earlier.is_implicit && !self.types.are_compatible(earlier.ty, ty) {
            return Err(type_error(name.span, format!("`{}` was declared before with another type", name.symbol)));
        }
        let says_less = match self.types.function(ty) {
            Some(function) => function.parameters.is_none() && !earlier.is_implicit,
            None => matches!(self.types.kind(ty), Kind::Array(_, Length::Unknown)),
        };
        let global = &mut self.globals[index];
        if !says_less {
            global.ty = ty;
        }
        global.is_implicit = false;
        self.note_linkage(index, specifiers, declarator, site);
        self.note_attributes(index, specifiers, declarator)?;
        self.names.bind(name.symbol, Meaning::Global(index));
        Ok(index)
    }

    fn note_attributes(&mut self, index: usize, specifiers: &Specifiers, declarator: &Declarator) -> Lowered<()> {
        let align = self.alignment(attributes(specifiers, declarator))?;
        self.globals[index].align = self.globals[index].align.max(align);
        for attribute in attributes(specifiers, declarator) {
            match attribute {
                Attribute::NoReturn => self.globals[index].never_returns = true,
                Attribute::Pure => self.globals[index].is_pure = true,
                Attribute::ReturnsTwice => self.globals[index].returns_twice = true,
                Attribute::Constructor { is_destructor, priority } => {
                    self.note_constructor(index, *is_destructor, priority.as_ref())?
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn global_named(&mut self, name: Symbol, ty: Type, span: Span) -> usize {
        self.global_index.get(&name).copied().unwrap_or_else(|| self.add_global(name, ty, span))
    }

    pub(super) fn add_global(&mut self, name: Symbol, ty: Type, span: Span) -> usize {
        self.global_index.insert(name, self.globals.len());
        self.globals.push(Global {
            name,
            symbol: self.linker.symbol_of(name),
            ty,
            span: span.shifted(self.code.base),
            align: None,
            is_static: false,
            linking: self.linker.linking_of(name),
            is_implicit: false,
            is_tentative: false,
            never_returns: false,
            is_pure: false,
            returns_twice: RETURNING_TWICE.contains(&name.as_str().trim_start_matches('_')),
            definition: None,
            prototypes: Vec::new(),
        });
        self.globals.len() - 1
    }

    pub(super) fn static_local(
        &mut self,
        ty: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
        initializer: Option<&Initializer>,
    ) -> Lowered<()> {
        let name = declarator.name;
        if self.types.varies(ty) {
            return Err(type_error(name.span, "the length of a static array must be a constant"));
        }
        let mut symbol = Symbol::new(&format!("{}.{}", self.context.owner, name.symbol));
        if self.global_index.contains_key(&symbol) {
            symbol = Symbol::new(&format!("{}.{}", self.literal_name(), name.symbol));
        }
        let index = self.add_global(symbol, ty, name.span);
        self.note_linkage(index, specifiers, declarator, Site::Block);
        self.note_attributes(index, specifiers, declarator)?;
        self.names.bind(name.symbol, Meaning::Global(index));
        self.define_object(index, initializer, name.span)
    }

    fn define_object(&mut self, index: usize, initializer: Option<&Initializer>, span: Span) -> Lowered<()> {
        self.types.check_is_supported(self.globals[index].ty, span)?;
        let global = &mut self.globals[index];
        global.is_tentative = true;
        let Some(initializer) = initializer else { return Ok(()) };
        let (symbol, ty) = (global.symbol, global.ty);
        if self.module.index.contains_key(&symbol) {
            return Err(type_error(span, format!("`{}` is defined twice", global.name)));
        }
        global.span = span.shifted(self.code.base);
        self.globals[index].ty = self.add_data(symbol, ty, initializer, span);
        Ok(())
    }

    /// Returns the type, with the length that the initialiser gives an array.
    fn add_data(&mut self, name: Symbol, ty: Type, initializer: &Initializer, span: Span) -> Type {
        let was_static = std::mem::replace(&mut self.context.is_static, true);
        let image = self.unevaluated(|it| it.image(ty, initializer, span));
        self.context.is_static = was_static;
        let ty = image.as_ref().map_or(ty, |image| image.ty);
        let mut data = self.zeroed_data(name, ty);
        data.is_const = ty.qualifiers.is_const && !ty.qualifiers.is_volatile;
        match image {
            Ok(image) => (data.bytes, data.pointers) = (image.bytes, image.pointers),
            Err(problem) => data.invalid = Some(problem.relocate(drop)),
        }
        self.add_item(Item::data(data, span.shifted(self.code.base)));
        ty
    }

    pub(super) fn zeroed_data(&self, name: Symbol, ty: Type) -> Data {
        let size = self.types.size(ty).unwrap_or(0);
        let array_align = self.types.model.array_align;
        let least =
            if size >= array_align.into() && matches!(self.types.kind(ty), Kind::Array(..)) { array_align } else { 1 };
        let align = self.types.align(ty).max(least);
        let (bytes, pointers) = (Vec::new(), Vec::new());
        Data { name, linkage: Linkage::Local, size, align, is_const: false, bytes, pointers, invalid: None }
    }

    /// Stands for a definition that every whole build must emit, and so refuse.
    pub(super) fn add_invalid_data(&mut self, name: Symbol, span: Span, problem: &Problem) {
        let invalid = Some(problem.clone().relocate(drop));
        let data = Data { linkage: Linkage::Global, invalid, ..self.zeroed_data(name, Type::BYTE) };
        self.linker.invalid_definitions.push(Item::data(data, span));
    }

    /// The first definition of a name stands.
    pub(super) fn add_item(&mut self, item: Item) {
        self.module.index.entry(item.name()).or_insert_with(|| {
            self.module.items.push(item);
            self.module.items.len() - 1
        });
    }

    /// Counted within the owner, so that an edit elsewhere renames nothing.
    fn literal_name(&mut self) -> Symbol {
        loop {
            self.context.literal_count += 1;
            let name = Symbol::new(&format!("{}.{}", self.context.owner, self.context.literal_count));
            if !self.module.index.contains_key(&name) {
                return name;
            }
        }
    }

    pub(super) fn string_literal(&mut self, bytes: &[u8], unit_size: u8, span: Span) -> Place {
        let length = Length::Fixed((bytes.len() / usize::from(unit_size)) as u64 + 1);
        let element = self.types.character(unit_size);
        let (name, ty) = (self.literal_name(), self.types.array_of(element, length));
        let data =
            Data { is_const: true, bytes: bytes.to_vec(), align: unit_size.into(), ..self.zeroed_data(name, ty) };
        self.add_item(Item::data(data, span.shifted(self.code.base)));
        Place::at(self.code.symbol_address(name, span), ty)
    }

    pub(super) fn static_literal(&mut self, ty: Type, initializer: &Initializer, span: Span) -> Place {
        let name = self.literal_name();
        let ty = self.add_data(name, ty, initializer, span);
        Place::at(self.code.symbol_address(name, span), ty)
    }

    /// Settles what a later declaration could still have changed.
    pub(super) fn finish_globals(&mut self) {
        for index in 0..self.globals.len() {
            let Global { name, symbol, mut ty, span, is_tentative, .. } = self.globals[index];
            if is_tentative && !self.module.index.contains_key(&symbol) {
                if let Kind::Array(element, Length::Unknown) = self.types.kind(ty) {
                    ty = self.types.array_of(element, Length::Fixed(1));
                }
                let mut data = self.zeroed_data(symbol, ty);
                if self.types.size(ty).is_none() {
                    data.invalid = Some(Problem::new(Fault::Type, (), format!("`{name}` is {}", self.types.noun(ty))));
                }
                self.globals[index].linking.attributes.is_tentative = true;
                self.add_item(Item::data(data, span));
            }
        }
        self.finish_linkage();
    }
}
