//! Opening each kind of link.

use std::io::{self, Read};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use super::collector::Collector;
use super::console::Console;
use super::listener::listen;
use super::options::{Link, Options, Serial};
use super::session::{Session, TICK};
use crate::error::{Error, InFile, Result};
use crate::model::Report;
use crate::symbols::Symbols;

/// Collects until the link ends or `stop` is set. The report counts each stream as one trace.
pub fn collect(options: &Options, stop: &AtomicBool) -> Result<Report> {
    // Each session reads the files for itself, but a bad one must not wait for the first.
    Symbols::new(&options.elf, None)?;
    std::fs::create_dir_all(&options.folder).in_file(&options.folder)?;
    let collector = Collector::new(options, stop);
    thread::scope(|scope| {
        let console = Console::start(scope, &collector);
        if let Err(error) = follow(&collector, &console) {
            collector.fail(error);
        }
    });
    collector.finish()
}

/// A bare port is on loopback, so that nothing is open to the network unless asked for.
fn address(given: &str) -> String {
    given.parse::<u16>().map_or_else(|_| given.into(), |port| format!("127.0.0.1:{port}"))
}

fn follow(collector: &Collector, console: &Console) -> Result<()> {
    let at = |place: &str| {
        let place = place.to_owned();
        move |error: io::Error| Error::from(error).at(place)
    };
    match &collector.options.link {
        Link::Stdin => Session::new(collector, console).run(Stdin::new(), || ()),
        Link::Serial(port) => serial(collector, console, port),
        Link::Connect(given) => {
            let stream = TcpStream::connect(address(given)).map_err(at(given))?;
            stream.set_read_timeout(Some(TICK))?;
            Session::new(collector, console).run(stream, || ())
        }
        Link::Listen(given) => {
            listen(collector, console, TcpListener::bind(address(given)).map_err(at(given))?)
        }
    }
}

fn serial(collector: &Collector, console: &Console, settings: &Serial) -> Result<()> {
    let Serial { device, baud, dtr, rts } = settings;
    let open = || -> serialport::Result<_> {
        let mut port = serialport::new(device, *baud).timeout(TICK).open()?;
        // A pseudo-terminal has no such lines, which matters only to whoever asked for a change.
        if port.write_data_terminal_ready(*dtr).is_err() && !dtr {
            console.say(format!("{device} cannot switch DTR off"));
        }
        if rts.is_some_and(|rts| port.write_request_to_send(rts).is_err()) {
            console.say(format!("{device} cannot set RTS"));
        }
        Ok(port)
    };
    let mut port = Some(open().map_err(|error| Error::from(io::Error::from(error)).at(device))?);
    while !collector.stop.load(Relaxed) {
        if let Some(port) = port {
            console.say(format!("reading {device} at {baud} baud"));
            Session::new(collector, console).run(port, || ())?;
            if !collector.stop.load(Relaxed) {
                console.say(format!("{device} is gone; waiting for it"));
            }
        }
        thread::sleep(TICK);
        port = open().ok();
    }
    Ok(())
}

/// Standard input, with a time-out on each read.
struct Stdin {
    blocks: mpsc::Receiver<Vec<u8>>,
}

impl Stdin {
    /// No larger than the buffer that a session reads into.
    const BLOCK: usize = 16 << 10;

    fn new() -> Self {
        let (sender, blocks) = mpsc::sync_channel(4);
        thread::spawn(move || {
            let mut block = [0; Self::BLOCK];
            loop {
                match io::stdin().read(&mut block) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Ok(len @ 1..) if sender.send(block[..len].to_vec()).is_ok() => {}
                    _ => break,
                }
            }
        });
        Self { blocks }
    }
}

impl Read for Stdin {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self.blocks.recv_timeout(TICK) {
            Ok(block) => (&block[..]).read(into),
            Err(mpsc::RecvTimeoutError::Timeout) => Err(io::ErrorKind::TimedOut.into()),
            Err(mpsc::RecvTimeoutError::Disconnected) => Ok(0),
        }
    }
}
