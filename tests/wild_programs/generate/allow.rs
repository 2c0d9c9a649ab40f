//! Steps that unmask on purpose. The twin observes every operation under `allow`, since any of them may be revealed.

use super::{Generator, Shares};

const ALLOW: &str = "// hdd: allow it is published";

impl Generator {
    pub fn allow(&mut self, shares: &Shares, is_careless: bool) {
        self.allows_left -= 1;
        match self.rng.u32(..10) {
            0..3 => self.allowed_statement(shares, is_careless),
            3..6 => self.allowed_call(shares, is_careless),
            6 if is_careless => self.choice_by_share(shares),
            _ => self.allowed_branch(shares, is_careless),
        }
    }

    fn allowed(&mut self, left: &str, operator: &str, right: &str) -> String {
        format!("({})", self.see(&format!("{left} {operator} {right}")).replacen("`see(", "`see_allowed(", 1))
    }

    fn allowed_join(&mut self, [a, b]: &Shares) -> String {
        if !self.is_arithmetic {
            return self.allowed(a, "^", b);
        }
        let sum = self.allowed(a, "+", b);
        self.allowed(&sum, "&", &self.max.to_string())
    }

    fn line_under_allow(&mut self, statement: String) {
        if self.rng.bool() {
            self.line(format!("{statement} {ALLOW}"));
        } else {
            self.line(ALLOW.to_owned());
            self.line(statement);
        }
    }

    /// Reveals a secret, or a value of its shares that tells less, and goes on to use it.
    fn allowed_statement(&mut self, shares @ [a, b]: &Shares, is_careless: bool) {
        self.uses("allowed statement");
        let operator = self.pick(&["&", "|", "=="]);
        let value = if self.one_in(3) { self.allowed(a, operator, b) } else { self.allowed_join(shares) };
        let name = self.name("open");
        self.line_under_allow(format!("{} {name} = {value};", self.word));
        self.values.push(name.clone());
        let partner = match self.rng.u32(..3) {
            _ if is_careless => self.any_value(),
            0 => self.mask(),
            _ => self.public_value(),
        };
        let operator = self.pick(&["^", "&"]);
        self.keep(&format!("{name} {operator} {partner}"));
        if is_careless {
            self.join(&self.other_shares(shares).unwrap_or(shares.clone()));
        }
    }

    /// A helper reveals something of one secret, and refreshes the shares of another, which must stay shares.
    fn allowed_call(&mut self, shares: &Shares, is_careless: bool) {
        self.uses("allowed call");
        let (word, mask, place) = (self.word, self.mask(), self.next_output());
        let (state, [a, b]) = (self.name("state"), shares);
        let (shown, [c, d]) = match self.other_shares(shares) {
            Some(other) => (self.allowed_join(&["c", "d"].map(String::from)), other),
            None => (self.allowed("c", "&", "1"), shares.clone()),
        };
        let [first, second] = ["state[0]", "state[1]"].map(|share| self.allowed(share, "^", "mask"));
        let body = format!("{place} = {shown}; state[0] = {first}; state[1] = {second};");
        let helper =
            self.helper("void", &format!("{word} *out, {word} state[2], {word} c, {word} d, {word} mask"), &body);
        let call = format!("{helper}(out, {state}, {c}, {d}, {mask});");
        self.line(format!("{word} {state}[2] = {{{a}, {b}}};"));
        if self.one_in(4) {
            self.uses("allow f()");
            self.helpers += &format!("// hdd: allow {helper}() it is published\n");
            self.line(call);
        } else {
            self.line_under_allow(call);
        }
        self.assign(a, &format!("{state}[0]"));
        self.assign(b, &format!("{state}[1]"));
        if is_careless {
            self.join(shares);
        }
    }

    /// A condition on secrets alone leaves the masks uniform. The careless one also tests a mask or a single share.
    fn allowed_branch(&mut self, shares @ [a, b]: &Shares, is_careless: bool) {
        let tests_mask = is_careless && !self.one_in(4) || self.one_in(8);
        self.uses(if tests_mask { "allowed branch on masks" } else { "allowed branch" });
        let mask = self.mask();
        let tested = match self.rng.u32(..4) {
            _ if !tests_mask => self.allowed_join(shares),
            0 => self.allowed(&mask, "^", a),
            1 => self.allowed(a, "|", b),
            choice => {
                let secret = self.allowed_join(shares);
                self.allowed(&secret, if choice == 2 { "^" } else { "&" }, &mask)
            }
        };
        let bound = if self.rng.bool() { self.public_value() } else { self.rng.u32(1..=self.max).to_string() };
        let comparison = self.pick(&["==", "!=", ">="]);
        let condition = format!("`allowed_branch(`{}`)`", self.allowed(&tested, comparison, &bound));
        let label = self.name("skip");
        let (action, place) = (self.rng.u32(..3), self.next_output());
        let action = match action {
            0 => self.return_statement(),
            1 => format!("{place} = {a};"),
            _ => format!("goto {label};"),
        };
        self.line_under_allow(format!("if ({condition}) {action}"));
        let later = self.other_shares(shares).filter(|_| self.rng.bool()).unwrap_or(shares.clone());
        self.block("{".to_owned(), |it| match it.rng.u32(..3) {
            _ if is_careless && !tests_mask => it.join(&later),
            0 => it.output(&later[1]),
            _ => it.masked_join(&later, &mask),
        });
        if action.starts_with("goto") {
            self.line(format!("{label}:;"));
        }
    }

    /// One share picks a pointer under `allow`, and the other goes where it points.
    fn choice_by_share(&mut self, [a, b]: &Shares) {
        self.uses("allowed branch on masks");
        let (word, table, chosen) = (self.word, self.name("t"), self.name("chosen"));
        let index = self.allowed(a, "&", "1");
        let helpers = [(); 2].map(|()| {
            let (place, value) = (self.next_output(), self.see("x & 1"));
            self.helper("void", &format!("{word} *out, {word} x"), &format!("{place} = {value};"))
        });
        self.line(format!("static void (*const {table}[2])({word} *, {word}) = {{{}}};", helpers.join(", ")));
        self.line_under_allow(format!("void (*{chosen})({word} *, {word}) = {table}[{index}];"));
        self.line(format!("{chosen}(out, {b});"));
    }
}
