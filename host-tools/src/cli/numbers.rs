//! Sizes, times and words as people type them.

use std::num::ParseIntError;
use std::ops::RangeInclusive;
use std::time::Duration;

use bxes_host_tools::parse_duration;

/// A count of bytes such as `4096`, `64k`, `32M` or `1.5GiB`. Each unit is 1,024 times the one before.
fn bytes(text: &str) -> Option<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let size: u64 = match unit.to_lowercase().as_str() {
        "" | "b" => return number.trim().parse().ok(),
        "k" | "kb" | "kib" => 1 << 10,
        "m" | "mb" | "mib" => 1 << 20,
        "g" | "gb" | "gib" => 1 << 30,
        _ => return None,
    };
    let number: f64 = number.trim().parse().ok()?;
    (number >= 0.0).then_some((number * size as f64) as u64)
}

pub fn bytes_in(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<u64, String> + Clone {
    move |text| match bytes(text) {
        Some(count) if range.contains(&count) => Ok(count),
        Some(_) => Err(format!("it must be from {} to {} bytes", range.start(), range.end())),
        None => Err("give a size like 4096, 64K, 32M or 1G".into()),
    }
}

pub fn length_of_time(text: &str) -> Result<Duration, &'static str> {
    parse_duration(text).ok_or("give a length of time like 500ns, 10us, 1.5ms or 2s")
}

/// A number in decimal, or in hexadecimal behind `0x`.
pub fn word(text: &str) -> Result<u32, ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_units() {
        let sizes = ["7", "64k", "32M", "1.5 GiB", "1.5", "-1M", "3x"].map(bytes);
        assert_eq!(sizes, [Some(7), Some(65_536), Some(32 << 20), Some(3 << 29), None, None, None]);
    }
}
