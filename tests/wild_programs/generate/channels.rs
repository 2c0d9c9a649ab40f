//! Roundabout ways to copy a value. A share must come out of each as the share that it was.

use super::Generator;

impl Generator {
    /// Writes statements that hide `value` somewhere, and returns an expression that gets it back.
    pub fn carry(&mut self, value: &str) -> String {
        let (word, max, bits, t) = (self.word, self.max, self.program.bits, self.name("t"));
        let (byte, constant) = (self.rng.u32(..4), self.constant());
        let shift = 8 * byte;
        let (feature, statements, read) = match self.rng.u32(..16) {
            0 => (
                "union",
                format!("union {{ uint32_t w; uint8_t b[4]; }} {t} = {{(uint32_t){value} << {shift}}};"),
                format!("{t}.b[{byte}]"),
            ),
            1 => (
                "union",
                format!("union {{ uint64_t w; uint16_t h[4]; }} {t} = {{-1}}; {t}.h[{byte}] = {value};"),
                format!("(uint16_t)({t}.w >> {})", 2 * shift),
            ),
            2 => {
                let union = self.typedef("union { void *p; uintptr_t u; }");
                let copy = self.pick(&["[1] = T[0]", "[1].p = T[0].p"]).replace('T', &t);
                ("union with a pointer", format!("{union} {t}[2]; {t}[0].u = {value}; {t}{copy};"), format!("{t}[1].u"))
            }
            3 => ("cast", format!("void *{t} = (void *)(uintptr_t){value};"), format!("(uintptr_t){t}")),
            4 => ("cast", format!("uint32_t {t} = 0; ((uint8_t *)&{t})[{byte}] = {value};"), format!("{t} >> {shift}")),
            5 => {
                let (signed, width) = self.pick(&[("int8_t", 8), ("int16_t", 16), ("int32_t", 32)]);
                let up = width - bits;
                (
                    "cast",
                    format!("int64_t {t} = ({signed})((uint32_t){value} << {up});"),
                    format!("({t} >> {up}) & {max}"),
                )
            }
            6 | 7 => {
                let (unit, before) = (self.pick(&["uint8_t", "uint16_t", "unsigned", "int"]), self.rng.u32(1..8));
                let fields = format!("{unit} before : {before}, v : {bits}, after : 2;");
                let statements =
                    format!("struct {{ {fields} }} {t} = {{0}}; {t}.v = {value}; {t}.after = 1; {t}.before--;");
                ("bit-field", statements, if unit == "int" { format!("{t}.v & {max}") } else { format!("{t}.v") })
            }
            8 => ("volatile local", format!("volatile {word} {t} = {value};"), t),
            9 => {
                let members = self.pick(&["_Alignas(16) WORD v;", "uint8_t tag; WORD v;", "uint64_t tag[2]; WORD v;"]);
                let boxed = self.typedef(&format!("struct {{ {} }}", members.replace("WORD", word)));
                let helper = self.helper(&boxed, &format!("{boxed} x"), "return x;");
                ("struct by value", format!("{boxed} {t} = {helper}(({boxed}){{.v = {value}}});"), format!("{t}.v"))
            }
            10 => {
                let helper =
                    self.helper("void", "void *to, const void *from", &format!("memcpy(to, from, sizeof({word}));"));
                ("cast", format!("{word} {t}[2] = {{{value}}}; {helper}({t} + 1, {t});"), format!("{t}[1]"))
            }
            11 => {
                let index = self.public_value();
                let statements = format!("{word} {t}[{}] = {{{constant}}}; {t}[{index}] = {value};", max + 1);
                ("public index", statements, format!("{t}[{index}]"))
            }
            12 => {
                let cells: Vec<u32> = (0..=max).collect();
                ("masked load", String::new(), format!("{}[{value}]", self.constant_table(&cells)))
            }
            13 => ("cast", format!("const char *{t} = &\"01234567\"[{value}];"), format!("*{t} - '0'")),
            14 => ("asm", format!("{word} {t} = {value}; __asm__ volatile(\"\" : \"+r\"({t}));"), t),
            _ => {
                let name = self.name("cell");
                let global = self.variable(word, &name, "");
                self.program.declarations += &format!("extern {word} {global};\n");
                ("global", format!("{global} = {value};"), global)
            }
        };
        self.uses(feature);
        if !statements.is_empty() {
            self.line(statements);
        }
        read
    }

    pub fn constant_table(&mut self, cells: &[u32]) -> String {
        let (name, cells) = (self.global_name("table"), cells.iter().map(u32::to_string).collect::<Vec<_>>());
        self.helpers += &format!("static const {} {name}[] = {{{}}};\n", self.word, cells.join(", "));
        name
    }

    /// Puts two values in one word, and returns an expression for the word.
    pub fn pack(&mut self, low: &str, high: &str) -> String {
        let (bits, t) = (self.program.bits, self.name("t"));
        let (feature, members) = if self.rng.bool() {
            ("union", "uint8_t low, high;".to_owned())
        } else {
            ("bit-field", format!("uint16_t low : {bits}, high : {bits};"))
        };
        self.uses(feature);
        self.line(format!(
            "union {{ uint16_t w; struct {{ {members} }}; }} {t} = {{0}}; {t}.low = {low}; {t}.high = {high};"
        ));
        format!("{t}.w")
    }
}
