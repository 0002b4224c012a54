//! Who called whom: by address, as instances, and across jumps and losses.

use bxes_encoder::recorder::RingRecorder;
use bxes_encoder::recorder::internal::{Edge, Target};
use bxes_encoder::rtos::{Task, TaskKind};
use bxes_encoder::wire::builtin::Builtin;
use bxes_encoder::{__call_site, __event_site, Value};
use bxes_host_tools::{Format, Log, WriteOptions};

use crate::rig::*;
use crate::support::{Sink, assemble, assert_whole, rows};

/// Records `script`. In it `a(` and `)a` are the edges of the function at `0xa0`, `set1` and `go1` are
/// `setjmp` and `longjmp` with buffer 1, and `@1` switches to task 1.
fn play(recorder: &RingRecorder<Micros>, script: &str) {
    let ring = recorder.ring();
    for word in script.split_whitespace() {
        pass(1);
        let last = word[word.len() - 1..].parse::<u32>();
        let function = |name: &str| 16 * usize::from_str_radix(name, 16).unwrap();
        match word.as_bytes() {
            [.., b'('] => call_by_address(recorder, function(&word[..1]), Edge::Enter),
            [b')', ..] => call_by_address(recorder, function(&word[1..]), Edge::Exit),
            [b's', ..] => ring.kernel_event(Builtin::SetJump as u8, last.unwrap()),
            [b'g', ..] => ring.kernel_event(Builtin::Jump as u8, last.unwrap()),
            _ => ring.switch(last.unwrap() as u16, 0),
        }
    }
}

/// The capture of each of `scripts`, which run in turn.
fn pieces(scripts: &[&str]) -> Vec<Vec<u8>> {
    let recorder = started::<4096>();
    for (id, name) in [(1, "one"), (2, "two"), (3, "three")] {
        recorder.declare_task(&Task::new(id, name, TaskKind::Task, 1));
    }
    let piece = |script: &&str| {
        let mut sink = Sink::default();
        play(&recorder, script);
        recorder.flush(&mut sink).unwrap();
        sink.bytes()
    };
    scripts.iter().map(piece).collect()
}

/// The calls' edges as a script, with `!` behind an unfinished one.
fn edges(log: &Log) -> String {
    let edge = |row: crate::support::Row| {
        let name = row.name.strip_prefix("0x")?.strip_suffix('0')?;
        let mark = if row.attributes.iter().any(|it| it.0 == "bxes:unfinished") { "!" } else { "" };
        Some(if row.lifecycle == "start" { format!("{name}(") } else { format!("){name}{mark}") })
    };
    rows(log).into_iter().filter_map(edge).collect::<Vec<_>>().join(" ")
}

/// Each stack of calls that a flame graph would show, as in `ab`.
fn stacks(log: &Log) -> Vec<String> {
    let (mut options, mut folded) = (WriteOptions::default(), Vec::new());
    options.format = Some(Format::Folded);
    log.write(&mut folded, &options).unwrap();
    let stack = |line: &str| line.split("0x").skip(1).map(|name| &name[..1]).collect();
    let mut stacks: Vec<String> = str::from_utf8(&folded).unwrap().lines().map(stack).collect();
    stacks.sort();
    stacks
}

#[test]
fn functions_near_and_far_keep_their_addresses_and_times() {
    let (recorder, mut sink) = (started::<4096>(), Sink::default());
    let (mut random, mut open, mut expected) = (fastrand::Rng::with_seed(1), vec![], vec![]);
    for _ in 0..50_000 {
        let (edge, lifecycle, address) = match open.pop_if(|_| random.bool()) {
            Some(address) => (Edge::Exit, "complete", address),
            None => {
                let region = if random.u8(..20) == 0 { 0x2000_0001 } else { 0x0800_0001 };
                open.push(region + 700 * random.usize(..400));
                (Edge::Enter, "start", open[open.len() - 1])
            }
        };
        let longest = 1 << random.u8(..15);
        let time = pass(random.u64(..longest));
        call_by_address(&recorder, address, edge);
        expected.push((format!("{address:#x}"), lifecycle, 1000 * i128::from(time)));
        if random.u8(..50) == 0 || expected.len() % 200 == 0 {
            recorder.drain(&mut sink).unwrap();
        }
    }
    let log = flushed(&recorder, &sink);
    assert_whole(&log);
    assert!(rows(&log).into_iter().map(|it| (it.name, it.lifecycle, it.time)).eq(expected));
}

#[test]
fn instances_and_starts_with_arguments_have_the_name_of_their_call() {
    let (recorder, sink) = (started::<2048>(), Sink::default());
    let (ring, fetch) = (recorder.ring(), __call_site!("fetch"));
    ring.call_of_instance(fetch, Builtin::StartInstance, 7);
    ring.call_of_instance(fetch, Builtin::SuspendInstance, 7);
    let values = [Value::U32(ring.call_id(fetch).unwrap()), Value::I32(-3)];
    ring.values(__event_site!(StartOfCall, "", "offset"), None, &values);
    ring.call(fetch, Edge::Exit);
    ring.call_of_instance(fetch, Builtin::ResumeInstance, 7);
    ring.call_of_instance(fetch, Builtin::CompleteInstance, 7);
    let found = rows(&flushed(&recorder, &sink));
    let found = found.iter().map(|it| format!("{} {} {:?}", it.name, it.lifecycle, it.attributes));
    let expected = [
        r#"fetch start [("concept:instance", "U32(7)"), ("bxes:async", "Bool(true)")]"#,
        r#"fetch suspend [("concept:instance", "U32(7)")]"#,
        r#"fetch start [("offset", "I32(-3)")]"#,
        "fetch complete []",
        r#"fetch resume [("concept:instance", "U32(7)")]"#,
        r#"fetch complete [("concept:instance", "U32(7)")]"#,
    ];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn a_jump_ends_the_calls_since_its_setjmp() {
    for (script, expected) in [
        ("a( set1 b( c( go1 d( )d )a", "a( b( c( )c! )b! d( )d )a"),
        // It is the place that counts, and not the name.
        ("a( a( set1 a( go1 )a )a", "a( a( a( )a! )a )a"),
        // A buffer serves again, and an inner one may be passed over.
        ("a( set1 b( go1 b( set2 c( go1 )a", "a( b( )b! b( c( )c! )b! )a"),
        ("a( set1 b( set1 c( go1 )b )a", "a( b( c( )c! )b )a"),
        // Programs save a buffer, fill it anew, and put the old content back.
        ("a( set1 b( set1 )b c( go1 )a", "a( b( )b c( )c! )a"),
        ("@1 a( set1 b( @2 c( set1 d( @1 go1 )a @2 )d )c", "a( b( )b! )a c( d( )d )c"),
    ] {
        let log = assemble(&pieces(&[script]).concat());
        assert_whole(&log);
        assert_eq!(edges(&log), expected, "{script}");
        let switches = script.matches('@').count();
        assert_eq!(log.report().events as usize, expected.split(' ').count() + switches);
    }
}

#[test]
fn after_a_jump_to_an_unknown_setjmp_no_call_has_a_stale_caller() {
    let all = pieces(&["a( set1 b(", "set1", "c( d( go1 e( )e )b )a"]);
    assert_eq!(stacks(&assemble(&all.concat())), ["a", "ab", "abc", "abcd", "abe"]);

    let late = assemble(&all[2]);
    assert_eq!(stacks(&late), ["c", "cd", "e"]);
    assert_eq!(late.report().lost_events, 4);
    assert!(late.report().notes.iter().any(|note| note.contains("unknown setjmp")));

    let with_gap = assemble(&[&all[0][..], &all[2]].concat());
    assert_eq!(edges(&with_gap), "a( b( c( d( )d! )c! e( )e )b )a");
    assert_eq!(with_gap.report().lost_events, 1);
}

#[test]
fn a_loss_leaves_no_task_with_stale_callers_and_counts_once() {
    let scripts = ["@3 f( )f @1 a( b( b( )b @2 c(", "@1 )b )a @2", ")c @1 d( )d @3 f( )f"];
    let all = pieces(&scripts);
    let log = assemble(&[&all[0][..], &all[2]].concat());
    let stacks = stacks(&log);
    assert!(stacks.contains(&"d".into()) && !stacks.contains(&"abd".into()), "{stacks:?}");
    let gaps: Vec<_> = lines(&log).into_iter().filter(|it| it.contains("bxes:gap")).collect();
    assert_eq!(gaps, ["one/bxes:gap bxes:lost=U64(0)", "two/bxes:gap bxes:lost=U64(4)"]);
    assert_eq!(log.report().lost_events, 4);
}

#[test]
fn a_full_ring_leaves_no_task_with_stale_callers() {
    let (recorder, mut sink) = (started::<1024>(), Sink::default());
    play(&recorder, "@1 a( @2");
    play(&recorder, &"b( )b ".repeat(1000));
    play(&recorder, "@1 )a @2");
    recorder.drain(&mut sink).unwrap();
    play(&recorder, "@1 c( )c");
    let log = flushed(&recorder, &sink);
    assert!(log.report().lost_events > 1000);
    assert!(stacks(&log).contains(&"c".into()), "{:?}", stacks(&log));
}
