//! The words, numbers and signs of an expression, and errors that point at them.

use std::fmt::Display;

use crate::error::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Sign(&'a str),
    Quoted(&'a str),
    End,
}

/// A place in the text.
#[derive(Clone, Copy)]
pub(super) struct Place<'a> {
    text: &'a str,
    offset: usize,
}

impl Place<'_> {
    /// The message gives the cause, and after a semicolon what to do.
    pub(super) fn error(self, message: impl Display) -> Error {
        self.refusal(Kind::InvalidJob, message)
    }

    pub(super) fn refusal(self, kind: Kind, message: impl Display) -> Error {
        kind.error(format!("{self}: {message}")).at(super::FIELD)
    }
}

impl Display for Place<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let before = self.text[..self.offset].replace("\r\n", "\n");
        let lines = || before.split(['\n', '\r']);
        let column = lines().next_back().map_or(0, |line| line.chars().count()) + 1;
        write!(formatter, "line {}, column {column}", lines().count())
    }
}

impl Display for Token<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Number(_) => formatter.write_str("a number"),
            Self::Name(text) | Self::Sign(text) => write!(formatter, "`{text:.60}`"),
            Self::Quoted(_) => formatter.write_str("a quoted name"),
            Self::End => formatter.write_str("the end"),
        }
    }
}

/// It is at `token`, which starts at `place`.
pub(super) struct Tokens<'a> {
    pub(super) token: Token<'a>,
    pub(super) place: Place<'a>,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let mut tokens = Self { token: Token::End, place: Place { text, offset: 0 }, rest: text };
        tokens.advance()?;
        Ok(tokens)
    }

    /// Passes the sign if it is next.
    pub(super) fn skip(&mut self, sign: &str) -> Result<bool> {
        let found = self.token == Token::Sign(sign);
        if found { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub(super) fn advance(&mut self) -> Result<()> {
        let mut rest = self.rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.trim_start_matches(|each| each != '\n' && each != '\r').trim_start();
        }
        self.place.offset = self.place.text.len() - rest.len();
        let length;
        (self.token, length) = first_token(rest).map_err(|message| self.place.error(message))?;
        self.rest = &rest[length..];
        Ok(())
    }
}

fn first_token(text: &str) -> Result<(Token<'_>, usize), String> {
    let run = |from: usize, belongs: fn(char) -> bool| {
        text.len() - text[from..].trim_start_matches(belongs).len()
    };
    let sign = |length: usize| Ok((Token::Sign(&text[..length]), length));
    let Some(first) = text.chars().next() else { return Ok((Token::End, 0)) };
    match first {
        '0'..='9' | '.' => {
            let mut length = run(0, |each| each.is_ascii_digit() || each == '.');
            if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] =
                text.as_bytes()[length..]
            {
                length = run(length + 2, |each| each.is_ascii_digit());
            }
            let digits = &text[..length];
            let number = digits.parse().ok().filter(|number: &f64| number.is_finite());
            let is_written_as_zero = !digits
                .trim_start_matches(['0', '.'])
                .starts_with(|each: char| each.is_ascii_digit());
            if number.is_some_and(|number| !number.is_normal()) && !is_written_as_zero {
                return Err(format!(
                    "`{digits:.60}` is too small for float64; write 0, or at least 3e-308"
                ));
            }
            number.map(|number| (Token::Number(number), length)).ok_or_else(|| {
                format!("`{digits:.60}` is not a finite number; write one as 2, 0.5 or 1e-3")
            })
        }
        _ if first.is_alphabetic() || first == '_' => {
            let length =
                run(0, |each| each.is_alphabetic() || each.is_ascii_digit() || each == '_');
            Ok((Token::Name(&text[..length]), length))
        }
        '<' | '>' if text[1..].starts_with('=') => sign(2),
        '*' if text.starts_with("**") => Err("`**` is no operator; write a power as `a^b`".into()),
        '/' if text.starts_with("//") => {
            Err("`//` is no operator; start a comment with `#`".into())
        }
        '=' if text.starts_with("==") => Err("`==` gives no solid; compare with `<` or `>`".into()),
        '+' | '-' | '*' | '/' | '^' | '<' | '>' | '=' | '(' | ')' | ',' | ';' => sign(1),
        '"' => match text[1..].find('"') {
            Some(end) => Ok((Token::Quoted(&text[1..=end]), end + 2)),
            None => Err("this quote is never closed; add a `\"`".into()),
        },
        _ => {
            let advice = match first {
                '&' => "write `intersection(a, b)`",
                '|' => "write `union(a, b)` or `abs(a)`",
                '!' | '~' => "write `complement(a)`",
                '[' | ']' | '{' | '}' => "use round brackets, and give numbers one by one",
                '−' | '–' => "write the minus sign as `-`",
                '×' | '·' => "multiply with `*`",
                '²' | '³' => "write a power as `a^2`",
                '≤' | '≥' => "write `<=` or `>=`",
                _ => "remove it, or put it in a comment after `#`",
            };
            Err(format!("{first:?} has no meaning here; {advice}"))
        }
    }
}
