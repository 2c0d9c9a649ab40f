//! Declarations in a block.

use hdd_syntax::ast::{BaseType, Declaration, Declarator, Initializer, Name, Specifiers, Storage, TypeName};
use hdd_syntax::{Span, Symbol, sym};

use super::arithmetic::Value;
use super::linkage::Site;
use super::place::Place;
use super::type_name::{attributes, check_attributes};
use super::types::{Kind, Length, Type};
use super::{Lowered, Lowerer, Meaning, type_error, unsupported};
use crate::abi::STACK_ALIGN;
use crate::cfg::{Inst, Operand, WORD};

impl Lowerer<'_> {
    pub(super) fn local_declaration(&mut self, Declaration { specifiers, declarators }: &Declaration) {
        let mark = self.code.mark();
        let at = declarators.first().map_or(Span::default(), |(declarator, _)| declarator.name.span);
        let base = match (&specifiers.base, &declarators[..]) {
            (BaseType::OfInitializer, [(declarator, Some(Initializer::Expr(expr)))]) => {
                return self.guarded(|it| {
                    check_attributes(attributes(specifiers, declarator), at)?;
                    let align = it.alignment(attributes(specifiers, declarator))?;
                    let value = it.value(expr, WORD)?;
                    it.bind_local(declarator.name.symbol, value.ty.qualified(specifiers.qualifiers), align);
                    let place = it.named_place(declarator.name.symbol, at)?;
                    let value = it.write(place, value, expr.span)?;
                    it.note_name(declarator.name.symbol, value, at);
                    Ok(())
                });
            }
            // `struct tag;` hides an outer type of that name.
            (BaseType::Record(record), []) if let (Some(tag), None) = (record.tag, &record.members) => {
                let ty = self.tags.get_here(tag.symbol).unwrap_or_else(|| self.types.add_record());
                return self.tags.bind(tag.symbol, ty);
            }
            _ => self.base_type(specifiers, at),
        };
        let base = match base {
            Ok(base) => base,
            Err(problem) => {
                declarators.iter().for_each(|(declarator, _)| self.bind_broken(declarator.name.symbol, &problem));
                return self.code.fail(mark, *problem);
            }
        };
        for (declarator, initializer) in declarators {
            let mark = self.code.mark();
            if let Err(problem) = self.local(base, specifiers, declarator, initializer.as_ref()) {
                if self.names.get_here(declarator.name.symbol).is_none() {
                    self.bind_broken(declarator.name.symbol, &problem);
                }
                self.code.fail(mark, *problem);
            }
        }
    }

    fn local(
        &mut self,
        base: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
        initializer: Option<&Initializer>,
    ) -> Lowered<()> {
        let name = declarator.name;
        // Generated code declares a plain integer on every line.
        let is_plain = declarator.derivations.is_empty() && attributes(specifiers, declarator).next().is_none();
        let ty = if is_plain { base } else { self.declared_type(base, specifiers, declarator)? };
        if specifiers.storage == Storage::Typedef {
            return self.typedef(ty, specifiers, declarator);
        }
        if specifiers.storage == Storage::Extern || matches!(self.types.kind(ty), Kind::Function(_)) {
            return self.declare_global(ty, specifiers, declarator, Site::Block).map(drop);
        }
        self.check_is_new(name)?;
        if specifiers.storage == Storage::Static {
            return self.static_local(ty, specifiers, declarator, initializer);
        }
        let align = if is_plain { None } else { self.alignment(attributes(specifiers, declarator))? };
        if !ty.is_integer() {
            if self.types.varies(ty) {
                return self.variable_array(name, ty, align, initializer);
            }
            self.check_is_object(ty, initializer.is_some(), name.span)?;
        }
        match (self.bind_local(name.symbol, ty, align), initializer) {
            (Meaning::Register(reg, _), None) => self.code.emit(Inst::ForgetReg { reg, name: name.symbol }, name.span),
            (Meaning::Register(reg, _), Some(initializer)) => {
                let value = self.scalar_initializer(ty, initializer)?;
                self.code.assign(reg, value.operand, name.span);
                self.note_name(name.symbol, Value::whole(Operand::Reg(reg), ty), name.span);
            }
            (Meaning::Slot(slot, _), None) => self.code.emit(Inst::ForgetSlot { slot }, name.span),
            (Meaning::Slot(slot, _), Some(initializer)) => {
                let ty = self.initialize_slot(slot, ty, initializer, name)?;
                self.names.bind(name.symbol, Meaning::Slot(slot, ty));
            }
            _ => unreachable!("a local is a register or a slot"),
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn check_is_new(&self, name: Name) -> Lowered<()> {
        match self.names.get_here(name.symbol) {
            Some(_) => Err(type_error(name.span, format!("`{}` is declared twice in this scope", name.symbol))),
            None => Ok(()),
        }
    }

    pub(super) fn check_is_object(&self, ty: Type, is_initialized: bool, at: Span) -> Lowered<()> {
        self.types.check_is_supported(ty, at)?;
        let sized = match self.types.kind(ty) {
            Kind::Array(element, Length::Unknown) if is_initialized => element,
            _ => ty,
        };
        match self.types.size(sized) {
            Some(_) => Ok(()),
            None => Err(type_error(at, format!("the size of this object is not known: it is {}", self.types.noun(ty)))),
        }
    }

    #[inline(always)]
    pub(super) fn bind_local(&mut self, name: Symbol, ty: Type, align: Option<u32>) -> Meaning {
        let meaning = if self.types.is_scalar(ty) && !self.context.address_taken.contains(&name) {
            Meaning::Register(self.code.register(), ty)
        } else {
            let (size, align) = (self.types.size(ty).unwrap_or(0), self.types.align(ty).max(align.unwrap_or(1)));
            Meaning::Slot(self.code.add_slot(name, size, align), ty)
        };
        self.names.bind(name, meaning);
        meaning
    }

    fn variable_array(
        &mut self,
        name: Name,
        ty: Type,
        align: Option<u32>,
        initializer: Option<&Initializer>,
    ) -> Lowered<()> {
        if initializer.is_some() {
            return Err(type_error(name.span, "an array of variable length cannot have an initialiser"));
        }
        if self.types.align(ty).max(align.unwrap_or(1)) > STACK_ALIGN {
            return Err(unsupported(
                name.span,
                &format!("arrays of variable length that are aligned to over {STACK_ALIGN} bytes"),
            ));
        }
        let (size, to) = (self.size_of(ty, name.span)?, self.code.register());
        self.code.emit(Inst::Allocate { to, size, name: name.symbol, is_alloca: false }, name.span);
        self.names.bind(name.symbol, Meaning::Indirect(to, ty));
        Ok(())
    }

    pub(super) fn compound_literal(&mut self, ty: &TypeName, initializer: &Initializer, span: Span) -> Lowered<Place> {
        let ty = self.type_name(ty)?;
        self.check_is_object(ty, true, span)?;
        if self.context.is_static {
            return Ok(self.static_literal(ty, initializer, span));
        }
        let slot = self.temporary(ty);
        let ty = self.initialize_slot(slot, ty, initializer, Name { symbol: sym::EMPTY, span })?;
        Ok(Place::at(self.code.slot_address(slot, span), ty))
    }
}
