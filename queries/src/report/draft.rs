//! `hdd init`: a first `hdd.toml`. It classifies no input, since a wrong guess could hide a leak.

use std::fmt::Write;

use hdd_ir::cfg::{Definition, Function, Linkage, Shape};
use hdd_syntax::{Symbol, sym};
use rustc_hash::FxHashSet;

use super::outline::Outline;
use crate::pipeline::front::references;
use crate::render::printable;

const PREFACE: &str = "\
# Contracts for hdd. Each [entry.NAME] is a function to check and protect, with all that it calls.
# Delete those that handle no secrets. In the others, give each input that is read one clause:
#   \"secret x\"            not masked              \"shares x[0] ^ x[1]\"        two shares of a secret
#   \"public x\"            known to the attacker   \"shares x[0][i] ^ x[1][i]\"  likewise, for each i
#   \"random x\"            fresh and uniform       \"fix n = 2\"                 one value of a parameter
# What is only written needs no clause.
";

impl Outline {
    /// Returns the text and how many entries it has.
    pub fn draft_config(&self, directories: &[String], definitions: &[String]) -> (String, usize) {
        let list = |items: &[String]| toml::Value::from(items.to_vec()).to_string();
        let mut text = format!("{PREFACE}\ninclude = {}\ndefine = {}\n", list(directories), list(definitions));
        let functions = self.own_functions();
        let mut seen = FxHashSet::default();
        let called = functions.iter().flat_map(|function| self.reached_from(function.name));
        let (random, other): (Vec<Symbol>, Vec<Symbol>) = called.filter(|&name| seen.insert(name)).partition(|name| {
            let is_function = !matches!(self.definition(*name), Some(Definition::Data(_)));
            is_function && ["rand", "rng"].iter().any(|hint| name.as_str().to_lowercase().contains(hint))
        });
        let missing: Vec<_> =
            other.iter().filter(|&&name| self.definition(name).is_none()).map(|it| it.as_str()).collect();
        if !missing.is_empty() {
            let names = missing.join(", ");
            let _ = writeln!(text, "# List the files that define these, where entries use them: {}", printable(&names));
        }
        text += "sources = []\ncontract = [\n";
        for name in random.iter().map(|name| printable(name.as_str())) {
            let _ = writeln!(
                text,
                "    # \"random {name}()\",  # or {name}(*out), or {name}(out[len]), if it fills memory"
            );
        }
        text += "]\n";

        let candidates: Vec<_> = functions.into_iter().filter(|function| !random.contains(&function.name)).collect();
        let has_external = candidates.iter().any(|function| function.linkage != Linkage::Local);
        let is_active = |function: &Function| !has_external || function.linkage != Linkage::Local;
        for function in &candidates {
            let prefix = if is_active(function) { "" } else { "# " };
            text += "\n";
            self.entry_lines(function).iter().for_each(|line| _ = writeln!(text, "{prefix}{}", printable(line)));
        }
        (text, candidates.into_iter().filter(|function| is_active(function)).count())
    }

    fn entry_lines(&self, function: &Function) -> Vec<String> {
        let mut lines = vec![format!("[entry.{}]", function.name), "contract = [".to_owned()];
        for (name, shape) in function.parameter_names.iter().zip(&function.signature.parameters) {
            let kind = match shape {
                Shape::Integer { width, .. } => format!("{} bits", width.bits()),
                Shape::Pointer { to_const: true, .. } => "a pointer to an input".to_owned(),
                Shape::Pointer { .. } => "a pointer; no clause if it is only written".to_owned(),
                Shape::Aggregate { .. } => "a struct".to_owned(),
            };
            lines.push(format!("    # \"… {name}\",  # {kind}"));
        }
        let is_variable =
            |name: &Symbol| matches!(self.definition(*name), Some(Definition::Data(data)) if !data.is_const);
        let globals = self.reached_from(function.name).into_iter().filter(is_variable);
        lines.extend(
            globals.filter(|name| !name.as_str().contains('.')).map(|name| format!("    # \"… {name}\",  # a global")),
        );
        lines.push("]".to_owned());
        lines
    }

    /// Those that the file itself defines and gives no contract, but for `main`.
    fn own_functions(&self) -> Vec<&Function> {
        let own_file = self.unit.map.files().next();
        let items = self.module.items.iter().filter(|item| Some(&self.unit.map.place(item.name_span).file) == own_file);
        let functions = items.filter_map(|item| match &item.definition {
            Definition::Function(function) => Some(&**function),
            Definition::Data(_) => None,
        });
        functions.filter(|it| it.name != sym::MAIN && self.entries.iter().all(|entry| entry.name != it.name)).collect()
    }

    fn reached_from(&self, root: Symbol) -> Vec<Symbol> {
        let (mut reached, mut seen, mut next) = (vec![root], FxHashSet::from_iter([root]), 0);
        while let Some(&name) = reached.get(next) {
            reached.extend(self.definition(name).into_iter().flat_map(references).filter(|&name| seen.insert(name)));
            next += 1;
        }
        reached.split_off(1)
    }

    fn definition(&self, name: Symbol) -> Option<&Definition> {
        Some(&self.module.items[*self.module.index.get(&name)?].definition)
    }
}
