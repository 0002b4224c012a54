//! Keeps a log from driving the terminal that shows it.

use std::io::{self, IsTerminal, Write};

/// In UTF-8, the second set of control codes is this byte and one below `0xa0`.
const LEAD: u8 = 0xc2;

/// Passes UTF-8 on with its control codes spelled as JSON would, but for line ends and tabs.
pub struct Harmless<W> {
    sink: W,
    /// The last byte was a [`LEAD`], and waits for the next.
    has_lead: bool,
}

impl<W: Write> Harmless<W> {
    pub fn new(sink: W) -> Self {
        Self { sink, has_lead: false }
    }
}

impl<W: Write> Write for Harmless<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut out = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            let had_lead = std::mem::replace(&mut self.has_lead, byte == LEAD);
            if had_lead && byte < 0xa0 || byte.is_ascii_control() && !b"\n\t".contains(&byte) {
                write!(out, "\\u{byte:04x}")?;
            } else if had_lead {
                out.extend([LEAD, byte]);
            } else if byte != LEAD {
                out.push(byte);
            }
        }
        self.sink.write_all(&out)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

/// Standard output, for text.
pub fn stdout() -> Box<dyn Write + Send> {
    if io::stdout().is_terminal() {
        Box::new(Harmless::new(io::stdout()))
    } else {
        Box::new(io::stdout())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_codes_are_escaped_wherever_the_text_is_divided() {
        let mut shown = Harmless::new(Vec::new());
        for byte in "\x1b[2J\u{9b}µé\n".bytes() {
            shown.write_all(&[byte]).unwrap();
        }
        assert_eq!(shown.sink, "\\u001b[2J\\u009bµé\n".as_bytes());
    }
}
