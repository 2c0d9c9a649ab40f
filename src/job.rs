//! What `check` and `build` do with a snapshot. The daemon and the client run the same code.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdd_queries::{BuildOptions, CheckOptions, Diagnostic, Interrupted, PairSearch, Report, Snapshot, Stats, render};

use crate::arguments::{Build, Check, Common, Format, MakeRule};

pub enum Job {
    Check(Check),
    Build(Build),
}

/// All that a job leaves to be done. Only the client touches its streams and its files.
#[derive(Default)]
pub struct Outcome {
    pub status: u8,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub files: Vec<(PathBuf, Vec<u8>)>,
}

impl Job {
    pub fn common(&self) -> &Common {
        match self {
            Job::Check(Check { common, .. }) | Job::Build(Build { common, .. }) => common,
        }
    }

    /// Finds the mistakes in usage that the parser of arguments cannot.
    pub fn validate(&self) -> Result<(), String> {
        let is_linker_input = |file: &&PathBuf| file.extension().is_some_and(|it| it == "o" || it == "a" || it == "so");
        if let Some(file) = self.common().files.iter().find(is_linker_input) {
            return Err(format!("`{}` is not C, and hdd does not link; use `cc` for that step", file.display()));
        }
        let Job::Build(build) = self else { return Ok(()) };
        if build.common.files.len() > 1 && (build.output.is_some() || build.make.make_file.is_some()) {
            return Err("`-o` and `-MF` name one file, so they need one source; hdd does not link".to_owned());
        }
        let is_document = matches!(build.common.display.format, Format::Json | Format::Sarif);
        if is_document && build.output.as_deref().map_or(build.emit.is_some(), crate::output::is_standard_output) {
            return Err("standard output cannot take both the output and the diagnostics of this `--format`".to_owned());
        }
        Ok(())
    }

    /// `None` if it was cancelled. `directory` is the session's.
    pub fn run(&self, snapshot: &Snapshot, directory: &Path, has_colour: bool) -> Option<Outcome> {
        let common = self.common();
        let (mut report, mut files) = (Report::new(common.analysis.settings().model), Vec::new());
        report.diagnostics.extend(common.ignored_flags.iter().map(|flag| ignored_flag(flag)));
        for path in &common.files {
            let done = match self {
                Job::Check(check) => snapshot.check(path, &check.options()).map(|checked| report.merge(&checked)),
                Job::Build(build) => snapshot.build(path, &build.options()).map(|built| {
                    report.merge(&built.report);
                    files.extend(build.files(path, &built));
                    report.diagnostics.extend(overwritten_input(directory, &files, &built.dependencies));
                }),
            };
            match done {
                Ok(()) => {}
                Err(Interrupted::Cancelled) => return None,
                Err(Interrupted::Panicked(fault)) => report.diagnostics.push(Diagnostic::internal(path, &fault)),
            }
        }
        if report.status() != 0 {
            files.clear();
            report.functions.iter_mut().for_each(|function| function.built = None);
        }
        let stats = snapshot.take_stats();
        Some(Outcome { files, ..self.present(&report, common.stats.then_some(&stats), has_colour) })
    }

    /// As with `cc`, a build's words go to standard error. A document always goes to standard output.
    pub fn present(&self, report: &Report, stats: Option<&Stats>, has_colour: bool) -> Outcome {
        let display = &self.common().display;
        let render::Rendered { mut messages, mut results } =
            render::report(report, stats, display.format(), has_colour);
        if matches!(self, Job::Build(_)) && matches!(display.format, Format::Human | Format::Short) {
            messages += &std::mem::take(&mut results);
        }
        Outcome { status: report.status(), stdout: results.into(), stderr: messages.into(), files: Vec::new() }
    }
}

impl Check {
    fn options(&self) -> CheckOptions {
        let pairs = if self.all_pairs { PairSearch::All } else { PairSearch::Allocated };
        CheckOptions { entries: self.common.entries.clone(), pairs, values: self.common.values, omits_advice: false }
    }
}

impl Build {
    fn options(&self) -> BuildOptions {
        let Build { assembly, line_tables, no_mitigate, allow_ukd, ref common, ref symbols, .. } = *self;
        BuildOptions {
            entries: common.entries.clone(),
            assembly,
            emit: self.emit.clone(),
            line_tables,
            no_mitigate,
            allow_ukd,
            values: common.values,
            visibility: symbols.visibility.clone(),
            common: symbols.common,
            gnu89_inline: symbols.gnu89_inline,
            function_sections: symbols.function_sections,
            data_sections: symbols.data_sections,
        }
    }

    fn files(&self, source: &Path, built: &hdd_queries::Build) -> Vec<(PathBuf, Vec<u8>)> {
        let Some(bytes) = &built.output else { return Vec::new() };
        let beside_us = |extension| Path::new(source.file_name().unwrap_or_default()).with_extension(extension);
        let output = self.output.clone().or_else(|| self.emit.as_ref().map(|_| "-".into()));
        let output = output.unwrap_or_else(|| beside_us(if self.assembly { "s" } else { "o" }));
        let rule = self.make.make_rule.then(|| {
            let is_file = !crate::output::is_standard_output(&output) && output != Path::new("/dev/null");
            let beside_output = || if is_file { output.with_extension("d") } else { beside_us("d") };
            (
                self.make.make_file.clone().unwrap_or_else(beside_output),
                self.make.text(&output, &built.dependencies).into(),
            )
        });
        rule.into_iter().chain([(output, bytes.clone())]).collect()
    }
}

impl MakeRule {
    fn text(&self, output: &Path, dependencies: &[Arc<Path>]) -> String {
        let escape =
            |path: &Path| path.display().to_string().replace(' ', "\\ ").replace('#', "\\#").replace('$', "$$");
        let is_system = |path: &Path| path.starts_with("/usr/include") || path.starts_with("/usr/local/include");
        let listed = dependencies.iter().filter(|path| !(self.make_no_system && is_system(path)));
        let listed: Vec<String> = listed.map(|path| escape(path)).collect();
        let target = if self.make_target.is_empty() { escape(output) } else { self.make_target.join(" ") };
        let phony: String =
            listed.iter().skip(1).filter(|_| self.make_phony).map(|path| format!("{path}:\n")).collect();
        format!("{target}: {}\n{phony}", listed.join(" \\\n "))
    }
}

fn ignored_flag(flag: &str) -> Diagnostic {
    let message = format!("hdd ignores the flag `{flag}`");
    Diagnostic::about_file(hdd_queries::Code::Ignored, Path::new("<command line>"), message)
}

fn overwritten_input(directory: &Path, files: &[(PathBuf, Vec<u8>)], inputs: &[Arc<Path>]) -> Option<Diagnostic> {
    use std::os::unix::fs::MetadataExt;
    let identity =
        |path: &Path| directory.join(path).metadata().ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()));
    let is_input =
        |output: &Path| identity(output).is_some_and(|it| inputs.iter().any(|input| identity(input) == Some(it)));
    let (path, _) = files.iter().find(|(path, _)| is_input(path))?;
    let message = format!("the output would replace `{}`, which is an input", path.display());
    Some(Diagnostic::about_file(hdd_queries::Code::Io, path, message))
}
