//! `#[trace]` on async functions. Each test polls in an order of its own, and sets the clock.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bxes_encoder::recorder::Category;
use bxes_encoder::{event, scope, trace};
use bxes_host_tools::{Bound, Log, Shape, WriteOptions};

use crate::rig::pass;
use crate::support::{rows, unmerged};
use crate::{capture, record};

fn poll<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

fn finish<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = poll(future.as_mut()) {
            return output;
        }
    }
}

async fn pause() {
    let mut has_paused = false;
    poll_fn(
        |_| if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending },
    )
    .await;
}

fn short(name: &str) -> String {
    name.replace("macros::futures::", "")
}

/// Each function of `stats` with its calls, and its total, own and longest time in microseconds.
fn times(log: &Log) -> Vec<(String, [u64; 4])> {
    let stats = serde_json::to_value(log.stats().unwrap()).unwrap();
    let row = |function: &serde_json::Value| {
        let number = |key: &str| function[key].as_u64().unwrap_or(0);
        for key in ["recursive", "unstarted", "misordered", "events"] {
            assert_eq!(number(key), 0, "{function}");
        }
        let [total, own, longest] = ["total_ns", "self_ns", "max_ns"].map(|key| number(key) / 1000);
        (short(function["name"].as_str().unwrap()), [number("calls"), total, own, longest])
    };
    let mut rows: Vec<_> = stats["functions"].as_array().unwrap().iter().map(row).collect();
    rows.sort();
    rows
}

/// Each chain of callers with its own microseconds.
fn stacks(log: &Log) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.folded");
    log.save(&path, &WriteOptions::default()).unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines: Vec<_> = text.lines().map(|it| short(it.strip_suffix("000").unwrap())).collect();
    lines.sort();
    lines
}

fn steps(log: &Log) -> String {
    let steps = rows(log).into_iter().map(|row| format!("{} {}", row.lifecycle, short(&row.name)));
    steps.collect::<Vec<_>>().join(", ")
}

#[trace]
fn work(micros: u64) {
    pass(micros);
}

#[trace]
async fn transfer(micros: u64) {
    work(micros);
    pause().await;
    work(micros);
}

#[trace(args(micros))]
async fn request(micros: u64) {
    pass(1);
    transfer(micros).await;
    pass(2);
}

/// The first request lasts from 0 to 1,129 µs, and the second from 16 to 1,231.
fn two_requests() {
    let (mut first, mut second) = (pin!(request(10)), pin!(request(100)));
    assert!(poll(first.as_mut()).is_pending());
    work(5);
    assert!(poll(second.as_mut()).is_pending());
    pass(1000);
    assert!(poll(first).is_ready() && poll(second).is_ready());
}

#[test]
fn calls_that_overlap_get_their_own_times_and_callers() {
    let log = record(two_requests);
    let expected = [
        ("request".into(), [2, 1129 + 1215, 6, 1215]),
        ("transfer".into(), [2, 1126 + 1212, 1106 + 1012, 1212]),
        ("work".into(), [5, 225, 225, 100]),
    ];
    assert_eq!(times(&log), expected);
    let callers = ["request 6", "request;transfer 2118", "request;transfer;work 220", "work 5"];
    assert_eq!(stacks(&log), callers);

    let start = rows(&log).remove(0).attributes;
    assert_eq!(start[0].0, "concept:instance");
    assert_eq!(start[1], ("micros".into(), "U64(10)".into()));

    let folder = tempfile::tempdir().unwrap();
    for path in ["log.xes", "log.bxes"].map(|name| folder.path().join(name)) {
        log.save(&path, &WriteOptions::default()).unwrap();
        assert_eq!(stacks(&Log::open([path], &unmerged()).unwrap()), callers);
    }
}

fn shaped(run: impl FnOnce(), change: impl FnOnce(&mut Shape)) -> Log {
    let mut options = unmerged();
    change(&mut options.shape);
    Log::read(&capture(run)[..], &options).unwrap()
}

#[test]
fn a_suspend_stays_or_goes_with_its_call() {
    let long = shaped(two_requests, |it| it.min_duration = Some(Duration::from_micros(1213)));
    assert_eq!(steps(&long), "start request, suspend request, resume request, complete request");
    let events = shaped(two_requests, |it| it.calls_as_events = true);
    assert_eq!(rows(&events).len(), 2 + 2 + 5);
}

#[test]
fn a_window_clips_suspended_calls_as_they_stand() {
    let after = |micros| Some(Bound::After(Duration::from_micros(micros)));
    let log =
        shaped(two_requests, |it| (it.since, it.until, it.clip) = (after(50), after(1120), true));
    let own = (1120 - 50 - 3) + (1120 - 117);
    assert_eq!(
        stacks(&log),
        [format!("request;transfer {own}"), "request;transfer;work 70".into()]
    );
    assert_eq!(times(&log)[0], ("request".into(), [2, 2 * 1070, 0, 0]));
}

#[trace]
fn run_once(future: Pin<&mut dyn Future<Output = ()>>) {
    pass(3);
    let _ = poll(future);
    pass(4);
}

#[test]
fn a_poll_is_not_the_own_time_of_the_call_that_polls() {
    let log = record(|| {
        let mut future = pin!(transfer(10));
        run_once(future.as_mut());
        pass(100);
        run_once(future);
    });
    assert_eq!(
        times(&log)[..2],
        [("run_once".into(), [2, 34, 14, 17]), ("transfer".into(), [1, 127, 107, 127])]
    );
    assert_eq!(stacks(&log), ["run_once 14", "run_once;transfer 107", "run_once;transfer;work 20"]);
}

#[trace]
async fn locked(micros: u64) {
    scope!("lock");
    transfer(micros).await;
}

#[test]
fn a_scope_that_is_held_across_an_await_is_suspended_with_its_function() {
    let log = record(|| {
        let (mut first, mut second) = (pin!(locked(10)), pin!(locked(100)));
        assert!(poll(first.as_mut()).is_pending() && poll(second.as_mut()).is_pending());
        work(5);
        run_once(first);
        assert!(poll(second).is_ready());
    });
    assert_eq!(times(&log)[0], ("lock".into(), [2, 128 + 222, 0, 222]));
    let callers =
        ["locked;lock;transfer 130", "locked;lock;transfer;work 220", "run_once 7", "work 5"];
    assert_eq!(stacks(&log), callers);
}

#[test]
fn a_call_starts_at_its_first_poll_and_ends_when_it_is_dropped() {
    let log = record(|| {
        drop(request(1));
        let mut future = Box::pin(request(10));
        pass(500);
        assert!(poll(future.as_mut()).is_pending());
        pass(30);
    });
    assert_eq!(
        steps(&log),
        "start request, start transfer, start work, complete work, suspend transfer, suspend request, \
         resume request, resume transfer, complete transfer, complete request"
    );
    assert_eq!(times(&log)[0], ("request".into(), [1, 41, 1, 41]));
}

#[test]
fn a_call_that_never_ends_keeps_its_callees() {
    let log = record(|| {
        let mut future = Box::pin(locked(10));
        run_once(future.as_mut());
        std::mem::forget(future);
        work(5);
    });
    let callers = [
        "run_once 7",
        "run_once;locked;lock;transfer 9",
        "run_once;locked;lock;transfer;work 10",
        "work 5",
    ];
    assert_eq!(stacks(&log), callers);
}

const RADIO: Category = Category::new::<7>();

#[trace(category = RADIO)]
async fn listen() {
    pause().await;
}

#[test]
fn the_category_counts_at_the_first_poll() {
    let log = record(|| {
        for is_on in [false, true] {
            let mut future = pin!(listen());
            RADIO.enable(is_on);
            assert!(poll(future.as_mut()).is_pending());
            RADIO.enable(!is_on);
            assert!(poll(future).is_ready());
        }
        event!("end");
    });
    assert!(
        steps(&log).starts_with("start listen, suspend listen, resume listen, complete listen, ")
    );
    assert_eq!(rows(&log).len(), 5);
}

struct Noisy<'a>(&'a RefCell<String>, char);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.0.borrow_mut().push(self.1);
    }
}

/// Functions that must compile and behave alike with and without the attribute.
macro_rules! alike {
    ($($item:item)*) => {
        mod plain { use super::*; $($item)* }
        #[trace]
        mod traced { use super::*; $($item)* }
    };
}

alike! {
    pub async fn buffered(argument: [u8; 1000], counter: Cell<u8>) -> u8 {
        let local = [counter.get(); 4000];
        pause().await;
        std::hint::black_box(&local)[0] + argument.iter().sum::<u8>() + counter.get()
    }

    pub async fn coerced(text: &str) -> Result<Box<dyn Display + '_>, impl Display + use<>> {
        if text.is_empty() {
            return Ok(Box::new(0));
        }
        text.parse::<u8>()?;
        Ok::<Box<dyn Display>, std::num::ParseIntError>(Box::new(text))
    }

    pub async fn forever() -> ! {
        loop {
            pause().await;
        }
    }

    pub async fn dropping(first: Noisy<'_>, (_second, mut third): (Noisy<'_>, Noisy<'_>), #[cfg(any())] absent: u8) {
        let _local = Noisy(first.0, 'l');
        third.1.make_ascii_uppercase();
    }

    pub trait Sensor {
        async fn read(&mut self) -> u8;
    }

    impl Sensor for u8 {
        async fn read(&mut self) -> u8 {
            *self += 1;
            *self
        }
    }
}

#[test]
fn a_future_stays_as_it_was() {
    fn size(future: impl Future + Send) -> usize {
        size_of_val(&future)
    }

    let plain = size(plain::buffered([0; 1000], Cell::new(0)));
    let traced = size(traced::buffered([0; 1000], Cell::new(0)));
    assert!(plain > 5000 && traced <= plain + 48, "{plain} and {traced}");

    macro_rules! outcome {
        ($module:ident) => {{
            let order = RefCell::new(String::new());
            let noisy = |letter| Noisy(&order, letter);
            finish($module::dropping(noisy('a'), (noisy('b'), noisy('c'))));
            let texts = ["", "7", "x"]
                .map(|text| finish($module::coerced(text)).ok().map(|it| it.to_string()));
            let is_pending = poll(pin!($module::forever())).is_pending();
            (order.take(), texts, is_pending, finish($module::Sensor::read(&mut 1)))
        }};
    }

    let log = record(|| assert_eq!(outcome!(traced), outcome!(plain)));
    assert_eq!(rows(&log).iter().filter(|row| row.lifecycle == "start").count(), 6);
}
