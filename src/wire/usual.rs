//! The most common records of [`untimed`](super::untimed), in forms that are quick to write.
#![allow(unsafe_code)]

use super::cursor::{Cursor, MOST_VARINT};
use super::short::{Return, Short};
use super::tag::RETURN_DELTAS;
use super::untimed::Head;

/// An event without a tail.
#[derive(Clone, Copy)]
pub struct Plain(pub Head, pub u32);

// SAFETY: two bytes and two varints.
unsafe impl Short for Plain {
    const MOST: usize = Head::MOST;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        let Self(head, number) = *self;
        out.one_or_two(head.first());
        if head.is_numbered() {
            out.varint(number);
        }
        out.varint(delta);
    }
}

/// A call's exit.
#[derive(Clone, Copy)]
pub struct Exit {
    pub first: u16,
    /// That call was the last to be entered.
    pub is_of_leaf: bool,
}

// SAFETY: a return is the shorter of the two.
unsafe impl Short for Exit {
    const MOST: usize = Plain::MOST;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        if self.is_of_leaf && delta < RETURN_DELTAS {
            Return.put(out, delta);
        } else {
            Plain(Head::new(self.first), 0).put(out, delta);
        }
    }
}

/// An event with up to three words that are [small](Head::SMALL).
#[derive(Clone, Copy)]
pub struct Words<'a> {
    pub first: u16,
    pub words: &'a [u32],
}

// SAFETY: two bytes, three varints of two, and one more.
unsafe impl Short for Words<'_> {
    const MOST: usize = 2 + 3 * 2 + MOST_VARINT;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        out.one_or_two(self.first);
        if let [first, ref rest @ ..] = *self.words {
            out.small_varint(first);
            if let [second, ref rest @ ..] = *rest {
                out.small_varint(second);
                if let [third, ..] = *rest {
                    out.small_varint(third);
                }
            }
        }
        out.varint(delta);
    }
}
