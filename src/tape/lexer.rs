//! Splitting a formula into tokens.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// One of `+ - * / ^ ( ) [ ] ,`.
    Symbol(char),
    /// `<` or `>`. Whether it allows equality makes no difference to a probability.
    Comparison(char),
    End,
}

/// What is wrong at a byte offset of a formula.
pub(super) struct Fault {
    pub offset: usize,
    pub message: String,
    pub cure: String,
}

impl Fault {
    pub fn new(offset: usize, message: impl Into<String>, cure: impl Into<String>) -> Self {
        Fault { offset, message: message.into(), cure: cure.into() }
    }
}

/// The tokens of `text` with their offsets, ending in [`Token::End`]. A name that starts with no
/// letter, digit or operator is recognised if it is one of `unusual`.
pub(super) fn tokens<'a>(
    text: &'a str,
    unusual: &[String],
) -> Result<Vec<(usize, Token<'a>)>, Fault> {
    let (mut tokens, mut offset) = (Vec::new(), 0);
    while let Some(first) = text[offset..].chars().next() {
        let rest = &text[offset..];
        let (token, length) = match first {
            _ if first.is_whitespace() => {
                offset += first.len_utf8();
                continue;
            }
            '*' if rest.starts_with("**") => (Token::Symbol('^'), 2),
            '+' | '-' | '*' | '/' | '^' | '(' | ')' | '[' | ']' | ',' => (Token::Symbol(first), 1),
            '−' | '–' => (Token::Symbol('-'), first.len_utf8()),
            '×' | '·' | '⋅' => (Token::Symbol('*'), first.len_utf8()),
            '0'..='9' | '.' => number(rest, offset)?,
            '`' => match rest[1..].find('`') {
                Some(end) => (Token::Name(&rest[1..=end]), end + 2),
                None => {
                    return Err(Fault::new(offset, "this ` is never closed", "add the other `"));
                }
            },
            _ if starts_name(first) => {
                let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_');
                let length = length.unwrap_or(rest.len());
                (Token::Name(&rest[..length]), length)
            }
            _ => {
                let lengths =
                    unusual.iter().filter(|name| rest.starts_with(*name)).map(String::len);
                match lengths.max() {
                    Some(length) => (Token::Name(&rest[..length]), length),
                    None => logical(first, rest).ok_or_else(|| {
                        Fault::new(
                            offset,
                            format!("{first:?} has no meaning in a formula"),
                            "use numbers, names, + - * / ^ and parentheses, and in a region < and >",
                        )
                    })?,
                }
            }
        };
        tokens.push((offset, token));
        offset += length;
    }
    tokens.push((text.len(), Token::End));
    Ok(tokens)
}

/// A comparison, or another spelling of `and` or `or`, and its length.
fn logical(first: char, rest: &str) -> Option<(Token<'static>, usize)> {
    let (token, second) = match first {
        '<' | '≤' => (Token::Comparison('<'), '='),
        '>' | '≥' => (Token::Comparison('>'), '='),
        '&' => (Token::Name("and"), '&'),
        '|' => (Token::Name("or"), '|'),
        _ => return None,
    };
    Some((token, first.len_utf8() + usize::from(rest[first.len_utf8()..].starts_with(second))))
}

pub(super) fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn number(rest: &str, offset: usize) -> Result<(Token<'static>, usize), Fault> {
    let run = |from: usize, dots: bool| {
        from + rest[from..].bytes().take_while(|&b| b.is_ascii_digit() || dots && b == b'.').count()
    };
    let mut length = run(0, true);
    if rest[length..].starts_with(['e', 'E']) {
        let digits = length + 1 + usize::from(rest[length + 1..].starts_with(['+', '-']));
        if run(digits, false) > digits {
            length = run(digits, false);
        }
    }
    match rest[..length].parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), length)),
        _ => Err(Fault::new(
            offset,
            format!("`{}` is not a finite number", &rest[..length]),
            "write it like 0.5 or 1e-3",
        )),
    }
}

/// The name that begins at a byte `offset` of a formula, if one does.
#[cfg(feature = "files")]
pub(crate) fn name_at(text: &str, offset: usize) -> Option<&str> {
    let rest = text.get(offset..)?;
    match rest.strip_prefix('`') {
        Some(quoted) => quoted.split('`').next(),
        None => rest.split(|c: char| !c.is_alphanumeric() && c != '_').next(),
    }
}
