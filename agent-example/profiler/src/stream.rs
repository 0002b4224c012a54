//! One thread's encoder, and the modules that it has described.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use bxes_encoder::{Encoder, Fixed, Frames, Module, Name, Origin, keys};

use crate::clock::Told;
use crate::depth::Calls;
use crate::file::File;
use crate::modules;
use crate::process::{self, Settings};
use crate::system::{self, Path};

/// A call's edge, as a hook saw it.
#[derive(Clone, Copy)]
pub struct Edge {
    pub function: usize,
    pub caller: usize,
    pub exit: bool,
    pub ticks: u64,
    pub stack: usize,
}

/// The addresses of a module's code.
#[derive(Clone, Copy, Default)]
pub struct Code {
    start: usize,
    len: usize,
}

impl Code {
    #[inline(always)]
    pub fn holds(self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.len
    }
}

#[derive(Clone, Copy)]
struct Known {
    code: Code,
    chosen: bool,
}

type Log = Encoder<Frames<File, 32_768>, Told, Fixed<8192, 0, 0, 8192>>;

#[repr(C)]
pub struct Stream {
    log: Log,
    settings: &'static Settings,
    known: heapless::Vec<Known, 128>,
    unloads: u64,
    path: Path,
    calls: Calls,
}

impl Stream {
    /// This takes several times the stream's size of stack.
    pub fn new(settings: &'static Settings) -> Self {
        let (run, number) = (process::RUN.load(Relaxed), process::STREAMS.fetch_add(1, Relaxed));
        let frames = Frames::sized(File::new(&settings.folder, run, number)).repeat_every(1 << 20);
        let clock = Told { source: settings.clock, ticks: 0 };
        let mut log = Encoder::with_tables(frames, clock, Origin::new(run, number), Fixed::new());

        let (mut path, mut name, mut thread) =
            (Path::new(), [0u8; 17], heapless::String::<40>::new());
        modules::executable(&mut path);
        // SAFETY: a thread's name takes at most 16 bytes.
        unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
        let valid = |bytes| <[u8]>::utf8_chunks(bytes).next().map_or("", |chunk| chunk.valid());
        let _ = write!(thread, "{}-{}", valid(&name).trim_end_matches('\0'), system::thread_id());
        log.metadata("program", valid(path.as_bytes()));
        log.metadata("pid", system::process_id());
        log.metadata(keys::THREAD, thread.as_str());
        let (known, unloads) = (heapless::Vec::new(), modules::unloads());
        Self { log, settings, known, unloads, path, calls: Calls::new() }
    }

    #[inline(always)]
    pub fn write(&mut self, function: usize, exit: bool, ticks: u64) {
        self.log.clock_mut().ticks = ticks;
        let name = Name::address(function);
        if exit {
            self.log.exit(name)
        } else {
            self.log.enter(name)
        };
    }

    /// Describes the function's module if that is new, and records the edge if the settings choose
    /// it. Returns the module's code if all its calls can go straight to `write`.
    pub fn record(&mut self, edge: Edge) -> Option<Code> {
        let known = self.known.iter().copied().find(|known| known.code.holds(edge.function));
        let known = known.unwrap_or_else(|| system::undisturbed(|| self.describe(edge.function)));
        let most = self.settings.max_depth;
        if known.chosen && most.is_none_or(|most| self.calls.follow(edge) <= most) {
            self.write(edge.function, edge.exit, edge.ticks);
        }
        (known.chosen && most.is_none()).then_some(known.code)
    }

    #[cold]
    fn describe(&mut self, address: usize) -> Known {
        if self.known.is_full() {
            self.known.clear();
        }
        let known = match modules::find(address, &mut self.path) {
            None => {
                Known { code: Code { start: address, len: 1 }, chosen: self.settings.chooses(b"") }
            }
            Some(loaded) => {
                let (path, code) = (self.path.as_bytes(), loaded.addresses);
                let module =
                    Module::new(path, code.start as u64..code.end as u64, loaded.bias as u64);
                let chosen = self.settings.chooses(path);
                if chosen {
                    self.log.module(&module.build_id(&loaded.build_id));
                }
                Known { code: Code { start: code.start, len: code.len() }, chosen }
            }
        };
        let _ = self.known.push(known);
        known
    }

    /// Forgets the modules if one was unloaded, since another may now have its addresses.
    pub fn check_modules(&mut self) {
        let unloads = system::undisturbed(modules::unloads);
        if std::mem::replace(&mut self.unloads, unloads) != unloads {
            self.known.clear();
            self.log.forget_modules();
        }
    }

    pub fn lose(&mut self, count: u32) {
        self.log.lose_events(count);
    }

    pub fn flush(&mut self) {
        self.log.sink_mut().wake();
        // The file says why it failed.
        let _ = self.log.flush();
    }

    pub fn salvage(&mut self) {
        self.log.sink_mut().wake();
        self.log.salvage();
    }
}
