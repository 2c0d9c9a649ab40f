//! `hdd explain FILE:LINE` as text.

use std::fmt::{self, Write};

use super::{position, printable, quoted};
use crate::{Explanation, InputSet, ShownLeak, type_name};

const BAR_COLUMNS: usize = 24;

pub fn explanation(it: &Explanation) -> String {
    let (name, kind, bits, entry) = (quoted(&it.name), type_name(it.kind), it.bits, it.entry);
    let mut lines = vec![
        format!("{}: {name} is {kind} at {bits} bits, in `{entry}`", position(&it.place)),
        format!("  value    {}", it.formula),
        format!("  supp     {}", it.supp),
        format!("  unq      {}", it.unq),
        format!("  dom      {}", it.dom),
        format!("  because  {}", it.reason),
    ];
    lines.extend(it.loss.iter().map(|(place, how)| format!("  lost at  {}: {how}", position(place))));
    lines.extend(it.advice.iter().map(|advice| format!("  help     {}", advice.message)));
    if let Some(leak) = &it.leak {
        lines.extend([String::new(), format!("  {}", leak.sentence), String::new()]);
        lines.extend(leak.histogram_table().lines().map(str::to_owned));
    }
    lines.iter().map(|line| printable(line).into_owned() + "\n").collect()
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
