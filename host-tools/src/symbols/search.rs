//! Finding the file that a module was loaded from, and its separate debug file, where GDB would.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::image::{DebugLink, Image};
use crate::text::hex;

const DEBUG_FOLDER: &str = "/usr/lib/debug";

/// The traced machine's files.
#[derive(Debug, Default)]
pub(super) struct Machine {
    /// Where a copy of them is, unless it is this machine.
    pub(super) root: Option<PathBuf>,
}

fn below(folder: &Path, path: &Path) -> PathBuf {
    folder.join(path.strip_prefix("/").unwrap_or(path))
}

fn crc_of(path: &Path) -> io::Result<u32> {
    let mut reader = flate2::CrcReader::new(File::open(path)?);
    io::copy(&mut reader, &mut io::sink())?;
    Ok(reader.crc().sum())
}

/// Whether `debug` was split from `image`. Build ids spare reading all of it, and outlast its packing.
fn is_split_from(debug: &Image, image: &Image, link: &DebugLink) -> bool {
    if debug.build_id.is_empty() || image.build_id.is_empty() {
        crc_of(&debug.path).is_ok_and(|crc| crc == link.crc)
    } else {
        debug.build_id == image.build_id
    }
}

pub(super) fn rebuilt(path: &Path, found: &[u8], build_id: &[u8]) -> String {
    format!(
        "{} has the build id {}, not {}, so it was rebuilt since the capture",
        path.display(),
        hex(found),
        hex(build_id)
    )
}

/// Why a module has no image.
pub(super) enum Miss {
    Unreadable(String),
    Rebuilt(String),
}

impl Machine {
    fn file(&self, path: &Path) -> PathBuf {
        self.root.as_ref().map_or_else(|| path.into(), |root| below(root, path))
    }

    /// The module that was loaded from `path`.
    pub(super) fn find(&self, path: &Path, build_id: &[u8]) -> Result<Image, Miss> {
        if let Some(debug) = self.by_build_id(build_id) {
            return Ok(debug);
        }
        let image = Image::open(&self.file(path));
        let mut image = image.map_err(|error| Miss::Unreadable(error.to_string()))?;
        if image.build_id != build_id {
            return Err(Miss::Rebuilt(rebuilt(&image.path, &image.build_id, build_id)));
        }
        self.add_debug_file(&mut image);
        Ok(image)
    }

    fn by_build_id(&self, build_id: &[u8]) -> Option<Image> {
        let id = hex(build_id);
        let (first, rest) = id.split_at_checked(2)?;
        let path = format!("{DEBUG_FOLDER}/.build-id/{first}/{rest}.debug");
        Image::open(&self.file(path.as_ref())).ok().filter(|debug| debug.build_id == build_id)
    }

    /// Adds what was stripped from `image`, if that can be found.
    pub(super) fn add_debug_file(&self, image: &mut Image) {
        if image.dwarf.is_some() {
            return;
        }
        if let Some(debug) = self.by_build_id(&image.build_id) {
            image.adopt(debug);
        } else if let Some(link) = &image.link {
            match self.follow(link, image) {
                Ok(debug) => image.adopt(debug),
                Err(why) => image.shortfall = Some(why),
            }
        }
    }

    fn follow(&self, link: &DebugLink, image: &Image) -> Result<Image, String> {
        let mut why = format!("its debug file {} is not found", link.name);
        let Some(name) = Path::new(&link.name).file_name() else { return Err(why) };
        for folder in self.debug_folders(&image.path) {
            let path = folder.join(name);
            // The debug file may have the name of the module itself.
            if !path.exists() || path.canonicalize().ok() == image.path.canonicalize().ok() {
                continue;
            }
            match Image::open(&path) {
                Ok(debug) if is_split_from(&debug, image, link) => return Ok(debug),
                Ok(_) => why = format!("its debug file {} is of another build", path.display()),
                Err(error) => {
                    why = format!("its debug file {} is not read ({error})", path.display())
                }
            }
        }
        Err(why)
    }

    /// Where the debug file of the module at `path` may be. A library is often loaded through a link.
    fn debug_folders(&self, path: &Path) -> Vec<PathBuf> {
        let paths = [Some(path.into()), path.canonicalize().ok()];
        let mut folders = Vec::new();
        for folder in paths.iter().flatten().filter_map(|path: &PathBuf| path.parent()) {
            let on_machine = self.root.as_ref().and_then(|root| folder.strip_prefix(root).ok());
            let central = below(DEBUG_FOLDER.as_ref(), on_machine.unwrap_or(folder));
            folders.extend([folder.into(), folder.join(".debug"), self.file(&central)]);
        }
        folders
    }
}
