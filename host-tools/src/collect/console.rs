//! What the user sees, on a thread of its own so that a slow terminal holds up no link.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::Scope;
use std::time::{Duration, Instant};

use super::{Collector, Link};
use crate::formats::frames::is_text;

/// How many bytes of text one connection may show in a second.
const TEXT_RATE: usize = 64 << 10;
const REFRESH: Duration = Duration::from_millis(500);

/// Text from a session, or from the collector itself, which is session 0.
type Message = (u64, String);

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
        self.send((0, line));
    }

    fn send(&self, message: Message) {
        let len = message.1.len() as u64;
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
            (self.second, self.spent) = (Instant::now(), 0);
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
        self.console.send((self.session, lines));
    }
}

fn show(collector: &Collector, messages: &Receiver<Message>) {
    let mut out: Box<dyn Write> =
        if collector.options.keep_stdout { Box::new(io::stderr()) } else { Box::new(io::stdout()) };
    let (live, many) =
        (io::stderr().is_terminal(), matches!(collector.options.link, Link::Listen(_)));
    // The session whose line is unfinished, and whether the live line is on the screen.
    let (mut speaker, mut drawn) = (None, false);
    let (mut last, mut events_then) = (Instant::now(), 0);
    loop {
        let message = messages.recv_timeout(REFRESH);
        if !matches!(message, Err(RecvTimeoutError::Timeout)) && std::mem::take(&mut drawn) {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
        match message {
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {}
            Ok((0, line)) => _ = writeln!(io::stderr(), "{line}"),
            Ok((session, text)) => {
                let mut shown = String::from(if speaker.is_some_and(|other| other != session) {
                    "\n"
                } else {
                    ""
                });
                for line in text.split_inclusive('\n') {
                    if many && speaker != Some(session) {
                        shown += &format!("[{session}] ");
                    }
                    shown += line;
                    speaker = (!line.ends_with('\n')).then_some(session);
                }
                // A closed pipe ends the showing, and not the collecting.
                let _ = out.write_all(shown.as_bytes()).and_then(|()| out.flush());
            }
        }
        if live && last.elapsed() >= REFRESH && (speaker.is_none() || !io::stdout().is_terminal()) {
            let totals = &collector.totals;
            let [events, lost, damaged, bytes] =
                [&totals.events, &totals.lost, &totals.damaged, &totals.bytes]
                    .map(|it| it.load(Relaxed));
            let rate = (events - events_then) as f64 / last.elapsed().as_secs_f64();
            let _ = write!(
                io::stderr(),
                "\r\x1b[K{events} events, {rate:.0}/s, {lost} lost, {damaged} of {bytes} bytes damaged"
            );
            (last, events_then, drawn) = (Instant::now(), events, true);
        }
    }
}
