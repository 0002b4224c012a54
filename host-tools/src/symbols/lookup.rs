//! What the readers of one log ask about addresses.

use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use super::constants::Constants;
use super::image::{Function, Image};
use super::rename::rename;
use super::search::{Machine, Miss, rebuilt};
use super::twins::{has_rival, labelled, labels_within, module_label};
use crate::error::{InFile, Result};
use crate::model::{Log, Report};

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

#[derive(Debug, Default)]
pub(crate) struct Symbols {
    /// Those that the options name come first.
    images: Vec<Image>,
    given: usize,
    machine: Machine,
    /// Each module's image, by its path and build id.
    chosen: HashMap<(Vec<u8>, Vec<u8>), Option<usize>>,
    /// The label of each image that is some module's. Builds of one module have one label.
    labels: HashMap<usize, String>,
    /// What the readers were told.
    names: HashMap<FunctionId, String>,
    /// The first function that got each of those names.
    bearers: HashMap<String, FunctionId>,
}

impl Symbols {
    pub(crate) fn new(elves: &[PathBuf], sysroot: Option<&Path>) -> Result<Self> {
        let machine = Machine { root: sysroot.map(PathBuf::from) };
        let mut images = Vec::new();
        for path in elves {
            let mut image = Image::open(path).in_file(path)?;
            machine.add_debug_file(&mut image);
            images.push(image);
        }
        Ok(Self { given: images.len(), images, machine, ..Self::default() })
    }

    /// Finds the file that a module was loaded from, or says why there is none.
    fn find(&mut self, path: &Path, build_id: &[u8]) -> Result<usize, String> {
        let has_same_name = |image: &&Image| image.path.file_name() == path.file_name();
        let fits = |image: &Image| {
            image.build_id == build_id && (!build_id.is_empty() || has_same_name(&image))
        };
        if let Some(index) = self.images[..self.given].iter().position(fits) {
            return Ok(index);
        }
        match self.machine.find(path, build_id) {
            Ok(image) => {
                self.images.push(image);
                Ok(self.images.len() - 1)
            }
            Err(Miss::Rebuilt(why)) => Err(why),
            Err(Miss::Unreadable(why)) => {
                let namesake = self.images[..self.given].iter().find(has_same_name);
                Err(namesake.map_or(why, |image| rebuilt(image, build_id)))
            }
        }
    }

    fn image_of(&mut self, module: &Module, path: &Path, report: &mut Report) -> Option<usize> {
        let key = (module.path.clone(), module.build_id.clone());
        if let Some(image) = self.chosen.get(&key) {
            return *image;
        }
        let found = self.find(path, &module.build_id);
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
        module: Option<&Module>,
        address: u64,
        report: &mut Report,
    ) -> String {
        let Some(module) = module else {
            return self.in_firmware(address).unwrap_or_else(|| {
                report.note("some code addresses have no name; give the one program they are from with --elf");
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

    /// The name that the given files agree on, for an address that no module was described for.
    pub(crate) fn in_firmware(&mut self, address: u64) -> Option<String> {
        let images = self.images[..self.given].iter().zip(0..).filter(|(it, _)| it.is_fixed);
        let mut ids = images
            .filter_map(|(it, image)| Some(FunctionId { image, index: it.function_at(address)? }));
        let first = ids.next()?;
        let are_agreed = ids.all(|other| self.best_name(other) == self.best_name(first));
        are_agreed.then(|| self.hand_out(first))
    }

    /// The name that the given files agree on, for the task whose state is at `address`.
    pub(crate) fn task(&self, address: u64, report: &mut Report) -> Option<String> {
        let tasks = self.images[..self.given].iter().flat_map(|image| &image.tasks);
        let mut names = tasks.filter(|(place, _)| place.contains(&address)).map(|(_, name)| name);
        let name = names.next().filter(|first| names.all(|name| name == *first));
        if name.is_none() {
            report.note(
                "some tasks go by their addresses; give the one program they are from with --elf",
            );
        }
        name.cloned()
    }

    /// Those of the given files.
    pub(crate) fn constants(&self) -> Constants {
        Constants::of(self.images[..self.given].iter().map(|image| image.path.clone()).collect())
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
                wanted.add(file, &image.build_id, self.function(*id).start, name);
            }
        }
        crate::model::Places::new(|| wanted.find())
    }
}
