//! Diagnostics on single values: leaks, branches and addresses.

use hdd_ir::trace::{Finding, FindingKind, Role};
use hdd_masking::{Advice, Node, ProverOptions, Reason};
use rustc_hash::FxHashSet;

use super::locate::{Locator, is_same_line};
use super::{raw_secrets, wording};
use crate::db::{Db, Flags};
use crate::diagnostic::{Code, Diagnostic};
use crate::pipeline::chains::Chains;
use crate::pipeline::leaks::Leak;
use crate::pipeline::types::Typing;

const GENERAL_ADVICE: &str =
    "mask it with a fresh random value, or write `// hdd: allow REASON` if it is meant to show";
const DEVICE_NOTE: &str = "a device sees every access, so hdd may not store zero between the two values";
const DEVICE_ADVICE: &str =
    "if the device permits it, write zero to the register first, or give each share a register of its own";
const BRANCH_ADVICE: &str = "compute both sides and choose with a masked AND, or declare the inputs `public`";

pub(super) fn describe(
    db: &dyn Db,
    locator: &Locator<'_>,
    typing: &Typing,
    advice: &[Option<Advice>],
) -> Vec<Diagnostic> {
    let options = Flags::get(db).prover(db);
    let mut diagnostics = raw_secrets::reads_and_copies(locator);
    let advised = typing.leaks.iter().zip(advice.iter().map(Option::as_ref).chain(std::iter::repeat(None)));
    diagnostics.extend(advised.filter_map(|(leak, advice)| describe_leak(locator, leak, advice, options)));
    let mut findings = locator.trace.findings.iter().filter(|finding| finding.kind != FindingKind::Address).peekable();
    if findings.peek().is_some() {
        let (chains, mut seen) = (Chains::of(locator.trace), FxHashSet::default());
        let firsts = findings.filter(|finding| seen.insert(chains.place(finding.origin)));
        diagnostics.extend(firsts.map(|finding| describe_finding(locator, finding)));
    }
    // Whatever the search for causes made of them, UKD values never pass in silence.
    if diagnostics.iter().all(|diagnostic| diagnostic.status() == 0)
        && let Some(value) =
            locator.trace.values.iter().find(|it| it.role != Role::RawSecret && typing.is_unknown(it.node))
    {
        diagnostics.push(locator.diagnostic(Code::Unproven, value.origin, unproven_message(locator, value.node)));
    }
    diagnostics
}

/// `None` if the error on a branch says it all.
fn describe_leak(
    locator: &Locator<'_>,
    leak: &Leak,
    advice: Option<&Advice>,
    options: ProverOptions,
) -> Option<Diagnostic> {
    let (node, evidence, place) = (leak.value.node, &leak.evidence, locator.place(leak.value.origin));
    let is_raw = leak.value.role == Role::RawSecret;
    let is_near = |finding: &Finding| is_raw || is_same_line(&locator.place(finding.origin), &place);
    let address = leak.uses.iter().find(|finding| finding.kind == FindingKind::Address);
    if address.is_none() && (is_raw || leak.uses.iter().any(is_near)) {
        return None;
    }
    let shown = evidence.witness.as_ref().map(wording::shown_secrets).unwrap_or_default();
    let (name, secrets) = (locator.quoted(node, "this value"), wording::secrets(locator, &shown));
    let is_device = leak.value.role == Role::DeviceOverwrite && address.is_none();
    let mut diagnostic = match (address, &evidence.witness) {
        (_, witness) if is_device => {
            let (code, fault) = match witness {
                Some(_) => (Code::Unmasked, format!("depend on {secrets}")),
                None => (Code::Unproven, "are not proved independent of the secrets".to_owned()),
            };
            locator
                .diagnostic(code, leak.value.origin, format!("the bits that flip in this device register {fault}"))
                .with_label("this store overwrites a masked value")
        }
        (Some(address), witness) => {
            let message = match witness {
                Some(_) => format!("an address depends on {secrets}"),
                None => "an address is not proved independent of the secrets".to_owned(),
            };
            if is_near(address) {
                locator.diagnostic(Code::SecretAddress, address.origin, message).with_label(format!("{name} is UKD"))
            } else {
                (locator
                    .diagnostic(Code::SecretAddress, leak.value.origin, message)
                    .with_label(format!("{name} is UKD")))
                .with_related(locator.place(address.origin), "it selects an address here")
            }
        }
        (None, Some(_)) => locator
            .diagnostic(Code::Unmasked, leak.value.origin, format!("{name} depends on {secrets}"))
            .with_label("no mask hides it here"),
        (None, None) => locator
            .diagnostic(Code::Unproven, leak.value.origin, unproven_message(locator, node))
            .with_label("UKD, and no witness of a leak was found"),
    };
    if let Some(clause) = shown.first().and_then(|&secret| locator.clause(secret)) {
        diagnostic = diagnostic.with_related(clause, "the secret that would show");
    }
    diagnostic.notes.extend(notes(locator, leak, options));
    if is_device {
        return Some(diagnostic.with_note(DEVICE_NOTE).with_help(DEVICE_ADVICE));
    }
    let fallback =
        if address.is_some() { "index a masked copy of the table with a masked value" } else { GENERAL_ADVICE };
    let advice = advice.map(|advice| wording::advice(locator, advice).message);
    Some(diagnostic.with_help(advice.unwrap_or_else(|| fallback.to_owned())))
}

fn unproven_message(locator: &Locator<'_>, node: Node) -> String {
    format!("{} is not proved independent of the secrets", locator.quoted(node, "this value"))
}

fn notes(locator: &Locator<'_>, leak: &Leak, options: ProverOptions) -> Vec<String> {
    let mut notes = Vec::new();
    let larger = options.budget.saturating_mul(8);
    let (subject, operands) = match leak.value.role {
        Role::DeviceOverwrite => ("old XOR new", "the old value and the new"),
        _ => ("it", "both operands"),
    };
    match (&leak.evidence.witness, leak.evidence.reason) {
        (Some(witness), _) => notes.push(wording::witness(locator, witness, subject)),
        (None, _) if options.paper_rules => {
            notes.push(format!("{}; without `--rules paper`, hdd also rewrites and counts", Reason::NoRule.describe()));
        }
        (None, Some(reason)) => notes.push(format!("{}; `--budget {larger}` tries harder", reason.describe())),
        (None, None) => {
            notes.push(format!("after so many errors no witness was sought; `--budget {larger}` seeks more"))
        }
    }
    match &leak.evidence.lost_masks[..] {
        [] => {}
        masks @ [_] => notes.push(format!("the mask {} is in {operands}", wording::inputs(locator, masks))),
        masks => notes.push(format!("the masks {} are in {operands}", wording::inputs(locator, masks))),
    }
    if leak.executions > 1 {
        notes.push(format!("this happens in {} executions of the line", leak.executions));
    }
    match leak.downstream {
        0 => {}
        1 => notes.push("1 later value is UKD because of it".to_owned()),
        count => notes.push(format!("{count} later values are UKD because of it")),
    }
    notes
}

fn describe_finding(locator: &Locator<'_>, finding: &Finding) -> Diagnostic {
    let secrets = locator.trace.graph.secrets_of(finding.node, 1);
    if let FindingKind::Escape(callee) = finding.kind {
        let message = format!("data that depends on a secret reaches `{callee}`, whose code hdd does not have");
        let help = format!("list the file that defines `{callee}` under `sources` in hdd.toml");
        return locator.diagnostic(Code::Unproven, finding.origin, message).with_help(help);
    }
    let what = if secrets.is_empty() { "a random value".to_owned() } else { wording::secrets(locator, &secrets) };
    (locator.diagnostic(Code::SecretBranch, finding.origin, format!("a branch depends on {what}")))
        .with_label("this condition is not public")
        .with_note("the path taken shows the condition in full, even if it is a share or a mask")
        .with_help(BRANCH_ADVICE)
}
