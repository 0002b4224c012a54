//! How long each call will take, for whoever must know that at its start.

use hashbrown::HashMap;

use super::overlaps::Overlaps;
use super::visitor::{Call, Ending, Entry, Visitor};
use super::walk::walk;
use crate::error::Result;
use crate::model::{Log, Packed};
use crate::store::TempFile;

/// So many calls wait in memory for their ends.
const WINDOW: usize = if cfg!(test) { 4 } else { 1 << 16 };
const UNKNOWN: u64 = u64::MAX;

#[derive(Default)]
pub(crate) struct Durations {
    /// 8 bytes for each call, by its ordinal.
    file: TempFile,
    /// Those of the calls after the file's.
    window: Vec<[u8; 8]>,
    /// Those of the calls that went to the file before they ended.
    late: HashMap<u64, u64>,
}

impl Durations {
    pub(crate) fn of(log: &Log, overlaps: &Overlaps) -> Result<Self> {
        let mut durations = Self::default();
        walk(log, overlaps, &mut durations)?;
        durations.file.append(durations.window.as_flattened())?;
        Ok(durations)
    }

    /// `None` for a call that is unfinished.
    pub(crate) fn get(&self, ordinal: u64) -> Result<Option<u64>> {
        let mut bytes = [0; 8];
        self.file.read_at(8 * ordinal, &mut bytes)?;
        let stored = Some(u64::from_le_bytes(bytes)).filter(|&nanos| nanos != UNKNOWN);
        Ok(stored.or_else(|| self.late.get(&ordinal).copied()))
    }
}

impl Visitor for Durations {
    type Tag = ();

    fn enter(&mut self, _: Entry, _: Option<&mut ()>) {
        self.window.push(UNKNOWN.to_le_bytes());
    }

    fn exit(&mut self, call: Call, (): (), _: Packed) {
        if call.ending == Ending::Unfinished {
            return;
        }
        match call.ordinal.checked_sub(self.file.len() / 8) {
            Some(index) => self.window[index as usize] = call.duration().to_le_bytes(),
            None => {
                self.late.insert(call.ordinal, call.duration());
            }
        }
    }

    fn pause(&mut self) -> Result<()> {
        if self.window.len() >= WINDOW {
            self.file.append(self.window.as_flattened())?;
            self.window.clear();
        }
        Ok(())
    }
}
