//! The notes and warnings about a file that was read successfully.

#[derive(Clone, Default)]
pub(super) struct Findings {
    /// Sentences on what was decided with certainty, or skipped.
    pub notes: Vec<String>,
    /// Guesses and doubts that change the numbers, each with the option that settles it.
    pub warnings: Vec<String>,
}

/// A user's text, cut short and with control characters escaped.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown = &text[..text.floor_char_boundary(SHOWN)];
    format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" })
}

/// The first few items, and how many more there are.
pub(super) fn listed(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 12;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 if shown.is_empty() => "none".into(),
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
