//! Public values, those that change while the entry runs, and the steps that depend on them.

use super::{Generator, Shares};

/// Public memory.
struct Place {
    /// Gives a value of `bits` bits.
    read: String,
    /// A statement that stores 1.
    set: String,
}

impl Generator {
    /// An expression that gives the same value each time.
    pub fn public_value(&mut self) -> String {
        let (max, is_ranged) = (self.max, self.rng.bool());
        let index = self.one_in(4).then(|| self.public_value());
        let dimensions = if index.is_some() { format!("[{}]", max + 1) } else { String::new() };
        let (name, variable) = self.input(self.word, "p", &dimensions);
        let (first, count) = if index.is_some() { (format!("{variable}[0]"), max + 1) } else { (variable, 1) };
        self.fill(if is_ranged { "RANGED" } else { "PUBLIC" }, &first, count, !is_ranged);
        let read = index.map_or(name.clone(), |index| format!("{name}[{index}]"));
        if is_ranged {
            self.uses("range");
            self.clause(format!("public {name} in 0..={max}"));
            format!("`in_range(`{read}`)`")
        } else {
            self.clause(format!("public {name}"));
            format!("({read} & {max})")
        }
    }

    /// A table of public values of `bits` bits or more, which the entry may write.
    pub fn public_table(&mut self, has_clause: bool) -> String {
        let (name, variable) = self.input(self.word, "table", &format!("[{}]", self.max + 1));
        self.fill("PUBLIC", &format!("{variable}[0]"), self.max + 1, false);
        if has_clause {
            self.clause(format!("public {name}"));
        }
        name
    }

    fn place(&mut self, may_change: bool) -> Place {
        let name = match if may_change { self.rng.u32(1..6) } else { 0 } {
            0 => {
                let (name, variable) = self.parameter("", "uint8_t", "flag", "");
                self.fill("PUBLIC", &variable, 1, true);
                self.clause(format!("public {name}"));
                name
            }
            1 | 2 => {
                self.uses("volatile register");
                self.clause("public status".to_owned());
                self.program.has_devices = true;
                let read = format!("(`read_`status`()` & {})", self.max);
                return Place { read, set: "status = 1`, wrote_status()`;".to_owned() };
            }
            3 | 4 => {
                self.uses("changing global");
                self.clause("public ready".to_owned());
                "ready".to_owned()
            }
            _ => {
                self.uses("escaped local");
                let name = self.name("watched");
                self.prologue += &format!("    uint8_t {name} = 0;\n");
                self.line(format!("watch(&{name});"));
                name
            }
        };
        Place { read: format!("({name} & {})", self.max), set: format!("{name} = 1;") }
    }

    /// Something after which public memory may hold another value.
    pub fn disturb(&mut self) {
        self.uses("foreign call");
        match self.rng.u32(..7) {
            0 => self.line("tick();".to_owned()),
            1 => {
                let value = self.public_value();
                self.line(format!("note({value});"));
            }
            2 => self.keep(&format!("poll_byte() & {}", self.max)),
            3 => self.line("__asm__ volatile(\"\" ::: \"memory\")`; interrupt()`;".to_owned()),
            _ => {
                self.uses("random source");
                self.line("draw_unused();".to_owned());
            }
        }
    }

    /// Unmasks only if two reads of one public place differ. Where they may differ on purpose, it only copies a share.
    pub fn read_twice(&mut self, [a, b]: &Shares, is_careless: bool) {
        let may_change = is_careless || !self.one_in(4);
        let Place { read, set } = self.place(may_change);
        let (mut operand, condition) = (a.clone(), self.rng.u32(..3));
        let condition = match condition {
            0 => format!("{read} != {}", self.define("before", &read)),
            1 => {
                self.line(set);
                format!("{read} != 1")
            }
            _ => {
                let mask = self.mask();
                operand = self.define("v", a);
                self.block(format!("if ({read}) {{"), |it| it.assign(&operand, &it.add(a, &mask)));
                read
            }
        };
        if !self.one_in(4) {
            self.disturb();
        }
        let value = if may_change && !is_careless { operand } else { self.add(&operand, b) };
        self.block(format!("if ({condition}) {{"), |it| it.output(&value));
    }

    /// Unmasks only if a public value has a bit above `bits`, which a range rules out.
    pub fn gate(&mut self, [a, b]: &Shares, is_careless: bool) {
        let (value, shift) = (self.public_value(), self.program.bits - u32::from(is_careless));
        self.output(&value);
        let gated = self.apply(b, "&", &format!("-({value} >> {shift})"));
        self.keep(&self.add(a, &gated));
    }

    pub fn public_branch(&mut self, is_careless: bool) {
        self.uses("public branch");
        let value = if self.one_in(4) { self.place(true).read } else { self.public_value() };
        let (comparison, constant) = (self.pick(&["==", "!=", ">="]), self.rng.u32(1..=self.max));
        let careless_arm = is_careless.then(|| self.rng.bool());
        self.block(format!("if ({value} {comparison} {constant}) {{"), |it| it.step(careless_arm == Some(true)));
        if careless_arm == Some(false) || self.rng.bool() {
            self.block("else {".to_owned(), |it| it.step(careless_arm == Some(false)));
        }
    }

    /// The careless one uses the mask again, which is safe only after some numbers of rounds.
    pub fn public_loop(&mut self, [a, b]: &Shares, is_careless: bool) {
        self.uses("loop");
        let (mask, rounds, i) = (self.mask(), self.public_value(), self.name("i"));
        self.block(format!("for (int {i} = 0; {i} <= {rounds}; {i}++) {{"), |it| {
            it.counter = Some(i.clone());
            it.assign(a, &it.add(a, &mask));
            it.assign(b, &it.subtract(b, &mask));
            it.counter = None;
        });
        if is_careless {
            self.masked_join(&[a.clone(), b.clone()], &mask);
        }
    }
}
