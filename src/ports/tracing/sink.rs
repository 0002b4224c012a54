//! The one sink, which all streams hand their frames to.

use std::borrow::ToOwned;
use std::boxed::Box;
use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Mutex};
use std::vec::Vec;

use super::lock::lock;

/// It takes a frame whole or not at all, so that no stream's frame breaks into another's.
#[derive(Clone)]
pub(super) struct SharedSink(Arc<Mutex<Outlet>>);

struct Outlet {
    sink: Box<dyn Write + Send>,
    /// The last frame, and how much of it the sink has.
    frame: Vec<u8>,
    sent: usize,
    is_flushed: bool,
}

impl Outlet {
    fn send(&mut self) -> io::Result<()> {
        while let Some(rest @ [_, ..]) = self.frame.get(self.sent..) {
            match self.sink.write(rest)? {
                0 => return Err(ErrorKind::WriteZero.into()),
                count => self.sent += count.min(rest.len()),
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.send()?;
        if !self.is_flushed {
            self.sink.flush()?;
            self.is_flushed = true;
        }
        Ok(())
    }
}

impl SharedSink {
    pub(super) fn new(sink: Box<dyn Write + Send>) -> Self {
        let outlet = Outlet { sink, frame: Vec::new(), sent: 0, is_flushed: true };
        Self(Arc::new(Mutex::new(outlet)))
    }

    /// The bytes that it took and could not pass on yet.
    pub(super) fn unsent(&self) -> usize {
        let outlet = lock(&self.0);
        outlet.frame.len() - outlet.sent
    }
}

impl Write for SharedSink {
    fn write(&mut self, frame: &[u8]) -> io::Result<usize> {
        let mut outlet = lock(&self.0);
        outlet.send()?;
        frame.clone_into(&mut outlet.frame);
        outlet.sent = 0;
        outlet.is_flushed = false;
        // The next write or flush tries again, and reports a failure.
        let _ = outlet.send();
        Ok(frame.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        lock(&self.0).flush()
    }
}
