//! Writes a program from a seed.
//!
//! A program keeps a few secrets as pairs of shares and takes them through a series of steps. Most steps are safe as
//! written. In about half of the programs one step is *careless*: just one, since a leak that hdd finds would hide
//! another that it misses. The generator only aims; enumeration decides what leaks.
//!
//! Every variable holds a value of `bits` bits, so any of them can be an index. The twin observes only values that the
//! machine must compute in full: hdd narrows `(a + b) & 3`, so the sum itself is not observed.

mod allow;
mod channels;
mod inputs;
mod publics;
mod steps;

use fastrand::Rng;

use crate::program::Program;

const INTEGERS: [&str; 8] = ["uint8_t", "uint8_t", "uint16_t", "uint32_t", "uint64_t", "int8_t", "int16_t", "int32_t"];

pub fn program(seed: u64) -> Program {
    let mut generator = Generator::new(seed);
    let secrets = if generator.program.bits == 3 { 1 } else { generator.rng.usize(1..=2) };
    for _ in 0..secrets {
        generator.add_secret();
    }
    let steps = generator.rng.usize(2..=5);
    let careless_step = generator.rng.bool().then(|| generator.rng.usize(..steps));
    for step in 0..steps {
        generator.step(careless_step == Some(step));
    }
    generator.finish()
}

/// The two variables that hold a secret's shares.
type Shares = [String; 2];

struct Secret {
    shares: Shares,
    /// Expressions that read the shares as they came in.
    inputs: Shares,
    /// The parameter that holds them, if it is a plain array.
    array: Option<String>,
}

struct Generator {
    rng: Rng,
    program: Program,
    /// The type of the shares.
    word: &'static str,
    /// The largest value, and so the mask of the bits in use.
    max: u32,
    /// Whether shares are added rather than XORed.
    is_arithmetic: bool,
    /// How many more secrets and masks can be enumerated.
    entropy_left: u32,
    secrets: Vec<Secret>,
    /// The variables in scope that hold a mask that has been used.
    used_masks: Vec<String>,
    /// The other variables in scope that are not shares.
    values: Vec<String>,
    allows_left: u32,
    result: inputs::ResultType,
    clauses: Vec<String>,
    /// Each a declaration and its argument.
    parameters: Vec<(String, String)>,
    helpers: String,
    /// Declarations that must last for the whole entry.
    prologue: String,
    body: String,
    depth: usize,
    /// The counter of the loop around the current statement, if any.
    counter: Option<String>,
    names: u32,
    outputs: u32,
}

impl Generator {
    fn new(seed: u64) -> Generator {
        let mut rng = Rng::with_seed(seed);
        let bits = rng.choice([1, 1, 1, 2, 2, 2, 3]).unwrap();
        Generator {
            program: Program { seed, bits, ..Program::default() },
            word: rng.choice(INTEGERS).unwrap(),
            max: (1 << bits) - 1,
            is_arithmetic: rng.u32(..10) == 0,
            entropy_left: [9, 6, 4][bits as usize - 1],
            secrets: Vec::new(),
            used_masks: Vec::new(),
            values: Vec::new(),
            allows_left: 2,
            result: inputs::ResultType::choose(&mut rng),
            clauses: Vec::new(),
            parameters: Vec::new(),
            helpers: String::new(),
            prologue: String::new(),
            body: String::new(),
            depth: 1,
            counter: None,
            names: 0,
            outputs: 0,
            rng,
        }
    }

    fn finish(mut self) -> Program {
        for share in self.secrets.iter().flat_map(|secret| secret.shares.clone()).collect::<Vec<_>>() {
            self.output(&share);
        }
        let statement = self.return_statement();
        self.line(statement);
        let out = self.variable(self.word, "out", &format!("[{}]", self.outputs));
        self.parameters.push((format!("{} *out", self.word), out));
        self.rng.shuffle(&mut self.parameters);
        let (parameters, arguments): (Vec<_>, Vec<_>) = std::mem::take(&mut self.parameters).into_iter().unzip();
        let result = self.declare_result(&format!("ENTRY({})", arguments.join(", ")));
        let signature = format!("{result} {}({})", self.program.entry(), parameters.join(", "));
        let contract: String = self.clauses.iter().map(|clause| format!("// hdd: {clause}\n")).collect();
        self.program.declarations += &format!("{signature};\n");
        self.program.code = format!("{}{contract}{signature} {{\n{}{}}}\n", self.helpers, self.prologue, self.body);
        self.program
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn constant(&mut self) -> u32 {
        self.rng.u32(..=self.max)
    }

    fn uses(&mut self, feature: &'static str) {
        self.program.features.insert(feature);
    }

    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn global_name(&mut self, stem: &str) -> String {
        format!("{}_{}", self.name(stem), self.program.seed)
    }

    /// Names a struct or a union.
    fn typedef(&mut self, definition: &str) -> String {
        let name = self.global_name("type");
        self.program.declarations += &format!("typedef {definition} {name};\n");
        name
    }

    /// Defines a static function, and returns its name. Each has one caller, so that its sites run once.
    fn helper(&mut self, result: &str, parameters: &str, body: &str) -> String {
        self.uses("helper");
        let name = self.global_name("helper");
        self.helpers += &format!("static {result} {name}({parameters}) {{ {body} }}\n");
        name
    }

    fn clause(&mut self, clause: String) {
        if !self.clauses.contains(&clause) {
            self.clauses.push(clause);
        }
    }

    fn line(&mut self, text: String) {
        self.body += &format!("{}{text}\n", "    ".repeat(self.depth));
    }

    /// Writes `opening`, the statements of `inside`, and a closing brace.
    fn block(&mut self, opening: String, inside: impl FnOnce(&mut Generator)) {
        self.line(opening);
        let in_scope = (self.used_masks.len(), self.values.len());
        self.depth += 1;
        inside(self);
        self.depth -= 1;
        self.used_masks.truncate(in_scope.0);
        self.values.truncate(in_scope.1);
        self.line("}".to_owned());
    }

    /// The expression, observed by the twin. Its value must not be negative.
    fn see(&mut self, expression: &str) -> String {
        let site = self.program.sites;
        self.program.sites += if self.counter.is_some() { self.max + 1 } else { 1 };
        let offset = self.counter.as_ref().map_or(String::new(), |counter| format!(" + {counter}"));
        format!("`see({site}{offset}, `{expression}`)`")
    }

    /// An observed bitwise operation, in brackets.
    fn apply(&mut self, left: &str, operator: &str, right: &str) -> String {
        format!("({})", self.see(&format!("{left} {operator} {right}")))
    }

    /// Puts a mask on a share, or joins two shares.
    fn add(&self, left: &str, right: &str) -> String {
        if self.is_arithmetic { format!("(({left} + {right}) & {})", self.max) } else { format!("({left} ^ {right})") }
    }

    fn subtract(&self, left: &str, right: &str) -> String {
        if self.is_arithmetic { format!("(({left} - {right}) & {})", self.max) } else { self.add(left, right) }
    }

    fn assign(&mut self, place: &str, expression: &str) {
        let value = self.see(expression);
        self.line(format!("{place} = {value};"));
    }

    /// A new variable that holds the expression.
    fn define(&mut self, stem: &str, expression: &str) -> String {
        let (name, integer) = (self.name(stem), if self.one_in(4) { self.pick(&INTEGERS) } else { self.word });
        self.assign(&format!("{integer} {name}"), expression);
        name
    }

    fn next_output(&mut self) -> String {
        self.outputs += 1;
        format!("out[{}]", self.outputs - 1)
    }

    fn output(&mut self, expression: &str) {
        let place = self.next_output();
        self.assign(&place, expression);
    }

    /// Computes a value that later steps may use, and stores it so that a wrong one shows.
    fn keep(&mut self, expression: &str) {
        let name = self.define("v", expression);
        let place = self.next_output();
        self.line(format!("{place} = {name};"));
        self.values.push(name);
    }

    /// The shares of a secret, in either order.
    fn some_shares(&mut self) -> Shares {
        let mut shares = self.secrets[self.rng.usize(..self.secrets.len())].shares.clone();
        self.rng.shuffle(&mut shares);
        shares
    }

    /// The shares of another secret, if there is one.
    fn other_shares(&self, shares: &Shares) -> Option<Shares> {
        self.secrets.iter().map(|secret| secret.shares.clone()).find(|other| !other.contains(&shares[0]))
    }

    fn any_value(&mut self) -> String {
        let shares = self.secrets.iter().flat_map(|secret| &secret.shares);
        let all: Vec<String> = shares.chain(&self.used_masks).chain(&self.values).cloned().collect();
        self.pick(&all)
    }
}
