//! Parsing formulas onto the tape.

use std::collections::BTreeMap;
use std::f64::consts::{E, LN_2, LN_10, PI, TAU};

use super::function::Function;
use super::lexer::{Fault, Token, starts_name, tokens};
use super::{Expr, Tape};
use crate::error::{Error, Place, Result, nearest};
use crate::limits::{FORMULA_BYTES, FORMULA_DEPTH, OPERATIONS};

type Parsed<'t> = std::result::Result<Expr<'t>, Fault>;
type Builtin = for<'t> fn(&[Expr<'t>]) -> Expr<'t>;

/// Each function's name, number of arguments and meaning.
const FUNCTIONS: [(&str, usize, Builtin); 23] = [
    ("abs", 1, |a| a[0].abs()),
    ("acos", 1, |a| a[0].acos()),
    ("asin", 1, |a| a[0].asin()),
    ("atan", 1, |a| a[0].atan()),
    ("atan2", 2, |a| a[0].atan2(a[1])),
    ("cos", 1, |a| a[0].cos()),
    ("cosh", 1, |a| 0.5 * (a[0].exp() + (-a[0]).exp())),
    ("exp", 1, |a| a[0].exp()),
    ("lgamma", 1, |a| a[0].ln_gamma()),
    ("ln", 1, |a| a[0].ln()),
    ("log", 1, |a| a[0].ln()),
    ("log10", 1, |a| a[0].ln() / LN_10),
    ("log2", 1, |a| a[0].ln() / LN_2),
    ("max", 2, |a| a[0].max(a[1])),
    ("min", 2, |a| a[0].min(a[1])),
    ("pow", 2, |a| a[0].pow(a[1])),
    ("sign", 1, |a| {
        // A difference of two steps stays right when each is averaged over a time step.
        let [one, zero] = [1.0, 0.0].map(|value| a[0].constant(value));
        a[0].select(one, zero) - (-a[0]).select(one, zero)
    }),
    ("sin", 1, |a| a[0].sin()),
    ("sinh", 1, |a| 0.5 * (a[0].exp() - (-a[0]).exp())),
    ("sqrt", 1, |a| a[0].sqrt()),
    ("tan", 1, |a| a[0].sin() / a[0].cos()),
    ("tanh", 1, |a| a[0].tanh()),
    ("wrap", 1, |a| {
        let turns = (a[0] / TAU).round();
        a[0] - TAU * (a[0] - TAU * turns + PI).select(turns, turns - 1.0).frozen()
    }),
];

/// The names that formulas may use.
pub(crate) struct Scope<'t> {
    tape: &'t Tape,
    names: BTreeMap<String, Expr<'t>>,
    /// Further functions, each with its number of arguments.
    functions: BTreeMap<String, (usize, Function)>,
    /// The names that do not start like an identifier.
    unusual: Vec<String>,
    /// Operands read so far, counting every pass through a sum.
    work: std::cell::Cell<usize>,
    /// How a user declares a name.
    advice: &'static str,
}

impl<'t> Scope<'t> {
    /// A scope that knows `pi` and `e`, until they are bound to something else.
    pub fn new(tape: &'t Tape) -> Self {
        let constants = [("pi", PI), ("π", PI), ("e", E)];
        let names = constants.map(|(name, value)| (name.to_owned(), tape.constant(value))).into();
        let advice = "declare it in model.state or [model.parameters]";
        Scope {
            tape,
            names,
            functions: BTreeMap::new(),
            unusual: Vec::new(),
            work: 0.into(),
            advice,
        }
    }

    /// Sets the cure for a name that is unknown.
    pub fn advise(&mut self, advice: &'static str) {
        self.advice = advice;
    }

    pub fn bind(&mut self, name: &str, value: Expr<'t>) {
        if name.starts_with(|c| !starts_name(c)) {
            self.unusual.push(name.to_owned());
        }
        self.names.insert(name.to_owned(), value);
    }

    /// Lets formulas call `function` of `arity` arguments, in place of any built-in `name`.
    #[cfg(feature = "files")]
    pub fn define(&mut self, name: &str, arity: usize, function: Function) {
        self.functions.insert(name.to_owned(), (arity, function));
    }

    /// Records the formula `text`. Errors name it by `key`.
    pub fn parse(&self, key: &str, text: &str) -> Result<Expr<'t>> {
        self.parse_with(key, text, |parser| parser.terms())
    }

    /// Whether a name is taken by anything but a constant.
    pub fn declares(&self, name: &str) -> bool {
        self.names.get(name).is_some_and(|value| value.value().is_none())
    }

    /// What `rule` makes of the whole of `text`.
    pub(super) fn parse_with<T>(
        &self,
        key: &str,
        text: &str,
        rule: impl FnOnce(&mut Parser<'_, 't>) -> std::result::Result<T, Fault>,
    ) -> Result<T> {
        let parsed = if text.len() > FORMULA_BYTES {
            let message = format!("the formula is longer than {FORMULA_BYTES} bytes");
            Err(Fault::new(0, message, "shorten it, with sum(i, 1, n, …) for alike terms"))
        } else {
            tokens(text, &self.unusual).and_then(|tokens| {
                let parser =
                    &mut Parser { scope: self, tokens, next: 0, depth: 0, indices: Vec::new() };
                let parsed = rule(parser)?;
                parser.expect(Token::End).map(|()| parsed)
            })
        };
        parsed.map_err(|Fault { offset, message, cure }| {
            let place = Place::Formula { key: key.to_owned(), text: text.to_owned(), offset };
            Error::input(place, message, cure)
        })
    }
}

pub(super) struct Parser<'a, 't> {
    scope: &'a Scope<'t>,
    pub tokens: Vec<(usize, Token<'a>)>,
    pub next: usize,
    depth: usize,
    /// The indices of the enclosing sums.
    indices: Vec<(&'a str, i64)>,
}

impl<'a, 't> Parser<'a, 't> {
    pub fn peek(&self) -> (usize, Token<'a>) {
        self.tokens[self.next]
    }

    fn take(&mut self, symbol: char) -> bool {
        let found = self.peek().1 == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, token: Token) -> std::result::Result<(), Fault> {
        let (offset, found) = self.peek();
        let (message, cure) = match (found, token) {
            _ if found == token => {
                self.next += usize::from(token != Token::End);
                return Ok(());
            }
            (Token::Comparison(_) | Token::Name("and" | "or"), _) => (
                "a comparison has no meaning in a formula".into(),
                "write it with min, max or sign; only a region takes inequalities".into(),
            ),
            (Token::Number(_) | Token::Name(_) | Token::Symbol('('), _) => {
                ("an operator is missing".into(), "write products with *, as in 2*x".into())
            }
            (Token::Symbol(','), _) => {
                ("this comma is out of place".into(), "write decimals with a point".into())
            }
            (_, Token::Symbol(wanted)) => {
                (format!("a `{wanted}` is missing"), format!("add the `{wanted}`"))
            }
            _ => ("nothing is open here".into(), String::from("remove the bracket, or open it")),
        };
        Err(Fault { offset, message, cure })
    }

    pub fn terms(&mut self) -> Parsed<'t> {
        let mut value = self.factors()?;
        loop {
            value = match () {
                () if self.take('+') => value + self.factors()?,
                () if self.take('-') => value - self.factors()?,
                () => return Ok(value),
            };
        }
    }

    fn factors(&mut self) -> Parsed<'t> {
        let mut value = self.signed()?;
        loop {
            value = match () {
                () if self.take('*') => value * self.signed()?,
                () if self.take('/') => value / self.signed()?,
                () => return Ok(value),
            };
        }
    }

    /// Follows `rule` one level down. All nesting passes through here, and so do the limits.
    pub fn nested<T>(
        &mut self,
        rule: impl FnOnce(&mut Self) -> std::result::Result<T, Fault>,
    ) -> std::result::Result<T, Fault> {
        let (offset, work) = (self.peek().0, &self.scope.work);
        if self.depth == FORMULA_DEPTH {
            let message = format!("the formula nests deeper than {FORMULA_DEPTH} levels");
            return Err(Fault::new(offset, message, "flatten it"));
        }
        work.set(work.get() + 1);
        if work.get().max(self.scope.tape.size()) > OPERATIONS {
            let message = format!("the formulas need more than {OPERATIONS} operations");
            return Err(Fault::new(offset, message, "shorten the sums"));
        }
        self.depth += 1;
        let value = rule(self)?;
        self.depth -= 1;
        Ok(value)
    }

    /// A power with any signs before it.
    fn signed(&mut self) -> Parsed<'t> {
        self.nested(|parser| {
            Ok(if parser.take('-') {
                -parser.signed()?
            } else if parser.take('+') {
                parser.signed()?
            } else {
                let base = parser.atom()?;
                if parser.take('^') { base.pow(parser.signed()?) } else { base }
            })
        })
    }

    fn atom(&mut self) -> Parsed<'t> {
        let (offset, token) = self.peek();
        self.next += usize::from(token != Token::End);
        match token {
            Token::Number(value) => Ok(self.scope.tape.constant(value)),
            Token::Symbol('(') => {
                let value = self.terms()?;
                self.expect(Token::Symbol(')'))?;
                Ok(value)
            }
            Token::Name(name) if self.take('(') => self.call(offset, name),
            Token::Name(name) if self.take('[') => {
                let index = self.whole_number()?;
                self.expect(Token::Symbol(']'))?;
                self.variable(offset, &format!("{name}[{index}]"))
            }
            Token::Name(name) => self.variable(offset, name),
            Token::Symbol(_) | Token::Comparison(_) | Token::End => {
                Err(Fault::new(offset, "a value is missing", "put a number, a name or `(` here"))
            }
        }
    }

    fn variable(&self, offset: usize, name: &str) -> Parsed<'t> {
        if let Some(&(_, index)) = self.indices.iter().rfind(|(index, _)| *index == name) {
            return Ok(self.scope.tape.constant(index as f64));
        }
        self.scope.names.get(name).copied().ok_or_else(|| {
            let declared = self.scope.names.iter().filter(|(_, value)| value.value().is_none());
            let declare = self.scope.advice;
            let cure = match nearest(name, declared.map(|(name, _)| name.as_str())) {
                _ if FUNCTIONS.iter().any(|f| f.0 == name) => format!("write {name}(…)"),
                Some(near) => format!("write `{near}`, or {declare}"),
                None => declare.to_owned(),
            };
            Fault::new(offset, format!("the name `{name}` is unknown"), cure)
        })
    }

    fn whole_number(&mut self) -> std::result::Result<i64, Fault> {
        let offset = self.peek().0;
        let value = self.terms()?.value().filter(|v| v.fract() == 0.0 && v.abs() < 1e15);
        value.map(|value| value as i64).ok_or_else(|| {
            Fault::new(offset, "this must be a whole number", "use numbers and the indices of sums")
        })
    }

    fn call(&mut self, offset: usize, name: &str) -> Parsed<'t> {
        let scope = self.scope;
        if let Some((arity, function)) = scope.functions.get(name) {
            scope.work.set(scope.work.get() + function.size());
            return Ok(function.apply(scope.tape, &self.arguments(offset, name, *arity)?)[0]);
        }
        if name == "sum" {
            return self.sum(offset);
        }
        let Some(&(_, arity, meaning)) = FUNCTIONS.iter().find(|f| f.0 == name) else {
            let known = FUNCTIONS.map(|f| f.0);
            let cure = match nearest(name, known) {
                _ if self.scope.names.contains_key(name) => format!("write {name}*(…)"),
                Some(near) => format!("write `{near}`"),
                None => format!("use one of {}, sum", known.join(", ")),
            };
            return Err(Fault::new(offset, format!("`{name}` is not a function"), cure));
        };
        Ok(meaning(&self.arguments(offset, name, arity)?))
    }

    /// The arguments of a call, after its opening parenthesis.
    fn arguments(
        &mut self,
        offset: usize,
        name: &str,
        arity: usize,
    ) -> std::result::Result<Vec<Expr<'t>>, Fault> {
        let mut arguments = vec![self.terms()?];
        while self.take(',') {
            arguments.push(self.terms()?);
        }
        self.expect(Token::Symbol(')'))?;
        if arguments.len() != arity {
            let message = format!("`{name}` takes {arity}, not {}, arguments", arguments.len());
            return Err(Fault::new(offset, message, format!("give it {arity}")));
        }
        Ok(arguments)
    }

    /// `sum(i, first, last, term)`, after its opening parenthesis.
    fn sum(&mut self, offset: usize) -> Parsed<'t> {
        let misuse = |message| Fault::new(offset, message, "write sum(i, 1, 10, z[i]^2)");
        let Token::Name(index) = self.peek().1 else {
            return Err(misuse("a sum starts with the name of its index"));
        };
        self.next += 1;
        let mut bounds = [0; 2];
        for bound in &mut bounds {
            self.expect(Token::Symbol(','))?;
            *bound = self.whole_number()?;
        }
        self.expect(Token::Symbol(','))?;
        if bounds[0] > bounds[1] {
            return Err(misuse("this sum ends before it starts"));
        }
        let (term, mut total) = (self.next, self.scope.tape.constant(0.0));
        for value in bounds[0]..=bounds[1] {
            self.next = term;
            self.indices.push((index, value));
            total = total + self.terms()?;
            self.indices.pop();
        }
        self.expect(Token::Symbol(')'))?;
        Ok(total)
    }
}
