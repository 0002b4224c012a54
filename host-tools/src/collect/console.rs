//! What the user sees, on a thread of its own so that a slow terminal holds up no link.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::Scope;
use std::time::{Duration, Instant};

use super::collector::Collector;
use super::options::Link;
use crate::formats::frames::is_text;

/// How many bytes of text one connection may show in a second.
const TEXT_RATE: usize = 64 << 10;
const REFRESH: Duration = Duration::from_millis(500);

struct Message {
    /// `None` for a line of the collector's own.
    session: Option<u64>,
    text: String,
}

pub(super) struct Console<'a> {
    collector: &'a Collector<'a>,
    sender: SyncSender<Message>,
}

impl<'a> Console<'a> {
    pub(super) fn start(scope: &'a Scope<'a, '_>, collector: &'a Collector<'a>) -> Self {
        let (sender, messages) = sync_channel(1024);
        scope.spawn(move || show(collector, &messages));
        Self { collector, sender }
    }

    pub(super) fn say(&self, line: String) {
        self.send(Message { session: None, text: line });
    }

    fn send(&self, message: Message) {
        let len = message.text.len() as u64;
        // Standard input waits for us, but a device does not.
        let sent = match self.collector.options.link {
            _ if len == 0 => true,
            Link::Stdin => self.sender.send(message).is_ok(),
            _ => self.sender.try_send(message).is_ok(),
        };
        self.collector.totals.unshown.fetch_add(if sent { 0 } else { len }, Relaxed);
    }

    pub(super) fn voice(&'a self, session: u64) -> Voice<'a> {
        Voice { console: self, session, unfinished: Vec::new(), second: Instant::now(), spent: 0 }
    }
}

/// One session's way to the console.
pub(super) struct Voice<'a> {
    console: &'a Console<'a>,
    session: u64,
    /// The first bytes of a character whose last have not come.
    unfinished: Vec<u8>,
    second: Instant,
    spent: usize,
}

impl Voice<'_> {
    /// Shows what a program printed, with its control codes spelled out.
    pub(super) fn text(&mut self, bytes: &[u8]) {
        if self.second.elapsed() >= Duration::from_secs(1) {
            self.second = Instant::now();
            self.spent = 0;
        }
        self.spent += bytes.len();
        if self.spent > TEXT_RATE && matches!(self.console.collector.options.link, Link::Listen(_))
        {
            self.console.collector.totals.unshown.fetch_add(bytes.len() as u64, Relaxed);
            return;
        }
        let mut bytes = [&std::mem::take(&mut self.unfinished), bytes].concat();
        let cut = bytes.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
        self.unfinished = bytes.split_off(bytes.len() - cut);
        let mut text = String::new();
        for character in String::from_utf8_lossy(&bytes).chars() {
            match character {
                '\r' => {}
                '\n' | '\t' => text.push(character),
                _ if character.is_control() => text.extend(character.escape_default()),
                _ => text.push(character),
            }
        }
        self.lines(text);
    }

    /// Shows what looks like lines of text among damaged bytes.
    pub(super) fn text_among(&mut self, bytes: &[u8]) {
        for run in bytes.split(|&byte| byte > 0x7e || !is_text(&[byte])) {
            let lines = &run[..memchr::memrchr(b'\n', run).map_or(0, |end| end + 1)];
            if lines.len() >= 6 {
                self.text(lines);
            }
        }
    }

    pub(super) fn lines(&self, lines: String) {
        self.console.send(Message { session: Some(self.session), text: lines });
    }
}

/// The terminal, or whatever stands in for it.
struct Screen<'a> {
    collector: &'a Collector<'a>,
    /// The session whose line is unfinished.
    speaker: Option<u64>,
    /// The line of totals is showing.
    has_totals: bool,
    /// When that line was last drawn, and how many events there were.
    drawn_at: Instant,
    events_then: u64,
}

impl Screen<'_> {
    fn clear_totals(&mut self) {
        if std::mem::take(&mut self.has_totals) {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
    }

    fn show(&mut self, message: Message) {
        self.clear_totals();
        let Some(session) = message.session else {
            let _ = writeln!(io::stderr(), "{}", message.text);
            return;
        };
        let mut shown = String::new();
        if self.speaker.is_some_and(|other| other != session) {
            shown.push('\n');
        }
        for line in message.text.split_inclusive('\n') {
            if matches!(self.collector.options.link, Link::Listen(_))
                && self.speaker != Some(session)
            {
                shown += &format!("[{session}] ");
            }
            shown += line;
            self.speaker = (!line.ends_with('\n')).then_some(session);
        }
        let out: &mut dyn Write =
            if self.collector.options.keep_stdout { &mut io::stderr() } else { &mut io::stdout() };
        // A closed pipe ends the showing, and not the collecting.
        let _ = out.write_all(shown.as_bytes()).and_then(|()| out.flush());
    }

    fn draw_totals(&mut self) {
        let totals = &self.collector.totals;
        let counts = [&totals.events, &totals.lost, &totals.damaged, &totals.bytes];
        let [events, lost, damaged, bytes] = counts.map(|count| count.load(Relaxed));
        let rate = (events - self.events_then) as f64 / self.drawn_at.elapsed().as_secs_f64();
        let _ = write!(
            io::stderr(),
            "\r\x1b[K{events} events, {rate:.0}/s, {lost} lost, {damaged} of {bytes} bytes damaged"
        );
        self.has_totals = true;
        self.drawn_at = Instant::now();
        self.events_then = events;
    }
}

fn show(collector: &Collector, messages: &Receiver<Message>) {
    let is_live = io::stderr().is_terminal();
    let mut screen = Screen {
        collector,
        speaker: None,
        has_totals: false,
        drawn_at: Instant::now(),
        events_then: 0,
    };
    loop {
        match messages.recv_timeout(REFRESH) {
            Ok(message) => screen.show(message),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return screen.clear_totals(),
        }
        let would_break_line = || screen.speaker.is_some() && io::stdout().is_terminal();
        if is_live && screen.drawn_at.elapsed() >= REFRESH && !would_break_line() {
            screen.draw_totals();
        }
    }
}
