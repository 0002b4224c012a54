//! The modules in which a function has run. The first thread to meet one looks it up for all.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use crate::loader::{self, Loaded};
use crate::memory::{self, Mapping};
use crate::process::PROCESS;
use crate::run::Setup;
use crate::symbols::{self, Choice, Found};
use crate::system::{self, Path};

/// It is never freed, and serves again if its file is loaded again at the same place.
pub struct Module {
    pub choice: Choice,
    /// `BXES_FUNCTIONS` could not see the names of all its functions.
    pub lacks_names: bool,
    pub loaded: Loaded,
    pub path: Path,
    /// The era in which it was last known to be there.
    seen_in: AtomicU64,
    next: Option<&'static Module>,
}

static NEWEST: AtomicPtr<Module> = AtomicPtr::new(ptr::null_mut());
/// It changes when a module is unloaded, after which another may have its addresses.
static ERA: AtomicU64 = AtomicU64::new(1);
/// The loader's count of unloads, as the last `dlclose` left it.
static UNLOADS: AtomicU64 = AtomicU64::new(0);

impl Module {
    /// Whether it is known to hold `address` in `era`. The executable always does.
    fn holds(&self, address: usize, era: u64) -> bool {
        let is_there = self.loaded.name.as_bytes().is_empty() || self.seen_in.load(Acquire) == era;
        is_there && self.loaded.addresses.contains(&address)
    }
}

fn all() -> impl Iterator<Item = &'static Module> {
    // SAFETY: it is null, or a module that is whole and stays.
    std::iter::successors(unsafe { NEWEST.load(Acquire).as_ref() }, |module| module.next)
}

pub fn is_unloading() -> bool {
    PROCESS.unloading.load(SeqCst) != 0
}

pub fn era() -> u64 {
    ERA.load(SeqCst)
}

/// Begins a new era if `function` is not in the module that it seems to be in. Another thread can load one
/// in place of another before the `dlclose` has returned.
pub fn verify(function: usize) {
    let era = era();
    let library = all().find(|it| it.holds(function, era) && !it.loaded.name.as_bytes().is_empty());
    if library.is_some_and(|it| loader::fingerprint_at(function) != Some(it.loaded.fingerprint)) {
        ERA.fetch_add(1, SeqCst);
    }
}

/// Runs `close`, which may unload modules. Meanwhile every event verifies its own.
pub fn while_unloading<R>(close: impl FnOnce() -> R) -> R {
    PROCESS.unloading.fetch_add(1, SeqCst);
    PROCESS.alert_threads();
    let result = close();
    let unloads = system::undisturbed(loader::unloads);
    if UNLOADS.load(SeqCst) < unloads {
        ERA.fetch_add(1, SeqCst);
        UNLOADS.fetch_max(unloads, SeqCst);
    }
    PROCESS.alert_threads();
    // A child that a destructor forks starts at 0.
    let _ = PROCESS.unloading.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
    result
}

/// # Safety
/// The caller holds the lock for modules.
unsafe fn add(loaded: Loaded, setup: &Setup) -> Option<&'static Module> {
    let path = loaded.path(&setup.program);
    let modules = &setup.settings.modules;
    let functions = &setup.settings.functions;
    let name = system::file_name(path.as_bytes());
    let is_chosen = modules.chooses(modules.verdict(|pattern| pattern.is_part_of(name)));
    let Found { choice, has_all_names } = if is_chosen && !functions.is_empty() {
        // SAFETY: the lock keeps other threads out.
        unsafe { symbols::choose(&path, &loaded, functions) }
    } else {
        Found { choice: Choice::all(loaded.addresses.clone(), is_chosen), has_all_names: true }
    };
    let seen_in = AtomicU64::new(0);
    let module =
        Module { choice, lacks_names: !has_all_names, loaded, path, seen_in, next: all().next() };
    let place = Mapping::zeroed(size_of::<Module>())?.leak().cast::<MaybeUninit<Module>>();
    // SAFETY: the memory is new and stays, and no other thread sees it before it is filled.
    unsafe { memory::move_sparsely(&mut ManuallyDrop::new(module), &mut *place) };
    NEWEST.store(place.cast(), Release);
    all().next()
}

#[cold]
fn look_up(address: usize, era: u64, setup: &Setup) -> Option<&'static Module> {
    // Any lock of the loader's comes first, since a thread that holds it may run a hook.
    let loaded = loader::find(address)?;
    let module = PROCESS.modules.hold(|| {
        let known = all().find(|module| module.loaded.fingerprint == loaded.fingerprint);
        // SAFETY: the lock is held.
        known.or_else(|| unsafe { add(loaded, setup) })
    })?;
    module.seen_in.fetch_max(era, Release);
    Some(module)
}

/// The module that holds `address` in `era`. `None` for code in no module.
pub fn at(address: usize, era: u64, setup: &Setup) -> Option<&'static Module> {
    let known = all().find(|module| module.holds(address, era));
    known.or_else(|| memory::on_large_stack(|| look_up(address, era, setup))?)
}
