//! What the flags of a command, or the settings of an editor, decide.

use std::path::{Path, PathBuf};

use hdd_codegen::protect::Model;
use hdd_masking::ProverOptions;
use hdd_syntax::MacroOption;

use crate::files::join;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub preprocessing: Preprocessing,
    pub prover: ProverOptions,
    pub model: Model,
    /// Whether protected code may use BMI1 and BMI2.
    pub bmi: bool,
}

impl Default for Settings {
    fn default() -> Settings {
        let (preprocessing, prover) = Default::default();
        Settings { preprocessing, prover, model: Model::Memory, bmi: false }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Preprocessing {
    /// Searched for `"headers"` only.
    pub quote_directories: Vec<PathBuf>,
    /// Searched before the directories of `hdd.toml`.
    pub directories: Vec<PathBuf>,
    /// Searched after them, and before the built-in headers.
    pub system_directories: Vec<PathBuf>,
    /// Applied after the definitions of `hdd.toml`.
    pub macros: Vec<MacroOption>,
    /// In place of the nearest `hdd.toml`.
    pub config: Option<PathBuf>,
}

impl Preprocessing {
    /// Whether a file is one that the user cannot change.
    pub(crate) fn is_system_header(&self, path: &Path) -> bool {
        let standard = ["/usr/include", "/usr/local/include", "/usr/lib/gcc"].map(Path::new);
        let mut directories = self.system_directories.iter().map(PathBuf::as_path).chain(standard);
        path.extension().is_none_or(|extension| extension != "c")
            && directories.any(|it| path.starts_with(join(it, "")))
    }
}

pub const MODELS: [(&str, Model); 3] = [("register", Model::Register), ("memory", Model::Memory), ("bus", Model::Bus)];

pub fn model_name(model: Model) -> &'static str {
    MODELS[model as usize].0
}
