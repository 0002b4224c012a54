//! The ring of frames that an encoder writes to.

use bxes_encoder::{Counter, Encoder, Fixed, FlightRecorder, Frames, Name, flight_memory};

use crate::support::*;

/// One boot that records events numbered up to `count`, at 1 kHz, with tables that evict.
fn fly(memory: &mut [u8], count: u64) -> u32 {
    let (ring, mut ticks) = (FlightRecorder::new(memory), 0..);
    let boot = ring.boots();
    let clock = Counter::<16, _>::new(1000, || ticks.next().unwrap());
    let mut log = Encoder::with_tables(
        Frames::<_, 128>::flight(ring),
        clock,
        u64::from(boot),
        Fixed::<4, 8, 128, 128>::new(),
    );
    log.metadata("boot", boot);
    log.begin_trace("flight");
    for number in 0..count {
        let name = format!("step {}", number / 20);
        log.enter(if number % 2 == 0 { "constant".into() } else { Name::text(&name) });
    }
    boot
}

#[test]
fn a_dump_has_the_newest_events_with_names_and_times_however_often_the_ring_wrapped() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in [10, 700, 1001, 5432, 99_999] {
        let mut dump: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(16_384).collect();
        dump[..9].copy_from_slice(&[1, 0, 0, 0, 1, 0, 0, 0, 0]);
        assert_eq!(fly(&mut dump[5001..][..2048], count), 1);
        let log = assemble(&dump);
        let [case] = &cases(&log)[..] else { panic!("one trace") };
        assert_eq!(case.attributes[0].1, r#"Str("flight")"#);
        let kept: Vec<_> = case
            .rows
            .iter()
            .filter(|row| !row.is_gap())
            .map(|row| (row.name.clone(), row.time))
            .collect();
        let name = |number| {
            if number % 2 == 0 { "constant".into() } else { format!("step {}", number / 20) }
        };
        let first = count - kept.len() as u64;
        assert!(kept.len() as u64 >= count.min(300), "{}", kept.len());
        assert_eq!(
            kept,
            (first..count).map(|it| (name(it), i128::from(it) * 1_000_000)).collect::<Vec<_>>()
        );
        assert_eq!((log.report().lost_events, log.report().damaged_bytes), (first, 0));
    }
}

#[test]
fn a_warm_reset_keeps_the_boot_before() {
    let mut memory = [0x55; 2048];
    assert_eq!([fly(&mut memory, 5000), fly(&mut memory, 20)], [1, 2]);
    let [before, after] = &cases(&assemble(&memory))[..] else { panic!("two boots") };
    assert_eq!((&*before.rows.last().unwrap().name, after.rows.len()), ("step 249", 20));
}

#[test]
fn in_a_ring_of_frames_wrapping_is_a_note_and_damage_warns() {
    let mut memory = [0; 2048];
    fly(&mut memory, 5000);
    assert_eq!(assemble(&memory).report().warnings, [""; 0]);

    let mut memory = [0; 4096];
    let frames = Frames::<_, 256>::flight(FlightRecorder::new(&mut memory));
    let mut log = Encoder::new(frames, Manual::default(), 1);
    log.event("fine").record();
    log.flush().unwrap();
    log.event("hard_fault").record();
    drop(log);
    memory[memchr::memmem::find(&memory, b"hard_fault").unwrap()] ^= 1;
    assert_warns(&assemble(&memory), "bytes of the ring that are damaged");

    let mut memory = [0; 1024];
    let frames = Frames::<_, 2048>::flight(FlightRecorder::new(&mut memory));
    let mut log = Encoder::new(frames, Manual::default(), 1);
    (0..1200).for_each(|_| _ = log.enter("a"));
    drop(log);
    assert_warns(&assemble(&memory), "frames were larger than the ring");
}

#[test]
fn a_flight_memory_is_given_out_once() {
    let lengths = [(); 2].map(|()| flight_memory!(512).map(|memory| memory.len()));
    assert_eq!(lengths, [Some(512), None]);
}
