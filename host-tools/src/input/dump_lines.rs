//! One line of bytes that a tool printed as text.

/// How a text holds bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    IntelHex,
    SRecords,
    /// Lists such as `[251, 245]`, behind this text.
    Lists(&'static str),
    /// Hexadecimal digits alone.
    Plain,
    /// The same behind an address in this radix, as `xxd`, `hexdump`, `od` and debuggers print them.
    Addressed(u32),
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Line {
    /// With no bytes, it says where the last ones end.
    Data { address: Option<u64>, bytes: Vec<u8> },
    /// The line before repeats up to the next address.
    Repeat,
    /// Later addresses count from here.
    Base(u64),
    /// It belongs to the form, and holds nothing.
    Empty,
}

fn hex_bytes(digits: &str) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

fn intel_hex(line: &str) -> Option<Line> {
    let record = hex_bytes(line.strip_prefix(':')?)?;
    let [len, high, low, kind, data @ .., _] = &record[..] else { return None };
    if usize::from(*len) != data.len() || sum(&record) != 0 {
        return None;
    }
    Some(match kind {
        0 => Line::Data { address: Some(big_endian(&[*high, *low])), bytes: data.into() },
        2 => Line::Base(big_endian(data) << 4),
        4 => Line::Base(big_endian(data) << 16),
        _ => Line::Empty,
    })
}

fn s_record(line: &str) -> Option<Line> {
    let (kind, digits) = line.strip_prefix('S')?.split_at_checked(1)?;
    let record = hex_bytes(digits)?;
    let [len, body @ .., _] = &record[..] else { return None };
    if usize::from(*len) != body.len() + 1 || sum(&record) != 0xff {
        return None;
    }
    let kind @ 1..=3 = kind.parse::<usize>().ok()? else { return Some(Line::Empty) };
    let (address, data) = body.split_at_checked(kind + 1)?;
    Some(Line::Data { address: Some(big_endian(address)), bytes: data.into() })
}

/// The last list of the line, since a time or a level in brackets may come before it.
fn list(line: &str, label: &str) -> Option<Line> {
    let (before, rest) = line.rsplit_once('[')?;
    let (items, _) = rest.split_once(']')?;
    let byte = |item: &str| match item.trim().strip_prefix("0x") {
        Some(digits) => u8::from_str_radix(digits, 16).ok(),
        None => item.trim().parse().ok(),
    };
    let bytes = items.split(',').map(byte).collect::<Option<_>>()?;
    before.ends_with(label).then_some(Line::Data { address: None, bytes })
}

/// The groups of digits in a line, both ways round.
#[derive(Default)]
struct Groups {
    in_order: Vec<u8>,
    /// With each group taken for a little-endian number.
    reversed: Vec<u8>,
    has_prefix: bool,
    count: usize,
}

/// Whether `column` shows `bytes` as characters. Spaces are left out of both.
fn mirrors(column: &str, bytes: &[u8]) -> bool {
    let shown = |&byte: &u8| if byte.is_ascii_graphic() { byte } else { b'.' };
    let expected = bytes.iter().filter(|&&byte| byte != b' ').map(shown);
    !bytes.is_empty() && column.bytes().filter(|&byte| byte != b' ').eq(expected)
}

impl Groups {
    fn add(&mut self, words: &str) -> Option<()> {
        let mut all = Vec::new();
        for word in words.split_whitespace() {
            let digits = word.strip_prefix("0x").map(|it| it.trim_end_matches(','));
            all.push(hex_bytes(digits.unwrap_or(word))?);
        }
        self.has_prefix |= words.contains("0x");
        for group in all {
            self.in_order.extend(&group);
            self.reversed.extend(group.iter().rev());
            self.count += 1;
        }
        Some(())
    }

    /// Reads up to the column of characters, which two spaces divide from the digits. Returns that column.
    fn read<'a>(&mut self, mut rest: &'a str) -> &'a str {
        while !rest.is_empty() && !mirrors(rest, &self.in_order) && !mirrors(rest, &self.reversed) {
            let (words, after) = rest.split_once("  ").unwrap_or((rest, ""));
            if self.add(words).is_none() {
                break;
            }
            rest = after.trim_start();
        }
        rest
    }
}

fn plain(line: &str) -> Option<Line> {
    let mut groups = Groups::default();
    groups.add(line)?;
    let are_words =
        groups.has_prefix || groups.count > 1 && groups.in_order.len() == 4 * groups.count;
    let bytes = if are_words { groups.reversed } else { groups.in_order };
    Some(Line::Data { address: None, bytes })
}

fn addressed(line: &str, radix: u32) -> Option<Line> {
    if line == "*" {
        return Some(Line::Repeat);
    }
    let (first, mut rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let digits = first.trim_start_matches("0x").trim_end_matches(':');
    let address = Some(u64::from_str_radix(digits, radix).ok()?);
    let is_xxd = first.ends_with(':') && !first.starts_with("0x");
    if !first.ends_with(':') && !rest.starts_with('<') && !(6..=16).contains(&digits.len()) {
        return None;
    }
    // gdb names the symbol, and J-Link has an equals sign.
    if rest.starts_with('<') {
        rest = rest.rsplit_once(">:")?.1;
    }
    let mut groups = Groups::default();
    let column = groups.read(rest.trim_start_matches(['=', ' ', '\t']));
    if groups.count == 0 && !column.is_empty() {
        return None;
    }
    // Only xxd has groups in the order of the bytes, and its characters tell if not.
    let is_reversed =
        !mirrors(column, &groups.in_order) && (!is_xxd || mirrors(column, &groups.reversed));
    Some(Line::Data { address, bytes: if is_reversed { groups.reversed } else { groups.in_order } })
}

impl Form {
    /// `None` if the line is not of this form, or is damaged.
    pub(super) fn parse(self, line: &str) -> Option<Line> {
        let line = line.trim();
        match self {
            _ if line.is_empty() => Some(Line::Empty),
            Self::IntelHex => intel_hex(line),
            Self::SRecords => s_record(line),
            Self::Lists(label) => list(line, label),
            Self::Plain => plain(line),
            Self::Addressed(radix) => addressed(line, radix),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tools_line_gives_its_address_and_bytes() {
        let hex = Form::Addressed(16);
        for (form, line) in [
            (hex, "00000010: fbf5 3132                                ..12"),
            (hex, "00000010: 3231f5fb                             ..12"),
            (hex, "00000010  fb f5  31 32                |..12|"),
            (hex, "0000010 f5fb 3231"),
            (hex, "0x10 <ring+16>:\t0xfb\t0xf5\t0x31\t0x32"),
            (hex, "0x00000010: 3231f5fb"),
            (hex, "00000010 = FB F5 31 32  ..12"),
            (Form::Addressed(8), "0000020 fb f5 31 32"),
            (Form::IntelHex, ":04001000FBF5313299"),
            (Form::SRecords, "S1070010FBF5313295"),
        ] {
            let expected = Line::Data { address: Some(16), bytes: vec![0xfb, 0xf5, 0x31, 0x32] };
            assert_eq!(form.parse(line), Some(expected), "{line}");
        }
    }

    #[test]
    fn characters_that_look_like_digits_are_no_bytes() {
        let expected = Line::Data { address: Some(0), bytes: b"12".into() };
        assert_eq!(Form::Addressed(16).parse("00000000: 3132      12"), Some(expected));
    }

    #[test]
    fn a_record_with_a_wrong_sum_is_refused() {
        assert_eq!(Form::IntelHex.parse(":04001000FBF5313399"), None);
        assert_eq!(Form::SRecords.parse("S1070010FBF5313395"), None);
    }
}
