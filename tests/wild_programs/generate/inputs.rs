//! The ways in which shares and masks come in, and results go out.

use fastrand::Rng;

use super::{Generator, Secret, Shares};

#[derive(Clone, Copy)]
pub enum ResultType {
    Void,
    Word,
    /// The members of a struct: `a` and `b` each get a share.
    Struct(&'static str),
}

impl ResultType {
    pub fn choose(rng: &mut Rng) -> ResultType {
        match rng.u32(..10) {
            0..3 => ResultType::Void,
            3..7 => ResultType::Word,
            7 => ResultType::Struct("WORD a; _Alignas(8) WORD b;"),
            8 => ResultType::Struct("WORD a; _Alignas(16) WORD b;"),
            _ => ResultType::Struct("_Alignas(16) WORD a;"),
        }
    }
}

impl Generator {
    /// A variable of the harness.
    pub fn variable(&mut self, element: &str, stem: &str, dimensions: &str) -> String {
        let name = format!("{stem}_{}", self.program.seed);
        self.program.variables.push(format!("{element} {name}{dimensions}"));
        name
    }

    /// Returns the names that the entry and the harness have for it.
    pub fn parameter(&mut self, qualifier: &str, element: &str, stem: &str, dimensions: &str) -> (String, String) {
        let name = self.name(stem);
        let variable = self.variable(element, &name, dimensions);
        self.parameters.push((format!("{qualifier}{element} {name}{dimensions}"), variable.clone()));
        (name, variable)
    }

    /// A parameter, or sometimes a global.
    pub fn input(&mut self, element: &str, stem: &str, dimensions: &str) -> (String, String) {
        if !self.one_in(4) {
            return self.parameter("", element, stem, dimensions);
        }
        let name = self.name(stem);
        let global = self.variable(element, &name, dimensions);
        self.program.declarations += &format!("extern {element} {global}{dimensions};\n");
        (global.clone(), global)
    }

    /// Has the harness fill `count` integers from `place` on. See `struct input`.
    pub fn fill(&mut self, role: &str, place: &str, count: u32, is_wide: bool) {
        self.program.inputs.push(format!("{{{role}, &{place}, sizeof {place}, {count}, {}}}", u8::from(is_wide)));
    }

    pub fn add_secret(&mut self) {
        self.entropy_left -= 2;
        let word = self.word;
        let elements = |array: &str, member: &str| [0, 1].map(|index| format!("{array}[{index}]{member}"));
        let (mut is_wide, mut array, mut reads) = (self.one_in(4), None, None);
        let (names, places): (Shares, Shares) = match self.rng.u32(..15) {
            0..3 | 12.. => {
                let qualifier = self.pick(&["const ", "const ", "", "const volatile "]);
                let (name, variable) = self.parameter(qualifier, word, "a", "[2]");
                array = (!qualifier.contains("volatile")).then(|| name.clone());
                (elements(&name, ""), elements(&variable, ""))
            }
            3 => {
                let (name, variable) = self.input(word, "a", "[2]");
                (elements(&name, ""), elements(&variable, ""))
            }
            4 | 5 => {
                let [first, second] = [(); 2].map(|()| self.input(word, "a", ""));
                ([first.0, second.0], [first.1, second.1])
            }
            6 | 7 => self.struct_for_each_share(),
            8 => {
                self.uses("struct by value");
                let gap = self.pick(&[8, 8, 16]);
                let pair = self.typedef(&format!("struct {{ {word} a; _Alignas({gap}) {word} b; }}"));
                let (name, variable) = self.parameter("", &pair, "a", "");
                (["a", "b"].map(|it| format!("{name}.{it}")), ["a", "b"].map(|it| format!("{variable}.{it}")))
            }
            9 | 10 => {
                self.uses("union with a pointer");
                let members = self.pick(&["void *p; uint64_t u;", "uint64_t u; const uint8_t *p;"]);
                let union = self.typedef(&format!("union {{ {members} }}"));
                let (name, variable) = self.parameter("const ", &union, "a", "[2]");
                reads = Some(elements(&name, "").map(|element| self.read_union(&union, &element)));
                (elements(&name, ".u"), elements(&variable, ".u"))
            }
            _ => {
                self.uses("bit-field");
                let (bits, rest) = (self.program.bits, 8 - self.program.bits);
                let union =
                    self.typedef(&format!("union {{ uint8_t u; struct {{ uint8_t low : {bits}, high : {rest}; }}; }}"));
                let (name, variable) = self.input(&union, "a", "[2]");
                (is_wide, reads) = (true, Some(elements(&name, ".low")));
                (elements(&name, ".u"), elements(&variable, ".u"))
            }
        };
        let ([first, second], max) = (&names, self.max);
        self.clause(match (self.is_arithmetic, is_wide) {
            (false, false) => format!("shares ({first} ^ {second}) & {max}"),
            (false, true) => format!("shares {first} ^ {second}"),
            (true, false) => format!("shares ({first} + {second}) % {}", max + 1),
            (true, true) => format!("shares {first} + {second}"),
        });
        self.fill("MASK", &places[1], 1, is_wide);
        self.fill(if self.is_arithmetic { "SUM_SHARE" } else { "XOR_SHARE" }, &places[0], 1, is_wide);
        let inputs = reads.unwrap_or(names).map(|read| if is_wide { format!("({read} & {max})") } else { read });
        let shares = inputs.clone().map(|input| self.define("s", &input));
        self.secrets.push(Secret { shares, inputs, array });
    }

    /// Layouts that the ABI passes in one register, in two, or on the stack.
    fn struct_for_each_share(&mut self) -> (Shares, Shares) {
        self.uses("struct by value");
        let layout = self.pick(&[
            "struct { WORD v; }",
            "struct { _Alignas(16) WORD v; }",
            "struct { _Alignas(16) WORD v; }",
            "struct { _Alignas(32) WORD v; }",
            "struct { uint8_t tag; WORD v; }",
            "struct { uint8_t tag; _Alignas(8) WORD v; }",
            "struct { WORD v; uint64_t tag; }",
            "struct { WORD v; _Alignas(16) uint32_t tag; }",
            "struct __attribute__((packed)) { uint8_t tag; WORD v; }",
            "union { WORD v; _Alignas(16) WORD same; }",
        ]);
        let share = self.typedef(&layout.replace("WORD", self.word));
        let [first, second] = [(); 2].map(|()| {
            let (name, variable) = self.parameter("", &share, "a", "");
            if layout.contains("tag") {
                self.clause(format!("public {name}.tag"));
                self.fill("PUBLIC", &format!("{variable}.tag"), 1, true);
                self.output(&format!("{name}.tag & {}", self.max));
            }
            (format!("{name}.v"), format!("{variable}.v"))
        });
        ([first.0, second.0], [first.1, second.1])
    }

    fn read_union(&mut self, union: &str, element: &str) -> String {
        let copy = self.name("u");
        match self.rng.u32(..5) {
            0 | 1 => self.line(format!("{union} {copy} = {element};")),
            2 => self.line(format!("{union} {copy}; memcpy(&{copy}, &{element}, sizeof {copy});")),
            3 => self.line(format!("{union} {copy} = {{.p = {element}.p}};")),
            _ => return format!("{element}.u"),
        }
        format!("{copy}.u")
    }

    /// A variable with a fresh mask, or with an old one when there is no entropy left.
    pub fn mask(&mut self) -> String {
        if self.entropy_left == 0 {
            return self.used_mask();
        }
        self.entropy_left -= 1;
        let (bits, max, source) = (self.program.bits, self.max, self.rng.u32(..12));
        if source >= 6 {
            self.uses(if source == 11 { "random each" } else { "random source" });
            self.program.draws += 1;
        }
        let read = match source {
            0..6 => {
                let ((name, variable), is_wide) = (self.input(self.word, "r", ""), source == 0);
                self.clause(if is_wide {
                    format!("random {name}")
                } else {
                    format!("random {name} in 0..{}", max + 1)
                });
                self.fill("MASK", &variable, 1, is_wide);
                if is_wide { format!("{name} & {max}") } else { name }
            }
            6..9 => format!("draw{bits}()"),
            9 => format!("draw_byte() & {max}"),
            10 => {
                let byte = self.name("byte");
                self.line(format!("uint8_t {byte}; fill_byte(&{byte});"));
                format!("{byte} & {max}")
            }
            _ => self.read_generator(),
        };
        let mask = self.define("m", &read);
        self.used_masks.push(mask.clone());
        mask
    }

    /// The caller counts the draw.
    pub fn read_generator(&mut self) -> String {
        self.clause("random each generator".to_owned());
        self.program.has_devices = true;
        self.program.generator_reads += 1;
        format!("`read_`generator`()` & {}", self.max)
    }

    /// An old mask, or failing that a share.
    pub fn used_mask(&mut self) -> String {
        self.rng.choice(&self.used_masks).cloned().unwrap_or_else(|| self.some_shares()[0].clone())
    }

    pub fn return_statement(&mut self) -> String {
        let [a, b] = self.some_shares();
        let name = format!("result_type_{}", self.program.seed);
        match self.result {
            ResultType::Void => "return;".to_owned(),
            ResultType::Word => format!("return {a};"),
            ResultType::Struct(members) if members.contains(" b;") => format!("return ({name}){{{a}, {b}}};"),
            ResultType::Struct(_) => format!("return ({name}){{{a}}};"),
        }
    }

    /// Returns the result's type, and has the harness keep all of the result but its padding.
    pub fn declare_result(&mut self, call: &str) -> String {
        let result = self.variable(self.word, "result", "[2]");
        let name = format!("result_type_{}", self.program.seed);
        let (result_type, statements) = match self.result {
            ResultType::Void => ("void", format!("{call};")),
            ResultType::Word => (self.word, format!("{result}[0] = {call};")),
            ResultType::Struct(members) => {
                self.uses("struct by value");
                self.program.declarations +=
                    &format!("typedef struct {{ {} }} {name};\n", members.replace("WORD", self.word));
                let second = if members.contains(" b;") { "kept.b" } else { "0" };
                (name.as_str(), format!("{name} kept = {call}; {result}[0] = kept.a; {result}[1] = {second};"))
            }
        };
        self.program.call = statements;
        result_type.to_owned()
    }
}
