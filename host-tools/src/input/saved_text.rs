//! Bytes that were saved as text, as debuggers save RAM and as probe-rs prints a message.

use std::io::{BufRead, Read};
use std::path::Path;

use super::bundle::Bundle;
use super::dump_lines::{Form, Line};
use crate::bytes::{Input, Marked, glance};
use crate::error::Result;
use crate::limits::Limits;

/// What stands before the bytes of `DefmtSink`, once its message is printed.
const OWN_LISTS: Form = Form::Lists("bxes:");
/// A text with fewer bytes than this is not taken for any.
const FEWEST_BYTES: usize = 16;
/// Up to so many bytes that are missing between two lines become zeros, which keeps the rest in place.
const MOST_FILLED: u64 = 1 << 16;

/// What one form makes of the first lines of a text.
#[derive(Default)]
struct Fit {
    /// Characters in the lines that have the form, and the bytes in those.
    characters: usize,
    bytes: usize,
    /// Lines that start where the one before ends.
    in_step: usize,
}

impl Fit {
    fn of(form: Form, lines: &[&str]) -> Self {
        let mut fit = Self::default();
        let mut next = None;
        for line in lines {
            let Some(parsed) = form.parse(line) else { continue };
            fit.characters += line.len();
            if let Line::Data { address, bytes } = parsed {
                fit.bytes += bytes.len();
                fit.in_step += usize::from(address.is_some() && address == next);
                next = address.map(|address| address.wrapping_add(bytes.len() as u64));
            }
        }
        fit
    }
}

/// The form of the text that starts with `head`, if it holds bytes.
pub(super) fn form_of(head: &[u8]) -> Option<Form> {
    let text = glance(head);
    let is_binary = |it: char| it == '\0' || it == char::REPLACEMENT_CHARACTER;
    // The last character may be cut.
    if text.trim_start().starts_with('<') || text.chars().rev().skip(1).any(is_binary) {
        return None;
    }
    let lines: Vec<&str> = lines_of(&text).take(200).collect();
    let all_lines: Vec<&str> = lines_of(&text).filter(|line| line.contains("bxes:[")).collect();
    if Fit::of(OWN_LISTS, &all_lines).bytes > 0 {
        return Some(OWN_LISTS);
    }
    let total: usize = lines.iter().map(|line| line.len()).sum();
    let forms = [
        Form::IntelHex,
        Form::SRecords,
        Form::Lists(""),
        Form::Addressed(8),
        Form::Addressed(10),
        Form::Addressed(16),
        Form::Plain,
    ];
    let fits = forms.into_iter().map(|form| (form, Fit::of(form, &lines)));
    let fits = fits.filter(|(_, fit)| 2 * fit.characters > total && fit.bytes >= FEWEST_BYTES);
    // Of equals the last wins, so addresses count only if they prove to be some.
    fits.max_by_key(|(_, fit)| (fit.in_step, fit.characters)).map(|(form, _)| form)
}

/// Those that are not empty. A device may end its lines with a carriage return alone.
fn lines_of(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r']).filter(|line| !line.is_empty())
}

/// What was wrong with the text.
#[derive(Default)]
pub(super) struct Flaws {
    pub(super) bad_lines: u64,
    pub(super) missing_bytes: u64,
}

/// Joins the lines' bytes by their addresses.
#[derive(Default)]
struct Joiner {
    /// The last line's bytes. They wait, since the next address may say that some are padding.
    last: Vec<u8>,
    /// Their address, if they have one.
    last_at: Option<u64>,
    base: u64,
    repeats: bool,
    /// Lines of another form since the last bytes. Before the first and behind the last they are a
    /// tool's own talk.
    strange_lines: u64,
    flaws: Flaws,
}

impl Joiner {
    /// Puts the last line's bytes, and what lies between them and `next`.
    fn put_last(&mut self, next: Option<u64>, bundle: &mut Bundle) -> Result<()> {
        let repeats = std::mem::take(&mut self.repeats);
        let span = next.zip(self.last_at).and_then(|(next, last)| next.checked_sub(last));
        let span = span.filter(|&span| span > 0 && !self.last.is_empty());
        let Some(span) = span else { return bundle.put(&self.last) };
        let len = self.last.len() as u64;
        if span <= len {
            return bundle.put(&self.last[..span as usize]);
        }
        if repeats {
            bundle.expansion.give(span)?;
            for done in (0..span).step_by(len as usize) {
                bundle.put(&self.last[..len.min(span - done) as usize])?;
            }
            return Ok(());
        }
        let missing = span - len;
        self.flaws.missing_bytes = self.flaws.missing_bytes.saturating_add(missing);
        let filled = if missing <= MOST_FILLED { missing } else { 0 };
        bundle.expansion.give(filled)?;
        bundle.put(&self.last)?;
        bundle.put(&vec![0; filled as usize])
    }

    fn line(&mut self, form: Form, line: &str, bundle: &mut Bundle) -> Result<()> {
        match form.parse(line) {
            Some(Line::Data { address, bytes }) => {
                let address = address.map(|address| address.wrapping_add(self.base));
                let strange_lines = std::mem::take(&mut self.strange_lines);
                // Where there are addresses, they tell whether something is missing.
                if form == Form::Plain && !self.last.is_empty() {
                    self.flaws.bad_lines += strange_lines;
                }
                self.put_last(address, bundle)?;
                self.last = bytes;
                self.last_at = address;
            }
            Some(Line::Repeat) => self.repeats = true,
            Some(Line::Base(base)) => self.base = base,
            Some(Line::Empty) => {}
            None if matches!(form, Form::IntelHex | Form::SRecords) => self.flaws.bad_lines += 1,
            None => self.strange_lines += 1,
        }
        Ok(())
    }
}

/// Adds the bytes of the text to `bundle`, as a file without a name.
pub(super) fn unpack(
    mut input: Input,
    form: Form,
    limits: &Limits,
    bundle: &mut Bundle,
) -> Result<Flaws> {
    if let Some(marked) = Marked::of(input.peek(4)) {
        input = marked.decode(input);
    }
    let mut joiner = Joiner::default();
    let mut line = Vec::new();
    bundle.add(Path::new(""), |bundle| {
        while (&mut input).take(limits.max_string.saturating_add(1)).read_until(b'\n', &mut line)?
            > 0
        {
            limits.string(line.len() as u64)?;
            for one in lines_of(&String::from_utf8_lossy(&line)) {
                joiner.line(form, one, bundle)?;
            }
            line.clear();
        }
        joiner.put_last(None, bundle)
    })?;
    Ok(joiner.flaws)
}
