//! Bytes on disk to text, whichever way an editor saved them.

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
///
/// A byte that is not UTF-8 is read as Latin-1. The flag tells whether there was one: harmless in a
/// comment, but a string literal must then keep its original bytes.
pub fn decode(bytes: Vec<u8>) -> (String, bool) {
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => utf16(&bytes[2..], u16::from_le_bytes),
        [0xfe, 0xff, ..] => utf16(&bytes[2..], u16::from_be_bytes),
        [1..=255, 0, _, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0, 1..=255, 0, _, ..] => utf16(&bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, ..] => return utf8(bytes[3..].to_vec()),
        _ => return utf8(bytes),
    };
    (text, false)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf8(bytes: Vec<u8>) -> (String, bool) {
    match String::from_utf8(bytes) {
        Ok(text) => (text, false),
        Err(error) => (error.as_bytes().iter().copied().map(char::from).collect(), true),
    }
}
