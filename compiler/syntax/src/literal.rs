//! The values of numbers, characters and strings.

use crate::ast::{ExprKind, Integer, Rank};
use crate::token::{LATIN1, Token};

pub(crate) fn number(spelling: &str) -> Result<ExprKind, String> {
    let bytes = spelling.as_bytes();
    let (radix, body) = match bytes {
        [b'0', b'x' | b'X', ..] => (16, &spelling[2..]),
        [b'0', b'b' | b'B', ..] => (2, &spelling[2..]),
        [b'0', ..] => (8, spelling),
        _ => (10, spelling),
    };
    let (digits, suffix) = body.split_at(body.find(|c: char| !c.is_digit(radix.max(10))).unwrap_or(body.len()));
    if suffix.starts_with(['.', 'e', 'E', 'p', 'P']) {
        return Ok(ExprKind::Unsupported("floating point"));
    }
    let length = suffix.strip_prefix(['u', 'U']).or(suffix.strip_suffix(['u', 'U']));
    let unsigned = length.is_some();
    let least_rank = match length.unwrap_or(suffix) {
        "" => Rank::Int,
        "l" | "L" => Rank::Long,
        "ll" | "LL" => Rank::LongLong,
        _ => return Err(format!("`{spelling}` is not a number")),
    };
    let value = u64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        std::num::IntErrorKind::PosOverflow => format!("`{spelling}` does not fit in 64 bits"),
        _ => format!("`{spelling}` is not a number"),
    })?;
    let fits_int = value <= i32::MAX as u64 || (value <= u32::MAX.into() && (unsigned || radix != 10));
    let rank = if fits_int { least_rank } else { least_rank.max(Rank::Long) };
    let signed = !unsigned && value <= if rank == Rank::Int { i32::MAX as u64 } else { i64::MAX as u64 };
    Ok(ExprKind::Integer(value, Integer { rank, signed }))
}

pub(crate) fn character(token: Token) -> Result<ExprKind, String> {
    let (unit_size, units) = units(token)?;
    let value = match units[..] {
        [] => return Err("a character constant is empty".into()),
        [only] if unit_size == 1 => only as i8 as u32,
        [.., last] if unit_size > 1 => last,
        _ => units.iter().fold(0, |packed, byte| packed << 8 | byte & 0xff),
    };
    let signed = !token.symbol.as_str().starts_with('U');
    Ok(ExprKind::Integer(value.into(), Integer { rank: Rank::Int, signed }))
}

/// The size of a quoted literal's elements, and the elements.
pub(crate) fn units(token: Token) -> Result<(u8, Vec<u32>), String> {
    let spelling = token.symbol.as_str();
    let quote = spelling.find(['"', '\'']).expect("a literal has quotes");
    let unit_size = match &spelling[..quote] {
        "L" | "U" => 4,
        "u" => 2,
        _ => 1,
    };
    let mut units = Vec::new();
    let mut rest = &spelling[quote + 1..spelling.len() - 1];
    while let Some(first) = rest.chars().next() {
        rest = &rest[first.len_utf8()..];
        match if first == '\\' { escape(&mut rest)? } else { Element::Character(first) } {
            Element::Unit(unit) => units.push(unit),
            Element::Character(c) if unit_size == 4 || (token.has(LATIN1) && first != '\\') => units.push(c.into()),
            Element::Character(c) if unit_size == 2 => {
                units.extend(c.encode_utf16(&mut [0; 2]).iter().map(|&it| u32::from(it)))
            }
            Element::Character(c) => units.extend(c.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
        }
    }
    Ok((unit_size, units))
}

enum Element {
    Character(char),
    Unit(u32),
}

fn escape(rest: &mut &str) -> Result<Element, String> {
    let letter = rest.chars().next().ok_or("a literal ends in a backslash")?;
    let mut digits = |skipped: usize, radix: u32, most: usize| {
        let count = rest[skipped..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
        let value = u32::from_str_radix(&rest[skipped..skipped + count], radix);
        *rest = &rest[skipped + count..];
        value.map_err(|_| "an escape sequence is out of range or has no digits".to_string())
    };
    let universal = |code| char::from_u32(code).map(Element::Character).ok_or("an escape names no character".into());
    let character = match letter {
        '0'..='7' => return digits(0, 8, 3).map(Element::Unit),
        'x' => return digits(1, 16, usize::MAX).map(Element::Unit),
        'u' => return digits(1, 16, 4).and_then(universal),
        'U' => return digits(1, 16, 8).and_then(universal),
        'a' => '\x07',
        'b' => '\x08',
        'e' => '\x1b',
        'f' => '\x0c',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'v' => '\x0b',
        other => other,
    };
    *rest = &rest[letter.len_utf8()..];
    Ok(Element::Character(character))
}
