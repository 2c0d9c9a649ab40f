//! What the flags of a command, or the settings of an editor, decide.

use std::path::{Path, PathBuf};

use hdd_codegen::protect::Model;
use hdd_masking::ProverOptions;
use hdd_syntax::MacroOption;

use crate::diagnostic::{Code, Diagnostic};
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
    /// Whether it warns of an attribute or a pragma that the user cannot change.
    pub(crate) fn silences(&self, diagnostic: &Diagnostic) -> bool {
        let standard = ["/usr/include", "/usr/local/include", "/usr/lib/gcc"].map(Path::new);
        let directories = || self.system_directories.iter().map(PathBuf::as_path).chain(standard);
        let is_system = |path: &Path| directories().any(|it| path.starts_with(join(it, "")));
        let is_header = |path: &Path| path.extension().is_none_or(|extension| extension != "c");
        let mut places = diagnostic.related.iter().map(|related| &related.place).chain([&diagnostic.place]);
        diagnostic.code == Code::Ignored
            && places.any(|place| is_header(&place.file.path) && is_system(&place.file.path))
    }
}

pub const MODELS: [(&str, Model); 3] = [("register", Model::Register), ("memory", Model::Memory), ("bus", Model::Bus)];

pub fn model_name(model: Model) -> &'static str {
    MODELS[model as usize].0
}
