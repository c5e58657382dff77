//! Turns the library's options in a message into the command's flags.
//!
//! Messages name an option as a program sets it: `Options::effort`, `ReadOptions::dates(DayFirst)`.
//! The command and the folders that it shares with the library say `--effort` and `--dates dmy`.

/// The types whose methods each have a flag of the same name. `ReadOptions` ends in `Options`, and
/// so comes first.
const OPTION_TYPES: [&str; 3] = ["ReadOptions::", "Options::", "Job::"];
/// The variants whose flag value is not just their name in lower case.
const SHORT_VALUES: [(&str, &str); 3] =
    [("DayFirst", "dmy"), ("MonthFirst", "mdy"), ("YearFirst", "ymd")];

/// The message with the command's flags in place of the library's options.
pub fn with_flags(message: &str) -> String {
    let (mut output, mut rest) = (String::new(), message);
    while let Some(c) = rest.chars().next() {
        let Some(call) = OPTION_TYPES.iter().find_map(|prefix| rest.strip_prefix(prefix)) else {
            output.push(c);
            rest = &rest[c.len_utf8()..];
            continue;
        };
        let end = call.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap_or(call.len());
        output += &format!("--{}", call[..end].replace('_', "-"));
        rest = &call[end..];
        if let Some((value, after)) = argument(rest) {
            output += &format!(" {value}");
            rest = after;
        }
    }
    output
}

/// The flag's value for a leading `(Variant)`, `("text")` or `(["text"])`, and what follows it.
fn argument(text: &str) -> Option<(String, &str)> {
    for (open, close) in [("([\"", "\"])"), ("(\"", "\")")] {
        if let Some((value, after)) =
            text.strip_prefix(open).and_then(|rest| rest.split_once(close))
        {
            let is_plain = value.chars().all(|c| c.is_alphanumeric() || "-_.,".contains(c));
            return Some((if is_plain { value.into() } else { format!("\"{value}\"") }, after));
        }
    }
    let (variant, after) = text.strip_prefix('(')?.split_once(')')?;
    let short = SHORT_VALUES.iter().find(|(name, _)| *name == variant);
    Some((short.map_or_else(|| variant.to_lowercase(), |(_, value)| (*value).into()), after))
}
