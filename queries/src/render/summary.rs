//! The lines that follow the diagnostics: each entry's counts, its values, and the statistics.

use std::fmt::Write;

use hdd_syntax::Place;

use super::{counted, printable};
use crate::{Allowance, Built, Counts, FunctionReport, Report, Stats, Unmasked, type_name};

pub(super) fn functions(report: &Report) -> String {
    let mut text = String::new();
    for (index, function) in report.functions.iter().enumerate().filter(|(_, function)| function.is_complete) {
        let rows = function.values.as_deref().unwrap_or_default();
        let positions: Vec<_> = rows.iter().map(|row| line_of(&row.place)).collect();
        let width = positions.iter().map(|position| position.chars().count()).max().unwrap_or(0);
        for (row, position) in rows.iter().zip(positions) {
            let _ = writeln!(text, "{position:width$} {} {}", type_name(row.kind), row.name);
        }
        let _ = writeln!(text, "{}: {}", function.name, function.summary());
        for allowance in report.allows_of(index) {
            let _ = writeln!(text, "  {}", let_through(allowance));
        }
    }
    text
}

fn let_through(Allowance { place, unmasked, .. }: &Allowance) -> String {
    const LISTED: usize = 4;
    let item = |it: &Unmasked| match it.count {
        1 => it.text.clone(),
        count => format!("{} ({count} times)", it.text),
    };
    let mut items: Vec<String> = unmasked.iter().take(LISTED).map(item).collect();
    items.extend((unmasked.len() > LISTED).then(|| format!("and {} more", unmasked.len() - LISTED)));
    format!("{} `allow` lets through {}", line_of(place), printable(&items.join(", ")))
}

fn line_of(place: &Place) -> String {
    format!("{}:{}:", printable(&place.file.path.to_string_lossy()), place.line())
}

impl FunctionReport {
    /// Such as "9 RUD, 4 SID, 0 UKD; 2 pairs (0 hd-single, 2 hd-double)".
    pub fn summary(&self) -> String {
        let Counts { rud, sid, ukd, hd_single, hd_double } = self.counts;
        let mut text = format!("{rud} RUD, {sid} SID, {ukd} UKD; {}", counted(hd_single + hd_double, "leaky pair"));
        if hd_single + hd_double > 0 {
            let fate = self.built.map_or("", |built| if built.is_mitigated { " removed" } else { " left in" });
            let _ = write!(text, "{fate} ({hd_single} single, {hd_double} double)");
            if let Some(Built { is_mitigated: true, register_pairs: first, memory_pairs: second, .. }) = self.built {
                let (constrained, repaired) =
                    (first.by_constraints + second.by_constraints, first.by_repair + second.by_repair);
                let _ = write!(text, ", {constrained} by constraints and {repaired} by repair");
            }
        }
        if let Some(built) = self.built {
            let _ = write!(text, "; {}", counted(built.instructions as usize, "instruction"));
            let _ = match built.is_mitigated {
                true => write!(text, ", {}", counted(built.clears as usize, "clear")),
                false => write!(text, ", not protected"),
            };
        }
        text
    }
}

pub(super) fn stats(stats: &Stats) -> String {
    let mut text = format!("{:<15}{:>10}{:>10}{:>10}\n", "query", "executed", "reused", "ms");
    let rows = stats.stages.iter().map(|stage| (stage.name, stage.executed, stage.reused, stage.time));
    let total = ("total", stats.executed(), stats.reused(), stats.stages.iter().map(|stage| stage.time).sum());
    for (name, executed, reused, time) in rows.chain([total]) {
        let _ = writeln!(text, "{name:<15}{executed:>10}{reused:>10}{:>10.2}", time.as_secs_f64() * 1e3);
    }
    text
}
