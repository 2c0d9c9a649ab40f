//! The one kind of message that every renderer and the language server show.

use std::path::Path;

use hdd_syntax::{Fault, Place, SourceFile};

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub code: Code,
    /// That of its code, unless `--allow-ukd` lowered it.
    pub severity: Severity,
    pub message: String,
    pub place: Place,
    /// A few words to write under the place.
    pub label: Option<String>,
    pub related: Vec<Related>,
    pub notes: Vec<String>,
    pub help: Option<String>,
    /// For `hdd verify`.
    pub instruction: Option<Box<MachineSite>>,
}

/// An instruction of an object file, and what it writes.
#[derive(Clone, Debug, serde::Serialize)]
pub struct MachineSite {
    pub function: String,
    pub offset: u64,
    /// In its section.
    pub address: u64,
    pub text: String,
    /// The entry that was running.
    pub entry: &'static str,
    /// A register, a cell or `bus`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub storage: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub old: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Related {
    pub kind: Relation,
    pub message: String,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// The other end of a pair, a clause, a use.
    Context,
    /// A call on the way from the entry. The innermost comes first.
    Call,
    /// The token in the definition of a macro.
    Macro,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Warning,
    Error,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Warning => "warning",
            Severity::Error => "error",
        }
    }
}

macro_rules! codes {
    ($($code:ident $name:literal $status:literal $summary:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $(#[doc = $summary] $code),* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$code),*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$code => $name),* }
            }

            /// The exit status that it causes: 0 for a warning, 1 for a leak, 2 for bad input.
            pub fn status(self) -> u8 {
                match self { $(Code::$code => $status),* }
            }

            pub fn summary(self) -> &'static str {
                match self { $(Code::$code => $summary),* }
            }

            /// What it means, with an example and its fix, in Markdown.
            pub fn explanation(self) -> &'static str {
                match self { $(Code::$code => include_str!(concat!("../codes/", $name, ".md"))),* }
            }
        }
    };
}

codes! {
    Unmasked "unmasked" 1 "The distribution of a value depends on a secret.",
    Unproven "unproven" 1 "A value was neither proved safe nor shown to leak.",
    SecretBranch "secret-branch" 1 "A condition is not public.",
    SecretAddress "secret-address" 1 "An address is not proved independent of the secrets.",
    UnmaskedInput "unmasked-input" 0 "A secret arrives with no mask.",
    HdSingle "hd-single" 0 "An instruction would leak by overwriting its own operand.",
    HdDouble "hd-double" 0 "A value would leak by overwriting an earlier one.",
    Unprotected "unprotected" 0 "A function with no contract was compiled with no protection.",
    UnusedAllow "unused-allow" 0 "An `allow` lets nothing through.",
    WideAllow "wide-allow" 0 "One `allow` lets through unrelated unmaskings.",
    UnusedContract "unused-contract" 0 "A clause reaches no definition.",
    Ignored "ignored" 0 "An attribute, a pragma or a flag has no effect in hdd.",
    Hazard "hazard" 0 "Code or a contract may not mean what it seems to.",
    Syntax "syntax" 2 "The text does not parse.",
    Type "type" 2 "The program breaks a rule of C.",
    Contract "contract" 2 "A contract is wrong, or does not cover an input.",
    Unsupported "unsupported" 2 "The program needs something that hdd does not compile.",
    Limit "limit" 2 "The program is past one of hdd's limits.",
    Io "io" 2 "A file cannot be read or written.",
    Internal "internal" 2 "hdd itself has a fault.",
}

impl Code {
    pub fn named(name: &str) -> Option<Code> {
        Code::ALL.iter().copied().find(|code| code.name() == name)
    }

    pub fn severity(self) -> Severity {
        if self.status() == 0 { Severity::Warning } else { Severity::Error }
    }

    pub fn is_pair(self) -> bool {
        matches!(self, Code::HdSingle | Code::HdDouble)
    }
}

impl From<Fault> for Code {
    fn from(fault: Fault) -> Code {
        match fault {
            Fault::Syntax => Code::Syntax,
            Fault::Type => Code::Type,
            Fault::Contract => Code::Contract,
            Fault::Unsupported => Code::Unsupported,
            Fault::Limit => Code::Limit,
            Fault::Ignored => Code::Ignored,
            Fault::UnusedContract => Code::UnusedContract,
            Fault::Hazard => Code::Hazard,
        }
    }
}

impl Diagnostic {
    pub fn new(code: Code, place: Place, message: impl Into<String>) -> Diagnostic {
        let (severity, message) = (code.severity(), message.into());
        Diagnostic {
            code,
            severity,
            message,
            place,
            label: None,
            related: Vec::new(),
            notes: Vec::new(),
            help: None,
            instruction: None,
        }
    }

    /// About a file as a whole. It has no excerpt.
    pub fn about_file(code: Code, path: &Path, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(code, Place::new(SourceFile::uncached(path, ""), 0, 0), message)
    }

    /// A fault of hdd's, met while it worked on a file.
    pub fn internal(path: &Path, fault: &str) -> Diagnostic {
        Diagnostic::about_file(Code::Internal, path, format!("internal error: {fault}"))
            .with_help("this is a bug in hdd; please report it with the file and the command")
    }

    pub fn with_label(self, label: impl Into<String>) -> Diagnostic {
        Diagnostic { label: Some(label.into()), ..self }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    pub fn with_note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    /// Adds a place of interest, ahead of the calls and macros.
    pub fn with_related(mut self, place: Place, message: impl Into<String>) -> Diagnostic {
        let position = self.related.partition_point(|related| related.kind == Relation::Context);
        self.related.insert(position, Related { kind: Relation::Context, message: message.into(), place });
        self
    }

    /// A pair is an error in machine code, where nothing will separate it.
    pub fn status(&self) -> u8 {
        if self.severity == Severity::Error { self.code.status().max(1) } else { 0 }
    }
}
