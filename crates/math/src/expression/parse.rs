//! From text to an [`Expression`], by recursive descent.

use super::{Binary, Expression, Unary};

/// Bounds the height of a tree, which is at most half the length of its text.
const LONGEST: usize = 2000;
const DEEPEST: usize = 64;

const UNARY: [(&str, Unary); 11] = [
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("atan", Unary::Atan),
    ("tanh", Unary::Tanh),
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("floor", Unary::Floor),
];
const BINARY: [(&str, Binary); 2] = [("min", Binary::Min), ("max", Binary::Max)];

/// What is wrong with a formula, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message} at character {}", offset + 1)]
pub struct ParseError {
    /// The cause.
    pub message: String,
    /// The byte at which it was found.
    pub offset: usize,
}

/// Whether the grammar has a use of its own for a name.
pub fn is_reserved(name: &str) -> bool {
    name == "pi"
        || UNARY.iter().any(|(known, _)| *known == name)
        || BINARY.iter().any(|(known, _)| *known == name)
}

type Parsed = Result<Expression, ParseError>;

impl Expression {
    /// Reads a formula in the named variables.
    pub fn parse(text: &str, variables: &[&str]) -> Parsed {
        let mut parser = Parser { text, offset: 0, depth: 0, variables };
        if text.len() > LONGEST {
            return parser
                .fail(format!("a formula may have at most {LONGEST} characters; this one starts"));
        }
        let expression = parser.comparison()?;
        if parser.rest().is_empty() {
            Ok(expression)
        } else {
            parser.fail("expected an operator such as *")
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    offset: usize,
    depth: usize,
    variables: &'a [&'a str],
}

fn binary(operator: Binary, x: Expression, y: Expression) -> Expression {
    Expression::Binary(operator, Box::new(x), Box::new(y))
}

impl<'a> Parser<'a> {
    fn fail<T>(&self, message: impl Into<String>) -> Result<T, ParseError> {
        Err(ParseError { message: message.into(), offset: self.offset })
    }

    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.offset..].trim_start();
        self.offset = self.text.len() - rest.len();
        rest
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.offset += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<(), ParseError> {
        if self.take(token) { Ok(()) } else { self.fail(format!("expected `{token}`")) }
    }

    fn comparison(&mut self) -> Parsed {
        let left = self.sum()?;
        for (token, operator) in [
            ("<=", Binary::AtMost),
            ("<", Binary::Less),
            (">=", Binary::AtMost),
            (">", Binary::Less),
        ] {
            if self.take(token) {
                let right = self.sum()?;
                let (low, high) =
                    if token.starts_with('<') { (left, right) } else { (right, left) };
                return Ok(binary(operator, low, high));
            }
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain([("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    fn chain(
        &mut self,
        operators: [(&str, Binary); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, operator)) = operators.iter().find(|(token, _)| self.take(token)) {
            left = binary(*operator, left, operand(self)?);
        }
        Ok(left)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parsed {
        if self.depth == DEEPEST {
            return self.fail(format!("the formula is nested more than {DEEPEST} deep"));
        }
        self.depth += 1;
        let expression = if self.take("-") {
            Expression::Unary(Unary::Negate, Box::new(self.signed()?))
        } else if self.take("+") {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if !(self.take("^") || self.take("**")) {
            return Ok(base);
        }
        let start = self.offset;
        let exponent = self.signed()?;
        let bracketed = self.text[start..].trim_start().starts_with('(');
        if matches!(exponent, Expression::Binary(Binary::Power, ..)) && !bracketed {
            // MATLAB and Python read a^b^c differently.
            self.offset = start;
            return self.fail("a power of a power needs brackets");
        }
        Ok(binary(Binary::Power, base, exponent))
    }

    fn atom(&mut self) -> Parsed {
        if self.take("(") {
            let inner = self.comparison()?;
            self.expect(")")?;
            return Ok(inner);
        }
        match self.rest().chars().next() {
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || first == '_' => self.name(),
            _ => self.fail("expected a number, a name or `(`"),
        }
    }

    fn number(&mut self) -> Parsed {
        let rest = self.rest();
        let in_number = |(i, c): &(usize, char)| {
            matches!(c, '0'..='9' | '.' | 'e' | 'E')
                || (matches!(c, '+' | '-') && rest[..*i].ends_with(['e', 'E']))
        };
        let length = rest.char_indices().take_while(in_number).count();
        match rest[..length].parse::<f64>() {
            Ok(value) if value.is_finite() => {
                self.offset += length;
                Ok(Expression::Constant(value))
            }
            _ => self.fail(format!("`{}` is not a number", &rest[..length])),
        }
    }

    fn name(&mut self) -> Parsed {
        let rest = self.rest();
        let name = rest.split(|c: char| !(c.is_alphanumeric() || c == '_')).next().unwrap_or(rest);
        let start = self.offset;
        self.offset += name.len();
        if let Some(index) = self.variables.iter().position(|variable| *variable == name) {
            return Ok(Expression::Variable(index));
        }
        if name == "pi" {
            return Ok(Expression::Constant(std::f64::consts::PI));
        }
        if let Some((_, function)) = UNARY.iter().find(|(known, _)| *known == name) {
            return Ok(Expression::Unary(*function, Box::new(self.argument("(", ")")?)));
        }
        if let Some((_, function)) = BINARY.iter().find(|(known, _)| *known == name) {
            return Ok(binary(*function, self.argument("(", ",")?, self.argument("", ")")?));
        }
        self.offset = start;
        self.fail(format!(
            "unknown name `{name}` (the variables are {})",
            self.variables
                .iter()
                .copied()
                .filter(|name| !name.is_empty())
                .collect::<Vec<_>>()
                .join(", ")
        ))
    }

    fn argument(&mut self, before: &str, after: &str) -> Parsed {
        self.expect(before)?;
        let argument = self.comparison()?;
        self.expect(after)?;
        Ok(argument)
    }
}
