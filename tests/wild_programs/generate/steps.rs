//! The steps of a program: gadgets, tables and aliases. Each has a safe form and a careless one close to it.

use super::{Generator, Shares};

impl Generator {
    pub fn step(&mut self, is_careless: bool) {
        let shares = &self.some_shares();
        match self.rng.u32(..36) {
            0..7 => self.copy(shares, is_careless),
            7..9 => self.refresh(shares, is_careless),
            9 => self.linear(shares, is_careless),
            10 => self.multiply(shares, is_careless),
            11 => self.folded_mask(shares, is_careless),
            12..14 => self.masked_load(shares, is_careless),
            14..17 => self.masked_store(shares, is_careless),
            17 => self.masked_table(shares, is_careless),
            18 => self.packed(shares, is_careless),
            19..21 => self.alias(is_careless),
            21 => self.uncovered_bits(shares, is_careless),
            22..25 => self.read_twice(shares, is_careless),
            25 => self.gate(shares, is_careless),
            26..28 if self.depth < 3 => self.public_branch(is_careless),
            28 => self.public_loop(shares, is_careless),
            29 if !is_careless => self.disturb(),
            30..35 if self.allows_left > 0 => self.allow(shares, is_careless),
            _ => self.anything(),
        }
    }

    pub fn join(&mut self, [a, b]: &Shares) {
        self.keep(&self.add(a, b));
    }

    /// Safe just if `mask` is uniform and unrelated to the shares.
    pub fn masked_join(&mut self, [a, b]: &Shares, mask: &str) {
        let masked = self.see(&self.add(a, mask));
        self.keep(&self.add(&masked, b));
    }

    fn anything(&mut self) {
        let (left, right, operator) =
            (self.any_value(), self.any_value(), self.pick(&["^", "&", "|", "+", "-", "*", "==", "<"]));
        self.keep(&format!("({left} {operator} {right}) & {}", self.max));
    }

    fn copy(&mut self, shares: &Shares, is_careless: bool) {
        for share in &shares[..self.rng.usize(1..=2)] {
            let copy = self.carry(share);
            self.assign(share, &copy);
        }
        if is_careless {
            self.join(shares);
        }
    }

    fn refresh(&mut self, shares @ [a, b]: &Shares, is_careless: bool) {
        let mask = self.mask();
        if !is_careless && self.rng.bool() {
            return self.masked_join(shares, &mask);
        }
        self.assign(a, &self.add(a, &mask));
        if is_careless {
            let copy = self.carry(&mask);
            let copy = self.define("m", &copy);
            let unmasked = self.see(&self.subtract(a, &copy));
            self.keep(&self.add(&unmasked, b));
        }
        self.assign(b, &self.subtract(b, &mask));
    }

    fn linear(&mut self, shares: &Shares, is_careless: bool) {
        if let Some(other) = self.other_shares(shares) {
            for (share, other) in shares.iter().zip(&other) {
                self.assign(share, &self.add(share, other));
            }
        } else {
            let value = self.public_value();
            self.assign(&shares[0], &self.add(&shares[0], &value));
        }
        if is_careless {
            self.join(shares);
        }
    }

    /// ISW's AND. The careless one adds its mask too late.
    fn multiply(&mut self, shares @ [a0, a1]: &Shares, is_careless: bool) {
        let Some([b0, b1]) = &self.other_shares(shares) else { return self.refresh(shares, is_careless) };
        let mask = self.mask();
        let mut terms = [self.apply(a0, "&", b1), mask.clone(), self.apply(a1, "&", b0), self.apply(a1, "&", b1)];
        if is_careless {
            terms.swap(1, self.rng.usize(2..4));
        }
        let sum = terms.into_iter().reduce(|sum, term| self.apply(&sum, "^", &term)).unwrap();
        self.line(format!("{a1} = {sum};"));
        let product = self.apply(a0, "&", b0);
        self.assign(a0, &format!("{product} ^ {mask}"));
    }

    /// Two reads of a generator make one mask. The careless use of it would be safe if they cancelled.
    fn folded_mask(&mut self, shares @ [a, b]: &Shares, is_careless: bool) {
        if self.entropy_left < 2 {
            return self.refresh(shares, is_careless);
        }
        self.uses("random each");
        self.entropy_left -= 2;
        self.program.draws += 2;
        let [first, second] = [(); 2].map(|()| self.read_generator());
        let mask = self.define("m", &first);
        self.assign(&mask, &format!("{mask} ^ ({second})"));
        if !is_careless {
            return self.masked_join(shares, &mask);
        }
        let [left, right] = [a, b].map(|share| self.apply(share, "&", &mask));
        self.keep(&self.add(&left, &right));
    }

    fn random_table(&mut self) -> String {
        let mut cells: Vec<u32> = (0..=self.max).collect();
        self.rng.shuffle(&mut cells);
        if self.one_in(3) {
            cells[0] = self.constant();
        }
        self.constant_table(&cells)
    }

    fn masked_load(&mut self, [a, b]: &Shares, is_careless: bool) {
        self.uses("masked load");
        let table = if self.rng.bool() { self.random_table() } else { self.public_table(true) };
        let index = if is_careless && self.one_in(3) { self.see(&self.add(a, b)) } else { a.clone() };
        let loaded = self.see(&format!("({table}[{index}] & {})", self.max));
        self.keep(&if is_careless && index == *a { self.add(&loaded, b) } else { loaded });
    }

    /// Which cell changed shows one share, so a load must not bring in the other.
    fn masked_store(&mut self, [a, b]: &Shares, is_careless: bool) {
        self.uses("masked store");
        let (max, kind) = (self.max, self.rng.u32(..4));
        let is_readable = is_careless || kind != 0;
        let table = if kind == 1 {
            let (name, cells) = (self.name("t"), (0..=max).map(|cell| cell.to_string()).collect::<Vec<_>>());
            self.line(format!("{} {name}[] = {{{}}};", self.word, cells.join(", ")));
            name
        } else {
            self.public_table(is_readable)
        };
        let (stores_share, constant) = (self.rng.bool(), self.constant().to_string());
        self.line(format!("{table}[{a}] = {};", if stores_share { b } else { &constant }));
        let index = match (is_careless, stores_share) {
            (true, false) => b.clone(),
            (false, true) => a.clone(),
            _ => self.constant().to_string(),
        };
        if is_readable {
            self.keep(&format!("{table}[{index}] & {max}"));
        }
    }

    /// Looks a secret up in a table that is rebuilt under its mask. The careless one does not mask the cells.
    fn masked_table(&mut self, [a, b]: &Shares, is_careless: bool) {
        self.uses("masked store");
        let (source, table, i) = (self.random_table(), self.name("t"), self.name("i"));
        let mask = if is_careless { "0".to_owned() } else { self.mask() };
        self.line(format!("{} {table}[{}];", self.word, self.max + 1));
        self.block(format!("for (int {i} = 0; {i} <= {}; {i}++) {{", self.max), |it| {
            it.line(format!("{table}[{}] = {};", it.subtract(&i, b), it.subtract(&format!("{source}[{i}]"), &mask)));
        });
        self.assign(a, &format!("{table}[{a}]"));
        self.assign(b, &mask);
    }

    fn packed(&mut self, shares @ [a, b]: &Shares, is_careless: bool) {
        let partner = match self.other_shares(shares) {
            _ if is_careless => b.clone(),
            Some([other, _]) => other,
            None => self.public_value(),
        };
        let word = self.pack(a, &partner);
        let name = self.name("w");
        let (wide, variable) = (self.variable("uint16_t", &name, ""), self.see(&word));
        self.parameters.push((format!("uint16_t *{name}"), format!("&{wide}")));
        self.line(format!("*{name} = {variable};"));
    }

    /// Writes through a pointer that may be an input's, and reads that input again.
    fn alias(&mut self, is_careless: bool) {
        let index = self.rng.usize(..self.secrets.len());
        let Some(array) = self.secrets[index].array.take() else {
            let shares = self.some_shares();
            return self.copy(&shares, is_careless);
        };
        self.uses("alias");
        let (name, seed) = (self.name("c"), self.program.seed);
        let (apart, choice) =
            (self.variable(self.word, &name, "[2]"), self.variable("uint8_t", &format!("is_{name}"), ""));
        self.fill("PUBLIC", &choice, 1, true);
        self.parameters.push((format!("{} {name}[2]", self.word), format!("{choice} & 1 ? {array}_{seed} : {apart}")));
        self.clause(format!("alias {name} = {array}"));
        let [first, second] = self.secrets[index].inputs.clone();
        let [a, b] = [first.clone(), second].map(|input| self.define("v", &input));
        self.line(format!("{name}[0] = {b};"));
        let again = self.define("v", &first);
        self.line(format!("{name}[1] = {a};"));
        self.keep(&if is_careless { self.add(&again, &a) } else { again });
    }

    /// Writes one bit-field of a byte that no clause covers. The careless one reads the other.
    fn uncovered_bits(&mut self, shares: &Shares, is_careless: bool) {
        if self.entropy_left == 0 {
            return self.copy(shares, is_careless);
        }
        self.uses("bit-field");
        let (bits, name) = (self.program.bits, self.name("c"));
        let fields = self.typedef(&format!("struct {{ uint8_t key : {bits}, flag : 1; }}"));
        let variable = self.variable(&fields, &name, "");
        self.parameters.push((format!("{fields} *{name}"), format!("&{variable}")));
        self.entropy_left -= u32::from(is_careless);
        self.fill(if is_careless { "UNCOVERED" } else { "PUBLIC" }, &format!("*(uint8_t *)&{variable}"), 1, true);
        self.line(format!("{name}->flag = 1;"));
        self.keep(&format!("{name}->{}", if is_careless { "key" } else { "flag" }));
    }
}
