//! One `field|modifiers: values` line, to comparisons that rsigma's matchers can make.
//!
//! Some things are kept from rsigma, because 0.23 gets them wrong: joining comparisons (`neq` on an
//! absent field, `all` across fields), wildcards (they stop at a line break, and `startswith` and
//! `endswith` anchor the wrong end), `base64offset` and `windash`, the spellings of an address, and
//! what is a number or a boolean. Folding case before it does also saves an allocation each time.

use std::sync::Arc;

use rsigma_parser::{Modifier, SigmaString, SigmaValue, SpecialChar, StringPart};

use super::comparison::{self, Reading, Test};
use super::encoding::{self, DASHES, ENCODINGS};
use super::expr::Expr;
use super::reference::{Position, Reference};
use crate::event::{Column, Field, comparable, parse_address};
use crate::text::fold_case;

pub enum Value {
    Null,
    Exists(bool),
    /// An unquoted number or boolean, in its plainest spelling.
    Bare(String),
    /// The spellings of one value, any of which will do.
    Text(Vec<String>),
    Field(Field),
}

/// Whether these modifiers look for text, with Sigma's wildcards and escapes.
pub fn compares_text(modifiers: &[Modifier]) -> bool {
    use Modifier::{All, Cased, Contains, EndsWith, Neq, StartsWith};
    modifiers.iter().all(|m| matches!(m, Contains | StartsWith | EndsWith | Cased | All | Neq) || ENCODINGS.contains(m))
}

pub fn is_base64(modifiers: &[Modifier]) -> bool {
    modifiers.contains(&Modifier::Base64) || modifiers.contains(&Modifier::Base64Offset)
}

/// Lists have been expanded.
pub fn compile(field: Option<&Field>, modifiers: &[Modifier], values: Vec<Value>) -> Result<Expr, String> {
    let has = |modifier| modifiers.contains(&modifier);
    let comparing: Vec<_> = modifiers.iter().copied().filter(|m| !matches!(m, Modifier::All | Modifier::Neq)).collect();
    if !values.is_empty() {
        // rsigma knows which modifiers conflict, but does not get to see them all below.
        let sample = if has(Modifier::Cidr) { "::/0" } else { "1" };
        comparison::matcher(&comparing, vec![SigmaValue::from_raw_string(sample)])?;
    }
    let compiler = Compiler { field, modifiers: &comparing };
    let expr = if has(Modifier::All) && !values.is_empty() {
        Expr::All(values.into_iter().map(|value| compiler.any_of(vec![value])).collect::<Result<_, _>>()?)
    } else {
        compiler.any_of(values)?
    };
    Ok(if has(Modifier::Neq) { Expr::Not(Box::new(expr)) } else { expr })
}

struct Compiler<'a> {
    field: Option<&'a Field>,
    /// Without `all` and `neq`.
    modifiers: &'a [Modifier],
}

impl Compiler<'_> {
    fn has(&self, modifier: Modifier) -> bool {
        self.modifiers.contains(&modifier)
    }

    fn position(&self) -> Position {
        let is_keyword = self.field.is_none() && compares_text(self.modifiers);
        if self.has(Modifier::StartsWith) {
            Position::Start
        } else if self.has(Modifier::EndsWith) {
            Position::End
        } else if self.has(Modifier::Contains) || self.has(Modifier::Base64Offset) || is_keyword {
            Position::Within
        } else {
            Position::Whole
        }
    }

    fn any_of(&self, values: Vec<Value>) -> Result<Expr, String> {
        let (mut tests, mut texts, mut bare) = (Vec::new(), Vec::new(), Vec::new());
        for value in values {
            match value {
                Value::Null if !compares_text(self.modifiers) => return Err("it needs a value".to_owned()),
                Value::Null => tests.push(Test::presence(self.field, false)),
                Value::Exists(wanted) => tests.push(Test::presence(self.field, wanted)),
                Value::Field(other) => {
                    let reference = Reference { other, position: self.position(), cased: self.has(Modifier::Cased) };
                    tests.push(Test::beside(self.field, reference));
                }
                Value::Bare(text) => bare.push(text),
                Value::Text(spellings) => texts.extend(spellings),
            }
        }
        tests.extend(self.test(Reading::Bare, &[Modifier::Cased], &bare)?);
        if compares_text(self.modifiers) {
            tests.extend(self.text_tests(&texts)?);
        } else {
            tests.extend(self.other_test(&texts)?);
        }
        Ok(Expr::Any(tests.into_iter().map(|test| Expr::Test(Arc::new(test))).collect()))
    }

    fn test(&self, reading: Reading, modifiers: &[Modifier], texts: &[String]) -> Result<Option<Test>, String> {
        if texts.is_empty() {
            return Ok(None);
        }
        let values = texts.iter().map(|text| SigmaValue::from_raw_string(text)).collect();
        Test::new(self.field, reading, modifiers, values).map(Some)
    }

    /// A regular expression, a network, a bound or a part of a time.
    fn other_test(&self, texts: &[String]) -> Result<Option<Test>, String> {
        let reading = if self.has(Modifier::Cidr) {
            Reading::Address
        } else if [Modifier::Gt, Modifier::Gte, Modifier::Lt, Modifier::Lte].iter().any(|bound| self.has(*bound)) {
            Reading::Number
        } else {
            Reading::AsItIs
        };
        let test = self.test(reading, self.modifiers, texts)?;
        Ok(test.map(|test| test.also_as_address(self.has(Modifier::Re) && self.is_origin())))
    }

    fn text_tests(&self, texts: &[String]) -> Result<Vec<Test>, String> {
        let (position, cased) = (self.position(), self.has(Modifier::Cased));
        let (mut whole, mut literals, mut patterns) = (Vec::new(), Vec::new(), Vec::new());
        for text in self.encoded(texts)? {
            let parsed = SigmaString::new(&if cased { text } else { fold_case(&text) });
            match parsed.as_plain().filter(|plain| !(self.swaps_dashes() && plain.contains(DASHES))) {
                Some(plain) if position == Position::Whole && (!cased || parse_address(&plain).is_some()) => {
                    whole.push(comparable(&plain));
                }
                Some(plain) => literals.push(plain),
                None => patterns.push(self.pattern(&parsed)),
            }
        }

        let literally: &[_] = match position {
            Position::Whole => &[Modifier::Cased],
            Position::Start => &[Modifier::StartsWith, Modifier::Cased],
            Position::End => &[Modifier::EndsWith, Modifier::Cased],
            Position::Within => &[Modifier::Contains, Modifier::Cased],
        };
        let reading = if cased { Reading::AsItIs } else { Reading::Folded };
        let of_addresses = self.is_origin() || texts.iter().any(|text| could_be_in_address(text));
        let partial = [self.test(reading, literally, &literals)?, self.test(reading, &[Modifier::Re], &patterns)?];
        let mut tests = Vec::from_iter(self.test(Reading::Comparable, &[Modifier::Cased], &whole)?);
        tests.extend(partial.into_iter().flatten().map(|test| test.also_as_address(of_addresses)));
        Ok(tests)
    }

    fn is_origin(&self) -> bool {
        self.field == Some(&Field::Column(Column::OriginIp))
    }

    /// In base64 the dashes have been swapped already, and a slash is a digit.
    fn swaps_dashes(&self) -> bool {
        self.has(Modifier::WindAsh) && !is_base64(self.modifiers)
    }

    fn encoded(&self, texts: &[String]) -> Result<Vec<String>, String> {
        if !is_base64(self.modifiers) {
            return Ok(texts.to_vec());
        }
        let mut encoded = Vec::new();
        for text in texts {
            let plain = SigmaString::new(text).as_plain();
            encoded.extend(encoding::in_base64(plain.as_ref().unwrap_or(text), self.modifiers)?);
        }
        Ok(encoded)
    }

    /// A text with wildcards or dashes, as a regular expression.
    fn pattern(&self, text: &SigmaString) -> String {
        let position = self.position();
        let mut pattern =
            String::from(if matches!(position, Position::Whole | Position::Start) { "(?s)^" } else { "(?s)" });
        for part in &text.parts {
            match part {
                StringPart::Plain(plain) if self.swaps_dashes() => {
                    let between: Vec<_> = plain.split(DASHES).map(regex::escape).collect();
                    pattern.push_str(&between.join(&format!("[{}]", String::from_iter(DASHES))));
                }
                StringPart::Plain(plain) => pattern.push_str(&regex::escape(plain)),
                StringPart::Special(SpecialChar::WildcardMulti) => pattern.push_str(".*"),
                StringPart::Special(SpecialChar::WildcardSingle) => pattern.push('.'),
            }
        }
        if matches!(position, Position::Whole | Position::End) {
            pattern.push('$');
        }
        pattern
    }
}

fn could_be_in_address(text: &str) -> bool {
    text.contains(['.', ':']) && text.chars().all(|c| c.is_ascii_hexdigit() || ".:*?".contains(c))
}
