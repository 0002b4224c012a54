//! Which of the given files made one boot, and how sure that is.

use std::rc::Rc;

use super::given::{Given, ShortId};
use super::sites::Sites;
use crate::model::Report;
use crate::text::hex;

const HOW_TO_GET_AN_ID: &str = "a recorder has one if Rust links with --build-id and -Tbxes.x, or C with --build-id and the library's linker script (see docs/names.md)";

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    id: Option<ShortId>,
    /// The given files that it may be. A name counts only if they agree on it.
    pub(super) files: Vec<usize>,
    /// The warning for using those, unless a build id proves the one that there is.
    doubt: Option<String>,
    /// Files were given, and it is none of them.
    pub(super) is_missing: bool,
    /// Its tables, if it has a recorder whose ids are places in those.
    pub(crate) sites: Option<Rc<Sites>>,
}

impl Program {
    /// Only a build id picks a file from a folder.
    pub(super) fn among(given: &Given, id: Option<ShortId>) -> Self {
        let mut files = given.builds(|file| id.is_some_and(|id| file.build_id.starts_with(&id)));
        let why = match files.len() {
            0 => {
                files = given.builds(|file| file.is_named && file.may_be(id));
                let lacking = if id.is_some() { "the file" } else { "the capture" };
                Some(format!("{lacking} has no build id; {HOW_TO_GET_AN_ID}"))
            }
            1 => None,
            _ => Some("several build ids start with the same four bytes".into()),
        };
        let doubt = files.first().zip(why).map(|(&first, why)| {
            let path = given.files[first].path.display();
            format!("{path}: names are taken from it, but the host could not check that it is the right build, since {why}")
        });
        let is_missing = files.is_empty() && !given.files.is_empty();
        Self { id, files, doubt, is_missing, sites: None }
    }

    pub(crate) fn is_proven(&self) -> bool {
        !self.files.is_empty() && self.doubt.is_none()
    }

    /// It is known by its build id, and that file was not given.
    pub(crate) fn is_wanted(&self) -> bool {
        self.id.is_some() && self.files.is_empty()
    }

    /// Call it when a name is taken from its file.
    pub(crate) fn warn_unless_proven(&self, report: &mut Report) {
        if let Some(doubt) = &self.doubt {
            report.warn(doubt);
        }
    }

    /// Says `what` lacks a name. That is a loss if the files that were given should have had it.
    pub(super) fn tell_of_unnamed(&self, what: &str, report: &mut Report) {
        let message = format!("{what}; {}", self.advice());
        if self.is_missing && self.id.is_some() {
            report.warn(message)
        } else {
            report.note(message)
        }
    }

    /// What to do about names that only its file has.
    pub(crate) fn advice(&self) -> String {
        const GIVE: &str = "give the ELF file of this very build with --elf";
        match self.id {
            _ if self.is_proven() => "its ELF file lacks them, and may be stripped".into(),
            Some(id) => format!("{GIVE} (its build id starts with {})", hex(&id)),
            None if self.is_missing => {
                format!("{GIVE}, since only a build id finds it in a folder")
            }
            None if self.files.len() > 1 => format!("{GIVE}, and no other"),
            None => GIVE.into(),
        }
    }
}
