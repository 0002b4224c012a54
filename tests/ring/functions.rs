//! Calls by the addresses of their functions.

use bxes_encoder::recorder::internal::Edge;
use bxes_encoder::scope;

use crate::rig::*;
use crate::support::*;

/// Both sides of each limit of the near form, an odd distance, and the ends of a 32-bit memory.
const DISTANCES: [usize; 10] =
    [0, 2, 3, 0x3_fffe, 0x4_0000, 0x4_0002, 0x8_0000, 0x800_0000, 0x8000_0000, 0xffe0_0000];

#[test]
fn every_address_comes_back_among_sites_and_after_any_pause() {
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    let (mut random, mut expected) = (fastrand::Rng::with_seed(1), Vec::new());
    let mut note = |now, name: &str, edge| expected.push((now, format!("/{name} {edge}")));
    let mut open: Vec<usize> = Vec::new();
    for turn in 0..100_000 {
        let now = pass([0, 1, 127, 128, 8191, 8192, 1 << 25][random.usize(..6 + turn % 20 / 19)]);
        match random.u8(..41) {
            0 => {
                scope!("site");
                note(now, "site", '{');
                note(now, "site", '}');
            }
            1..21 => {
                // Low addresses look like the first bytes of a site's record.
                let base = [0x41, 0x1c0, usize::MAX / 2][random.usize(..3)];
                let address = match turn / 1000 % 2 {
                    0 => base + DISTANCES[random.usize(..DISTANCES.len())],
                    _ => 0x1c0 + 2 * random.usize(..20),
                };
                call_by_address(&recorder, address, Edge::Enter);
                note(now, &format!("{address:#x}"), '{');
                open.push(address);
            }
            _ => {
                // Now and then it is another task's call that ends.
                let back = if random.u8(..10) == 0 { random.usize(1..5) } else { 1 };
                let Some(index) = open.len().checked_sub(back) else { continue };
                let address = open.remove(index);
                call_by_address(&recorder, address, Edge::Exit);
                note(now, &format!("{address:#x}"), '}');
            }
        }
        recorder.drain(&mut sink).unwrap();
    }
    assert_eq!(timed_lines(&flushed(&recorder, &sink)), expected);
}

#[test]
fn an_edge_takes_under_four_bytes_among_thousands_of_functions() {
    const CALLS: usize = 30_000;
    let (recorder, mut sink) = (started::<2048>(), Sink::default());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..CALLS / 3 {
        let [outer, first, second] = [(); 3].map(|()| 0x800_0001 + 64 * random.usize(..4000));
        let (enter, exit) = (Edge::Enter, Edge::Exit);
        let inside = [(first, enter), (first, exit), (second, enter), (second, exit)];
        for (address, edge) in [&[(outer, enter)], &inside[..], &[(outer, exit)]].concat() {
            pass(10);
            call_by_address(&recorder, address, edge);
        }
        recorder.drain(&mut sink).unwrap();
    }
    assert_eq!(lines(&flushed(&recorder, &sink)).len(), 2 * CALLS);
    assert!(sink.bytes().len() < 4 * 2 * CALLS, "{}", sink.bytes().len());
}
