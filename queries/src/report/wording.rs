//! Witnesses and advice as sentences.

mod advice;

use hdd_masking::{Evidence, Node, Witness};
use rustc_hash::FxHashSet;

pub use self::advice::Advice;
pub(super) use self::advice::advice;
use super::locate::Locator;
use crate::render::quoted;

/// A longer list ends with a count.
const LISTED_NAMES: usize = 4;
/// Likewise for the inputs that a witness sets to something other than zero.
const LISTED_SETTINGS: usize = 16;

/// Spells the inputs of a graph.
pub(super) trait Names {
    fn input(&self, node: Node) -> String;

    /// False for an input that the source has no word for.
    fn is_named(&self, _: Node) -> bool {
        true
    }
}

impl Names for Locator<'_> {
    fn input(&self, node: Node) -> String {
        self.trace.graph.print(node, 1, &|node| self.input_name(node).or_else(|| self.pointer_name(node)))
    }

    fn is_named(&self, node: Node) -> bool {
        self.input_name(node).or_else(|| self.pointer_name(node)).is_some()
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
    list(nodes.iter().map(|&node| quoted(&names.input(node))), LISTED_NAMES)
}

fn list(items: impl ExactSizeIterator<Item = String>, room: usize) -> String {
    let count = items.len();
    let mut items: Vec<String> = items.take(room).collect();
    let last = if count > room { Some(format!("{} more", count - room)) } else { items.pop() };
    match last {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// The two choices of the secrets, such as "`k` = 0" and "`k` = 0xff".
pub(super) fn choices(names: &impl Names, witness: &Witness) -> [String; 2] {
    let differing: Vec<_> = witness.secrets.iter().filter(|(_, [first, second])| first != second).collect();
    [0, 1].map(|side| list(differing.iter().map(|(node, values)| setting(names, *node, values[side])), LISTED_NAMES))
}

/// The inputs that both choices have in common. A zero matters as much as any other value.
fn fixed_inputs(names: &impl Names, witness: &Witness) -> Option<String> {
    let secrets =
        witness.secrets.iter().filter(|(_, [first, second])| first == second).map(|&(node, it)| (node, it[0]));
    let (set, mut zero): (Vec<_>, Vec<_>) = witness.publics.iter().copied().chain(secrets).partition(|it| it.1 != 0);
    zero.retain(|&(node, _)| names.is_named(node));
    let unlisted_zeros = zero.split_off(zero.len().min(LISTED_NAMES)).len();
    let mut settings: Vec<_> = set.iter().chain(&zero).map(|&(node, value)| setting(names, node, value)).collect();
    let mut seen = FxHashSet::default();
    settings.retain(|setting| seen.insert(setting.clone()));
    settings.extend((unlisted_zeros > 0).then(|| format!("0 for {unlisted_zeros} more")));
    (!settings.is_empty()).then(|| list(settings.into_iter(), LISTED_SETTINGS + LISTED_NAMES + 1))
}

fn setting(names: &impl Names, node: Node, value: u64) -> String {
    let name = quoted(&names.input(node));
    if value < 10 { format!("{name} = {value}") } else { format!("{name} = {value:#x}") }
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
