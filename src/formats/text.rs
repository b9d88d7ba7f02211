//! Text as editors and shells save it.

use std::borrow::Cow;

/// UTF-8 or UTF-16, without its byte-order mark. Our formats start with ASCII, so a zero byte
/// shows UTF-16 even where there is no mark.
pub(crate) fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    const MARK: char = '\u{feff}';
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => return Some(str::from_utf8(bytes).ok()?.trim_start_matches(MARK).into()),
    };
    let (pairs, []) = bytes.as_chunks() else { return None };
    let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
    characters.skip_while(|&character| character == Some(MARK)).collect()
}
