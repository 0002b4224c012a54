//! Seeded schedules whose true times are known.

use bxes_encoder::{Lifecycle, Standard, keys};

use super::durations::Durations;
use super::visitor::{Call, Ending, Entry, Visitor};
use super::walk::walk_until_right;
use crate::model::{AttributeList, Builder, Head, Log, Packed, Time, Value};

#[derive(Clone, Copy, PartialEq)]
enum Marks {
    /// Each job has a name of its own.
    Names,
    Instances,
    InstancesAndParents,
}

#[derive(Clone, Debug)]
struct Job {
    start: i64,
    /// `None` for one that never ends.
    end: Option<i64>,
    parent: Option<usize>,
}

/// Jobs by their starts. No two edges have one time.
fn schedule(seed: u64) -> Vec<Job> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut jobs: Vec<Job> = Vec::new();
    for index in 0..200 {
        let start = 1000 * index;
        let running: Vec<usize> =
            (0..jobs.len()).filter(|&it| jobs[it].end > Some(start)).collect();
        let length = 1000 * (random.i64(..40).rem_euclid(40) >> random.u8(..6)) + 1 + index;
        jobs.push(Job {
            start,
            end: (random.u8(..20) > 0).then_some(start + length),
            parent: random.choice(running),
        });
    }
    jobs
}

fn log_of(jobs: &[Job], marks: Marks) -> Log {
    let mut edges = Vec::new();
    for (index, job) in jobs.iter().enumerate() {
        edges.push((job.start, index, Lifecycle::START));
        edges.extend(job.end.map(|end| (end, index, Lifecycle::COMPLETE)));
    }
    edges.sort_by_key(|&(time, ..)| time);
    let mut builder = Builder::new(Default::default(), Default::default());
    let trace = builder.trace(Packed::default(), 1).unwrap();
    for (time, index, lifecycle) in edges {
        let mut entries = Vec::new();
        if marks != Marks::Names {
            entries.push((keys::INSTANCE, Value::U64(index as u64 + 1)));
        }
        if marks == Marks::InstancesAndParents && lifecycle == Lifecycle::START {
            entries
                .push((keys::PARENT, Value::U64(jobs[index].parent.map_or(0, |it| it as u64 + 1))));
        }
        let name = builder
            .dictionary
            .intern(&(if marks == Marks::Names { index } else { index % 3 }).to_string());
        let attributes = AttributeList::of(&mut builder.dictionary, &entries);
        let head = Head { name: Some(name), time: Some(Time(time.into())), lifecycle };
        builder.event(trace, head, attributes.packed()).unwrap();
    }
    builder.finish().unwrap()
}

/// Each call with its caller, by ordinal.
#[derive(Default)]
struct Calls(Vec<(Option<Call>, Option<usize>)>);

impl Visitor for Calls {
    type Tag = usize;

    fn enter(&mut self, _: Entry, caller: Option<&mut usize>) -> usize {
        self.0.push((None, caller.copied()));
        self.0.len() - 1
    }

    fn exit(&mut self, call: Call, index: usize, _: Packed) {
        self.0[index].0 = Some(call);
    }
}

#[test]
fn each_job_gets_its_true_time_and_a_caller_that_it_had() {
    for seed in 0..20 {
        for marks in [Marks::Names, Marks::Instances, Marks::InstancesAndParents] {
            let jobs = schedule(seed);
            let log = log_of(&jobs, marks);
            let (Calls(calls), overlaps) = walk_until_right(&log, Calls::default).unwrap();
            let durations = Durations::of(&log, &overlaps).unwrap();
            assert_eq!(calls.len(), jobs.len());
            for (index, (job, (call, caller))) in jobs.iter().zip(&calls).enumerate() {
                let call = call.unwrap();
                assert_eq!(
                    (call.start, (call.ending == Ending::Whole).then_some(call.end)),
                    (job.start, job.end)
                );
                assert_eq!(
                    durations.get(index as u64).unwrap(),
                    job.end.map(|end| (end - job.start) as u64)
                );
                if marks == Marks::InstancesAndParents {
                    assert_eq!(*caller, job.parent);
                } else if let Some(caller) = caller {
                    assert!(calls[*caller].0.unwrap().end >= call.end);
                }
                let callees = calls.iter().filter(|(_, caller)| *caller == Some(index));
                let mut own = 0;
                let mut free_from = call.start;
                for callee in callees.filter_map(|(callee, _)| *callee) {
                    own += (callee.start - free_from).max(0);
                    free_from = free_from.max(callee.end);
                }
                assert_eq!(call.own as i64, own + (call.end - free_from).max(0));
            }
        }
    }
}

/// A log of `steps`, one a nanosecond: each a lifecycle, a name, and an instance or 0.
fn log_of_steps(steps: &[(Standard, u8, u32)], is_async: bool) -> Log {
    let mut builder = Builder::new(Default::default(), Default::default());
    let trace = builder.trace(Packed::default(), 1).unwrap();
    for (time, &(step, name, instance)) in (0..).zip(steps) {
        let marks = [(keys::INSTANCE, Value::U32(instance)), (keys::ASYNC, Value::Bool(true))];
        let count =
            if instance == 0 { 0 } else { 1 + usize::from(is_async && step == Standard::Start) };
        let attributes = AttributeList::of(&mut builder.dictionary, &marks[..count]);
        let name = Some(builder.dictionary.intern(&name.to_string()));
        let head = Head { name, time: Some(Time(time)), lifecycle: step.into() };
        builder.event(trace, head, attributes.packed()).unwrap();
    }
    builder.finish().unwrap()
}

#[test]
fn only_an_async_call_is_no_caller_while_it_is_suspended() {
    use Standard::{Complete, Resume, Start, Suspend};

    let steps = [
        (Start, 1, 7),
        (Suspend, 1, 7),
        (Start, 2, 0),
        (Complete, 2, 0),
        (Resume, 1, 7),
        (Complete, 1, 7),
    ];
    for (is_async, own, caller) in [(true, 5, None), (false, 4, Some(0))] {
        let (Calls(calls), _) =
            walk_until_right(&log_of_steps(&steps, is_async), Calls::default).unwrap();
        assert_eq!((calls[0].0.unwrap().own, calls[1].1), (own, caller));
    }
}

#[test]
fn steps_in_any_order_end_each_call_within_its_time() {
    use Standard::{Complete, Resume, Start, Suspend};

    for seed in 0..2000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut step = || {
            let instance = random.u32(..8).saturating_sub(3);
            let name = if instance == 0 { random.u8(..3) } else { instance as u8 % 2 };
            ([Start, Complete, Suspend, Resume][random.usize(..4)], name, instance)
        };
        let steps: Vec<_> = (0..60).map(|_| step()).collect();
        let (Calls(calls), _) =
            walk_until_right(&log_of_steps(&steps, true), Calls::default).unwrap();
        assert_eq!(calls.len(), steps.iter().filter(|step| step.0 == Start).count());
        for (call, _) in calls {
            assert!(call.is_some_and(|call| call.own <= call.duration()), "{seed}: {call:?}");
        }
    }
}
