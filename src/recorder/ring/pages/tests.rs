extern crate std;

use std::vec::Vec;

use super::*;

const START: PageStart = PageStart { ticks: 0, hz: 1, running: 0, interrupt: 0, position: 0 };

/// A ring of eight pages, whose open one is empty.
pub(in crate::recorder::ring) fn pages() -> Pages {
    let (mut pages, memory) = (Pages::UNSTARTED, std::vec![0u64; 256].leak());
    // SAFETY: the memory is aligned, and the ring's alone.
    unsafe { pages.start(memory.as_mut_ptr().cast(), Layout::new(2048, 0, 0)) };
    pages.turn(kind::RECORDS, || START);
    pages
}

/// Puts one event of one byte in the open page, and turns it.
fn add(pages: &mut Pages, byte: u8) -> bool {
    pages.room()[0] = byte;
    pages.grow(1, 1);
    pages.turn(kind::CONTINUED, || START)
}

/// The records of each loan, until no page is closed.
fn drained(pages: &mut Pages) -> Vec<Vec<u8>> {
    let next = || {
        let (loan, mut bytes) = (pages.lend(usize::MAX)?, Vec::new());
        loan.records(|_, records| bytes.extend(records));
        pages.end_loan(loan);
        Some(bytes)
    };
    core::iter::from_fn(next).collect()
}

#[test]
fn a_full_ring_keeps_its_oldest_pages_and_lends_them_in_pairs() {
    let mut pages = pages();
    assert_eq!((1..=9).filter(|&byte| add(&mut pages, byte)).count(), 7);
    assert_eq!(drained(&mut pages), [&[1, 2][..], &[3, 4], &[5, 6], &[7]]);
    assert_eq!((pages.closed(), pages.free()), (0, 7));
}

#[test]
fn pages_are_taken_up_to_a_share_and_come_back() {
    let (mut pages, mut dropped) = (pages(), 0);
    (1..=3).for_each(|byte| _ = add(&mut pages, byte));
    let taken: Vec<_> =
        core::iter::from_fn(|| pages.take(kind::NOTES, Share::Notes, &mut dropped)).collect();
    assert_eq!((taken.len(), dropped), (6, 2), "four were free, and two gave way");
    taken.into_iter().for_each(|page| pages.give_back(page));
    assert!((4..=9).all(|byte| add(&mut pages, byte)));
    assert_eq!(drained(&mut pages).concat(), [3, 4, 5, 6, 7, 8, 9]);
}

#[test]
fn a_page_on_loan_is_neither_taken_nor_overwritten() {
    let mut pages = pages();
    (1..=7).for_each(|byte| _ = add(&mut pages, byte));
    let loan = pages.lend(1).unwrap();
    assert!(pages.lend(1).is_none() && pages.take(kind::NOTES, Share::Notes, &mut 0).is_none());
    pages.overwrite();
    assert!((8..=30).all(|byte| add(&mut pages, byte)));
    loan.records(|_, records| assert_eq!(records, [1]));
    pages.end_check(loan, 0);
    assert_eq!((drained(&mut pages).concat(), pages.circle()), ((25..=30).collect(), 8));
}
