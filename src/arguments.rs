//! The command line. The comments on its types are the help text and the manual page.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{ArgMatches, Args, ColorChoice, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use hdd_queries::{MacroOption, Preprocessing, ProverOptions, Settings, render};

use crate::cc_flags;

/// Checks masked C for first-order power leaks, and compiles it to x86-64 without adding any
#[derive(Parser)]
#[command(name = "hdd", version, after_help = EXIT_STATUS)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 no errors, 1 leaks or unproven values, 2 bad input or usage.";
const CC_FLAGS: &str = "The usual flags of cc are accepted too: -c -O2 -Wall -std= -fPIC -march= -isystem -iquote \
                        -include -MD -MMD -MF -MT -MP -fvisibility= -fcommon. Those that would change the program's \
                        meaning are refused, and those that hdd cannot act on are warned of.";

#[derive(Subcommand)]
pub enum Command {
    /// Report the leaks in each function that has a contract
    #[command(args_override_self = true)]
    Check(Check),
    /// Compile to an object whose entries do not leak
    #[command(args_override_self = true, after_help = CC_FLAGS)]
    Build(Build),
    /// Say why the values on a line have their types, or what a diagnostic means
    Explain(Explain),
    /// Check the machine code of any compiler against the contracts of its source
    #[command(args_override_self = true)]
    Verify(crate::verify::Verify),
    /// Draft an hdd.toml from the functions of a file
    Init(Init),
    /// Keep results in memory, so that `check` and `build` redo only what changed
    #[command(subcommand)]
    Daemon(Daemon),
    /// Serve an editor, with the Language Server Protocol on standard input and output
    Lsp {
        /// Changes nothing; some editors pass it
        #[arg(long)]
        stdio: bool,
    },
    /// Print the completion script for a shell
    #[command(hide = true)]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(hide = true)]
    Man,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub common: Common,
    /// Assume that any two values may share a register
    #[arg(long)]
    pub all_pairs: bool,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub common: Common,
    /// Where to write; `-` is standard output [default: the source's name with .o or .s]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Write GNU assembly, with the source as comments
    #[arg(short = 'S')]
    pub assembly: bool,
    /// Print a stage of each entry in place of the object, for developers of hdd
    #[arg(long, value_name = "STAGE", conflicts_with = "assembly")]
    #[arg(value_parser = clap::builder::PossibleValuesParser::new(hdd_queries::emit_stages()))]
    pub emit: Option<String>,
    /// Add line tables for a debugger
    #[arg(short = 'g')]
    pub line_tables: bool,
    /// Allocate registers as an ordinary compiler does, leaving the leaky pairs in
    #[arg(long)]
    pub no_mitigate: bool,
    /// Build despite UKD values, and protect the rest
    #[arg(long)]
    pub allow_ukd: bool,
    #[command(flatten)]
    pub make: MakeRule,
    #[command(flatten)]
    pub symbols: SymbolFlags,
}

/// What [`cc_flags`] makes of the `-f` flags of these names.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct SymbolFlags {
    #[arg(long, hide = true)]
    pub visibility: Option<String>,
    #[arg(long, hide = true)]
    pub common: bool,
    #[arg(long, hide = true)]
    pub gnu89_inline: bool,
    #[arg(long, hide = true)]
    pub function_sections: bool,
    #[arg(long, hide = true)]
    pub data_sections: bool,
}

/// What [`cc_flags`] makes of `-MD` and its kin.
#[derive(Args)]
#[command(about = None, long_about = None)]
pub struct MakeRule {
    #[arg(long, hide = true)]
    pub make_rule: bool,
    #[arg(long, hide = true)]
    pub make_no_system: bool,
    #[arg(long, hide = true)]
    pub make_phony: bool,
    #[arg(long, hide = true)]
    pub make_file: Option<PathBuf>,
    #[arg(long, hide = true)]
    pub make_target: Vec<String>,
}

#[derive(Args)]
pub struct Common {
    /// C source files; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Only this entry, and what it needs (repeatable)
    #[arg(long = "entry", value_name = "NAME")]
    pub entries: Vec<String>,
    /// List the type of each assignment to a variable
    #[arg(long)]
    pub values: bool,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub display: Display,
    /// Show the time and the queries of each stage
    #[arg(long)]
    pub stats: bool,
    /// Run again whenever an input changes
    #[arg(long)]
    pub watch: bool,
    /// Do the work here even if the daemon runs
    #[arg(long)]
    pub no_daemon: bool,
    /// The flags of `cc` to warn of.
    #[arg(long = "ignored-flag", hide = true)]
    pub ignored_flags: Vec<String>,
}

#[derive(Args)]
pub struct Display {
    /// How to print diagnostics
    #[arg(long, value_enum, default_value_t = Format::Human)]
    pub format: Format,
    /// Whether to colour them; `auto` does on a terminal, unless NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value_t = ColorChoice::Auto)]
    color: ColorChoice,
}

#[derive(Args)]
pub struct Analysis {
    /// What the attacker sees; each includes those before it
    #[arg(long, value_enum, default_value_t = Model::Memory)]
    model: Model,
    /// `paper` uses the inference rules alone, with no rewriting or counting
    #[arg(long, value_enum, default_value_t = Rules::All)]
    rules: Rules,
    /// Multiply the steps that the prover may take
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    budget: u32,
    #[command(flatten)]
    pub reading: Reading,
    #[arg(long, hide = true)]
    bmi: bool,
}

#[derive(Args)]
pub struct Reading {
    /// Search this directory for headers
    #[arg(short = 'I', value_name = "DIR")]
    directories: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]")]
    define: Vec<String>,
    /// Undefine a macro
    #[arg(short = 'U', value_name = "NAME")]
    undefine: Vec<String>,
    /// Use this file in place of the nearest hdd.toml
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[arg(long, hide = true)]
    iquote: Vec<PathBuf>,
    #[arg(long, hide = true)]
    isystem: Vec<PathBuf>,
    #[arg(long, hide = true)]
    include: Vec<String>,
    /// `-D` and `-U` in the order in which they were given.
    #[arg(skip)]
    macros: Vec<MacroOption>,
}

#[derive(Args)]
pub struct Explain {
    /// A line such as `aes.c:12`, or a code such as `unmasked`; with neither, the codes are listed
    #[arg(value_name = "FILE:LINE|CODE")]
    pub target: Option<String>,
    /// The file with the entries, if the line lies in a header or in one of its sources
    #[arg(long, value_name = "FILE")]
    pub source: Option<PathBuf>,
    /// Only what this entry computes
    #[arg(long, value_name = "NAME")]
    pub entry: Option<String>,
    /// Explain the intermediate values too
    #[arg(long)]
    pub all: bool,
    /// Draw the values and their operands as SVG, to OUT or to standard output
    #[arg(long, value_name = "OUT", num_args = 0..=1, default_missing_value = "-")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    pub analysis: Analysis,
}

#[derive(Args)]
pub struct Init {
    /// The C source file
    pub file: PathBuf,
    /// Where to write; `-` is standard output [default: hdd.toml, here or beside the source]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Subcommand)]
pub enum Daemon {
    /// Start it, and return once it is ready
    Start(DaemonLimits),
    /// Say whether it runs; the exit status is 1 if it does not
    Status,
    /// Stop it
    Stop,
    /// Be the daemon, in the foreground
    Run(DaemonLimits),
}

#[derive(Args, Clone, Copy)]
pub struct DaemonLimits {
    /// Exit after this long with no request
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = clap::value_parser!(u32).range(1..))]
    pub idle_timeout: u32,
    /// Past this much resident memory, forget the files that were used least recently
    #[arg(long, value_name = "MB", default_value_t = 1024)]
    pub memory_limit: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Human,
    Short,
    Json,
    Sarif,
}

#[derive(Clone, Copy, ValueEnum)]
enum Model {
    Register,
    Memory,
    Bus,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Rules {
    All,
    Paper,
}

impl Arguments {
    pub fn read(words: &[OsString]) -> Result<Command, clap::Error> {
        let words = cc_flags::translate(words).map_err(|it| clap::Error::raw(ErrorKind::InvalidValue, it + "\n"))?;
        let matches = Arguments::command().try_get_matches_from(words)?;
        let mut command = Arguments::from_arg_matches(&matches)?.command;
        let reading = match &mut command {
            Command::Check(Check { common, .. }) | Command::Build(Build { common, .. }) => &mut common.analysis.reading,
            Command::Explain(explain) => &mut explain.analysis.reading,
            Command::Verify(verify) => &mut verify.analysis.reading,
            Command::Init(init) => &mut init.reading,
            _ => return Ok(command),
        };
        reading.order_macros(matches.subcommand().map_or(&matches, |(_, matches)| matches));
        Ok(command)
    }
}

impl Reading {
    fn order_macros(&mut self, matches: &ArgMatches) {
        let positions = |name| matches.indices_of(name).into_iter().flatten();
        let defined = positions("define").zip(self.define.iter().cloned().map(MacroOption::Define));
        let undefined = positions("undefine").zip(self.undefine.iter().cloned().map(MacroOption::Undefine));
        let mut macros: Vec<_> = defined.chain(undefined).collect();
        macros.sort_by_key(|&(position, _)| position);
        self.macros = macros.into_iter().map(|(_, option)| option).collect();
    }

    pub fn preprocessing(&self) -> Preprocessing {
        Preprocessing {
            quote_directories: self.iquote.clone(),
            directories: self.directories.clone(),
            system_directories: self.isystem.clone(),
            macros: self.macros.iter().cloned().chain(self.include.iter().cloned().map(MacroOption::Include)).collect(),
            config: self.config.clone(),
        }
    }
}

impl Analysis {
    pub fn settings(&self) -> Settings {
        Settings {
            preprocessing: self.reading.preprocessing(),
            prover: ProverOptions { paper_rules: self.rules == Rules::Paper, budget: self.budget },
            model: match self.model {
                Model::Register => hdd_queries::Model::Register,
                Model::Memory => hdd_queries::Model::Memory,
                Model::Bus => hdd_queries::Model::Bus,
            },
            bmi: self.bmi,
        }
    }
}

impl Display {
    pub fn format(&self) -> render::Format {
        match self.format {
            Format::Human => render::Format::Human,
            Format::Short => render::Format::Short,
            Format::Json => render::Format::Json,
            Format::Sarif => render::Format::Sarif,
        }
    }

    pub fn has_colour(&self) -> bool {
        match self.color {
            ColorChoice::Auto => wants_colour(),
            choice => choice == ColorChoice::Always,
        }
    }
}

pub fn wants_colour() -> bool {
    crate::is_interactive() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// One page, with a section for each command.
pub fn manual_page() -> std::io::Result<Vec<u8>> {
    let mut command = Arguments::command().disable_help_subcommand(true);
    command.build();
    let (mut page, top) = (Vec::new(), clap_mangen::Man::new(command.clone()));
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    top.render_description_section(&mut page)?;
    let commands = command.get_subcommands().filter(|command| !command.is_hide_set());
    for command in commands.flat_map(|command| std::iter::once(command).chain(command.get_subcommands())) {
        let mut options = Vec::new();
        clap_mangen::Man::new(command.clone()).render_options_section(&mut options)?;
        let (name, about) = (command.get_bin_name().unwrap_or_default(), command.get_about().unwrap_or_default());
        let heading = format!(".SH \"{}\"\n{about}.", name.to_uppercase());
        page.extend(String::from_utf8_lossy(&options).replace(".SH OPTIONS", &heading).bytes());
    }
    page.extend(format!(".SH NOTES\n{CC_FLAGS}\n.PP\n{EXIT_STATUS}\n").bytes());
    Ok(page)
}
