//! The most common records of [`untimed`](super::untimed), in forms that are quick to write.
#![allow(unsafe_code)]

use super::cursor::{Cursor, MOST_VARINT};
use super::short::{Return, Short};
use super::tag::{self, RETURN_DELTAS};
use super::untimed::Head;
use crate::event::lifecycle::Edge;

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

/// A call's edge.
#[derive(Clone, Copy)]
pub struct Call {
    pub first: u16,
    /// It is the exit of the call that was the last to be entered.
    pub is_of_leaf: bool,
}

// SAFETY: a return is the shorter of the two.
unsafe impl Short for Call {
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

/// An edge of the function at `address`.
#[derive(Clone, Copy)]
pub struct Function {
    pub edge: Edge,
    pub address: u32,
    /// The bytes from the function that was entered last, modulo 2³².
    pub offset: u32,
}

impl Function {
    /// What the near form holds of `offset`, if it can.
    #[inline(always)]
    pub fn near(offset: u32) -> Option<u32> {
        // An odd offset becomes too large.
        let halfwords = offset.wrapping_add(tag::NEAR_FUNCTION_REACH).rotate_right(1);
        (halfwords < tag::NEAR_FUNCTION_REACH).then_some(halfwords)
    }
}

// SAFETY: the longest of the three forms is a tag and two varints.
unsafe impl Short for Function {
    const MOST: usize = 1 + 2 * MOST_VARINT;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        let is_exit = self.edge == Edge::Exit;
        if is_exit && self.offset == 0 && delta < RETURN_DELTAS {
            return Return.put(out, delta);
        }
        if let Some(halfwords) = Self::near(self.offset) {
            let exit = if is_exit { tag::NEAR_FUNCTION_EXIT } else { 0 };
            out.byte(tag::NEAR_FUNCTION | exit | (halfwords >> 16) as u8);
            out.array((halfwords as u16).to_le_bytes());
        } else {
            out.byte(Head::address_call(self.edge).first() as u8);
            out.varint(self.address);
        }
        out.varint(delta);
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
