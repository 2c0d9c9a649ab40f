//! Findings in machine code as diagnostics.

use hdd_ir::trace::UnitId;
use hdd_masking::{Class, Expr, Node};
use hdd_syntax::{Place, Problem, Symbol};
use hdd_verify::{
    CopyKind, Evidence, Finding, Image, Kind, Location, Premise, Source, Task, UncheckedCopy, Verification,
};
use rustc_hash::FxHashMap;

use super::source::SourceFacts;
use crate::diagnostic::{Code, Diagnostic, MachineSite, Severity};
use crate::report::wording::{self, Names};

/// A value is printed to this depth, or less deep until it has at most this many bytes.
const PRINTED_DEPTH: u32 = 5;
const PRINTED_BYTES: usize = 100;
/// What keeps a compiler from inlining or cloning a function.
const KEEP_APART: &str = "`__attribute__((noipa))` (`noinline` for clang)";

pub(super) struct Describer<'a> {
    verification: &'a Verification,
    image: &'a Image,
    source: &'a SourceFacts<'a>,
    task: &'a Task<'a>,
    drawn: FxHashMap<Node, String>,
}

impl<'a> Describer<'a> {
    pub fn new(
        verification: &'a Verification,
        image: &'a Image,
        source: &'a SourceFacts<'a>,
        task: &'a Task<'a>,
    ) -> Self {
        let mut counts: FxHashMap<Symbol, u32> = FxHashMap::default();
        let drawn = verification.drawn.iter().map(|&(node, function)| {
            let count = counts.entry(function).or_default();
            *count += 1;
            (node, format!("{function}()#{count}"))
        });
        Describer { verification, image, source, task, drawn: drawn.collect() }
    }

    pub fn problem(&self, problem: &Problem<u64>) -> Diagnostic {
        let location = self.image.locate(problem.at);
        let message = format!("{}: {}", quoted(&location), problem.message);
        let help = self.inlined_source_help(problem.at).or_else(|| problem.help.clone());
        Diagnostic { help, ..self.diagnostic(problem.fault.into(), location, message) }
    }

    pub fn copy(&self, copy: &UncheckedCopy) -> Diagnostic {
        let (entry, found) = (self.source.locator.entry_name(), self.image.locate(copy.address));
        let location = Location { line: copy.call.or(found.line), ..found };
        let (host, keep) = (&location.function, format!("mark `{entry}` {KEEP_APART}"));
        let (message, help) = match copy.kind {
            CopyKind::Inlined => (
                format!("`{host}` holds an inlined copy of the entry `{entry}`, which is not checked"),
                format!("{keep}, or give its caller a contract"),
            ),
            CopyKind::Clone => (
                format!("`{host}` is a copy of the entry `{entry}`, which is not checked"),
                format!("{keep}, or give its caller a contract"),
            ),
            CopyKind::MissingCall => (
                format!(
                    "`{host}` lacks a call of the entry `{entry}`, so it may hold an inlined copy that is not checked"
                ),
                format!("build with -g to be sure; {keep}, or give `{host}` a contract"),
            ),
        };
        self.diagnostic(Code::Unproven, location, message).with_help(help)
    }

    /// A function under a clause is trusted only while it is called. Once inlined, its code is judged like any other.
    fn inlined_source_help(&self, address: u64) -> Option<String> {
        let mut sources = self.task.contract.sources.iter().map(|source| source.function);
        let is_here = |source: &Symbol| self.image.functions_at(address).any(|it| it == source.as_str());
        let has_vanished = |source: &Symbol| {
            self.source.program.function(UnitId(0), *source).is_some()
                && self.source.locator.trace.drawn.iter().any(|(_, function, _)| function == source)
                && self.verification.drawn.iter().all(|(_, function)| function != source)
        };
        // A run that stopped short may not have come to the call.
        let is_whole = self.verification.problem.is_none() || self.image.files().is_empty();
        let source = sources.clone().find(is_here).or_else(|| sources.find(has_vanished).filter(|_| is_whole))?;
        Some(format!("the clause on `{source}` holds only for calls of it, and it seems inlined; mark it {KEEP_APART}"))
    }

    fn help(&self, finding: &Finding) -> Option<String> {
        let help = || match finding.kind {
            Kind::AllowedBranch => Some(
                "test only what is fully unmasked; put rejection sampling in a function under `random f() in …`"
                    .to_owned(),
            ),
            Kind::Branch | Kind::Value if self.source.has_allow() && !self.image.files().is_empty() => Some(format!(
                "if the compiler moved this here from a statement under `allow`, put that in a function marked {KEEP_APART}"
            )),
            Kind::Branch if self.source.is_accepted() && !self.source.has_allow() => Some(
                "the C code has no such branch; build at a lower level of optimisation, or with `hdd build`".to_owned(),
            ),
            _ => None,
        };
        self.inlined_source_help(finding.address).or_else(help)
    }

    pub fn finding(&self, finding: &Finding) -> Diagnostic {
        let location = self.image.locate(finding.address);
        let (code, claim, label) = self.claim(finding);
        let message = format!("{} {claim}", quoted(&location));
        let mut diagnostic = self.diagnostic(code, location, message);
        diagnostic.help = self.help(finding);
        let has_line = diagnostic.place.start != self.source.locator.entry_place().start;
        diagnostic.label = Some(if has_line { label } else { "in the code of this entry" }.to_owned());

        let (old, new) = (finding.old.map(|(old, _)| self.print(old)), self.print(finding.new));
        let writer =
            finding.old.and_then(|(_, writer)| writer).filter(|_| code.is_pair()).map(|it| self.image.locate(it));
        if let Some(old) = &old {
            let origin = writer.as_ref().map(|writer| format!(", from {}", quoted(writer))).unwrap_or_default();
            diagnostic.notes.push(format!("old: `{old}`{origin}"));
        }
        diagnostic.notes.push(format!("{}: `{new}`", if old.is_some() { "new" } else { "value" }));
        diagnostic.notes.extend(self.evidence(finding, code));
        diagnostic.notes.extend(finding.premise.map(|premise| spelt(premise).to_owned()));
        if let Some(site) = &mut diagnostic.instruction {
            (site.storage, site.old, site.new) =
                (Some(finding.storage.clone()).filter(|it| !it.is_empty()), old, Some(new));
        }
        match writer.and_then(|writer| self.place(&writer)) {
            Some(place) => diagnostic.with_related(place, "the old value is from here"),
            None => diagnostic,
        }
    }

    /// The code, the rest of a sentence about the instruction, and the label.
    fn claim(&self, finding: &Finding) -> (Code, String, &'static str) {
        let storage = &finding.storage;
        let shown = match &finding.evidence {
            Evidence::Witness(witness) => Some(wording::secrets(self, &wording::shown_secrets(witness))),
            _ => None,
        };
        let dependence = shown
            .as_ref()
            .map_or_else(|| "is not proved independent of the secrets".to_owned(), |it| format!("depends on {it}"));
        let unmasked = if shown.is_some() { Code::Unmasked } else { Code::Unproven };
        match finding.kind {
            Kind::Branch => {
                (Code::SecretBranch, "branches on a value that is not public".to_owned(), "the path taken shows it")
            }
            Kind::AllowedBranch => {
                let claim = "branches under `allow` on a value that is not proved free of masks";
                (Code::SecretBranch, claim.to_owned(), "the path taken may bias a mask")
            }
            Kind::Escape => {
                let claim = "gives data that depends on a secret to code that the object does not hold";
                (Code::Unproven, claim.to_owned(), "hdd cannot see what it does")
            }
            Kind::Address => (Code::SecretAddress, format!("uses an address that {dependence}"), "this address is UKD"),
            Kind::Value if storage.is_empty() => {
                (unmasked, format!("traps on a condition that {dependence}"), "this is UKD")
            }
            Kind::Value => (
                unmasked,
                format!("leaves a value in {storage} that {dependence}"),
                "the machine code makes a UKD value",
            ),
            Kind::Bus => {
                let claim = format!("follows other data on the bus, and their XOR {dependence}");
                (Code::HdDouble, claim, "this access follows another")
            }
            Kind::Update | Kind::Overwrite => {
                let code = if finding.kind == Kind::Update { Code::HdSingle } else { Code::HdDouble };
                (code, format!("overwrites {storage}, and old XOR new {dependence}"), "the new value is written here")
            }
        }
    }

    fn evidence(&self, finding: &Finding, code: Code) -> Option<String> {
        let larger = self.task.prover.budget.saturating_mul(8);
        Some(match &finding.evidence {
            _ if finding.kind <= Kind::Escape => return None,
            Evidence::Witness(witness) => {
                let subject = if code.is_pair() { "their XOR" } else { "it" };
                let is_joint = self.verification.joints.contains_key(&finding.new);
                let folded = format!("with some bits selected and its words XORed, {subject}");
                wording::witness(self, witness, if is_joint { &folded } else { subject })
            }
            Evidence::NoWitness => format!("neither a proof nor a witness was found; `--budget {larger}` tries harder"),
            Evidence::NotSought => {
                format!("after so many errors no witness was sought; `--budget {larger}` seeks more")
            }
        })
    }

    fn diagnostic(&self, code: Code, location: Location, message: String) -> Diagnostic {
        let locator = &self.source.locator;
        let place = self.place(&location);
        let unread = location.line.filter(|_| place.is_none());
        let unread =
            unread.map(|it| format!("the instruction is from {}:{}", self.image.files()[it.file].display(), it.line));
        let Location { function, offset, address, text, .. } = location;
        let site = MachineSite {
            function,
            offset,
            address,
            text,
            entry: locator.entry_name().as_str(),
            storage: None,
            old: None,
            new: None,
        };
        let diagnostic = Diagnostic::new(code, place.unwrap_or_else(|| locator.entry_place()), message);
        Diagnostic {
            severity: Severity::Error,
            instruction: Some(site.into()),
            notes: unread.into_iter().collect(),
            ..diagnostic
        }
    }

    fn place(&self, location: &Location) -> Option<Place> {
        self.source.place(location.line?)
    }

    fn print(&self, node: Node) -> String {
        let at_depth = |depth| self.verification.graph.print(node, depth, &|node| self.name(node));
        (2..=PRINTED_DEPTH).rev().map(at_depth).find(|text| text.len() <= PRINTED_BYTES).unwrap_or_else(|| at_depth(1))
    }

    fn name(&self, node: Node) -> Option<String> {
        let Verification { graph, input_names, joints, .. } = self.verification;
        if let Some(words) = joints.get(&node) {
            let words: Vec<_> = words.iter().map(|&word| graph.print(word, 2, &|node| self.name(node))).collect();
            return Some(format!("{{{}}}", words.join(", ")));
        }
        let is_input = matches!(graph.expr(node), Expr::Input(..));
        let named = self.task.contract.input_name(input_names, node).map(|name| name.text);
        let is_unrelated = matches!(graph.expr(node), Expr::Input(Class::Public, _));
        let name = named
            .or_else(|| self.drawn.get(&node).cloned())
            .or_else(|| is_unrelated.then(|| "unrelated".to_owned()))?;
        Some(if is_input && name.contains(' ') { format!("({name})") } else { name })
    }
}

impl Names for Describer<'_> {
    fn input(&self, node: Node) -> String {
        let named = self.task.contract.input_name(&self.verification.input_names, node);
        named.map_or_else(|| self.print(node), |name| name.text)
    }
}

fn spelt(premise: Premise) -> &'static str {
    match premise {
        Premise::CallerKeepsArgument => "this happens if the caller has a copy of that argument in the register",
        Premise::CalleeSaves => "this happens if a function that hdd does not follow pushes the register to that cell",
        Premise::LibraryCopies => "this happens if the C library moves the bytes together, as most do",
        Premise::LinkerRelaxes => "this happens if the linker removes the load of an address between the two",
    }
}

/// Such as "`xor %esi,%eax` at isw_and+0x1c".
fn quoted(location: &Location) -> String {
    format!("`{}` at {}+{:#x}", location.text, location.function, location.offset)
}
