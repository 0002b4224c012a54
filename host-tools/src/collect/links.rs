//! Opening each kind of link, and running a session on each connection.

use std::io::{self, Read};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::console::Console;
use super::session::Session;
use super::{Collector, Link, Serial};
use crate::{Error, Result};

/// How long a read waits before the session looks around.
const TICK: Duration = Duration::from_millis(100);
/// With all connections taken, one that was silent for this long gives way to a new one.
const SILENCE: Duration = Duration::from_secs(5);

/// A bare port is on loopback, so that nothing is open to the network unless asked for.
fn address(given: &str) -> String {
    given.parse::<u16>().map_or_else(|_| given.into(), |port| format!("127.0.0.1:{port}"))
}

pub(super) fn follow(collector: &Collector, console: &Console) -> Result<()> {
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

/// A connection as the listener sees it.
struct Peer {
    stream: TcpStream,
    /// When it last sent, in milliseconds since listening began.
    heard: AtomicU64,
}

fn listen(collector: &Collector, console: &Console, listener: TcpListener) -> Result<()> {
    console.say(format!("listening on {}", listener.local_addr()?));
    listener.set_nonblocking(true)?;
    let began = Instant::now();
    let millis = move || began.elapsed().as_millis() as u64;
    thread::scope(|scope| {
        let (mut peers, mut waiting, mut stopped) = (Vec::<Arc<Peer>>::new(), None, None);
        // Those that connected before the stop still get their turn.
        while stopped.is_none_or(|at: Instant| waiting.is_some() && at.elapsed() < SILENCE) {
            if collector.stop.load(Relaxed) {
                stopped.get_or_insert_with(Instant::now);
            }
            peers.retain(|peer| Arc::strong_count(peer) > 1);
            if peers.len() < collector.options.max_connections
                && let Some(stream) = waiting.take()
            {
                let peer = Arc::new(Peer { stream, heard: millis().into() });
                peers.push(peer.clone());
                let serve = move || {
                    let heard = || peer.heard.store(millis(), Relaxed);
                    Session::new(collector, console)
                        .run(&peer.stream, heard)
                        .unwrap_or_else(|error| collector.fail(error));
                };
                thread::Builder::new()
                    .stack_size(256 << 10)
                    .spawn_scoped(scope, serve)
                    .map_or_else(|error| collector.fail(error.into()), drop);
            }
            if waiting.is_some() {
                let quietest = peers.iter().min_by_key(|peer| peer.heard.load(Relaxed));
                let silent = quietest.filter(|peer| {
                    peer.heard.load(Relaxed) + (SILENCE.as_millis() as u64) < millis()
                });
                silent.map(|peer| peer.stream.shutdown(Shutdown::Both));
            } else if let Ok((stream, _)) = listener.accept() {
                let prepared = stream
                    .set_nonblocking(false)
                    .and_then(|()| stream.set_read_timeout(Some(TICK)));
                waiting = prepared.is_ok().then_some(stream);
                continue;
            }
            thread::sleep(TICK / 10);
        }
    });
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
