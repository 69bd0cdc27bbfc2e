//! Messages about the user's input, each with the place that caused it.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// A text that messages can point into: the scenario file, or one command-line value.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// A byte range of one of the sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub source: usize,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(source: usize, range: Range<usize>) -> Self {
        Self {
            source,
            start: range.start,
            end: range.end,
        }
    }

    /// Makes the span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self {
            end: last.end.max(self.end),
            ..self
        }
    }
}

/// What a value is called in the scenario, and where it stands.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    pub name: String,
    pub span: Span,
}

/// An error or a warning: a cause, its places and its fix.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub message: String,
    places: Vec<(Span, String)>,
    help: Option<String>,
}

/// The result of work that bad input can stop.
pub type Result<T> = std::result::Result<T, Diagnostic>;

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            places: Vec::new(),
            help: None,
        }
    }

    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Self::new(message).also(span, "")
    }

    /// Marks one more place.
    pub fn also(mut self, span: Span, label: impl Into<String>) -> Self {
        self.places.push((span, label.into()));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Reports a name that is not among `known`, and suggests the nearest one.
    pub fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const MOST_LISTED: usize = 20;
        let known: Vec<&str> = known.into_iter().collect();
        let name: String = name.chars().take(80).collect();
        let distance =
            |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
        let nearest = known
            .iter()
            .min_by_key(|other| distance(other))
            .filter(|other| {
                let longest = name.len().max(other.len());
                distance(other) <= longest.div_ceil(3) && distance(other) < longest
            });
        let help = match nearest {
            Some(other) => format!("did you mean `{other}`?"),
            None if known.is_empty() => format!("the scenario defines no {kind}"),
            None => {
                let listed: Vec<String> = known
                    .iter()
                    .take(MOST_LISTED)
                    .map(|other| format!("`{other}`"))
                    .collect();
                let more = if known.len() > MOST_LISTED {
                    ", ..."
                } else {
                    ""
                };
                format!("use one of {}{more}", listed.join(", "))
            }
        };
        Self::new(format!("unknown {kind} `{name}`")).help(help)
    }

    /// Writes the cause and the fix, without the places.
    pub fn in_one_line(&self) -> String {
        match &self.help {
            Some(help) => format!("{}; {help}", self.message),
            None => self.message.clone(),
        }
    }

    pub fn render_error(&self, sources: &[Source]) -> String {
        self.render(Level::ERROR, sources)
    }

    pub fn render_warning(&self, sources: &[Source]) -> String {
        self.render(Level::WARNING, sources)
    }

    fn render(&self, level: Level<'static>, sources: &[Source]) -> String {
        let mut group = annotate_snippets::Group::with_title(level.primary_title(&self.message));
        for (index, source) in sources.iter().enumerate() {
            let mut marks = Vec::new();
            for (rank, (span, label)) in self.places.iter().enumerate() {
                if span.source == index {
                    let kind = if rank == 0 {
                        AnnotationKind::Primary
                    } else {
                        AnnotationKind::Context
                    };
                    let mark = kind.span(whole_characters(&source.text, *span));
                    marks.push(if label.is_empty() {
                        mark
                    } else {
                        mark.label(label)
                    });
                }
            }
            if !marks.is_empty() {
                group = group.element(
                    Snippet::source(&source.text)
                        .path(&source.name)
                        .annotations(marks),
                );
            }
        }
        if self.places.is_empty()
            && let Some(file) = sources.first()
        {
            group = group.element(annotate_snippets::Origin::path(&file.name));
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(help));
        }
        Renderer::plain().render(&[group])
    }
}

/// Moves the ends of a span back to the borders of characters.
fn whole_characters(text: &str, span: Span) -> Range<usize> {
    let snap = |at: usize| {
        (0..=at.min(text.len()))
            .rfind(|&i| text.is_char_boundary(i))
            .unwrap_or(0)
    };
    snap(span.start)..snap(span.end.max(span.start))
}

/// Writes a count with its noun: `1 state`, `2 states`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Lists names for a message. Of very many, it lists those that are most like the `wanted` one.
pub fn listed(names: &[String], wanted: &str) -> String {
    const MOST_LISTED: usize = 40;
    let mut names: Vec<&String> = names.iter().collect();
    let mut rest = String::new();
    if names.len() > MOST_LISTED {
        let wanted: String = wanted.chars().take(80).collect();
        names.sort_by_cached_key(|name| strsim::levenshtein(name, &wanted));
        rest = format!(" and {} more", names.len() - MOST_LISTED);
        names.truncate(MOST_LISTED);
    }
    let quoted: Vec<String> = names.iter().map(|name| format!("`{name}`")).collect();
    quoted.join(", ") + &rest
}
