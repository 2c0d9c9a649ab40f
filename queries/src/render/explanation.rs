//! `hdd explain FILE:LINE` as text.

use std::fmt::{self, Write};

use super::position;
use crate::{Explanation, InputSet, ShownLeak, type_name};

const BAR_COLUMNS: usize = 24;

pub fn explanation(it: &Explanation) -> String {
    let (kind, bits, entry) = (type_name(it.kind), it.bits, it.entry);
    let mut text = format!("{}: `{}` is {kind} at {bits} bits, in `{entry}`\n", position(&it.place), it.name);
    let _ = writeln!(text, "  value    {}", it.formula);
    let _ = writeln!(text, "  supp     {}\n  unq      {}\n  dom      {}", it.supp, it.unq, it.dom);
    let _ = writeln!(text, "  because  {}", it.reason);
    if let Some((place, how)) = &it.loss {
        let _ = writeln!(text, "  lost at  {}: {how}", position(place));
    }
    if let Some(advice) = &it.advice {
        let _ = writeln!(text, "  help     {}", advice.message);
    }
    if let Some(leak) = &it.leak {
        let _ = write!(text, "\n  {}\n\n{}", leak.sentence, leak.histogram_table());
    }
    text
}

impl fmt::Display for InputSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.count - self.names.len() {
            0 => write!(f, "{{{}}}", self.names.join(", ")),
            more => write!(f, "{{{}, and {more} more}}", self.names.join(", ")),
        }
    }
}

impl ShownLeak {
    /// The two histograms of Hamming weights side by side, without the weights that never occur.
    pub fn histogram_table(&self) -> String {
        let width = (BAR_COLUMNS + 8).max(self.choices[0].chars().count());
        let mut table = format!("  weight  {:width$}  {}\n", self.choices[0], self.choices[1]);
        let tallest = self.histograms.iter().flatten().copied().max().unwrap_or(0).max(1);
        for weight in 0..self.histograms[0].len().max(self.histograms[1].len()) {
            let counts = self.histograms.each_ref().map(|histogram| histogram.get(weight).copied().unwrap_or(0));
            let [left, right] = counts.map(|count| {
                let bar = "█".repeat((BAR_COLUMNS as f64 * count as f64 / tallest as f64).ceil() as usize);
                format!("{:5.1}% {bar}", 100.0 * count as f64 / self.total.max(1) as f64)
            });
            if counts != [0, 0] {
                let _ = writeln!(table, "  {weight:>6}  {left:width$}  {}", right.trim_end());
            }
        }
        table
    }
}
