//! Where names are kept, and who finds those that a capture leaves to its program.

use crate::formats::reader::Intake;
use crate::model::{Dictionary, NameId};
use crate::symbols::{Module, Program, TableSite};

pub(crate) trait Lexicon {
    fn dictionary(&mut self) -> &mut Dictionary;
    fn function(&mut self, program: &Program, module: Option<&Module>, address: u64) -> NameId;

    /// Notes that the call `name` is recorded at a site of the program's table.
    fn locate_call(&mut self, _name: NameId, _program: &Program, _site: &TableSite) {}
}

impl Lexicon for Intake {
    #[inline(always)]
    fn dictionary(&mut self) -> &mut Dictionary {
        &mut self.builder.dictionary
    }

    fn function(&mut self, program: &Program, module: Option<&Module>, address: u64) -> NameId {
        let name = self.symbols.name(program, module, address, &mut self.builder.report);
        self.builder.dictionary.intern(&name)
    }

    fn locate_call(&mut self, name: NameId, program: &Program, site: &TableSite) {
        self.symbols.locate_call(name, program, site);
    }
}
