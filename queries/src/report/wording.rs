//! Witnesses and advice as sentences.

use hdd_masking::{Evidence, Node, Witness};
use hdd_syntax::Place;

use super::locate::Locator;

/// A longer list ends with a count.
const LISTED_NAMES: usize = 4;

/// What to do about a leak.
#[derive(Clone, Debug)]
pub struct Advice {
    pub message: String,
    /// Text to put in place of an expression, where the mend is that simple.
    pub edit: Option<(Place, String)>,
}

pub(super) fn advice(locator: &Locator<'_>, advice: &hdd_masking::Advice) -> Advice {
    match advice {
        hdd_masking::Advice::Refresh { operand } => {
            let operand = locator.quoted(*operand, "one operand");
            let message = format!("refresh {operand} first: XOR a new random value into it and into its sibling share");
            Advice { message, edit: None }
        }
        hdd_masking::Advice::Reorder { result, operands } => {
            let place = locator.value(*result).map(|value| locator.place(value.origin));
            let context = place.as_ref().map_or("", Place::text);
            let terms: Vec<String> = operands.iter().map(|&operand| term(locator, operand, context)).collect();
            let chain = terms.join(" ^ ");
            let message = format!("XOR in this order, from left to right, and each step is safe: `{chain}`");
            let is_permutation = significant_characters(&chain) == significant_characters(context);
            Advice { message, edit: place.filter(|_| is_permutation).map(|place| (place, chain)) }
        }
    }
}

/// An operand of a chain of XORs, spelt as in `context` if it can be found there.
fn term(locator: &Locator<'_>, node: Node, context: &str) -> String {
    let words: Vec<&str> = context.split(|it: char| !it.is_alphanumeric() && it != '_').collect();
    let expression = locator.value(node).map(|value| locator.place(value.origin).text().to_owned());
    let variables = locator.trace.assignments.iter().filter(|it| it.node == Some(node)).map(|it| it.name.as_str());
    let text = (expression.filter(|text| context.contains(text.as_str())))
        .or_else(|| variables.into_iter().find(|name| words.contains(name)).map(str::to_owned))
        .or_else(|| locator.spelling(node))
        .unwrap_or_else(|| locator.trace.graph.print(node, 2, &|node| locator.spelling(node)));
    if has_outer_operator(&text) { format!("({text})") } else { text }
}

fn has_outer_operator(text: &str) -> bool {
    let mut depth = 0;
    text.replace("->", ".").trim_start_matches(['*', '~', '-']).chars().any(|character| {
        depth += i32::from("([".contains(character)) - i32::from(")]".contains(character));
        depth == 0 && "^&|+-*/%<>=?,".contains(character)
    })
}

fn significant_characters(text: &str) -> Vec<char> {
    let mut characters: Vec<char> = text.chars().filter(|it| !it.is_whitespace() && !"()".contains(*it)).collect();
    characters.sort_unstable();
    characters
}

/// Spells the inputs of a graph.
pub(super) trait Names {
    fn input(&self, node: Node) -> String;
}

impl Names for Locator<'_> {
    fn input(&self, node: Node) -> String {
        self.trace.graph.print(node, 1, &|node| self.input_name(node))
    }
}

/// The secrets whose two values differ.
pub(super) fn shown_secrets(witness: &Witness) -> Vec<Node> {
    witness.secrets.iter().filter(|(_, [first, second])| first != second).map(|&(node, _)| node).collect()
}

/// "the secret `k`", or "the secrets `a` and `b`".
pub(super) fn secrets(names: &impl Names, secrets: &[Node]) -> String {
    match secrets {
        [] => "a secret".to_owned(),
        [_] => format!("the secret {}", inputs(names, secrets)),
        _ => format!("the secrets {}", inputs(names, secrets)),
    }
}

pub(super) fn inputs(names: &impl Names, nodes: &[Node]) -> String {
    list(nodes.iter().map(|&node| format!("`{}`", names.input(node))))
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let count = items.len();
    let mut items: Vec<String> = items.take(LISTED_NAMES).collect();
    let last = if count > LISTED_NAMES { Some(format!("{} more", count - LISTED_NAMES)) } else { items.pop() };
    match last {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The two choices of the secrets, such as "`k` = 0" and "`k` = 0xff".
pub(super) fn choices(names: &impl Names, witness: &Witness) -> [String; 2] {
    let differing: Vec<_> = witness.secrets.iter().filter(|(_, [first, second])| first != second).collect();
    [0, 1].map(|side| list(differing.iter().map(|(node, values)| setting(names, *node, values[side]))))
}

/// The inputs that both choices have in common, if any is not zero.
pub(super) fn fixed_inputs(names: &impl Names, witness: &Witness) -> Option<String> {
    let secrets =
        witness.secrets.iter().filter(|(_, [first, second])| first == second).map(|&(node, it)| (node, it[0]));
    let fixed: Vec<_> = secrets.chain(witness.publics.iter().copied()).filter(|&(_, value)| value != 0).collect();
    (!fixed.is_empty()).then(|| list(fixed.iter().map(|&(node, value)| setting(names, node, value))))
}

fn setting(names: &impl Names, node: Node, value: u64) -> String {
    let name = names.input(node);
    if value < 10 { format!("`{name}` = {value}") } else { format!("`{name}` = {value:#x}") }
}

/// `subject` is "it" for a value, or "their XOR" for a pair.
pub(super) fn witness(names: &impl Names, witness: &Witness, subject: &str) -> String {
    let (event, counts) = match witness.event {
        Some(event) => (format!("has {:#x} in its bits {:#x}", event.pattern, event.bits), event.counts),
        None => {
            let counts = |weight: usize| witness.histograms.each_ref().map(|it| it.get(weight).copied().unwrap_or(0));
            let weights = (0..witness.histograms[0].len().max(witness.histograms[1].len())).rev();
            let weight = weights.max_by_key(|&weight| counts(weight)[0].abs_diff(counts(weight)[1])).unwrap_or(0);
            (format!("has Hamming weight {weight}"), counts(weight))
        }
    };
    let [first, second] = choices(names, witness);
    let [often, seldom] = shares_of(counts, witness.total);
    let cases =
        if witness.evidence == Evidence::Sampled { format!("{} samples", witness.total) } else { "cases".into() };
    let fixed = fixed_inputs(names, witness).map(|fixed| format!(" (given {fixed})")).unwrap_or_default();
    format!("witness: {subject} {event} in {often} of {cases} when {first}, but in {seldom} when {second}{fixed}")
}

/// Two percentages, with as many digits as tell them apart.
fn shares_of(counts: [u64; 2], total: u64) -> [String; 2] {
    let with_digits = |digits| counts.map(|count| format!("{:.digits$}%", 100.0 * count as f64 / total.max(1) as f64));
    (0..12).map(with_digits).find(|[first, second]| first != second).unwrap_or_else(|| with_digits(0))
}
