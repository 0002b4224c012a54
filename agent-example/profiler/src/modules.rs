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
    /// The count of unloads at which it was last known to be there.
    seen_at: AtomicU64,
    next: Option<&'static Module>,
}

static NEWEST: AtomicPtr<Module> = AtomicPtr::new(ptr::null_mut());
/// The loader's count of unloads, as the last `dlclose` left it.
static UNLOADS: AtomicU64 = AtomicU64::new(0);

fn all() -> impl Iterator<Item = &'static Module> {
    // SAFETY: it is null, or a module that is whole and stays.
    std::iter::successors(unsafe { NEWEST.load(Acquire).as_ref() }, |module| module.next)
}

pub fn is_unloading() -> bool {
    PROCESS.unloading.load(SeqCst) != 0
}

/// A count that changes when a module is unloaded, after which another may have its addresses.
pub fn unloads() -> u64 {
    if is_unloading() { system::undisturbed(loader::unloads) } else { UNLOADS.load(SeqCst) }
}

/// Runs `close`, which may unload modules. Meanwhile every event checks whether it has.
pub fn while_unloading<R>(close: impl FnOnce() -> R) -> R {
    PROCESS.unloading.fetch_add(1, SeqCst);
    PROCESS.alert_threads();
    let result = close();
    UNLOADS.fetch_max(system::undisturbed(loader::unloads), SeqCst);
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
    let seen_at = AtomicU64::new(u64::MAX);
    let module =
        Module { choice, lacks_names: !has_all_names, loaded, path, seen_at, next: all().next() };
    let place = Mapping::zeroed(size_of::<Module>())?.leak().cast::<MaybeUninit<Module>>();
    // SAFETY: the memory is new and stays, and no other thread sees it before it is filled.
    unsafe { memory::move_sparsely(&mut ManuallyDrop::new(module), &mut *place) };
    NEWEST.store(place.cast(), Release);
    all().next()
}

#[cold]
fn look_up(address: usize, unloads: u64, setup: &Setup) -> Option<&'static Module> {
    // The loader's lock comes first, since a thread that holds it may run a hook.
    let loaded = loader::find(address)?;
    let module = PROCESS.modules.hold(|| {
        let known = all().find(|module| module.loaded == loaded);
        // SAFETY: the lock is held.
        known.or_else(|| unsafe { add(loaded, setup) })
    })?;
    module.seen_at.store(unloads, Release);
    Some(module)
}

/// The module that holds `address`, after so many `unloads`. `None` for code in no module.
pub fn at(address: usize, unloads: u64, setup: &Setup) -> Option<&'static Module> {
    let is_it =
        |it: &&Module| it.choice.of(address).is_some() && it.seen_at.load(Acquire) == unloads;
    all().find(is_it).or_else(|| memory::on_large_stack(|| look_up(address, unloads, setup))?)
}
