//! The lines and words of a mesh file's text, with errors that name the line.

use std::fmt::Display;
use std::str::FromStr;

use crate::control::Meter;
use crate::error::{Error, Kind, Result};

const LINES_PER_STEP: usize = 1 << 12;

/// Lines may end in any of the three ways.
pub(super) struct Words<'a> {
    rest: &'a [u8],
    line: usize,
    meter: &'a Meter<'a>,
    unmetered: usize,
}

impl<'a> Words<'a> {
    /// Counts the bytes on the meter.
    pub(super) fn new(text: &'a [u8], meter: &'a Meter<'a>) -> Self {
        Self { rest: text, line: 1, meter, unmetered: text.len() }
    }

    pub(super) fn meter(&self) -> &'a Meter<'a> {
        self.meter
    }

    /// All that follows this line, which need not be text.
    pub(super) fn after_line(&self) -> &'a [u8] {
        let end = self.rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        match &self.rest[end.unwrap_or(self.rest.len())..] {
            [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
            [] => &[],
        }
    }

    /// The next word of this line. `#` starts a comment, and a backslash at its end continues it.
    pub(super) fn in_line(&mut self) -> Option<&'a [u8]> {
        loop {
            match self.rest {
                [] | [b'\n' | b'\r' | b'#', ..] => return None,
                [b'\\', b'\r', b'\n', rest @ ..] | [b'\\', b'\n' | b'\r', rest @ ..] => {
                    (self.rest, self.line) = (rest, self.line + 1);
                }
                [..=b' ', rest @ ..] => self.rest = rest,
                _ => {
                    let end = self.rest.iter().position(|&byte| byte <= b' ' || byte == b'#');
                    return self.rest.split_off(..end.unwrap_or(self.rest.len()));
                }
            }
        }
    }

    /// Leaves what is left of this line. Returns whether there is another.
    pub(super) fn next_line(&mut self) -> Result<bool> {
        self.rest = self.after_line();
        self.line += usize::from(!self.rest.is_empty());
        if self.line.is_multiple_of(LINES_PER_STEP) {
            let before = std::mem::replace(&mut self.unmetered, self.rest.len());
            self.meter.advance(before - self.rest.len())?;
        }
        Ok(!self.rest.is_empty())
    }

    /// The next word of this line or a later one.
    pub(super) fn anywhere(&mut self) -> Result<Option<&'a [u8]>> {
        loop {
            match self.in_line() {
                None if self.next_line()? => {}
                word => return Ok(word),
            }
        }
    }

    /// The next number of this line or a later one.
    pub(super) fn number<T: FromStr>(&mut self, what: &str) -> Result<T> {
        let word = self.anywhere()?;
        self.parse(word, what)
    }

    /// The next three numbers of this line.
    pub(super) fn point(&mut self) -> Result<[f64; 3]> {
        let mut point = [0.0; 3];
        for along in &mut point {
            let word = self.in_line();
            *along = self.parse(word, "a coordinate")?;
        }
        Ok(point)
    }

    pub(super) fn parse<T: FromStr>(&self, word: Option<&[u8]>, what: &str) -> Result<T> {
        word.and_then(|word| str::from_utf8(word).ok()?.parse().ok())
            .ok_or_else(|| self.expected(what, word))
    }

    pub(super) fn expected(&self, what: &str, found: Option<&[u8]>) -> Error {
        match found {
            Some(word) => {
                let start = String::from_utf8_lossy(&word[..word.len().min(40)]);
                self.fault(format_args!("expected {what}, and found {start:?}"))
            }
            None if self.rest.is_empty() => Kind::TruncatedFile.error(format!(
                "the file is truncated: it ends in line {}, where {what} should follow",
                self.line
            )),
            None => self.fault(format_args!("expected {what}, and the line ends")),
        }
    }

    pub(super) fn fault(&self, message: impl Display) -> Error {
        Kind::InvalidFile.error(format!("line {}: {message}", self.line))
    }
}
