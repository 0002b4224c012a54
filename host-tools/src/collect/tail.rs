//! Events as lines, as soon as their frame has come.

use std::io::Write;
use std::path::PathBuf;

use bxes_encoder::wire::frame::{self, Frame};
use hashbrown::HashMap;

use crate::error::Result;
use crate::export::text::put_event;
use crate::formats::frames::{Definitions, Expander, Flaw, Key, Kind, Lexicon, Timebase};
use crate::model::{Dictionary, Event, Head, NameId, Report};
use crate::symbols::{Module, Program, Symbols};
use crate::text::Harmless;

/// After this many bytes of frames it starts over, and learns the names again from their repeats.
const MEMORY: usize = 4 << 20;
/// One long name, used by every event of a frame, must not fill the memory.
const MOST_TEXT: usize = 2 << 20;

#[derive(Default)]
struct Stream {
    definitions: Definitions,
    expander: Expander,
}

struct Names {
    dictionary: Dictionary,
    symbols: Symbols,
    report: Report,
}

impl Lexicon for Names {
    fn dictionary(&mut self) -> &mut Dictionary {
        &mut self.dictionary
    }

    /// A module's path is the peer's word, so no file is opened for it.
    fn function(&mut self, program: &Program, module: Option<&Module>, address: u64) -> NameId {
        let find = || self.symbols.in_firmware(program, address, &mut self.report);
        let name = module.is_none().then(find).flatten();
        self.dictionary.intern(&name.unwrap_or_else(|| format!("{address:#x}")))
    }
}

pub(super) struct Tail {
    names: Names,
    streams: HashMap<Key, Stream>,
    seen: usize,
    /// How many of the report's warnings were shown.
    warned: usize,
}

impl Stream {
    fn starting_with(frame: &Frame, Names { symbols, report, .. }: &mut Names) -> Self {
        let program = symbols.program(frame.version, frame.build.id, report);
        // Storing goes on whatever the files are.
        if let Err(error) = symbols.check_builds(&[frame.build.id], report) {
            report.warn(error);
        } else if frame.build.has_names_only_in_elf && program.sites.is_none() {
            report.warn(format_args!("only the program has its names; {}", program.advice()));
        }
        let mut stream = Self::default();
        stream.definitions.set_program(program);
        stream
    }
}

impl Tail {
    pub(super) fn new(elves: &[PathBuf]) -> Self {
        let mut report = Report::default();
        let symbols = Symbols::new(elves, None).inspect_err(|error| report.warn(error));
        let names = Names {
            dictionary: Dictionary::default(),
            symbols: symbols.unwrap_or_default(),
            report,
        };
        Self { names, streams: HashMap::new(), seen: 0, warned: 0 }
    }

    pub(super) fn show(&mut self, key: Key, frame: &Frame) -> Result<String> {
        let most_seen = if frame.flags & frame::FRESH != 0 { MEMORY } else { 2 * MEMORY };
        if self.seen > most_seen || self.streams.len() > 1024 {
            self.names.dictionary = Dictionary::default();
            self.streams.clear();
            self.seen = 0;
        }
        self.seen += frame.records.len();
        let events = self.events(key, frame)?;
        let warnings = &self.names.report.warnings;
        let new = &warnings[std::mem::replace(&mut self.warned, warnings.len())..];
        Ok(new.iter().map(|it| format!("warning: {}\n", Harmless(it))).chain([events]).collect())
    }

    fn events(&mut self, key: Key, frame: &Frame) -> Result<String> {
        let names = &mut self.names;
        if frame.header.chain.sequence == 0 {
            self.streams.remove(&key);
        }
        let Stream { definitions, expander } =
            self.streams.entry(key).or_insert_with(|| Stream::starting_with(frame, names));
        definitions.learn(frame, &mut names.dictionary)?;
        let mut timebase = Timebase::default();
        timebase.follow(&frame.header, definitions.anchor);
        let mut playhead = expander.begin(frame, definitions);
        let mut lines = Vec::new();
        loop {
            let event = match expander.next(&mut playhead, definitions, names) {
                Ok(None) => break,
                Ok(Some(event)) if matches!(event.kind, Kind::Jump(_)) => continue,
                Ok(Some(event)) if lines.len() < MOST_TEXT => event,
                Err(Flaw::Failed(error)) => return Err(error),
                _ => continue,
            };
            write!(lines, "{:x}/{} {}", key.run, key.stream, event.when.time(timebase))?;
            let head = Head { name: Some(event.name), time: None, lifecycle: event.lifecycle };
            let dictionary = &names.dictionary;
            put_event(&mut lines, Event { head, packed: expander.attributes(), dictionary })?;
        }
        if expander.has_used_tables {
            definitions.program.warn_unless_proven(&mut names.report);
        }
        Ok(String::from_utf8(lines).unwrap_or_default())
    }
}
