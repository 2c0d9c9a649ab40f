//! A long function parsed in chunks must mean what it means when parsed whole, whatever is typed.

use std::sync::Arc;

use hdd_ir::lower::lower_unit;
use hdd_syntax::{BuiltInHeaders, Include, Run, RunRequest, SourceFile, Sources, parse_unit};

struct NoRuns;

impl Sources for NoRuns {
    fn include(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String> {
        BuiltInHeaders.include(include)
    }

    fn parse_runs(&self, requests: Vec<RunRequest>) -> Vec<Option<Arc<Run>>> {
        requests.iter().map(|_| None).collect()
    }
}

#[rustfmt::skip]
const EDITS: [&str; 30] = [
    "", "x = ;", "x = x +", "x = (x;", "if (x)", "else x++;", "do x++;", "while (x);", "{", "}", "/*", "*/", "for (x = 0;",
    "typedef char x;", "int word = 1;", "word *p = &x;", "#define STEP(v) 1", "#if 0", "#endif", "x = __LINE__;",
    "// hdd: allow on purpose;", "x++; // hdd: allow on purpose;", "// hdd: random draw()", "again: x++;", "goto again;",
    "switch (x) { case 1:", "case 2: x++;", "struct s {", "x = STEP(x;", "x = ({ x++;",
];

#[test]
fn chunks_change_nothing() {
    let statements = (0..900).map(|n| format!("  word t{n} = STEP(x) + {n};"));
    let head = ["typedef unsigned word;", "#define STEP(v) ((v) << 1)", "word f(word x) {"].map(String::from);
    let original: Vec<String> = head.into_iter().chain(statements).chain(["  return x; }".into()]).collect();
    let borders: Vec<usize> = {
        let text = original.join("\n");
        let chunks = hdd_syntax::split_into_chunks(&text, |text| Arc::new(hdd_syntax::Chunk::lex(text)));
        chunks[1..].iter().map(|&(start, _)| text[..start as usize].lines().count()).collect()
    };
    let (mut random, mut with_runs) = (fastrand::Rng::with_seed(0), 0);
    let rounds = std::env::var("HDD_SEEDS").map_or(100, |count| count.parse().unwrap());
    for _ in 0..rounds {
        let (mut lines, mut edits) = (original.clone(), Vec::new());
        for _ in 0..random.usize(1..4) {
            let near_border = borders[random.usize(..borders.len())] + random.usize(..3) - 1;
            let line = if random.bool() { near_border } else { random.usize(3..900) }.min(lines.len() - 1);
            edits.push((line, EDITS[random.usize(..EDITS.len())]));
            lines.insert(line, edits[edits.len() - 1].1.into());
        }
        let file = SourceFile::uncached("input.c", &lines.join("\n"));
        let [chunked, whole] = [&BuiltInHeaders as &dyn Sources, &NoRuns].map(|it| parse_unit(&file, &[], &[], it));
        with_runs += usize::from(!chunked.runs.is_empty());
        assert!(chunked.problems == whole.problems, "{edits:?}");
        let [chunked, whole] = [chunked, whole].map(|unit| lower_unit(&unit, &[]).items);
        let agree = chunked.iter().zip(&whole).all(|(a, b)| (&a.definition, &a.spans) == (&b.definition, &b.spans));
        assert!(agree && chunked.len() == whole.len(), "{edits:?}");
    }
    assert!(with_runs > rounds / 3, "{with_runs}");
}
