//! The flags of `cc`, so that `hdd build` can stand in a Makefile. Each is translated, known to be harmless,
//! warned of or refused.

mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;

use self::tables::{NEW_STANDARDS, OLD_STANDARDS, PROCESSORS_WITH_BMI, Treatment, lists, treatment};

/// hdd's own short flags that take a value, which must not be read as a flag.
const WITH_VALUE: [&str; 4] = ["-o", "-I", "-D", "-U"];

/// Flags with a value, joined or separate, and what they become. Those that become `make` are `build`'s alone.
const RENAMED: [(&str, Option<&str>); 10] = [
    ("-isystem", Some("--isystem")),
    ("-idirafter", Some("--isystem")),
    ("-iquote", Some("--iquote")),
    ("-include", Some("--include")),
    ("-MF", Some("--make-file")),
    ("-MT", Some("--make-target")),
    ("-MQ", Some("--make-target")),
    ("-Xlinker", None),
    ("-L", None),
    ("-l", None),
];

/// Flags whose value is the next word, and how the two are spelt as one.
const JOINED: [(&str, &str); 5] = [
    ("--target", "--target="),
    ("-target", "-target="),
    ("-arch", "-arch="),
    ("--param", "--param="),
    ("-Xassembler", "-Wa,"),
];

/// The `-f` and `-fno-` switches that `build` has a hidden option of the same name for.
const OBJECT_SWITCHES: [&str; 4] = ["common", "data-sections", "function-sections", "gnu89-inline"];

/// Leaves the commands that read no C as they are.
pub fn translate(words: &[OsString]) -> Result<Vec<OsString>, String> {
    let Some(command) =
        words.get(1).filter(|command| ["check", "build", "explain", "verify"].iter().any(|it| command == it))
    else {
        return Ok(words.to_vec());
    };
    let (is_build, shows_warnings) = (command == "build", command == "build" || command == "check");
    let mut translation = Translation { is_build, ..Translation::default() };
    translation.read(words[2..].iter().cloned())?;
    let Translation { has_line_tables, march_has_bmi, asks_for_bmi, mut switches, is_c89, visibility, .. } =
        translation;
    switches.entry("gnu89-inline").or_insert(is_c89);

    let mut options = Vec::new();
    options.extend(asks_for_bmi.unwrap_or(march_has_bmi).then(|| "--bmi".to_owned()));
    if is_build {
        options.extend(has_line_tables.then(|| "-g".to_owned()));
        options.extend(visibility.map(|name| format!("--visibility={name}")));
        options.extend(switches.into_iter().filter(|&(_, is_on)| is_on).map(|(name, _)| format!("--{name}")));
    }
    options.extend(translation.ignored.iter().filter(|_| shows_warnings).map(|flag| format!("--ignored-flag={flag}")));
    Ok(words[..2].iter().cloned().chain(options.into_iter().map(OsString::from)).chain(translation.kept).collect())
}

#[derive(Default)]
struct Translation {
    is_build: bool,
    has_line_tables: bool,
    march_has_bmi: bool,
    asks_for_bmi: Option<bool>,
    /// The last word on each of [`OBJECT_SWITCHES`].
    switches: BTreeMap<&'static str, bool>,
    is_c89: bool,
    visibility: Option<String>,
    ignored: BTreeSet<String>,
    kept: Vec<OsString>,
}

impl Translation {
    fn read(&mut self, mut words: impl Iterator<Item = OsString>) -> Result<(), String> {
        while let Some(word) = words.next() {
            let flag = word.to_str().unwrap_or_default();
            let mut value_after = |name: &str| match &flag[name.len()..] {
                "" => words.next().ok_or_else(|| format!("`{name}` needs a value")),
                joined => Ok(joined.into()),
            };
            if flag == "--" {
                self.kept.extend([word].into_iter().chain(words));
                break;
            } else if WITH_VALUE.contains(&flag) {
                self.kept.extend([word].into_iter().chain(words.next()));
            } else if let Some((name, renamed)) = RENAMED.iter().find(|(name, _)| flag.starts_with(name)) {
                let value = value_after(name)?;
                renamed.iter().for_each(|renamed| self.keep(renamed, Some(&value)));
            } else if let Some((name, joined)) = JOINED.iter().find(|(name, _)| flag == *name) {
                self.switch(&format!("{joined}{}", value_after(name)?.to_string_lossy()))?;
            } else if flag.starts_with("-x") {
                if value_after("-x").map(|language| language != "c" && language != "none")? {
                    return Err("hdd compiles C alone, so `-x` must name `c`".to_owned());
                }
            } else if let Some(passed) = flag.strip_prefix("-Wp,") {
                // The preprocessor's own -MD takes the file's name.
                let passed = passed.replace("-MD,", "-MD,-MF,").replace("-MMD,", "-MMD,-MF,");
                self.read(passed.split(',').map(OsString::from).collect::<Vec<_>>().into_iter())?;
            } else if !self.switch(flag)? {
                self.kept.push(word);
            }
        }
        Ok(())
    }

    /// Returns whether it is one of cc's.
    fn switch(&mut self, flag: &str) -> Result<bool, String> {
        let switched = flag.strip_prefix("-fno-").or(flag.strip_prefix("-f"));
        let standard = flag.strip_prefix("-std=").or(flag.strip_prefix("--std="));
        match flag {
            "-MD" => self.keep("--make-rule", None),
            "-MMD" => ["--make-rule", "--make-no-system"].iter().for_each(|flag| self.keep(flag, None)),
            "-MP" => self.keep("--make-phony", None),
            "-mbmi2" => self.asks_for_bmi = Some(true),
            "-mno-bmi" | "-mno-bmi2" => self.asks_for_bmi = Some(false),
            _ if flag.starts_with("-g") => self.has_line_tables = flag != "-g0",
            "-ansi" => self.is_c89 = true,
            _ if standard.is_some_and(|name| lists(OLD_STANDARDS, name)) => self.is_c89 = true,
            _ if standard.is_some_and(|name| lists(NEW_STANDARDS, name)) => self.is_c89 = false,
            _ if let Some(name) = OBJECT_SWITCHES.into_iter().find(|&name| switched == Some(name)) => {
                self.switches.insert(name, !flag.starts_with("-fno-"));
            }
            _ if let Some(name) = flag.strip_prefix("-fvisibility=") => {
                if !lists("default hidden protected internal", name) {
                    return Err(format!("`{flag}` must name `default`, `hidden`, `protected` or `internal`"));
                }
                self.visibility = Some(name.to_owned());
            }
            _ => match treatment(flag) {
                None => return Ok(false),
                Some(Treatment::Refused(reason)) => return Err(format!("`{flag}` is not supported: {reason}")),
                Some(Treatment::Ignored) => _ = self.ignored.insert(flag.to_owned()),
                Some(Treatment::Harmless) => {}
            },
        }
        if let Some(name) = flag.strip_prefix("-march=") {
            self.march_has_bmi = lists(PROCESSORS_WITH_BMI, name) || (name == "native" && host_has_bmi());
        }
        Ok(true)
    }

    fn keep(&mut self, flag: &str, value: Option<&OsString>) {
        if self.is_build || !flag.starts_with("--make") {
            let mut word = OsString::from(flag);
            word.extend(value.into_iter().flat_map(|value| ["=".as_ref(), value.as_os_str()]));
            self.kept.push(word);
        }
    }
}

fn host_has_bmi() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
