//! The flags of `cc`, so that `hdd build` can stand in a Makefile. Each is translated, dropped or refused.

use std::ffi::OsString;

/// hdd's own short flags that take a value, which must not be read as a flag.
const WITH_VALUE: [&str; 4] = ["-o", "-I", "-D", "-U"];

/// Flags with a value, joined or separate, and what they become. Those that become `make` are `build`'s alone.
const RENAMED: [(&str, Option<&str>); 11] = [
    ("-isystem", Some("--isystem")),
    ("-idirafter", Some("--isystem")),
    ("-iquote", Some("--iquote")),
    ("-include", Some("--include")),
    ("-MF", Some("--make-file")),
    ("-MT", Some("--make-target")),
    ("-MQ", Some("--make-target")),
    ("-Xlinker", None),
    ("-Xassembler", None),
    ("-L", None),
    ("-l", None),
];

/// What changes no result, or matters only to the linker.
const IGNORED: [&str; 12] =
    ["-c", "-w", "-pipe", "-ansi", "-pthread", "-static", "-shared", "-pie", "-no-pie", "-rdynamic", "-nostdlib", "-s"];
const IGNORED_PREFIXES: [&str; 7] = ["-O", "-W", "-f", "-m", "-std=", "--std=", "-pedantic"];

/// Prefixes of the flags that would give the program another meaning than hdd does.
const REFUSED: [(&[&str], &str); 6] = [
    (
        &[
            "-m32",
            "-m16",
            "-mx32",
            "-mthumb",
            "-marm",
            "-mcpu=cortex",
            "-mfloat-abi",
            "-mbig-endian",
            "-march=arm",
            "-march=rv",
        ],
        "hdd compiles for x86-64 alone",
    ),
    (&["-funsigned-char", "-fno-signed-char"], "`char` is signed in hdd; write `unsigned char`"),
    (
        &[
            "-fshort-enums",
            "-fshort-wchar",
            "-fpack-struct",
            "-funsigned-bitfields",
            "-fno-signed-bitfields",
            "-fsso-struct",
            "-mms-bitfields",
            "-fpcc-struct-return",
            "-fleading-underscore",
            "-ffixed-",
            "-fcall-used-",
            "-fcall-saved-",
            "-mabi=ms",
            "-mcmodel=large",
            "-mcmodel=kernel",
        ],
        "hdd keeps to the System V ABI, with its layout of types",
    ),
    (
        &["-ftrapv", "-fgnu89-inline", "-fexec-charset", "-std=c++", "-std=gnu++"],
        "hdd compiles C11 with wrapping arithmetic",
    ),
    (&["-fsyntax-only"], "use `hdd check`"),
    (&["-E", "-M"], "hdd has no preprocessor output; `-MD` and `-MMD` write dependencies as it builds"),
];

/// Prefixes of the `-march=` names whose processors all have BMI1 and BMI2.
const WITH_BMI: [&str; 22] = [
    "x86-64-v3",
    "x86-64-v4",
    "haswell",
    "core-avx2",
    "broadwell",
    "skylake",
    "cannonlake",
    "icelake",
    "cascadelake",
    "cooperlake",
    "tigerlake",
    "rocketlake",
    "alderlake",
    "raptorlake",
    "meteorlake",
    "arrowlake",
    "lunarlake",
    "sapphirerapids",
    "emeraldrapids",
    "graniterapids",
    "bdver4",
    "znver",
];

/// Leaves the commands that read no C as they are.
pub fn translate(words: &[OsString]) -> Result<Vec<OsString>, String> {
    let Some(command) =
        words.get(1).filter(|command| ["check", "build", "explain", "verify"].iter().any(|it| command == it))
    else {
        return Ok(words.to_vec());
    };
    let mut translation = Translation { is_build: command == "build", ..Translation::default() };
    translation.read(words[2..].iter().cloned())?;
    let Translation { is_build, has_line_tables, march_has_bmi, asks_for_bmi, kept } = translation;
    let switches = [("-g", is_build && has_line_tables), ("--bmi", asks_for_bmi.unwrap_or(march_has_bmi))];
    let switches = switches.into_iter().filter(|&(_, is_on)| is_on).map(|(switch, _)| switch.into());
    Ok(words[..2].iter().cloned().chain(switches).chain(kept).collect())
}

#[derive(Default)]
struct Translation {
    is_build: bool,
    has_line_tables: bool,
    march_has_bmi: bool,
    asks_for_bmi: Option<bool>,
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
        let has_prefix = |prefixes: &[&str]| prefixes.iter().any(|prefix| flag.starts_with(prefix));
        match flag {
            "-MD" => self.keep("--make-rule", None),
            "-MMD" => ["--make-rule", "--make-no-system"].iter().for_each(|flag| self.keep(flag, None)),
            "-MP" => self.keep("--make-phony", None),
            "-mbmi2" => self.asks_for_bmi = Some(true),
            "-mno-bmi" | "-mno-bmi2" => self.asks_for_bmi = Some(false),
            _ if flag.starts_with("-g") => self.has_line_tables = flag != "-g0",
            _ => {
                if let Some((_, reason)) = REFUSED.iter().find(|(prefixes, _)| has_prefix(prefixes)) {
                    return Err(format!("`{flag}` is not supported: {reason}"));
                }
                if let Some(name) = flag.strip_prefix("-march=") {
                    self.march_has_bmi =
                        WITH_BMI.iter().any(|it| name.starts_with(it)) || (name == "native" && host_has_bmi());
                }
                return Ok(IGNORED.contains(&flag) || has_prefix(&IGNORED_PREFIXES));
            }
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
