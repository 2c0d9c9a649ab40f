//! Runs hdd, gcc and leaksim in a directory of the test's own.

// Each test program uses its own part of this.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const HDD: &str = env!("CARGO_BIN_EXE_hdd");

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A temporary directory. Commands run in it, and see no daemon but one started there.
pub struct Project(TempDir);

impl Project {
    pub fn new() -> Project {
        Project(tempfile::Builder::new().prefix("hdd-test-").tempdir().unwrap())
    }

    /// With these files, each a name and a text.
    pub fn with(files: &[(&str, &str)]) -> Project {
        let project = Project::new();
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    /// With a copy of a file in `tests/cases`.
    pub fn with_case(name: &str) -> Project {
        Project::with(&[(name, &case(name))])
    }

    /// With a copy of each file in these directories of the repository.
    pub fn with_copies(directories: &[&str]) -> Project {
        let project = Project::new();
        let entries = directories.iter().flat_map(|directory| std::fs::read_dir(repository(directory)).unwrap());
        for entry in entries.map(Result::unwrap).filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), project.root().join(entry.file_name())).unwrap();
        }
        project
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    pub fn read_text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Replaces the first `old` in a file, which must hold it.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read_text(name);
        assert!(text.contains(old), "{name} does not hold `{old}`");
        self.write(name, text.replacen(old, new, 1));
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.root())
            .env("XDG_RUNTIME_DIR", self.path(".run"))
            .env_remove("HDD_LOG");
        command
    }

    pub fn run(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Run {
        Run::of(&mut self.command(program, arguments))
    }

    pub fn hdd(&self, arguments: &[&str]) -> Run {
        self.run(HDD, arguments)
    }

    /// Adds `--format json`, and returns the document whatever the exit status.
    pub fn hdd_json(&self, arguments: &[&str]) -> Value {
        self.hdd(&[arguments, &["--format", "json"]].concat()).json()
    }

    /// Runs a shell script that must succeed, with `$HDD` set, and returns what it prints.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        Run::of(self.command("sh", &["-exc", script]).env("HDD", HDD)).succeeds().stdout
    }

    pub fn gcc(&self, arguments: &[&str]) -> Run {
        self.run("gcc", arguments)
    }

    /// Links sources and objects with gcc, runs the program, and returns what it prints.
    pub fn link_and_run(&self, inputs: &[&str]) -> String {
        self.gcc(&[inputs, &["-o", "program"]].concat()).succeeds();
        self.run(self.path("program"), &[]).succeeds().stdout
    }

    /// Its status is 0 for clean, 1 for leaks, 2 if it could not run, and 3 for a wrong result.
    pub fn leaksim(&self, arguments: &[&str]) -> Run {
        self.run(repository("tests/leaksim/leaksim"), arguments)
    }
}

pub fn case(name: &str) -> String {
    std::fs::read_to_string(repository("tests/cases").join(name)).unwrap()
}

/// Two-share Keccak as one long function.
pub fn flat_keccak(rounds: u32) -> String {
    Run::of(Command::new(repository("tests/cases/flat_keccak")).arg(rounds.to_string())).succeeds().stdout
}

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    /// -1 if a signal ended it.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Run {
        command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")).into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Run {
        assert_eq!(self.status, status, "the exit status, after:\n{}{}", self.stderr, self.stdout);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Run {
        self.exits(0)
    }

    /// On either stream.
    #[track_caller]
    pub fn says(self, text: &str) -> Run {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in:\n{}{}",
            self.stderr,
            self.stdout
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in:\n{}{}", self.stderr, self.stdout))
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

/// The code and line of each error in a JSON report.
pub fn errors(report: &Value) -> Vec<(&str, u64)> {
    let errors = report["diagnostics"].as_array().unwrap().iter().filter(|it| it["severity"] == "error");
    errors.map(|error| (error["code"].as_str().unwrap(), error["line"].as_u64().unwrap())).collect()
}
