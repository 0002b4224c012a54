//! What the readers of one log ask about addresses.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use bxes_encoder::wire::frame::RECORDER_VERSION;
use hashbrown::HashMap;

use super::given::{Given, GivenFile, ShortId};
use super::image::{Function, Image};
use super::program::Program;
use super::rename::rename;
use super::search::{Machine, Miss, rebuilt};
use super::sites::{Site, Sites};
use super::twins::{has_rival, labelled, labels_within, module_label};
use crate::error::{Error, Result};
use crate::model::{Log, NameId, Report};

/// A loaded executable or library, as a capture describes it.
#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub(crate) end: u64,
    pub(crate) bias: u64,
    pub(crate) build_id: Vec<u8>,
    pub(crate) path: Vec<u8>,
}

/// The indices of an image, and of one of its functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct FunctionId {
    image: usize,
    index: usize,
}

#[derive(Debug)]
#[cfg_attr(not(feature = "debug-info"), expect(dead_code))]
struct CallSite {
    image: usize,
    address: u64,
    symbol: String,
}

#[derive(Debug, Default)]
pub(crate) struct Symbols {
    given: Given,
    images: Vec<Image>,
    /// The image and the tables of each given file that was needed, unless it has none.
    loaded: HashMap<usize, Option<usize>>,
    tables: HashMap<usize, Option<Rc<Sites>>>,
    machine: Machine,
    /// Each module's image, by its path and build id.
    chosen: HashMap<(Vec<u8>, Vec<u8>), Option<usize>>,
    /// The label of each image that is some module's. Builds of one module have one label.
    labels: HashMap<usize, String>,
    /// What the readers were told.
    names: HashMap<FunctionId, String>,
    /// The first function that got each of those names.
    bearers: HashMap<String, FunctionId>,
    /// The first site of each call that has one.
    calls: HashMap<NameId, CallSite>,
}

impl Symbols {
    pub(crate) fn new(elves: &[PathBuf], sysroot: Option<&Path>) -> Result<Self> {
        let machine = Machine { root: sysroot.map(PathBuf::from) };
        Ok(Self { given: Given::new(elves)?, machine, ..Self::default() })
    }

    pub(crate) fn files(&self) -> &[GivenFile] {
        &self.given.files
    }

    /// The image of a given file.
    fn load(&mut self, file: usize, report: &mut Report) -> Option<usize> {
        if let Some(&image) = self.loaded.get(&file) {
            return image;
        }
        let mut open = |path: &Path| {
            let image = Image::open(path);
            image.inspect_err(|why| report.warn(format_args!("{}: {why}", path.display()))).ok()
        };
        let image = open(&self.given.files[file].path).map(|mut image| {
            if let Some(debug) = self.given.debug_file(file).and_then(open) {
                image.adopt(debug);
            }
            self.machine.add_debug_file(&mut image);
            self.images.push(image);
            self.images.len() - 1
        });
        *self.loaded.entry(file).or_insert(image)
    }

    fn images_of(&mut self, program: &Program, report: &mut Report) -> Vec<usize> {
        program.files.iter().filter_map(|&file| self.load(file, report)).collect()
    }

    fn sites(&mut self, file: usize, report: &mut Report) -> Option<Rc<Sites>> {
        let image = self.load(file, report)?;
        let Image { path, symbols, .. } = &self.images[image];
        let read = || {
            let warn = |why: &Error| {
                report.warn(format_args!("{}: its sites are not read: {why}", path.display()));
            };
            Sites::read(path, symbols)
                .inspect_err(warn)
                .ok()
                .filter(|it| !it.is_empty())
                .map(Rc::new)
        };
        self.tables.entry(file).or_insert_with(read).clone()
    }

    /// The program of a log that is no capture.
    pub(crate) fn unidentified_program(&self) -> Program {
        Program::among(&self.given, None)
    }

    /// The program that wrote frames of wire `version`.
    pub(crate) fn program(
        &mut self,
        version: u8,
        id: Option<ShortId>,
        report: &mut Report,
    ) -> Program {
        let mut program = Program::among(&self.given, id);
        // Earlier ids are no places in a table. A place does not tell which of several files it is in.
        if let (RECORDER_VERSION.., &[file]) = (version, &program.files[..]) {
            program.sites = self.sites(file, report);
        }
        program
    }

    /// Notes each of the builds with `ids` that no given file is. It fails if that is all of them, since
    /// the files are then there by mistake.
    pub(crate) fn check_builds(&self, ids: &[Option<ShortId>], report: &mut Report) -> Result<()> {
        let is_missing = |id: &ShortId| Program::among(&self.given, Some(*id)).is_missing;
        let missing: Vec<ShortId> = ids.iter().flatten().copied().filter(is_missing).collect();
        for &id in &missing {
            let mismatch = self.given.mismatch(id);
            if missing.len() == ids.len() {
                let what = "--elf gives another build than that of the capture";
                return Err(Error::usage(format_args!("{what}: {mismatch}")));
            }
            report.note(format_args!("--elf lacks one of the builds: {mismatch}"));
        }
        Ok(())
    }

    /// Notes that the call `name` is recorded at `site`, which is one of the `program`'s.
    pub(crate) fn locate_call(&mut self, name: NameId, program: &Program, site: &Site) {
        if let Some(&Some(image)) = program.files.first().and_then(|file| self.loaded.get(file)) {
            let new = || CallSite { image, address: site.address, symbol: site.symbol.clone() };
            self.calls.entry(name).or_insert_with(new);
        }
    }

    /// Finds the file that a module was loaded from, or says why there is none.
    fn find(&mut self, path: &Path, build_id: &[u8], report: &mut Report) -> Result<usize, String> {
        let has_same_name = |file: &GivenFile| file.path.file_name() == path.file_name();
        let fits = |file: &GivenFile| {
            file.build_id == build_id && (!build_id.is_empty() || has_same_name(file))
        };
        // Without a build id, nothing tells a folder's files of one name apart.
        if let [file, ref others @ ..] = self.given.builds(fits)[..]
            && (others.is_empty() || self.given.files[file].is_named)
            && let Some(image) = self.load(file, report)
        {
            return Ok(image);
        }
        match self.machine.find(path, build_id) {
            Ok(image) => {
                self.images.push(image);
                Ok(self.images.len() - 1)
            }
            Err(Miss::Rebuilt(why)) => Err(why),
            Err(Miss::Unreadable(why)) => {
                let namesake = self.given.files.iter().find(|it| has_same_name(it) && !fits(it));
                Err(namesake.map_or(why, |it| rebuilt(&it.path, &it.build_id, build_id)))
            }
        }
    }

    fn image_of(&mut self, module: &Module, path: &Path, report: &mut Report) -> Option<usize> {
        let key = (module.path.clone(), module.build_id.clone());
        if let Some(image) = self.chosen.get(&key) {
            return *image;
        }
        let found = self.find(path, &module.build_id, report);
        let shown = path.display();
        match &found {
            Ok(image) => {
                let file_name = path.file_name().unwrap_or_default().to_string_lossy();
                self.labels.entry(*image).or_insert_with(|| module_label(&file_name).into());
                if module.build_id.is_empty() {
                    report.note(format_args!(
                        "{shown}: it has no build id, so a rebuild since the capture would go unnoticed"
                    ));
                }
            }
            Err(why) => report.warn(format_args!(
                "{shown}: {why}; its functions go by their offsets (see --elf and --sysroot)"
            )),
        }
        *self.chosen.entry(key).or_insert(found.ok())
    }

    /// The name of the function at `address`, or else `module+offset`, or else the address.
    pub(crate) fn name(
        &mut self,
        program: &Program,
        module: Option<&Module>,
        address: u64,
        report: &mut Report,
    ) -> String {
        let Some(module) = module else {
            return self.in_firmware(program, address, report).unwrap_or_else(|| {
                program.tell_of_unnamed("some code addresses have no name", report);
                format!("{address:#x}")
            });
        };
        let text = String::from_utf8_lossy(&module.path);
        let path = Path::new(&*text);
        let offset = address.wrapping_sub(module.bias);
        if let Some(image) = self.image_of(module, path, report) {
            if let Some(index) = self.images[image].function_at(offset) {
                return self.hand_out(FunctionId { image, index });
            }
            let shortfall = self.images[image].shortfall.as_ref();
            let and = shortfall.map(|why| format!(" and {why}")).unwrap_or_default();
            report.warn(format_args!(
                "{text}: it is stripped{and}, so functions go by their offsets (see --elf)"
            ));
        }
        format!("{}+{offset:#x}", path.file_name().unwrap_or_default().display())
    }

    /// The name that the program's files agree on, for an address that no module was described for.
    pub(crate) fn in_firmware(
        &mut self,
        program: &Program,
        address: u64,
        report: &mut Report,
    ) -> Option<String> {
        let images = self.images_of(program, report).into_iter();
        let mut ids = images.filter(|&image| self.images[image].is_fixed).filter_map(|image| {
            Some(FunctionId { image, index: self.images[image].function_at(address)? })
        });
        let first = ids.next()?;
        if !ids.all(|other| self.best_name(other) == self.best_name(first)) {
            return None;
        }
        program.warn_unless_proven(report);
        Some(self.hand_out(first))
    }

    /// The name that the program's files agree on, for the task whose state is at `address`.
    pub(crate) fn task(
        &mut self,
        program: &Program,
        address: u64,
        report: &mut Report,
    ) -> Option<String> {
        let images = self.images_of(program, report);
        let tasks = images.iter().flat_map(|&image| &self.images[image].tasks);
        let mut names = tasks.filter(|(place, _)| place.contains(&address)).map(|(_, name)| name);
        let name = names.next().filter(|first| names.all(|name| name == *first));
        match name {
            Some(_) => program.warn_unless_proven(report),
            None => program.tell_of_unnamed("some tasks go by their addresses", report),
        }
        name.cloned()
    }

    fn function(&self, id: FunctionId) -> &Function {
        &self.images[id.image].functions[id.index]
    }

    /// The other modules so far that have a distinct function of the same name.
    fn rivals(&self, id: FunctionId) -> impl Iterator<Item = usize> {
        let own = self.labels.get(&id.image);
        let others =
            self.labels.iter().filter(move |(_, label)| own.is_some_and(|own| own != *label));
        others
            .map(|(image, _)| *image)
            .filter(move |it| has_rival(&self.images[*it], self.function(id)))
    }

    fn full_name(&self, id: FunctionId, module: Option<&String>) -> String {
        let mut labels = Vec::from_iter(module.cloned());
        labels.extend(labels_within(&self.images[id.image], self.function(id)));
        labelled(self.function(id), &labels)
    }

    /// The name that a function should have among the modules so far. An executable does not give
    /// way to its libraries, since its file's name often changes from build to build.
    fn best_name(&self, id: FunctionId) -> String {
        let is_executable = |image: usize| self.images[image].is_executable;
        let gives_way =
            self.rivals(id).any(|rival| is_executable(rival) || !is_executable(id.image));
        self.full_name(id, self.labels.get(&id.image).filter(|_| gives_way))
    }

    /// A name that no distinct function has got, and that [`finish`](Self::finish) may still change.
    fn hand_out(&mut self, id: FunctionId) -> String {
        if let Some(name) = self.names.get(&id) {
            return name.clone();
        }
        let mut name = self.best_name(id);
        let bearer = self.bearers.get(&name);
        if bearer.is_some_and(|bearer| self.rivals(id).any(|rival| rival == bearer.image)) {
            name = self.full_name(id, self.labels.get(&id.image));
        }
        self.bearers.entry(name.clone()).or_insert(id);
        self.names.insert(id, name.clone());
        name
    }

    /// Settles the names in `log`, and lets it find their places. Only the inputs from
    /// `first_with_modules` on have module maps.
    pub(crate) fn finish(self, mut log: Log, first_with_modules: u32) -> Result<Log> {
        let mut new_names = HashMap::new();
        if self.labels.len() > 1 {
            new_names.extend(self.bearers.iter().map(|(name, id)| (&**name, self.best_name(*id))));
            new_names.retain(|old, new| old != new);
        }
        if !new_names.is_empty() {
            log = rename(log, &new_names, first_with_modules)?;
        }
        #[cfg(feature = "debug-info")]
        {
            log.places = self.places(&log, &new_names);
        }
        Ok(log)
    }

    #[cfg(feature = "debug-info")]
    fn places(&self, log: &Log, new_names: &HashMap<&str, String>) -> crate::model::Places {
        let mut wanted = super::lines::Wanted::default();
        for (id, name) in &self.names {
            let image = &self.images[id.image];
            let name = log.dictionary.find(new_names.get(&**name).unwrap_or(name));
            if let (Some(file), Some(name)) = (&image.dwarf, name) {
                wanted.of(file, &image.build_id).starts.insert(self.function(*id).start, name);
            }
        }
        for (&name, site) in &self.calls {
            let image = &self.images[site.image];
            if let Some(file) = &image.dwarf {
                let statics = &mut wanted.of(file, &image.build_id).statics;
                statics.insert(site.address, (site.symbol.clone(), name));
            }
        }
        crate::model::Places::new(|| wanted.find())
    }
}
