//! The values of one `field|modifiers: values` line, from YAML to what is compared.

use rsigma_parser::{Modifier, SigmaString};

use super::list_entry::Content;
use super::placeholder::{self, Expanded};
use super::reader::Reader;
use super::sigma::{self, Value};
use super::spelling;
use crate::event::{Column, Field, parse_address};
use crate::yaml::{Diagnostics, Node, Place};

/// What stands before the colon.
pub struct Line {
    /// `None` for keywords.
    pub field: Option<Field>,
    /// All but `expand`.
    pub modifiers: Vec<Modifier>,
    pub expands: bool,
}

impl Line {
    pub fn has(&self, modifier: Modifier) -> bool {
        self.modifiers.contains(&modifier)
    }

    fn has_only(&self, allowed: &[Modifier]) -> bool {
        self.modifiers.iter().all(|modifier| allowed.contains(modifier))
    }

    /// The values that one item stands for: itself, or the entries of the lists that it names.
    pub fn values(&self, item: &Node, reader: &mut Reader) -> Option<Vec<Value>> {
        let report = reader.report;
        if self.has(Modifier::Exists) {
            return Some(vec![Value::Exists(item.flag(report)?)]);
        }
        // Records make no difference between empty, `NULL` and null, so neither do rules.
        if item.is_null()
            || (matches!(item.scalar(), Some("" | "NULL")) && self.has_only(&[Modifier::Neq, Modifier::Cased]))
        {
            return Some(vec![Value::Null]);
        }
        let text = item.text(report)?;
        if self.expands {
            let mut expanded = placeholder::expand(text, &item.place, self.content(), reader)?;
            // Under `all`, a second reading would be one more demand.
            expanded.retain(|value| value.meant || !self.has(Modifier::All));
            let values: Vec<_> = expanded.into_iter().map(|value| self.value(value, reader)).collect();
            return values.into_iter().collect();
        }

        placeholder::check_unexpanded(text, &item.place, reader)?;
        let mut value =
            self.value(Expanded { text: text.to_owned(), place: item.place.clone(), meant: true }, reader)?;
        let is_equality = self.field.is_some() && self.has_only(&[Modifier::Neq, Modifier::All]);
        if is_equality && let Some(bare) = item.plain().and_then(number_or_boolean) {
            value = Value::Bare(bare);
        } else if let Value::Text(spellings) = &mut value
            && text.contains(r"\%")
            && sigma::compares_text(&self.modifiers)
        {
            // It is an escape in `\%temp\%`, and a backslash in `C:\%temp%`.
            spellings.push(placeholder::unescaped(text));
        }
        Some(vec![value])
    }

    fn value(&self, value: Expanded, reader: &mut Reader) -> Option<Value> {
        let Expanded { mut text, place, meant } = value;
        if self.has(Modifier::FieldRef) {
            return Some(Value::Field(reader.field(&text, &place)));
        }
        if self.has(Modifier::Cidr) {
            text = network(&text, &place, reader.report)?;
            // A list of networks also serves rules on `origin_ip`, so its narrow entries are no mistake.
            if let Some(field) = self.field.as_ref().filter(|_| !self.expands) {
                spelling::check_range(field, &text, &place, reader.report);
            }
        } else if meant && !self.has(Modifier::Re) {
            self.check(&text, &place, reader.report);
        }
        Some(Value::Text(vec![text]))
    }

    fn check(&self, text: &str, place: &Place, report: &Diagnostics) {
        if sigma::is_base64(&self.modifiers) && SigmaString::new(text).contains_wildcards() {
            let problem = format!("the wildcards of `{text}` are encoded as plain characters");
            report.warn(place, problem, r"list its parts under `|all`, or write `\*` and `\?` if that is meant");
        }
        // A list of types is where a site names its undocumented ones.
        if let Some(field) = self.field.as_ref().filter(|field| !(self.expands && field.is_of_type())) {
            let is_part = [Modifier::Contains, Modifier::StartsWith, Modifier::EndsWith].iter().any(|m| self.has(*m));
            spelling::check_value(field, text, !is_part && !text.contains(['*', '?']), place, report);
        }
    }

    fn content(&self) -> Content {
        use Column::{ExternalId, ObjectName, PrincipalName, Source, UserAgent};
        if self.has(Modifier::Re) || self.has(Modifier::FieldRef) {
            return Content::Verbatim;
        }
        if !sigma::compares_text(&self.modifiers) {
            return Content::Strict;
        }
        match &self.field {
            None
            | Some(
                Field::Extra(_)
                | Field::Inferred(_)
                | Field::Column(ObjectName | PrincipalName | UserAgent | Source | ExternalId),
            ) => Content::Text,
            Some(_) if sigma::is_base64(&self.modifiers) => Content::Text,
            Some(_) => Content::Words,
        }
    }
}

/// The plainest spelling of `true`, `false` or a decimal number. `007`, `1e3` and `1.10` are more likely names.
fn number_or_boolean(text: &str) -> Option<String> {
    let lower = text.to_ascii_lowercase();
    if lower == "true" || lower == "false" {
        return Some(lower);
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let digits = whole.strip_prefix('-').unwrap_or(whole);
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(digits) || !is_digits(fraction) || (digits.len() > 1 && digits.starts_with('0')) {
        return None;
    }
    match fraction.trim_end_matches('0') {
        "" => Some(whole.to_owned()),
        trimmed if trimmed == fraction => Some(text.to_owned()),
        _ => None,
    }
}

/// A network in CIDR form, among the addresses that [`parse_address`] gives. A lone address is a network of one.
fn network(text: &str, place: &Place, report: &Diagnostics) -> Option<String> {
    /// The bits that come before an IPv4 address in IPv6 form.
    const WRAPPING: u8 = 96;
    let refuse =
        || report.error(place, format!("`{text}` is not a network"), "write it like 198.51.100.0/24 or 2001:db8::/32");
    let (written, prefix) = text.split_once('/').map_or((text, None), |(address, prefix)| (address, Some(prefix)));
    let Some(address) = parse_address(written) else { return refuse() };
    let bits = if address.is_ipv4() { 32 } else { 128 };
    let Ok(mut prefix) = prefix.map_or(Ok(bits), str::parse::<u8>) else { return refuse() };

    let is_wrapped = address.is_ipv4() && written.matches(':').count() > 1;
    if is_wrapped && prefix >= WRAPPING {
        prefix -= WRAPPING;
    } else if is_wrapped && text.contains('/') {
        let help = format!("write the IPv4 network itself, such as {address}/24");
        report.warn(place, format!("`{text}` holds no IPv4 address, as its prefix is less than {WRAPPING}"), help);
        return Some(format!("::ffff:{address}/{prefix}"));
    }
    if prefix > bits { refuse() } else { Some(format!("{address}/{prefix}")) }
}
