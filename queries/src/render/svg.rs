//! `hdd explain --svg`: each value below what it is computed from, coloured by type.

use std::fmt::Write;

use crate::{DrawnNode, Explanation, Type, type_name};

const BOX_WIDTH: usize = 132;
const BOX_HEIGHT: usize = 44;
const COLUMN: usize = BOX_WIDTH + 20;
const ROW: usize = BOX_HEIGHT + 36;
const MARGIN: usize = 20;
const LABEL_CHARACTERS: usize = 16;

/// One drawing below another.
pub fn svg(explanations: &[&Explanation]) -> String {
    let (mut body, mut width, mut top) = (String::new(), 4 * COLUMN, MARGIN);
    for explanation in explanations {
        let title =
            format!("{}: {} is {}", super::position(&explanation.place), explanation.name, type_name(explanation.kind));
        let _ = writeln!(body, r#"<text x="{MARGIN}" y="{}" font-weight="bold">{}</text>"#, top + 12, escape(&title));
        let corners = lay_out(&explanation.drawing, top + 30);
        draw(&mut body, &explanation.drawing, &corners);
        width = corners
            .iter()
            .map(|&(x, _)| x + BOX_WIDTH + MARGIN)
            .fold(width.max(8 * title.len() + 2 * MARGIN), usize::max);
        top = corners.iter().map(|&(_, y)| y + ROW).fold(top, usize::max);
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{top}\" viewBox=\"0 0 {width} {top}\" \
         font-family=\"monospace\" font-size=\"13\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

/// The top left corner of each box. A node lies one row above the highest of its users.
fn lay_out(nodes: &[DrawnNode], top: usize) -> Vec<(usize, usize)> {
    let mut heights = vec![0; nodes.len()];
    for _ in 0..nodes.len() {
        for (user, node) in nodes.iter().enumerate() {
            node.operands.iter().for_each(|&operand| heights[operand] = heights[operand].max(heights[user] + 1));
        }
    }
    let highest = heights.iter().copied().max().unwrap_or(0);
    let count_at = |height: usize, end: usize| heights[..end].iter().filter(|&&other| other == height).count();
    let widest = (0..=highest).map(|height| count_at(height, nodes.len())).max().unwrap_or(0);
    let corner = |(index, &height): (usize, &usize)| {
        let indent = (widest - count_at(height, nodes.len())) * COLUMN / 2;
        (MARGIN + indent + count_at(height, index) * COLUMN, top + (highest - height) * ROW)
    };
    heights.iter().enumerate().map(corner).collect()
}

fn draw(body: &mut String, nodes: &[DrawnNode], corners: &[(usize, usize)]) {
    for (node, &(x, y)) in nodes.iter().zip(corners) {
        for &operand in &node.operands {
            let (from_x, from_y) = (corners[operand].0 + BOX_WIDTH / 2, corners[operand].1 + BOX_HEIGHT);
            let (to_x, middle) = (x + BOX_WIDTH / 2, (from_y + y) / 2);
            let curve = format!("M{from_x} {from_y} C{from_x} {middle} {to_x} {middle} {to_x} {y}");
            let _ = writeln!(body, r##"<path d="{curve}" fill="none" stroke="#666"/>"##);
        }
    }
    for (node, &(x, y)) in nodes.iter().zip(corners) {
        let (fill, stroke) = match node.kind {
            Type::Rud => ("#d3f0d8", "#1a7f37"),
            Type::Sid => ("#d6e8fb", "#0b5cad"),
            Type::Ukd => ("#fbd9d6", "#c1271d"),
        };
        let size = format!(r#"width="{BOX_WIDTH}" height="{BOX_HEIGHT}""#);
        let _ = writeln!(body, r#"<rect x="{x}" y="{y}" {size} rx="6" fill="{fill}" stroke="{stroke}"/>"#);
        let kind = type_name(node.kind);
        let lines = match &node.name {
            Some(name) => [name.clone(), format!("{} {kind}", node.operation)],
            None => [node.operation.clone(), kind.to_owned()],
        };
        for (line, y) in lines.iter().zip([y + 18, y + 35]) {
            let (x, label) = (x + BOX_WIDTH / 2, escape(&shorten(line.trim())));
            let _ = writeln!(body, r#"<text x="{x}" y="{y}" text-anchor="middle">{label}</text>"#);
        }
    }
}

fn shorten(label: &str) -> String {
    if label.chars().count() <= LABEL_CHARACTERS {
        return label.to_owned();
    }
    label.chars().take(LABEL_CHARACTERS - 1).chain(['…']).collect()
}

fn escape(text: &str) -> String {
    super::printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
