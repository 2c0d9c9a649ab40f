//! A generated program, and the C files that are made of many.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;

pub const WORLD: &str = include_str!("c/world.h");
pub const INCLUDES: &str = "#include \"world.h\"\n#include \"harness.h\"\n";

/// One entry with its helpers. Each name at file scope ends in the seed, so many programs fit in one file.
#[derive(Clone, Default)]
pub struct Program {
    pub seed: u64,
    /// Of each secret and each mask.
    pub bits: u32,
    /// Types, globals, and the entry's prototype.
    pub declarations: String,
    /// Text between backticks is in the twin only.
    pub code: String,
    /// A declaration of each global, and of each variable that holds an argument or a result.
    pub variables: Vec<String>,
    /// Initialisers of `struct input`.
    pub inputs: Vec<String>,
    /// Statements that call `ENTRY` and keep its result.
    pub call: String,
    pub draws: u32,
    pub sites: u32,
    pub generator_reads: u32,
    pub has_devices: bool,
    pub features: BTreeSet<&'static str>,
}

impl Program {
    pub fn entry(&self) -> String {
        format!("entry_{}", self.seed)
    }

    /// What hdd is given, after `WORLD`.
    pub fn source(&self) -> String {
        self.declarations.clone() + &without_twin(&self.code)
    }

    /// The line of the source on which the twin observes `site`.
    pub fn statement(&self, site: u32) -> String {
        // A site in a loop is the first of a run of numbers.
        let mentions =
            |line: &str, site| line.contains(&format!("see({site},")) || line.contains(&format!("see({site} +"));
        let line = (0..=site).rev().find_map(|site| self.code.lines().find(|line| mentions(line, site)));
        without_twin(line.unwrap()).trim().to_owned()
    }

    /// Declares the variables, and defines `program_SEED` with these last fields.
    pub fn description(&self, functions: &str) -> String {
        let Program { seed, bits, draws, sites, .. } = self;
        let variables: String = self.variables.iter().map(|variable| format!("extern {variable};\n")).collect();
        let (inputs, has_devices) = (self.inputs.join(", "), u8::from(self.has_devices));
        format!(
            "{variables}static const struct input inputs_{seed}[] = {{{inputs}, {{0}}}};
static const struct program program_{seed} =
    {{{seed}, {bits}, {draws}, {sites}, {has_devices}, inputs_{seed}, {functions}}};
"
        )
    }
}

fn without_twin(code: &str) -> String {
    code.split('`').step_by(2).collect()
}

/// The file that hdd is given.
pub fn source(programs: &[&Program]) -> String {
    Layout::of(programs).source(programs)
}

/// The lines that each program has in a file. They stay the same when others are left out, since `hdd verify` finds
/// the code under `allow` by the object's line table.
pub struct Layout(BTreeMap<u64, Range<usize>>);

impl Layout {
    pub fn of(programs: &[&Program]) -> Layout {
        let mut end = WORLD.lines().count() + 1;
        let place = |program: &&Program| {
            let start = end + 1;
            end = start + program.source().lines().count();
            (program.seed, start..end)
        };
        Layout(programs.iter().map(place).collect())
    }

    /// `programs` must be in the order of the layout.
    pub fn source(&self, programs: &[&Program]) -> String {
        let (mut text, mut line) = (WORLD.to_owned(), WORLD.lines().count() + 1);
        for program in programs {
            let lines = &self.0[&program.seed];
            text += &("\n".repeat(lines.start - line) + &program.source());
            line = lines.end;
        }
        text
    }

    pub fn seed_at(&self, line: u64) -> Option<u64> {
        self.0.iter().find(|(_, lines)| lines.contains(&(line as usize))).map(|(&seed, _)| seed)
    }
}

/// The instrumented twins, and the table of them. An entry that the link does not supply is null.
pub fn twins(programs: &[&Program]) -> String {
    let mut text = INCLUDES.to_owned();
    for program in programs {
        let (seed, entry) = (program.seed, program.entry());
        text += &program.declarations;
        text += &program.code.replace('`', "").replace(&entry, &format!("twin_{seed}"));
        writeln!(text, "#pragma weak {entry}\nstatic void call_{seed}(void *);").unwrap();
        text += &program.description(&format!("call_{seed}, twin_{seed}, {entry}"));
        let call = program.call.replace("ENTRY", &format!("((typeof({entry}) *)function)"));
        writeln!(text, "static void call_{seed}(void *function) {{ {call} }}").unwrap();
    }
    let table: String = programs.iter().map(|program| format!("&program_{}, ", program.seed)).collect();
    text + &format!("const struct program *const programs[] = {{{table}0}};\n")
}

/// Defines the variables.
pub fn variables(programs: &[&Program]) -> String {
    let mut text = INCLUDES.to_owned();
    for program in programs {
        text += &program.declarations;
        text.extend(program.variables.iter().map(|variable| format!("{variable} VARIABLE;\n")));
    }
    text
}
