//! Model-checks the queue that ships, and shows that the check fails if an ordering is weakened.
#![allow(unsafe_code, clippy::duplicate_mod)]

macro_rules! model {
    ($name:ident, $acquire:ident, $release:ident $(, $expectation:meta)?) => {
        #[path = "../src/sinks/queue"]
        mod $name {
            mod ring;

            mod sync {
                pub use loom::cell::UnsafeCell;
                pub use loom::sync::atomic::AtomicUsize;
                use loom::sync::atomic::Ordering;

                pub const RELAXED: Ordering = Ordering::Relaxed;
                pub const ACQUIRE: Ordering = Ordering::$acquire;
                pub const RELEASE: Ordering = Ordering::$release;
            }

            fn queue(slots: usize) -> (ring::Filler<'static, u32>, ring::Drainer<'static, u32>) {
                let zero = || sync::AtomicUsize::new(0);
                let indices = Box::leak(Box::new(ring::Indices { written: zero(), read: zero() }));
                let slots = (0..slots).map(|_| ring::Slot(sync::UnsafeCell::new(0)));
                // SAFETY: these are the only ends.
                unsafe { ring::ends(indices, slots.collect::<Vec<_>>().leak()) }
            }

            fn check(slots: usize) {
                loom::model(move || {
                    let (mut filler, mut drainer) = queue(slots);
                    let producer = loom::thread::spawn(move || {
                        for item in 1..=3 {
                            while filler.push(|slot| *slot = item).is_none() {
                                loom::thread::yield_now();
                            }
                        }
                    });
                    for item in 1..=3 {
                        while drainer.peek().is_none() {
                            loom::thread::yield_now();
                        }
                        assert_eq!(drainer.peek(), Some(&item));
                        drainer.pop();
                    }
                    producer.join().unwrap();
                    assert!(drainer.is_empty());
                });
            }

            #[test]
            $(#[$expectation])?
            fn every_frame_arrives_once_and_in_order() {
                check(1);
                check(2);
            }

            /// `salvage_to` sends the frames that wait, and its `then` may record a third.
            #[test]
            $(#[$expectation])?
            fn a_salvage_beside_a_drain_misses_no_frame_and_changes_none() {
                loom::model(|| {
                    let (mut filler, mut drainer) = queue(2);
                    let drain = loom::thread::spawn(move || {
                        let mut drained = Vec::new();
                        while let Some(&item) = drainer.peek() {
                            drained.push(item);
                            drainer.pop();
                        }
                        drained
                    });
                    (1..=2).for_each(|item| filler.push(|slot| *slot = item).unwrap());
                    let mut salvaged = Vec::new();
                    filler.each_waiting(|&item| salvaged.push(item));
                    filler.push(|slot| *slot = 3);
                    let drained = drain.join().unwrap();
                    assert!([1, 2, 3].starts_with(&drained) && [1, 2].ends_with(&salvaged));
                    assert!(drained.len() + salvaged.len() >= 2);
                });
            }
        }
    };
}

model!(as_shipped, Acquire, Release);
model!(without_acquire, Relaxed, Release, should_panic(expected = "Causality violation"));
model!(without_release, Acquire, Relaxed, should_panic(expected = "Causality violation"));
