//! A file in memory whose writes can be made to fail, for the tests of the parts.

extern crate std;

use std::cell::RefCell;
use std::rc::Rc;
use std::vec::Vec;

use embedded_io::{ErrorKind, ErrorType, Seek, SeekFrom, Write};

/// Clones are the same file.
#[derive(Clone, Default)]
pub(super) struct File {
    state: Rc<RefCell<State>>,
}

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    position: usize,
    /// How many more bytes it takes, if there is a limit.
    room: Option<usize>,
    flushes: usize,
}

impl File {
    pub(super) fn bytes(&self) -> Vec<u8> {
        self.state.borrow().bytes.clone()
    }

    pub(super) fn flushes(&self) -> usize {
        self.state.borrow().flushes
    }

    pub(super) fn fail_after(&self, bytes: usize) {
        self.state.borrow_mut().room = Some(bytes);
    }

    pub(super) fn recover(&self) {
        self.state.borrow_mut().room = None;
    }
}

impl ErrorType for File {
    type Error = ErrorKind;
}

impl Write for File {
    /// Takes one byte at a time.
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        let state = &mut *self.state.borrow_mut();
        if let Some(room) = &mut state.room {
            *room = room.checked_sub(1).ok_or(ErrorKind::Other)?;
        }
        match state.bytes.get_mut(state.position) {
            Some(place) => *place = bytes[0],
            None => state.bytes.push(bytes[0]),
        }
        state.position += 1;
        Ok(1)
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        self.state.borrow_mut().flushes += 1;
        Ok(())
    }
}

impl Seek for File {
    fn seek(&mut self, to: SeekFrom) -> Result<u64, ErrorKind> {
        let SeekFrom::Start(position) = to else { return Err(ErrorKind::Unsupported) };
        self.state.borrow_mut().position = position as usize;
        Ok(position)
    }
}
