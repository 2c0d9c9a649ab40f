//! GNU attributes. Each takes effect, is known to be harmless, is refused where it applies, or earns a warning.

use crate::ast::{Attribute, Attributes, Visibility};
use crate::parse::{Parsed, Parser};
use crate::preprocess::Pragmas;
use crate::token::{Kind, Token};
use crate::{Fault, Problem, Symbol, did_you_mean, limits, sym};

const HONOURED: &str = "aligned common constructor destructor gnu_inline nocommon noreturn packed retain returns_twice \
    section used visibility weak";

/// They steer warnings or an optimiser, or ask for what hdd and x86-64 do anyway.
const HARMLESS: &str = "access alloc_align alloc_size always_inline analyzer_noreturn annotate artificial assume \
    assume_aligned bounded cdecl cold counted_by deprecated designated_init diagnose_if \
    disable_sanitizer_instrumentation enum_extensibility error expected_throw externally_visible fallthrough fastcall \
    fd_arg fd_arg_read fd_arg_write flag_enum flatten format format_arg gcc_struct hot leaf malloc may_alias \
    maybe_unused min_vector_width minsize no_address_safety_analysis no_builtin no_icf no_instrument_function \
    no_profile_instrument_function no_sanitize no_sanitize_address no_sanitize_coverage no_sanitize_memory \
    no_sanitize_thread no_sanitize_undefined no_split_stack no_stack_limit no_stack_protector nocf_check noclone \
    nodebug nodiscard noescape noinline noipa nomerge nonnull nonnull_if_nonzero nonstring noplt nothrow \
    null_terminated_string_arg optnone regparm returns_nonnull sentinel simd stdcall strict_flex_array sysv_abi \
    tainted_args target target_clones thiscall tls_model transparent_union unavailable uninitialized unused \
    warn_if_not_aligned warn_unused warn_unused_result warning";

/// They change a layout, a symbol, a call or a result in a way that hdd lacks.
const REFUSED: [(&str, &str); 8] = [
    ("vector_size ext_vector_type matrix_type", "vector types"),
    ("mode", "the `mode` attribute"),
    ("cleanup", "the `cleanup` attribute"),
    ("copy", "the `copy` attribute"),
    ("address_space", "other address spaces"),
    ("hardbool randomize_layout", "attributes that scramble data"),
    (
        "enable_if internal_linkage noinit overloadable persistent selectany symver weak_import weakref",
        "this way of naming or placing a symbol",
    ),
    (
        "force_align_arg_pointer intel_ocl_bicc interrupt ms_abi ms_hook_prologue naked no_callee_saved_registers \
         no_caller_saved_registers pass_dynamic_object_size pass_object_size preserve_all preserve_most preserve_none \
         regcall swiftasynccall swiftcall vectorcall",
        "other calling conventions",
    ),
];

/// The prefixes of the sections that mean something of their own to a linker.
const RESERVED_SECTIONS: &str =
    ".debug .eh_frame .group .note.GNU-stack .rel. .rela. .shstrtab .strtab .symtab .tbss .tdata";

fn lists(list: &str, name: &str) -> bool {
    list.split(' ').any(|listed| listed == name)
}

impl Parser<'_> {
    /// attributes = ("__attribute__" "((" (word arguments?)? ("," ...)* "))")*
    pub(in crate::parse) fn attributes(&mut self, attributes: &mut Attributes) -> Parsed<()> {
        while self.eat(sym::ATTRIBUTE) {
            self.expect(sym::LPAREN)?;
            self.expect(sym::LPAREN)?;
            while self.peek().kind == Kind::Word || self.is(sym::COMMA) {
                if !self.eat(sym::COMMA)
                    && let Some(attribute) = self.attribute()?
                {
                    attributes.push(attribute);
                }
                self.skip_parentheses()?;
            }
            self.expect(sym::RPAREN)?;
            self.expect(sym::RPAREN)?;
        }
        Ok(())
    }

    /// May leave the arguments unread.
    fn attribute(&mut self) -> Parsed<Option<Attribute>> {
        let token = self.bump();
        let has_arguments = self.is(sym::LPAREN) && self.peek_ahead(1).symbol != sym::RPAREN;
        let name = token.symbol.as_str().trim_matches('_');
        Ok(Some(match name {
            "aligned" => Attribute::Aligned(has_arguments.then(|| self.alignment()).transpose()?),
            "packed" => Attribute::Packed,
            "ms_struct" => Attribute::MicrosoftBitFields,
            "scalar_storage_order" => Attribute::ByteOrder { is_big_endian: self.text_argument()? != "little-endian" },
            // <stdnoreturn.h> turns the first into the second.
            "noreturn" | "Noreturn" => Attribute::NoReturn,
            "returns_twice" => Attribute::ReturnsTwice,
            "pure" | "const" => Attribute::Pure,
            "weak" => Attribute::Weak,
            "used" => Attribute::Used,
            "retain" => Attribute::Retain,
            "common" | "nocommon" => Attribute::Common(name == "common"),
            "gnu_inline" => Attribute::GnuInline,
            "alias" | "ifunc" => Attribute::Alias,
            "visibility" => match Visibility::named(&self.text_argument()?) {
                Some(visibility) => Attribute::Visibility(visibility),
                None => return Err(self.report(Problem::new(Fault::Syntax, token.span(), Visibility::EXPECTED))),
            },
            "section" => section(&self.text_argument()?),
            "constructor" | "destructor" => Attribute::Constructor {
                is_destructor: name == "destructor",
                priority: has_arguments.then(|| self.argument(Self::conditional)).transpose()?,
            },
            "optimize" => {
                let start = self.at;
                self.skip_parentheses()?;
                return Ok(Pragmas::refused_option(&self.tokens[start..self.at]).map(Attribute::Unsupported));
            }
            _ if lists(HARMLESS, name) => return Ok(None),
            _ if let Some((_, what)) = REFUSED.iter().find(|(names, _)| lists(names, name)) => {
                Attribute::Unsupported(what)
            }
            _ => {
                self.warn_of_attribute(token, name);
                return Ok(None);
            }
        }))
    }

    fn argument<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(sym::LPAREN)?;
        let argument = self.nested(parse)?;
        self.expect(sym::RPAREN).map(|()| argument)
    }

    fn text_argument(&mut self) -> Parsed<String> {
        self.argument(Self::string)
    }

    fn warn_of_attribute(&mut self, token: Token, name: &str) {
        // One macro may put it on every function.
        let span = token.span();
        let is_repeat =
            |earlier: &Problem| earlier.at == span || (span.origin != 0 && earlier.at.origin == span.origin);
        if self.warnings.len() < limits::REPORTED_PROBLEMS && !self.warnings.iter().any(is_repeat) {
            let message = format!("hdd ignores the attribute `{name}`");
            let help = did_you_mean(name, HONOURED.split(' '));
            self.warnings.push(Problem::new(Fault::Ignored, span, message).with_help(help));
        }
    }
}

fn section(name: &str) -> Attribute {
    // gcc pastes the name into its assembly, so some programs append flags to it.
    let is_plain = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_.$-".contains(c));
    match is_plain && !RESERVED_SECTIONS.split(' ').any(|prefix| name.starts_with(prefix)) {
        true => Attribute::Section(Symbol::new(name)),
        false => Attribute::Unsupported("a section of this name"),
    }
}
