//! The process as a whole: its settings, its start, its forks and its end.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::clock::Source;
use crate::system::{self, Path};
use crate::{interpose, signals, thread};

/// Changes whenever threads must leave the hot path and look at the rest of this module.
pub static GENERATION: AtomicU32 = AtomicU32::new(1);
/// The thread that is flushing all streams, or 0.
pub static FLUSHER: AtomicU32 = AtomicU32::new(0);
/// How many calls to `dlclose` are under way.
pub static UNLOADING: AtomicU32 = AtomicU32::new(0);
/// The process is ending, so each event is flushed at once.
pub static ENDING: AtomicBool = AtomicBool::new(false);
pub static RUN: AtomicU64 = AtomicU64::new(0);
pub static STREAMS: AtomicU32 = AtomicU32::new(0);
static PROCESS_ID: AtomicU32 = AtomicU32::new(0);
static SETTINGS: OnceLock<Option<Settings>> = OnceLock::new();

pub struct Settings {
    pub folder: Path,
    pub clock: Source,
    pub max_depth: Option<usize>,
    modules: heapless::Vec<u8, 1024>,
}

impl Settings {
    fn read() -> Result<Self, &'static str> {
        let mut folder = Path::new();
        let out = Some(system::variable(c"BXES_OUT")).filter(|out| !out.is_empty());
        system::absolute(&mut folder, out.unwrap_or(b"bxes-out")).ok_or("BXES_OUT is too long")?;
        let number = |digits| str::from_utf8(digits).ok()?.parse().ok();
        let max_depth = match system::variable(c"BXES_MAX_DEPTH") {
            b"" => None,
            digits => Some(number(digits).ok_or("BXES_MAX_DEPTH must be a number")?),
        };
        let modules =
            system::variable(c"BXES_MODULES").try_into().map_err(|_| "BXES_MODULES is too long")?;
        let clock = match system::variable(c"BXES_CLOCK") {
            b"" | b"auto" => Source::calibrate(true),
            b"system" => Source::calibrate(false),
            _ => return Err("BXES_CLOCK must be `auto` or `system`"),
        };
        Ok(Self { folder, clock, max_depth, modules })
    }

    /// Whether `BXES_MODULES` chooses the module at `path`.
    pub fn chooses(&self, path: &[u8]) -> bool {
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
        let found = |part: &[u8]| !part.is_empty() && name.windows(part.len()).any(|it| it == part);
        let parts = self.modules.split(|&byte| byte == b',').filter(|part| !part.is_empty());
        let mut wanted = parts.clone().filter(|part| !part.starts_with(b"-")).peekable();
        (wanted.peek().is_none() || wanted.any(found))
            && !parts.filter_map(|it| it.strip_prefix(b"-")).any(found)
    }

    /// A failure shows when the first frame is written.
    fn make_folder(&self) {
        let mut path = Path::new();
        for name in self.folder.as_bytes().split_inclusive(|&byte| byte == b'/') {
            let _ = path.extend_from_bytes(name);
            // SAFETY: the path is a string.
            unsafe { libc::syscall(libc::SYS_mkdirat, libc::AT_FDCWD, path.as_ptr(), 0o777) };
        }
    }
}

fn begin_run() {
    let mut random = [0; 8];
    // SAFETY: the buffer has the stated length.
    unsafe {
        libc::syscall(libc::SYS_getrandom, random.as_mut_ptr(), random.len(), libc::GRND_NONBLOCK)
    };
    let now =
        std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64);
    RUN.store(
        (u64::from_ne_bytes(random) ^ now ^ u64::from(system::process_id()) << 32) >> 8,
        Relaxed,
    );
    STREAMS.store(0, Relaxed);
    PROCESS_ID.store(system::process_id(), Relaxed);
}

/// Starts the profiler at the first event, so that a process without any is left alone.
pub fn settings() -> Option<&'static Settings> {
    let start = || {
        let settings = Settings::read()
            .inspect_err(|why| system::complain(format_args!("{why}; nothing is traced")));
        let settings = settings.ok()?;
        settings.make_folder();
        begin_run();
        signals::watch();
        Some(settings)
    };
    SETTINGS.get_or_init(start).as_ref()
}

/// False once the settings have turned out wrong.
pub fn may_start() -> bool {
    SETTINGS.get().is_none_or(Option::is_some)
}

fn is_traced() -> bool {
    // A child of `vfork` shares its parent's memory, and its end is not the parent's.
    PROCESS_ID.load(Relaxed) == system::process_id()
}

/// The process is about to end, perhaps from a signal handler that broke into a hook.
pub fn end() {
    if is_traced() {
        system::undisturbed(thread::give_up_hook);
        flush_all(true);
    }
}

/// Flushes every thread's stream. `ending` makes later events follow at once.
pub fn flush_all(ending: bool) {
    if !is_traced() {
        return;
    }
    system::undisturbed(|| {
        while FLUSHER.compare_exchange(0, system::thread_id(), SeqCst, SeqCst).is_err() {
            system::nap();
        }
        ENDING.fetch_or(ending, SeqCst);
        GENERATION.fetch_add(1, SeqCst);
        barrier();
        thread::flush_all();
        FLUSHER.store(0, SeqCst);
    });
}

/// A memory barrier on every thread, which spares the hot path one of its own.
fn barrier() {
    // SAFETY: the call has no effect but the barrier.
    let call =
        |command: libc::c_int| unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0;
    if !(call(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
        && call(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED))
    {
        // No processor keeps a store to itself for this long.
        system::nap();
    }
}

extern "C" fn in_child() {
    if PROCESS_ID.load(Relaxed) != 0 {
        system::undisturbed(|| {
            FLUSHER.store(0, SeqCst);
            UNLOADING.store(0, SeqCst);
            begin_run();
            thread::after_fork();
        });
    }
}

extern "C" fn load() {
    system::keeping_errno(|| {
        interpose::resolve_all();
        // SAFETY: the handler stays loaded as long as it is registered.
        unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
    });
}

extern "C" fn unload() {
    end();
}

#[used]
#[unsafe(link_section = ".init_array")]
static LOAD: extern "C" fn() = load;

#[used]
#[unsafe(link_section = ".fini_array")]
static UNLOAD: extern "C" fn() = unload;
