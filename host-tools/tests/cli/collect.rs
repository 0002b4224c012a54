//! `collect` on a pseudo-terminal, on loopback and on a pipe.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use rustix::pty;

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(60);

/// A collector that is killed when the test ends, however it ends.
struct Running {
    child: Child,
    said: mpsc::Receiver<String>,
    shown: mpsc::Receiver<String>,
}

fn lines(pipe: impl Read + Send + 'static) -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(pipe).lines().try_for_each(|line| sender.send(line.ok()?).ok())
    });
    lines
}

fn wait_for(lines: &mpsc::Receiver<String>, text: &str) -> String {
    std::iter::repeat_with(|| lines.recv_timeout(PATIENCE).expect(text))
        .find(|line| line.contains(text))
        .unwrap()
}

impl Running {
    fn start(folder: &Folder, options: &str) -> Self {
        let mut command = folder.command(&format!("collect -o out {options}"));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let said = lines(child.stderr.take().unwrap());
        Self { shown: lines(child.stdout.take().unwrap()), said, child }
    }

    fn listen(folder: &Folder, options: &str) -> (Self, String) {
        let running = Self::start(folder, &format!("--listen 0 {options}"));
        let address =
            wait_for(&running.said, "listening on 127.0.0.1:").replace("listening on ", "");
        (running, address)
    }

    /// Presses Ctrl-C, and returns the last line.
    fn interrupt(mut self) -> String {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
        let last = wait_for(&self.said, "out: ");
        assert!(self.child.wait().unwrap().success());
        last
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn wait_until_stored(folder: &Folder, len: usize) {
    let began = Instant::now();
    while folder
        .list("out")
        .iter()
        .map(|name| folder.read(&format!("out/{name}")).len())
        .sum::<usize>()
        < len
    {
        assert!(began.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn numbered(run: u64, count: u32) -> Vec<u8> {
    capture(run, |log| {
        (0..count).for_each(|index| {
            _ = log.event("reading").attr("run", run).attr("index", index).record()
        })
    })
}

/// Makes `tty` in the folder a new pseudo-terminal, and returns its other end.
fn plug(folder: &Folder) -> File {
    let device = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY).unwrap();
    rustix::io::fcntl_setfd(&device, rustix::io::FdFlags::CLOEXEC).unwrap();
    pty::grantpt(&device).and_then(|()| pty::unlockpt(&device)).unwrap();
    std::os::unix::fs::symlink(
        pty::ptsname(&device, []).unwrap().to_str().unwrap(),
        folder.path("tty"),
    )
    .unwrap();
    device.into()
}

#[test]
fn a_serial_port_is_raw_shows_its_text_at_once_and_survives_an_unplug() {
    let (first, second) = (numbered(1, 2000), numbered(2, 500));
    assert!([b'\r', b'\n', 0x03, 0x11, 0x13].iter().all(|byte| first.contains(byte)));
    let folder = Folder::with("sent", [&first[..], &second].concat());
    let mut device = plug(&folder);
    let running = Running::start(&folder, "--serial ./tty --baud 921600");
    wait_for(&running.said, "reading ./tty at 921600 baud");
    device.write_all(&[&b"\x1b]0;owned\x07boot 1\r\n"[..], &first].concat()).unwrap();
    assert_eq!(wait_for(&running.shown, "boot 1"), r"\u{1b}]0;owned\u{7}boot 1");
    // A reset in the middle of a frame, and nothing after the banner.
    device.write_all(&[&second[..20], b"\0watchdog reset\r\n"].concat()).unwrap();
    assert_eq!(wait_for(&running.shown, "watchdog"), "watchdog reset");

    std::fs::remove_file(folder.path("tty")).unwrap();
    drop(device);
    wait_for(&running.said, "is gone");
    let mut device = plug(&folder);
    wait_for(&running.said, "reading ./tty");
    device.write_all(&second).unwrap();
    wait_until_stored(&folder, first.len() + second.len());
    assert!(running.interrupt().contains("2500 events, 0 lost"));
    assert!(folder.events("out") == folder.events("sent"));
}

#[test]
fn a_port_without_modem_lines_says_so_to_whoever_sets_them() {
    let folder = Folder::new();
    let _device = plug(&folder);
    let running = Running::start(&folder, "--serial ./tty --dtr off --rts on");
    wait_for(&running.said, "cannot switch DTR off");
    wait_for(&running.said, "cannot set RTS");
    wait_for(&running.said, "reading ./tty");
    running.interrupt();
}

#[test]
fn two_hundred_agents_at_once_beside_a_stalled_and_a_babbling_peer() {
    let captures: Vec<_> = (1..=200).map(|run| numbered(run, 300)).collect();
    let folder = Folder::with("sent", captures.concat());
    let (running, address) = Running::listen(&folder, "--rotate 2000");
    let connect = || TcpStream::connect(&address).unwrap();
    let (mut stalled, mut babbler) = (connect(), connect());
    stalled.write_all(&captures[0][..10]).unwrap();
    babbler.write_all(b"\x01\0\0\0\x02\0\0\0\x07\x63 ../../etc/passwd").unwrap();
    let mut agents: Vec<_> = captures.iter().map(|bytes| (connect(), bytes.chunks(777))).collect();
    let mut random = fastrand::Rng::with_seed(1);
    while !agents.is_empty() {
        babbler
            .write_all(&std::iter::repeat_with(|| random.u8(..)).take(50_000).collect::<Vec<_>>())
            .unwrap();
        agents.retain_mut(|(agent, chunks)| {
            chunks.next().map(|chunk| agent.write_all(chunk).unwrap()).is_some()
        });
    }
    wait_until_stored(&folder, captures.concat().len());
    assert!(running.interrupt().contains("200 traces, 60000 events, 0 lost"));
    // A file ends with the frame that takes it past 2,000 bytes.
    assert!(folder.list("out").len() >= 200 * captures[0].len().div_ceil(2000 + 256));
    assert!(captures[0].len() > 2000 + 256);
    assert_eq!(folder.list("."), ["out", "sent"]);
    assert!(folder.events("out") == folder.events("sent"));
}

#[test]
fn a_silent_connection_gives_way_when_all_are_taken_and_a_kill_loses_nothing() {
    let (folder, capture) = (Folder::new(), numbered(1, 100));
    let (running, address) = Running::listen(&folder, "--max-connections 1");
    let _silent = TcpStream::connect(&address).unwrap();
    let mut agent = TcpStream::connect(&address).unwrap();
    agent.write_all(&capture).unwrap();
    wait_until_stored(&folder, capture.len());
    drop(running);
    assert_eq!(folder.json("verify out")["events"], 100);
}

#[test]
fn a_connection_that_had_to_give_way_is_a_loss() {
    let (folder, capture) = (Folder::new(), numbered(1, 100));
    let (mut running, address) = Running::listen(&folder, "--max-connections 1 --strict");
    let _silent = TcpStream::connect(&address).unwrap();
    TcpStream::connect(&address).unwrap().write_all(&capture).unwrap();
    wait_until_stored(&folder, capture.len());
    kill_process(Pid::from_child(&running.child), Signal::INT).unwrap();
    assert!(wait_for(&running.said, "warning: silent connections closed").ends_with(": 1"));
    assert_eq!(running.child.wait().unwrap().code(), Some(1));
}

#[test]
fn connecting_reads_to_the_end_and_counts_losses() {
    let (folder, listener, mut capture) =
        (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap(), numbered(1, 1000));
    capture[3000] ^= 1;
    let running = Running::start(
        &folder,
        &format!("--connect {} --json", listener.local_addr().unwrap().port()),
    );
    listener.accept().unwrap().0.write_all(&capture).unwrap();
    let live: serde_json::Value = serde_json::from_str(&wait_for(&running.shown, "{")).unwrap();
    assert!(live["lost_events"].as_u64() > Some(0) && live["damaged_bytes"].as_u64() > Some(200));
    assert_eq!(live["events"].as_u64().unwrap() + live["lost_events"].as_u64().unwrap(), 1000);
    assert_eq!(folder.read(&format!("out/{}", folder.list("out")[0])), capture);
}

#[test]
fn events_are_printed_as_they_come() {
    let folder = Folder::new();
    let mut running = Running::start(&folder, "- --print");
    running.child.stdin.as_ref().unwrap().write_all(&numbered(0x2a, 2)).unwrap();
    assert_eq!(
        wait_for(&running.shown, "index=1"),
        "2a/0 1970-01-01T00:00:00.002000000+00:00 -        reading run=42 index=1"
    );
    running.child.stdin = None;
    assert!(running.child.wait().unwrap().success());
}

#[test]
fn a_link_that_cannot_be_opened_is_an_error() {
    Folder::new().fails("collect --serial ./absent -o out", 1, "./absent");
    Folder::new().fails("collect -o out", 2, "--serial");
}
