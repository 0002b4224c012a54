//! From the text of an XES attribute to its value. A text that does not fit its type is never refused.

use std::fmt::Display;

use crate::model::{Report, Time, Value};

/// It counts what was not as it should be.
#[derive(Default)]
pub(super) struct ValueParser {
    without_zone: u64,
    rounded: u64,
    oversized: u64,
    misfits: u64,
    first_misfit: String,
}

fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// What an `<int>` holds that is written like `3.0`, `3.5` or `1e3`.
fn number_that_it_is(text: &str) -> Option<Value<'static>> {
    if let Some((whole, fraction)) = text.split_once('.')
        && fraction.bytes().all(|digit| digit == b'0')
        && let Ok(number) = whole.parse()
    {
        return Some(Value::I64(number));
    }
    text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::F64)
}

impl ValueParser {
    /// How many values so far got a note or a warning.
    pub(super) fn remarks(&self) -> u64 {
        self.without_zone + self.rounded + self.oversized + self.misfits
    }

    #[inline]
    pub(super) fn time(&mut self, text: &str) -> Option<Time> {
        let parsed = Time::parse(text.trim_ascii())?;
        self.without_zone += u64::from(!parsed.has_zone);
        self.rounded += u64::from(parsed.is_rounded);
        Some(parsed.time)
    }

    /// `None` if the text is not of that type.
    #[inline]
    fn typed<'v>(&mut self, element: &str, text: &'v str) -> Option<Value<'v>> {
        let trimmed = text.trim_ascii();
        let mut oversized = || {
            self.oversized += 1;
            Some(Value::Str(text))
        };
        match element {
            "date" => self.time(text).map(Value::Time),
            "int" => {
                match trimmed.parse().map(Value::I64).or_else(|_| trimmed.parse().map(Value::U64)) {
                    Err(_) if is_integer(trimmed) => oversized(),
                    number => number.ok(),
                }
            }
            "float" => match trimmed.parse::<f64>().ok()? {
                number
                    if number.is_infinite() && trimmed.contains(|it: char| it.is_ascii_digit()) =>
                {
                    oversized()
                }
                number => Some(Value::F64(number)),
            },
            "boolean" if trimmed == "1" || trimmed.eq_ignore_ascii_case("true") => {
                Some(Value::Bool(true))
            }
            "boolean" if trimmed == "0" || trimmed.eq_ignore_ascii_case("false") => {
                Some(Value::Bool(false))
            }
            "boolean" => None,
            "id" => match uuid::Uuid::try_parse(trimmed) {
                Ok(guid) if trimmed.len() == 36 => Some(Value::Guid(guid.as_u128())),
                _ => oversized(),
            },
            _ => Some(Value::Str(text)),
        }
    }

    #[inline]
    pub(super) fn parse<'v>(
        &mut self,
        element: &str,
        key: &str,
        text: Option<&'v str>,
    ) -> Value<'v> {
        if matches!(element, "list" | "container") {
            return text.filter(|text| !text.is_empty()).map_or(Value::Null, Value::Str);
        }
        text.and_then(|text| self.typed(element, text))
            .unwrap_or_else(|| self.misfit(element, key, text.unwrap_or("")))
    }

    #[cold]
    fn misfit<'v>(&mut self, element: &str, key: &str, text: &'v str) -> Value<'v> {
        if self.misfits == 0 {
            self.first_misfit = format!("<{element} key=\"{key:.60}\" value=\"{text:.60}\">");
        }
        self.misfits += 1;
        number_that_it_is(text.trim_ascii())
            .filter(|_| element == "int")
            .unwrap_or(Value::Str(text))
    }

    pub(super) fn tell(&self, path: &impl Display, report: &mut Report) {
        report.note_count(
            self.oversized,
            format_args!("{path}: oversized numbers and ids that are no GUID, kept as text"),
        );
        let kept = "kept as text, or as the number that they are";
        report.warn_count(
            self.misfits,
            format_args!(
                "{path}: values that do not fit their type, such as {}, {kept}",
                self.first_misfit
            ),
        );
        report.warn_count(
            self.without_zone,
            format_args!("{path}: dates without a zone, taken as UTC"),
        );
        report.rounded(self.rounded, "1 ns");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_does_not_fit_is_kept_and_counted() {
        let mut parser = ValueParser::default();
        let cases = [
            ("int", "9007199254740993.00", Value::I64(9_007_199_254_740_993)),
            ("int", "3.5", Value::F64(3.5)),
            ("int", "nan", Value::Str("nan")),
            ("float", "", Value::Str("")),
            ("date", "NaT", Value::Str("NaT")),
            ("boolean", "yes", Value::Str("yes")),
        ];
        for (element, text, expected) in cases {
            assert_eq!(parser.parse(element, "key", Some(text)), expected);
        }
        assert_eq!(parser.misfits, cases.len() as u64);
    }
}
