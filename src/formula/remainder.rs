//! Tells Python's remainder from MATLAB's comment, which both start with `%`.
//!
//! `k % 10 == 0` would otherwise be read as `k`, and give another model without a word.

use super::lexer::{Symbol, first_symbol};

/// Guesses whether `comment`, which follows `%` and the symbol `before`, is meant as a divisor.
pub(super) fn looks_like_divisor(before: &Symbol, comment: &str) -> bool {
    let Some(symbols) = symbols_of_formula(comment) else {
        return false;
    };
    let count = |sign| {
        symbols
            .iter()
            .filter(|&symbol| *symbol == Symbol::Sign(sign))
            .count()
    };
    let is_name = |symbol: &Symbol, name| matches!(symbol, Symbol::Name(own) if own == name);
    match before {
        _ if symbols.is_empty() || !before.ends_operand() => false,
        _ if count(")") > count("(") || count("==") + count("!=") > 0 => true,
        Symbol::Number(value) if value.fract() != 0.0 => false,
        Symbol::Number(_) => matches!(symbols[..], [Symbol::Number(_)]),
        _ => {
            is_name(before, "k")
                || matches!(symbols[0], Symbol::Number(_))
                || symbols.iter().any(|symbol| is_name(symbol, "pi"))
        }
    }
}

/// Lists the symbols of a text, unless it is prose, in which operands follow one another.
fn symbols_of_formula(text: &str) -> Option<Vec<Symbol>> {
    let mut symbols: Vec<Symbol> = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() && !rest.starts_with('%') {
        let (symbol, length) = first_symbol(rest, true).ok()?;
        let follows_operand = symbols.last().is_some_and(Symbol::ends_operand);
        if follows_operand && !matches!(symbol, Symbol::Sign(_)) {
            return None;
        }
        symbols.push(symbol);
        rest = rest[length..].trim_start();
    }
    Some(symbols)
}
