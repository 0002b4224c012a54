//! Taking TCP connections, and running a session on each.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use super::collector::Collector;
use super::console::Console;
use super::session::{Session, TICK};
use crate::error::Result;

/// With all connections taken, one that was silent for this long gives way to a new one.
const SILENCE: Duration = Duration::from_secs(5);
/// No system keeps more connections waiting.
const MOST_WAITING: usize = 65_536;

/// A connection as the listener sees it.
struct Peer {
    stream: TcpStream,
    /// When it last sent, in milliseconds since listening began.
    heard: AtomicU64,
    is_evicted: AtomicBool,
}

struct Listener<'a> {
    collector: &'a Collector<'a>,
    console: &'a Console<'a>,
    socket: TcpListener,
    began: Instant,
}

impl Listener<'_> {
    fn millis(&self) -> u64 {
        self.began.elapsed().as_millis() as u64
    }

    fn accept(&self) -> Option<TcpStream> {
        let (stream, _) = self.socket.accept().ok()?;
        stream.set_nonblocking(false).ok()?;
        stream.set_read_timeout(Some(TICK)).ok()?;
        Some(stream)
    }

    fn serve<'s>(&'s self, scope: &'s Scope<'s, '_>, stream: TcpStream) -> Result<Arc<Peer>> {
        let peer = Arc::new(Peer { stream, heard: self.millis().into(), is_evicted: false.into() });
        let served = peer.clone();
        thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, move || {
            let heard = || served.heard.store(self.millis(), Relaxed);
            if let Err(error) =
                Session::new(self.collector, self.console).run(&served.stream, heard)
            {
                self.collector.fail(error);
            }
        })?;
        Ok(peer)
    }

    fn evict_if_silent(&self, peers: &[Arc<Peer>]) {
        let Some(quietest) = peers.iter().min_by_key(|peer| peer.heard.load(Relaxed)) else {
            return;
        };
        let is_silent = quietest.heard.load(Relaxed) + (SILENCE.as_millis() as u64) < self.millis();
        if is_silent && !quietest.is_evicted.swap(true, Relaxed) {
            self.collector.totals.evicted.fetch_add(1, Relaxed);
            let _ = quietest.stream.shutdown(Shutdown::Both);
        }
    }

    fn run<'s>(&'s self, scope: &'s Scope<'s, '_>) -> Result<()> {
        let mut peers: Vec<Arc<Peer>> = Vec::new();
        let mut waiting = None;
        let mut stopped: Option<Instant> = None;
        loop {
            if self.collector.stop.load(Relaxed) {
                stopped.get_or_insert_with(Instant::now);
            }
            waiting = waiting.or_else(|| self.accept());
            // Those that connected before the stop still get their turn.
            if stopped.is_some_and(|at| waiting.is_none() || at.elapsed() > SILENCE) {
                break;
            }
            peers.retain(|peer| Arc::strong_count(peer) > 1);
            if let Some(stream) =
                waiting.take_if(|_| peers.len() < self.collector.options.max_connections)
            {
                peers.push(self.serve(scope, stream)?);
                continue;
            }
            if waiting.is_some() {
                self.evict_if_silent(&peers);
            }
            thread::sleep(TICK / 10);
        }
        let unread =
            waiting.into_iter().chain(std::iter::from_fn(|| self.accept())).take(MOST_WAITING);
        self.collector.totals.turned_away.fetch_add(unread.count() as u64, Relaxed);
        Ok(())
    }
}

pub(super) fn listen(collector: &Collector, console: &Console, socket: TcpListener) -> Result<()> {
    console.say(format!("listening on {}", socket.local_addr()?));
    socket.set_nonblocking(true)?;
    let listener = Listener { collector, console, socket, began: Instant::now() };
    thread::scope(|scope| {
        // The sessions must hear of a failure, or they would never end.
        if let Err(error) = listener.run(scope) {
            collector.fail(error);
        }
    });
    Ok(())
}
