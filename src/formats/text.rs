//! Text as editors and shells save it.

use std::borrow::Cow;

const MARK: &str = "\u{feff}";

/// Our formats start with ASCII, so a zero byte shows UTF-16 even where there is no mark.
fn utf16_unit(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// UTF-8 or UTF-16, without its byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let Some(unit) = utf16_unit(bytes) else {
        return Some(str::from_utf8(bytes).ok()?.trim_start_matches(MARK).into());
    };
    let (pairs, []) = bytes.as_chunks() else { return None };
    let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok);
    characters.skip_while(|&character| character == MARK.chars().next()).collect()
}

/// For files whose comments may be in any code page, and whose end may be binary.
pub(super) fn decode_leniently(bytes: &[u8]) -> Cow<'_, [u8]> {
    match utf16_unit(bytes).and_then(|_| decode(bytes)) {
        Some(text) => text.into_owned().into_bytes().into(),
        None => bytes.strip_prefix(MARK.as_bytes()).unwrap_or(bytes).into(),
    }
}

/// The most bytes that decoding allocates.
pub(super) fn room_to_decode(bytes: &[u8]) -> usize {
    utf16_unit(bytes).map_or(0, |_| 3 * bytes.len())
}
