//! The section and the visibility of each symbol, from its attributes and the flags.

use std::sync::Arc;

use hdd_codegen::object::{Binding, ObjectData, Placement, SectionName};
use hdd_ir::cfg::{Data, Linkage};
use hdd_ir::lower::SymbolAttributes;
use hdd_syntax::ast::Visibility;

use super::BuildOptions;

impl BuildOptions {
    pub(super) fn place_function(&self, linkage: Linkage, attributes: SymbolAttributes) -> Placement {
        self.place(linkage, attributes, self.function_sections)
    }

    pub(super) fn place_data(&self, data: Arc<Data>, linkage: Linkage, attributes: SymbolAttributes) -> ObjectData {
        let may_be_common = attributes.is_tentative && data.linkage == Linkage::Global && attributes.section.is_none();
        let is_common = may_be_common && attributes.is_common.unwrap_or(self.common);
        // A common symbol gives way to a definition without being weak.
        let linkage = if is_common { Linkage::Global } else { linkage };
        let is_read_only = data.is_const || attributes.is_read_only;
        ObjectData { data, placement: self.place(linkage, attributes, self.data_sections), is_common, is_read_only }
    }

    fn place(&self, linkage: Linkage, attributes: SymbolAttributes, has_own_section: bool) -> Placement {
        let visibility = attributes.visibility.or_else(|| Visibility::named(self.visibility.as_deref()?));
        let visibility = visibility.filter(|_| linkage != Linkage::Local).unwrap_or_default();
        let section = match attributes.section {
            Some(name) => SectionName::Named(name),
            None if has_own_section => SectionName::Own,
            None => SectionName::Usual,
        };
        let (align, is_retained) = (attributes.align.unwrap_or(1), attributes.is_retained);
        Placement { binding: Binding { linkage, visibility }, section, align, is_retained }
    }
}
