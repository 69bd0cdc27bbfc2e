//! Formula text to tokens.

use super::remainder::looks_like_divisor;
use crate::diagnostic::{Diagnostic, Result, Span};

/// A symbol is what a token means.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Symbol {
    Number(f64),
    Imaginary(f64),
    Name(String),
    /// A text stands in quotes, as the `'fro'` of a norm does.
    Text(String),
    Sign(&'static str),
    End,
}

impl Symbol {
    /// Tells whether an operator may follow. Only there is `'` a transpose, and not a quote.
    pub fn ends_operand(&self) -> bool {
        match self {
            Self::Sign(sign) => matches!(*sign, ")" | "]" | "'" | ".'"),
            _ => true,
        }
    }
}

/// A token is a symbol with its place, and with the white space before it.
#[derive(Clone, Debug)]
pub(super) struct Token {
    pub symbol: Symbol,
    pub span: Span,
    /// Inside brackets, a space may stand for a comma and a line break for a semicolon.
    pub after_space: bool,
    pub after_line_break: bool,
}

/// The longer signs come first.
const SIGNS: [&str; 33] = [
    ".*", "./", ".^", ".'", "<=", ">=", "==", "~=", "!=", "&&", "||", "+", "-", "*", "/", "^", "'",
    "<", ">", "&", "|", "~", "!", "(", ")", "[", "]", ",", ";", ":", ".\\", "\\", "@",
];

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Returns whether a formula could refer to `text`.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// Splits a formula into tokens, of which the last is [`Symbol::End`].
///
/// `place` turns a byte range of `text` into a place in its source.
pub(super) fn tokens(text: &str, place: &dyn Fn(usize, usize) -> Span) -> Result<Vec<Token>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut end = 0;
    let mut open_matrices = 0;
    loop {
        let before = tokens.last().map(|token| &token.symbol);
        if let Some(before) = before
            && open_matrices == 0
            && let Some(at) = remainder_sign(before, &text[end..])
        {
            let message = "`%` starts a comment, and this one reads like a divisor";
            let help = "write a remainder as `mod(a, b)`, or start the comment with `%%`";
            return Err(Diagnostic::at(place(end + at, end + at + 1), message).help(help));
        }
        let gap = Gap::at_start_of(&text[end..]);
        let start = end + gap.length;
        let (symbol, length) =
            first_symbol(&text[start..], before.is_some_and(Symbol::ends_operand))
                .map_err(|stray| stray.error(start, place))?;
        end = start + length;
        open_matrices +=
            i64::from(symbol == Symbol::Sign("[")) - i64::from(symbol == Symbol::Sign("]"));
        let is_last = symbol == Symbol::End;
        tokens.push(Token {
            symbol,
            span: place(start, end),
            after_space: gap.length > 0,
            after_line_break: gap.breaks_line,
        });
        if is_last {
            return Ok(tokens);
        }
    }
}

/// A gap is white space, comments after `%`, and the ends of lines that `...` continues.
struct Gap {
    length: usize,
    breaks_line: bool,
}

impl Gap {
    fn at_start_of(text: &str) -> Self {
        let mut rest = text;
        let mut breaks_line = false;
        loop {
            let visible = rest.trim_start();
            breaks_line |= rest[..rest.len() - visible.len()].contains('\n');
            rest = if visible.starts_with('%') {
                &visible[first_line(visible).len()..]
            } else if visible.starts_with("...") {
                visible.split_once('\n').map_or("", |(_, next)| next)
            } else {
                return Self {
                    length: text.len() - visible.len(),
                    breaks_line,
                };
            };
        }
    }
}

fn first_line(text: &str) -> &str {
    text.split_once('\n').map_or(text, |(line, _)| line)
}

/// Finds the `%` that `text` starts with, if it seems to be meant as a remainder.
fn remainder_sign(before: &Symbol, text: &str) -> Option<usize> {
    let comment = text.trim_start_matches([' ', '\t']).strip_prefix('%')?;
    looks_like_divisor(before, first_line(comment)).then(|| text.len() - comment.len() - 1)
}

/// A stray character is one that starts no symbol.
pub(super) struct Stray(char);

impl Stray {
    fn error(self, start: usize, place: &dyn Fn(usize, usize) -> Span) -> Diagnostic {
        let Self(c) = self;
        let span = place(start, start + c.len_utf8());
        let help = match c {
            '\'' | '"' => {
                let help = "close it on the same line; a transpose follows its matrix";
                return Diagnostic::at(span, "this quote is not closed").help(help);
            }
            '=' => "compare with `==`; a formula is a value, so leave out any `name =`",
            '#' => "start a comment with `%`",
            '.' => "transpose with `'`, continue a line with `...`, and call functions as `f(A)`",
            '{' | '}' => "write a matrix in square brackets: `[a, b; c, d]`",
            '\u{2212}' | '\u{2013}' => "write a plain minus, `-`",
            '\u{2018}' | '\u{2019}' => "write a straight `'`",
            '\u{b0}' => "write degrees as `deg(x)`",
            _ => "formulas are made of numbers, names, calls, brackets and MATLAB's operators",
        };
        Diagnostic::at(
            span,
            format!("a formula cannot hold `{}`", c.escape_debug()),
        )
        .help(help)
    }
}

/// Returns the symbol that `text` starts with, and its length in bytes.
pub(super) fn first_symbol(
    text: &str,
    follows_operand: bool,
) -> std::result::Result<(Symbol, usize), Stray> {
    let Some(first) = text.chars().next() else {
        return Ok((Symbol::End, 0));
    };
    if starts_name(first) {
        return Ok(name(text));
    }
    if first == '"' || (first == '\'' && !follows_operand) {
        return match text[1..].split_once(first) {
            Some((quoted, _)) if !quoted.contains('\n') => {
                Ok((Symbol::Text(quoted.into()), quoted.len() + 2))
            }
            _ => Err(Stray(first)),
        };
    }
    let after_point = text.strip_prefix('.').unwrap_or(text);
    if after_point.starts_with(|c: char| c.is_ascii_digit()) {
        return Ok(number(text));
    }
    match SIGNS.into_iter().find(|sign| text.starts_with(sign)) {
        Some(sign) => Ok((Symbol::Sign(sign), sign.len())),
        None => Err(Stray(first)),
    }
}

/// Reads a name, which may be qualified, as `nominal.d` is.
fn name(text: &str) -> (Symbol, usize) {
    let mut length = 0;
    for c in text.chars() {
        let qualifies = c == '.' && text[length + 1..].starts_with(starts_name);
        if !continues_name(c) && !qualifies {
            break;
        }
        length += c.len_utf8();
    }
    (Symbol::Name(text[..length].to_owned()), length)
}

/// Reads a decimal number, which an `i` or a `j` after it makes imaginary.
fn number(text: &str) -> (Symbol, usize) {
    let end_of_digits =
        |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut length = end_of_digits(0);
    // In `1./x` the point belongs to the operator, and in `1...` to the continuation.
    if text[length..].starts_with('.')
        && !text[length + 1..].starts_with(['*', '/', '\\', '^', '\''])
        && (!text[length..].starts_with("...") || text[length..].starts_with("...."))
    {
        length = end_of_digits(length + 1);
    }
    if text[length..].starts_with(['e', 'E', 'd', 'D']) {
        let mut exponent = length + 1;
        if text[exponent..].starts_with(['+', '-']) {
            exponent += 1;
        }
        if end_of_digits(exponent) > exponent {
            length = end_of_digits(exponent);
        }
    }
    let value = text[..length]
        .replace(['d', 'D'], "e")
        .parse()
        .expect("digits, a point and an exponent");
    match text[length..].strip_prefix(['i', 'j']) {
        Some(rest) if !rest.starts_with(continues_name) => (Symbol::Imaginary(value), length + 1),
        _ => (Symbol::Number(value), length),
    }
}
