//! What the user has set, and what the editor can do.

use std::num::NonZeroU32;
use std::path::PathBuf;

use hdd_queries::{MODELS, MacroOption, Model, Preprocessing, ProverOptions, Settings};
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;
use tower_lsp::lsp_types::{ClientCapabilities, DiagnosticSeverity, MarkupKind, PositionEncodingKind};

use crate::text::Encoding;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Options {
    #[serde(deserialize_with = "model")]
    pub model: Model,
    pub pairs: PairSeverity,
    pub inlay_hints: bool,
    pub code_lens: bool,
    budget: NonZeroU32,
    include: Vec<PathBuf>,
    define: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PairSeverity {
    Off,
    Hint,
    Information,
    Warning,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            model: Settings::default().model,
            pairs: PairSeverity::Information,
            inlay_hints: true,
            code_lens: true,
            budget: NonZeroU32::MIN,
            include: Vec::new(),
            define: Vec::new(),
        }
    }
}

impl Options {
    /// Reads the options, or an object that has them under `hdd`. `None` if there are none.
    pub fn read(value: &Value) -> Result<Option<Options>, String> {
        let value = value.get("hdd").unwrap_or(value);
        if value.as_object().is_none_or(|fields| fields.is_empty()) {
            return Ok(None);
        }
        Options::deserialize(value).map(Some).map_err(|error| format!("hdd ignores its new settings: {error}"))
    }

    pub fn settings(&self) -> Settings {
        let macros = self.define.iter().cloned().map(MacroOption::Define).collect();
        Settings {
            preprocessing: Preprocessing { directories: self.include.clone(), macros, ..Preprocessing::default() },
            prover: ProverOptions { budget: self.budget.get(), ..ProverOptions::default() },
            model: self.model,
            ..Settings::default()
        }
    }
}

fn model<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Model, D::Error> {
    let name = String::deserialize(deserializer)?;
    MODELS.iter().find(|(known, _)| *known == name).map(|&(_, model)| model).ok_or_else(|| {
        de::Error::custom(format!("unknown model `{name}`; the models are {}", MODELS.map(|it| it.0).join(", ")))
    })
}

impl PairSeverity {
    pub fn shown_as(self) -> Option<DiagnosticSeverity> {
        match self {
            PairSeverity::Off => None,
            PairSeverity::Hint => Some(DiagnosticSeverity::HINT),
            PairSeverity::Information => Some(DiagnosticSeverity::INFORMATION),
            PairSeverity::Warning => Some(DiagnosticSeverity::WARNING),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Editor {
    pub encoding: Encoding,
    pub wants_plain_text: bool,
    pub shows_progress: bool,
    pub refreshes_hints: bool,
    pub refreshes_lenses: bool,
    /// It takes `hdd/status`.
    pub shows_status: bool,
    /// It has the commands `hdd.allow` and `hdd.showAssembly`.
    pub has_commands: bool,
}

impl Editor {
    pub fn new(capabilities: &ClientCapabilities) -> Editor {
        let encodings = capabilities.general.iter().flat_map(|it| &it.position_encodings).flatten();
        let has_utf8 = encodings.into_iter().any(|encoding| *encoding == PositionEncodingKind::UTF8);
        let formats = capabilities.text_document.as_ref().and_then(|it| it.hover.as_ref()?.content_format.as_ref());
        let workspace = capabilities.workspace.as_ref();
        let has_extension = |name: &str| capabilities.experimental.as_ref().is_some_and(|it| it[name] == true);
        Editor {
            encoding: if has_utf8 { Encoding::Utf8 } else { Encoding::Utf16 },
            wants_plain_text: formats.is_some_and(|formats| !formats.contains(&MarkupKind::Markdown)),
            shows_progress: capabilities.window.as_ref().and_then(|it| it.work_done_progress) == Some(true),
            refreshes_hints: workspace.and_then(|it| it.inlay_hint.as_ref()?.refresh_support) == Some(true),
            refreshes_lenses: workspace.and_then(|it| it.code_lens.as_ref()?.refresh_support) == Some(true),
            shows_status: has_extension("hddStatus"),
            has_commands: has_extension("hddCommands"),
        }
    }
}
