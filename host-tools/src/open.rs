//! Reading a log.

use std::io::Read;
use std::path::Path;

use crate::assembly::{Assembly, LAYOUTS};
use crate::error::{Error, Result};
use crate::input::{Found, search};
use crate::model::Log;
use crate::options::ReadOptions;

impl Log {
    /// Assembles files and folders of any readable kind into one log. `-` is standard input.
    ///
    /// Folders are searched recursively, and so are zip and tar files. The order of `inputs` makes
    /// no difference. What is cut short or damaged is no error, and shows in the log's
    /// [`report`](Self::report). So does a file that only lay in a folder and cannot be read.
    ///
    /// # Errors
    /// If an input that was named cannot be read, is no log, breaks its format's rules or passes a limit.
    pub fn open<P: AsRef<Path>>(
        inputs: impl IntoIterator<Item = P>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let inputs: Vec<P> = inputs.into_iter().collect();
        let inputs: Vec<&Path> = inputs.iter().map(AsRef::as_ref).collect();
        let search = search(&inputs, options.skip.as_deref(), LAYOUTS)?;
        let found: Vec<Found> = search.found.into_values().collect();
        let has_archive = found.iter().any(|it| matches!(it, Found::Archive(_)));
        if !has_archive && (options.device.is_some() || options.build.is_some()) {
            let why = "--device and --build choose from an archive, and no input is one";
            return Err(Error::usage(why));
        }
        let sizes = search.files.iter().filter_map(|path| Some(path.metadata().ok()?.len()));
        options.progress.begin("reading", sizes.sum());

        let mut assembly = Assembly::new(options)?;
        for error in search.unreadable {
            assembly.pass_over(&error);
        }
        assembly.add_all(&found)?;
        let names: Vec<_> = inputs.iter().map(|path| path.to_string_lossy()).collect();
        let mut log = assembly.finish(&names.join(", "))?;
        log.sources = search.files.into_iter().collect();
        Ok(log)
    }

    /// Reads one capture or single-file log from a stream.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn read(source: impl Read + Send, options: &ReadOptions) -> Result<Self> {
        const NAME: &str = "the input";
        let mut assembly = Assembly::new(options)?;
        assembly.add_piped(source, Path::new(NAME))?;
        assembly.finish(NAME)
    }
}
