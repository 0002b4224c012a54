//! Saying in the log that a program is started whose calls cannot get there.
//!
//! A child's environment stays as its parent made it, since a change would show.

use std::ffi::CStr;
use std::sync::OnceLock;

use bxes_encoder::{Counter, Encoder, Fixed, Frames, Origin, keys};

use crate::environment::{Environment, OUT, PATH, PRELOAD};
use crate::file::{File, Sink};
use crate::image::Image;
use crate::memory::{self, Mapping};
use crate::message::{self, Text};
use crate::system::{self, Identity, Path};
use crate::{loader, run, settings};

/// This library's file, if the process has it through `LD_PRELOAD`.
static PRELOADED: OnceLock<Path> = OnceLock::new();

fn is_in(list: &[u8], library: &Path) -> bool {
    let name = system::file_name(library.as_bytes());
    list.split(|byte| b": ".contains(byte)).any(|path| system::file_name(path) == name)
}

pub fn remember_preload() {
    let own = loader::find(remember_preload as fn() as usize).map(|loaded| loaded.name);
    if let Some(library) = own.filter(|library| is_in(PRELOAD.first(), library)) {
        PRELOADED.get_or_init(|| library);
    }
}

/// The file that starting `program` runs.
fn locate(program: &CStr) -> Option<Path> {
    let name = program.to_bytes();
    if name.contains(&b'/') {
        return system::joined(&[name]);
    }
    let folders = Environment::current().get(&PATH).split(|&byte| byte == b':');
    let folders = folders.map(|folder| if folder.is_empty() { b"." } else { folder });
    let mut paths = folders.filter_map(|folder| system::joined(&[folder, b"/", name]));
    paths.find(|path| system::may_access(path, libc::X_OK))
}

/// Why `program` would not load the profiler, whatever its environment.
fn obstacle_in_file(program: &CStr) -> Option<&'static str> {
    let path = locate(program)?;
    // Opening a pipe would wait.
    let status = system::status(&path).filter(|it| it.st_mode & libc::S_IFMT == libc::S_IFREG)?;
    if system::changes_rights(&status) {
        return Some("as set-user-id or set-group-id");
    }
    let bytes = system::with_file(&path, Mapping::of_file)?;
    let image = Image::parse(bytes.bytes())?;
    (image.is_static() && image.may_be_instrumented()).then_some("as a static program")
}

/// Why `program` would not record into `folder`, with the environment `child`.
fn obstacle(program: &CStr, child: Environment, folder: &Path) -> Option<&'static str> {
    let library = PRELOADED.get();
    if library.is_some_and(|library| !is_in(child.get(&PRELOAD), library)) {
        return Some("without the profiler in LD_PRELOAD");
    }
    let is_same = |theirs: Path| {
        theirs == *folder
            || Identity::of(&theirs).is_some_and(|it| Identity::of(folder) == Some(it))
    };
    let out = child.get(&OUT);
    // A launcher that names another folder means to.
    let may_differ = run::setup().is_some() || out.is_empty();
    if may_differ && !settings::folder(out).is_some_and(is_same) {
        return Some("with a BXES_OUT that is unset or leads to another folder");
    }
    let may_write = run::setup().is_none() || system::may_access(folder, libc::W_OK | libc::X_OK);
    let may_load = library.is_none_or(|library| system::may_access(library, libc::R_OK));
    if !may_write || !may_load {
        return Some("without the right to BXES_OUT or to the profiler");
    }
    obstacle_in_file(program)
}

/// Writes a stream that holds nothing but the warning.
fn warn(file: &File, origin: Origin, program: &CStr, obstacle: &str) {
    let program = Text(program.to_bytes());
    let warning =
        format_args!("calls may be missing, since a child was to run {program} {obstacle}");
    let frames = Frames::<_, 4096>::sized(Sink::new(file));
    let clock = Counter::<64, _>::new(1, || 0);
    let mut log = Encoder::with_tables(frames, clock, origin, Fixed::<0, 0, 0, 0>::new());
    log.metadata(keys::WARNING, message::shortened::<1024>(warning).as_str());
}

fn check(program: &CStr, child: Environment) -> Option<()> {
    if let Some(setup) = run::setup() {
        let obstacle = obstacle(program, child, &setup.settings.folder)?;
        let origin = if run::has_begun() { run::next_stream() } else { run::new_id().into() };
        warn(&setup.file, origin, program, obstacle);
    } else if !OUT.first().is_empty() && !run::is_refused() {
        // A launcher that is not instrumented has no file, and keeps none.
        let folder = settings::folder(OUT.first())?;
        let obstacle = obstacle(program, child, &folder)?;
        let id = run::new_id();
        let file = File::new(&folder, id)?;
        warn(&file, id.into(), program, obstacle);
        file.close();
    }
    Some(())
}

/// Call this when `program` is started with the environment `child`.
pub fn watch(program: &CStr, child: Environment) {
    // A search of `PATH` tries many files that are not there.
    let is_path = program.to_bytes().contains(&b'/');
    if !is_path || system::keeping_errno(|| system::may_access(program, libc::X_OK)) {
        memory::on_large_stack(|| check(program, child));
    }
}
