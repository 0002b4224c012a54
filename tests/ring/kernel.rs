//! A kernel's events: their objects, and who waited for whom.

use bxes_encoder::recorder::internal::Target;
use bxes_encoder::rtos::{Task, TaskKind};

use crate::rig::*;
use crate::support::Sink;

// The numbers of docs/frames.md.
const INHERIT: u8 = 12;
const GIVE: u8 = 14;
const TAKE: u8 = 15;
const BLOCK_TAKE: u8 = 18;
const MUTEX: u8 = 2;

#[test]
fn a_block_on_a_mutex_is_divided_among_its_holders() {
    let (recorder, sink) = (started::<2048>(), Sink::default());
    let ring = recorder.ring();
    for (id, name) in (1..).zip(["low", "middle", "high"]) {
        recorder.declare_task(&Task::new(id, name, TaskKind::Task, id.into()));
    }
    ring.declare_object(1, MUTEX, b"");
    let step = |micros, task, site| {
        set_time(micros);
        ring.switch(task, 0);
        pass(1);
        ring.kernel_event(site, 1);
    };
    step(0, 1, TAKE);
    step(9, 2, BLOCK_TAKE);
    step(19, 3, BLOCK_TAKE);
    ring.kernel_pair(INHERIT, [1, 3]);
    step(47, 1, GIVE);
    ring.release(3);
    step(49, 3, TAKE);
    step(59, 3, GIVE);
    ring.release(2);
    // A name that comes late also holds for the events before it.
    ring.retire_object(1);
    ring.declare_object(1, MUTEX, b"bus");
    ring.kernel_event(GIVE, 9);

    let log = flushed(&recorder, &sink);
    let lines = lines(&log);
    assert_eq!(
        lines[1],
        r#"low/take task=U32(1) object=U32(1) object_name=Str("bus") object_kind=Str("mutex")"#
    );
    assert!(lines.contains(&"low/switch task=U32(1) from=U32(3) priority=U32(3)".into()));
    assert!(
        lines.last().unwrap().contains("<unknown object 9>") && log.report().unknown_names == 1
    );
    let stats = log.stats().unwrap().to_string();
    let blocks: Vec<_> =
        stats.lines().filter(|line| line.contains(" on ")).map(str::trim).collect();
    let expected = [
        "50.0 µs          1    50.0 µs  middle on mutex bus, held by low 40.0 µs, high 10.0 µs",
        "28.0 µs          1    28.0 µs  high on mutex bus, held by low 28.0 µs",
    ];
    assert_eq!(blocks, expected);
}
