//! `diff`, on a made-up controller whose runs differ by chance.

use bxes_encoder::rtos::{Task, TaskKind};
use serde_json::{Value, json};

use crate::support::*;

const GUARDS: &str = "--fail-on new-steps,lost-steps,slower=20%";
const TIMER: Task = Task::new(1, "timer", TaskKind::Interrupt, 9);

#[derive(Clone, Copy, PartialEq)]
enum Build {
    Good,
    /// It skips the check in every fourth step.
    Unchecked,
    Slow,
    /// It is good, but its link loses events, and interrupts take more of its time.
    Troubled,
}

fn idle(log: &mut Log, millis: u32) {
    for _ in 0..millis {
        log.keep_time();
    }
}

fn run(build: Build, seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    capture(seed, |log| {
        log.declare_task(&TIMER);
        for step in 0..200 {
            log.enter("step");
            play(log, "read( )read");
            if build == Build::Troubled && step % 7 == 3 {
                log.lose_events(2);
            } else if build != Build::Unchecked || step % 4 != 2 {
                play(log, "check( )check");
            }
            log.enter("drive");
            idle(log, random.u32(10..20) + if build == Build::Slow { 8 } else { 0 });
            if random.u8(..10) < if build == Build::Troubled { 8 } else { 1 } {
                let interrupted = log.interrupt_enter(&TIMER);
                idle(log, 30);
                log.interrupt_exit(interrupted);
            }
            log.exit("drive");
            if random.u8(..) == 0 {
                play(log, "retry( )retry");
            }
            log.exit("step");
        }
    })
}

fn sides(before: Vec<u8>, after: Vec<u8>) -> Folder {
    let folder = Folder::with("before", before);
    folder.write("after", after);
    folder
}

fn sure(steps: &Value) -> Value {
    let sure = steps.as_array().unwrap().iter().filter(|step| step["is_sure"] == true);
    sure.map(|step| json!([step["from"], step["kind"], step["to"], step["count"]])).collect()
}

#[test]
fn chance_gaps_and_preemption_raise_no_alarm() {
    for seed in 1..=10 {
        for build in [Build::Good, Build::Troubled] {
            let folder = sides(run(Build::Good, seed), run(build, seed + 100));
            folder.ok(&format!("diff before after {GUARDS}"));
            folder.ok(&format!("diff after before {GUARDS}"));
        }
    }
}

#[test]
fn a_skipped_check_is_a_new_step_with_its_first_place() {
    let folder = sides(run(Build::Good, 1), run(Build::Unchecked, 2));
    let changes = folder.json("diff before after");
    assert_eq!(sure(&changes["new_steps"]), json!([["read", "precedes", "drive", 50]]));
    let drives = folder.events("after --keep drive");
    let first = &changes["new_steps"][0]["first"];
    assert_eq!([&first["time"], &first["run"]], [&drives[4]["time"], &json!("2")]);
    folder.fails("diff before after --fail-on new-steps", 1, "failed: new steps: 1");
    folder.ok("diff before after --fail-on lost-steps --fail-on slower=20%");
    folder.fails("diff after before --fail-on lost-steps", 1, "failed: lost steps: 1");
    assert!(
        folder
            .ok("diff before after -o page.html")
            .contains("        50  read → drive (first after ")
    );
    assert!(text(&folder.read("page.html")).contains("<span>read → drive</span>"));
    folder.fails("diff before after -o page.html", 1, "--force");
}

#[test]
fn a_slower_function_fails_only_beyond_its_limit() {
    let folder = sides(run(Build::Good, 1), run(Build::Slow, 2));
    folder.fails(
        "diff before after --fail-on slower=20%",
        1,
        "more than 20% slower: drive, step\n",
    );
    folder.ok("diff before after --fail-on new-steps,lost-steps,slower=70%");
    folder.ok("diff after before --fail-on slower=0%");
    folder.fails("diff before after --fail-on slower=20", 2, "like slower=20%");
}

#[test]
fn a_side_of_several_runs_has_the_functions_of_all() {
    let script = |run, script| capture(run, |log| play(log, script));
    let folder = sides(script(1, "a( )a gone( )gone"), script(2, "a( )a b( )b new( )new"));
    folder.write("also", script(3, "b( )b"));
    let changes = folder.json("diff before after --before also");
    assert_eq!(
        [&changes["new_functions"], &changes["lost_functions"]],
        [&json!(["new"]), &json!(["gone"])]
    );
    assert_eq!(changes["before"]["traces"], 2);
}
