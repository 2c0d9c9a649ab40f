//! From the nodes and origins of a trace to places and names in the source.

use std::cell::OnceCell;

use hdd_ir::contract::Contract;
use hdd_ir::lower::Module;
use hdd_ir::trace::{Origin, Role, Site, Trace, UnitId, Value};
use hdd_masking::{Expr, Node, Op, Width};
use hdd_syntax::{Place, SourceMap, Span, Symbol};
use rustc_hash::FxHashMap;

use crate::db::Db;
use crate::diagnostic::{Code, Diagnostic, Related, Relation};
use crate::pipeline::front::{Entry, UnitKey, clause_place, lower, unit};
use crate::pipeline::tracing::{sources, trace};
use crate::render::quoted;

/// A longer expression is pointed at rather than quoted.
const QUOTED_BYTES: usize = 48;
/// How deep a value is printed if it has no text of its own.
const FORMULA_DEPTH: u32 = 3;
/// How many of the values that follow one are read to see whether they share its text.
const LOOKAHEAD: usize = 256;
/// A deeper chain of calls loses its middle.
const SHOWN_CALLS: usize = 8;

pub(super) struct Locator<'db> {
    pub db: &'db dyn Db,
    pub entry: Entry<'db>,
    pub trace: &'db Trace,
    contract: &'db Contract,
    declared: &'db hdd_ir::lower::Entry,
    units: Vec<(UnitKey<'db>, OnceCell<(&'db SourceMap, &'db Module)>)>,
    /// By node: its first value, and the first assignment of it.
    firsts: OnceCell<Vec<[Option<u32>; 2]>>,
    drawn: OnceCell<FxHashMap<Node, String>>,
}

impl<'db> Locator<'db> {
    pub fn new(db: &'db dyn Db, entry: Entry<'db>) -> Locator<'db> {
        let declared = lower(db, entry.unit(db)).entries.iter().find(|it| it.name == entry.name(db));
        Locator {
            db,
            entry,
            trace: &trace(db, entry).trace,
            contract: entry.contract(db),
            declared: declared.expect("entries come from the module"),
            units: sources(db, entry.unit(db)).iter().map(|&key| (key, OnceCell::new())).collect(),
            firsts: OnceCell::new(),
            drawn: OnceCell::new(),
        }
    }

    pub fn entry_name(&self) -> Symbol {
        self.declared.name
    }

    pub fn entry_place(&self) -> Place {
        let (map, module) = self.unit(UnitId(0));
        map.place(module.items[module.index[&self.declared.name]].name_span)
    }

    pub fn place(&self, origin: Origin) -> Place {
        let (map, span) = self.span(origin);
        map.place(span)
    }

    /// The calls that lead to an origin, from the innermost out, each with its callee.
    pub fn calls(&self, origin: Origin) -> impl Iterator<Item = (Symbol, Origin)> {
        let call_of = |origin: Origin| {
            let frame = self.trace.frames.get(origin.frame as usize)?;
            Some((frame.function, frame.caller?))
        };
        std::iter::successors(call_of(origin), move |&(_, call)| call_of(call))
    }

    /// A diagnostic in the helper where the origin lies, with the macro and the calls that lead there.
    pub fn diagnostic(&self, code: Code, origin: Origin, message: impl Into<String>) -> Diagnostic {
        let (map, span) = self.span(origin);
        let mut diagnostic = diagnostic_at(code, map, span, message);
        let mut calls: Vec<_> = self.calls(origin).collect();
        if calls.len() > SHOWN_CALLS {
            diagnostic.notes.push(format!("this is {} calls deep; those in the middle are not shown", calls.len()));
            calls.drain(SHOWN_CALLS / 2..calls.len() - SHOWN_CALLS / 2);
        }
        diagnostic.related.extend(calls.into_iter().map(|(callee, call)| Related {
            kind: Relation::Call,
            message: format!("in this call of `{callee}`"),
            place: self.place(call),
        }));
        diagnostic
    }

    pub fn value(&self, node: Node) -> Option<&'db Value> {
        Some(&self.trace.values[self.firsts()[node.index()][0]? as usize])
    }

    /// How the source speaks of a value: as an input, a variable, or a short expression.
    pub fn spelling(&self, node: Node) -> Option<String> {
        self.name(node).or_else(|| self.formula(node).filter(|text| is_short(text)))
    }

    /// Its spelling in backquotes, or else `fallback`.
    pub fn quoted(&self, node: Node, fallback: &str) -> String {
        self.spelling(node).map_or_else(|| fallback.to_owned(), |text| quoted(&text))
    }

    /// The text at a value's place, if that text means this value.
    pub fn expression(&self, node: Node) -> Option<String> {
        // A merge of two arms stands at their condition, which does not spell it.
        let value = self.value(node).filter(|_| !matches!(self.trace.graph.expr(node), Expr::Select(..)))?;
        let place = self.place(value.origin);
        // A place may start among the arguments of one macro and end among those of another.
        (is_balanced(place.text()) && !self.is_step_towards_another(value)).then(|| place.text().to_owned())
    }

    fn name(&self, node: Node) -> Option<String> {
        let expression = || self.expression(node).filter(|text| is_short(text));
        let variable = || self.variable(node).map(|name| name.to_string());
        match self.value(node).map(|value| value.role) {
            Some(Role::Computed | Role::Loaded) => variable().or_else(expression),
            _ => self.input_name(node).or_else(variable).or_else(expression),
        }
    }

    /// An operation that has no text of its own, over the names of its operands.
    fn formula(&self, node: Node) -> Option<String> {
        let graph = &self.trace.graph;
        let is_operation = matches!(graph.expr(node), Expr::Binary(..) | Expr::Lookup(..) | Expr::Mux(..));
        if !is_operation || self.value(node).is_none() || self.expression(node).is_some() {
            return None;
        }
        // C extends a sign without a word.
        let unextended =
            |node| if let Expr::Binary(Op::SignExtend, _, narrow, _) = graph.expr(node) { narrow } else { node };
        let name = |node| self.name(node).or_else(|| self.name(unextended(node))).map(enclosed);
        let print = |node| graph.print(node, FORMULA_DEPTH, &name);
        let text = match self.truncation(node) {
            Some((operand, width)) => format!("(uint{}_t){}", width.bits(), enclosed(print(operand))),
            None => print(node),
        };
        (!text.contains('…')).then_some(text)
    }

    /// All the operations in a macro have its use as their place, and a conversion that is left implicit may
    /// have the place of its user. The text there means only the last of them.
    fn is_step_towards_another(&self, value: &Value) -> bool {
        let (graph, own) = (&self.trace.graph, self.span(value.origin).1);
        let (Site::Inst(site), Some(index)) = (value.origin.site, self.firsts()[value.node.index()][0]) else {
            return false;
        };
        let is_conversion =
            |node| self.truncation(node).is_some() || matches!(graph.expr(node), Expr::Binary(Op::SignExtend, ..));
        for later in self.trace.values[index as usize + 1..].iter().take(LOOKAHEAD) {
            let mut origins = std::iter::once(later.origin).chain(self.calls(later.origin).map(|(_, call)| call));
            let Some(origin) = origins.find(|origin| origin.frame == value.origin.frame) else { return false };
            let (span, Site::Inst(later_site)) = (self.span(origin).1, origin.site) else { return false };
            if span.start < own.start || span.end > own.end {
                return false;
            }
            let is_user = graph.operands(later.node).any(|operand| operand == value.node);
            let supersedes = match is_user {
                true if is_conversion(later.node) => false,
                true if later_site == site => is_conversion(value.node),
                _ => later_site > site,
            };
            if supersedes && (span.start, span.end) == (own.start, own.end) {
                return true;
            }
        }
        false
    }

    /// The operand and the width, if the node keeps only the low bytes of a value.
    fn truncation(&self, node: Node) -> Option<(Node, Width)> {
        let Expr::Binary(Op::And, _, operand, mask) = self.trace.graph.expr(node) else { return None };
        let mask = self.trace.graph.as_const(mask)?;
        Some((operand, Width::ALL.into_iter().find(|width| width.mask() == mask)?))
    }

    /// The first variable that is given the value, if that happens in the function that computes it.
    pub fn variable(&self, node: Node) -> Option<Symbol> {
        let assignment = self.trace.assignments[self.firsts()[node.index()][1]? as usize];
        self.value(node).is_none_or(|value| value.origin.frame == assignment.origin.frame).then_some(assignment.name)
    }

    /// The name of an input, a secret that is shared, or the result of a call of a source.
    pub fn input_name(&self, node: Node) -> Option<String> {
        let named = self.contract.input_name(&self.trace.input_names, node);
        named.map(|name| name.text).or_else(|| self.drawn().get(&node).cloned())
    }

    /// Likewise, fit to stand inside an expression. The name of a shared secret is itself one.
    pub fn operand_name(&self, node: Node) -> Option<String> {
        self.input_name(node).map(enclosed)
    }

    /// The name of a pointer parameter, whose value is a public input that no clause names.
    pub fn pointer_name(&self, node: Node) -> Option<String> {
        matches!(self.trace.graph.expr(node), Expr::Input(..)).then_some(())?;
        let origin = self.trace.steps.iter().find(|step| step.node == node)?.origin;
        matches!(origin.site, Site::Parameter(_)).then(|| self.place(origin).text().to_owned())
    }

    /// The clause that declares an input.
    pub fn clause(&self, node: Node) -> Option<Place> {
        let name = self.contract.input_name(&self.trace.input_names, node)?;
        clause_place(self.db, self.entry, name.clause)
    }

    fn span(&self, origin: Origin) -> (&'db SourceMap, Span) {
        let frame = self.trace.frames.get(origin.frame as usize);
        let (unit, function) = frame.map_or((UnitId(0), self.declared.name), |frame| (frame.unit, frame.function));
        let (map, module) = self.unit(unit);
        let item = &module.items[module.index[&function]];
        let span = match origin.site {
            Site::Inst(index) => item.spans.get(index as usize),
            Site::Parameter(index) if origin.frame == 0 => self.declared.parameter_spans.get(index as usize),
            Site::Parameter(_) | Site::Function => None,
        };
        (map, *span.unwrap_or(&item.name_span))
    }

    fn unit(&self, id: UnitId) -> (&'db SourceMap, &'db Module) {
        let (key, loaded) = &self.units[id.0 as usize];
        *loaded.get_or_init(|| (&unit(self.db, *key).map, lower(self.db, *key)))
    }

    fn firsts(&self) -> &[[Option<u32>; 2]] {
        self.firsts.get_or_init(|| {
            let mut firsts = vec![[None; 2]; self.trace.graph.len()];
            for (value, index) in self.trace.values.iter().zip(0..) {
                firsts[value.node.index()][0].get_or_insert(index);
            }
            for (assignment, index) in self.trace.assignments.iter().zip(0..) {
                if let Some(node) = assignment.node {
                    firsts[node.index()][1].get_or_insert(index);
                }
            }
            firsts
        })
    }

    fn drawn(&self) -> &FxHashMap<Node, String> {
        self.drawn.get_or_init(|| {
            let mut counts: FxHashMap<Symbol, u32> = FxHashMap::default();
            let name = |&(node, function, _): &(Node, Symbol, Origin)| {
                let count = counts.entry(function).or_default();
                *count += 1;
                (node, format!("{function}()#{count}"))
            };
            self.trace.drawn.iter().map(name).collect()
        })
    }
}

/// A diagnostic at a span, with the macro that supplied it.
pub(super) fn diagnostic_at(code: Code, map: &SourceMap, span: Span, message: impl Into<String>) -> Diagnostic {
    let mut diagnostic = Diagnostic::new(code, map.place(span), message);
    if let Some((name, place)) = map.macro_origin(span).filter(|(_, place)| is_on_disk(&place.file.path)) {
        diagnostic.related.push(Related { kind: Relation::Macro, message: format!("from the macro `{name}`"), place });
    }
    diagnostic
}

fn is_short(text: &str) -> bool {
    text.len() <= QUOTED_BYTES && !text.contains(['\n', '\r'])
}

/// An expression, in parentheses if it needs them to be an operand.
pub(super) fn enclosed(text: String) -> String {
    let mut depth = 0;
    let has_outer_operator = text.replace("->", ".").trim_start_matches(['*', '~', '-']).chars().any(|character| {
        depth += nesting(character);
        depth == 0 && "^&|+-*/%<>=?,".contains(character)
    });
    if has_outer_operator { format!("({text})") } else { text }
}

pub(super) fn is_balanced(text: &str) -> bool {
    text.chars().try_fold(0, |depth, character| Some(depth + nesting(character)).filter(|&it| it >= 0)) == Some(0)
}

/// By how much a character changes the depth of brackets.
pub(super) fn nesting(character: char) -> i32 {
    i32::from("([{".contains(character)) - i32::from(")]}".contains(character))
}

/// False for the built-in headers and the command line.
pub(crate) fn is_on_disk(path: &std::path::Path) -> bool {
    !(path.starts_with("<built-in>") || path.starts_with("<command line>"))
}

pub(super) fn is_same_line(first: &Place, second: &Place) -> bool {
    first.file.path == second.file.path && first.line() == second.line()
}
