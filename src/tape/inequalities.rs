//! Inequalities joined by `and` and `or`.

use super::formula::Parser;
use super::lexer::{Fault, Token};
use super::{Expr, Scope};
use crate::error::Result;
use crate::limits::INEQUALITIES;

/// How inequalities are joined. Each is named by its index.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Logic {
    Holds(usize),
    All(Vec<Logic>),
    Any(Vec<Logic>),
}

impl Logic {
    /// The inequalities that it joins.
    pub fn indices(&self) -> Vec<usize> {
        match self {
            Logic::Holds(index) => vec![*index],
            Logic::All(parts) | Logic::Any(parts) => {
                parts.iter().flat_map(Logic::indices).collect()
            }
        }
    }

    /// Joins a value for each inequality by `both` and `either`.
    pub fn fold<V: Copy>(&self, values: &[V], both: fn(V, V) -> V, either: fn(V, V) -> V) -> V {
        let (parts, join) = match self {
            Logic::Holds(index) => return values[*index],
            Logic::All(parts) => (parts, both),
            Logic::Any(parts) => (parts, either),
        };
        let value = |part: &Logic| part.fold(values, both, either);
        parts[1..].iter().map(value).fold(value(&parts[0]), join)
    }
}

impl<'t> Scope<'t> {
    /// Records the inequalities in `text`, each as a margin that is positive where it holds.
    pub fn parse_inequalities(&self, key: &str, text: &str) -> Result<(Logic, Vec<Expr<'t>>)> {
        let mut margins = Vec::new();
        let logic = self.parse_with(key, text, |parser| parser.alternatives(&mut margins))?;
        Ok((logic, margins))
    }
}

type Parsed = std::result::Result<Logic, Fault>;

impl<'t> Parser<'_, 't> {
    fn alternatives(&mut self, margins: &mut Vec<Expr<'t>>) -> Parsed {
        let all = |parser: &mut Self| parser.joined("and", Logic::All, |p| p.clause(margins));
        self.joined("or", Logic::Any, all)
    }

    fn joined(
        &mut self,
        word: &str,
        join: fn(Vec<Logic>) -> Logic,
        mut part: impl FnMut(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut parts = vec![part(self)?];
        while matches!(self.peek().1, Token::Name(name) if name.eq_ignore_ascii_case(word)) {
            self.next += 1;
            parts.push(part(self)?);
        }
        Ok(join(parts))
    }

    /// Inequalities in parentheses, or a chain such as `0 < x < 1`.
    fn clause(&mut self, margins: &mut Vec<Expr<'t>>) -> Parsed {
        if self.opens_inequalities() {
            self.next += 1;
            let inner = self.nested(|parser| parser.alternatives(margins))?;
            return self.expect(Token::Symbol(')')).map(|()| inner);
        }
        let (mut left, mut chain) = (self.terms()?, Vec::new());
        while let (offset, Token::Comparison(sign)) = self.peek() {
            if margins.len() == INEQUALITIES {
                let message = format!("there are over {INEQUALITIES} inequalities");
                return Err(Fault::new(offset, message, "join some with min or max"));
            }
            self.next += 1;
            let right = self.terms()?;
            chain.push(Logic::Holds(margins.len()));
            margins.push(if sign == '>' { left - right } else { right - left });
            left = right;
        }
        if chain.is_empty() {
            let cure = "write an inequality, like x > 1";
            return Err(Fault::new(self.peek().0, "a `<` or `>` is missing", cure));
        }
        Ok(Logic::All(chain))
    }

    /// Whether a parenthesis opens here that holds a comparison, and so is no part of a formula.
    fn opens_inequalities(&self) -> bool {
        let mut depth = 0;
        let mut inside = self.tokens[self.next..].iter().take_while(|(_, token)| {
            depth +=
                i32::from(*token == Token::Symbol('(')) - i32::from(*token == Token::Symbol(')'));
            depth > 0
        });
        inside.any(|(_, token)| matches!(token, Token::Comparison(_)))
    }
}
