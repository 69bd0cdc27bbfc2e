//! The declaration of a scenario key.
//!
//! Each key is one constant, in `scenario::keys` or in the file of a filter type. The reader, the
//! JSON Schema and the hints of error messages all take it from there.

/// One key of a table of the scenario.
#[derive(Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    /// Editors show this sentence.
    pub description: &'static str,
    pub value: Value,
    /// The message about a missing key shows this value.
    pub example: &'static str,
}

/// The form of a key's value.
#[derive(Clone, Copy)]
pub enum Value {
    /// A number, a formula, or an array of them.
    Formula,
    Text,
    /// A whole number from 1.
    Count,
    /// Exactly this whole number.
    Exactly(u64),
    /// One of these words.
    Choice(fn() -> Vec<&'static str>),
    /// A table with these keys and no others.
    Table {
        keys: fn() -> Vec<Key>,
        required: &'static [Key],
    },
    /// An array of such values. A lone value stands for an array of one.
    List(&'static Value),
    /// A table of such values, under names of the user's choice.
    Map(&'static Value),
    /// A value of any of these forms.
    AnyOf(&'static [Value]),
}

impl Key {
    pub const fn new(name: &'static str, value: Value, description: &'static str) -> Self {
        Self {
            name,
            description,
            value,
            example: "1",
        }
    }

    /// Declares a key whose value is a number, a formula or an array.
    pub const fn formula(name: &'static str, description: &'static str) -> Self {
        Self::new(name, Value::Formula, description)
    }

    pub const fn example(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    pub fn is_among(self, keys: &[Key]) -> bool {
        keys.iter().any(|key| key.name == self.name)
    }
}

/// Lists the words of a table that pairs each with its meaning, for [`Value::Choice`].
pub fn words<T>(choices: &[(&'static str, T)]) -> Vec<&'static str> {
    choices.iter().map(|(word, _)| *word).collect()
}

/// The values that a fixed number may take.
pub struct Rule<'a> {
    pub holds: &'a dyn Fn(f64) -> bool,
    /// The error message gives the rule in these words.
    pub in_words: &'a str,
}

impl Rule<'_> {
    pub const POSITIVE: Rule<'static> = Rule {
        holds: &|value| value > 0.0,
        in_words: "above 0",
    };
    pub const NOT_NEGATIVE: Rule<'static> = Rule {
        holds: &|value| value >= 0.0,
        in_words: "0 or more",
    };
}
