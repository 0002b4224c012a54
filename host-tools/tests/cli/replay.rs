//! The call tree. Each event comes 1 ms after the one before.

use crate::answers::{broken, played};
use crate::support::*;

#[test]
fn repeats_and_cycles_fold_with_their_times_summed() {
    let folder = played("main( a( x( )x )a a( x( )x x( )x )a b( )b tick b( )b tick )main");
    let expected = "
    start, s   duration  stream 0, run 1
    0.000000    17.0 ms  main
    0.001000    8.00 ms    a ×2
    0.002000    3.00 ms      x ×3
    0.011000    2.00 ms    [in turn] ×2
    0.011000    2.00 ms      b ×2
    0.013000          -      tick ×2
";
    assert_eq!(folder.ok("replay in"), expected);
    assert!(!folder.ok("replay in --min-duration 2ms").contains('x'));
}

#[test]
fn gaps_and_unfinished_calls_are_marked() {
    let tree = broken().ok("replay in");
    assert!(
        tree.contains("  main (unfinished)\n") && tree.contains("  --- events are lost here ---\n"),
        "{tree}"
    );
}

#[test]
fn a_tree_too_large_or_deep_to_wait_loses_no_call() {
    const NAMES: [&str; 8] = ["f0", "f1", "f2", "f3", "f4", "f5", "f6", "f7"];
    let mut random = fastrand::Rng::with_seed(1);
    let recorded = capture(1, |log| {
        for _ in 0..50_000 {
            log.enter("f-deep");
        }
        for _ in 0..200_000 {
            drop(log.scope(NAMES[random.usize(..8)]));
        }
        for _ in 0..50_000 {
            log.exit("f-deep");
        }
    });
    let tree = Folder::with("in", recorded).ok("replay in");
    let calls = tree.lines().filter(|line| line.contains(" f") && !line.contains('}'));
    let count = |line: &str| line.split_once('×').map_or(1, |(_, count)| count.parse().unwrap());
    assert_eq!(calls.map(count).sum::<u64>(), 250_000);
    assert_eq!([tree.matches('{').count(), tree.matches('}').count()], [50_000; 2]);
}
