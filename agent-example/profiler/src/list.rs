//! A list that grows without the heap.

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::slice;

use crate::memory::{Mapping, PAGE};
use crate::system;

/// It never shrinks. All zeros is an empty one.
pub struct List<T> {
    start: *mut T,
    /// Behind the last item, and behind the room for more.
    end: *mut T,
    limit: *mut T,
    /// The length of the mapping at `start`, or 0 if the room is lent.
    mapped: usize,
}

impl<T: Copy> List<T> {
    /// Lets a list that has no room yet start out in `room`.
    ///
    /// # Safety
    /// `room` outlives the list, and serves nothing else.
    pub unsafe fn start_in(&mut self, room: *mut [T]) {
        if self.start.is_null() {
            self.start = room.cast();
            self.end = self.start;
            self.limit = self.start.wrapping_add(room.len());
        }
    }

    #[cold]
    fn grow(&mut self) -> Option<()> {
        let count = self.len();
        let mapped = (2 * count * size_of::<T>()).max(PAGE);
        let start = Mapping::zeroed(mapped)?.leak().cast::<T>();
        // SAFETY: the new mapping is larger than the items.
        unsafe { start.copy_from_nonoverlapping(self.as_ptr(), count) };
        if let Some(old) = NonNull::new(self.start.cast()).filter(|_| self.mapped > 0) {
            // SAFETY: the list leaked it, and has moved out.
            drop(unsafe { Mapping::take_back(old, self.mapped) });
        }
        let limit = start.wrapping_add(mapped / size_of::<T>());
        *self = Self { start, end: start.wrapping_add(count), limit, mapped };
        Some(())
    }

    /// Returns the item's place, if there was room. That holds until the list changes.
    #[inline(always)]
    pub fn try_push(&mut self, item: T) -> Option<NonNull<T>> {
        let end = self.end;
        if end == self.limit {
            return None;
        }
        self.end = end.wrapping_add(1);
        // SAFETY: there is room.
        unsafe {
            end.write(item);
            Some(NonNull::new_unchecked(end))
        }
    }

    /// Returns false if the kernel has no memory for it.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> bool {
        self.try_push(item)
            .or_else(|| system::undisturbed(|| self.grow()).and_then(|()| self.try_push(item)))
            .is_some()
    }

    /// The same as a slice's, without working out the length.
    #[inline(always)]
    pub fn last(&self) -> Option<&T> {
        // SAFETY: an item was pushed there.
        (self.end != self.start).then(|| unsafe { &*self.end.sub(1) })
    }

    /// Takes the last item off, and returns its place. That holds until the list changes.
    #[inline(always)]
    pub fn pop_in_place(&mut self) -> Option<NonNull<T>> {
        self.last()?;
        self.end = self.end.wrapping_sub(1);
        // SAFETY: an item lies there.
        Some(unsafe { NonNull::new_unchecked(self.end) })
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        // SAFETY: the item is still there.
        self.pop_in_place().map(|place| unsafe { place.read() })
    }

    pub fn truncate(&mut self, len: usize) {
        self.end = self.start.wrapping_add(len.min(self.len()));
    }

    pub fn clear(&mut self) {
        self.end = self.start;
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        if self.start.is_null() {
            return &[];
        }
        // SAFETY: items were pushed up to the end.
        unsafe { slice::from_raw_parts(self.start, self.end.offset_from_unsigned(self.start)) }
    }
}

impl<T> DerefMut for List<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        if self.start.is_null() {
            return &mut [];
        }
        // SAFETY: items were pushed up to the end.
        unsafe { slice::from_raw_parts_mut(self.start, self.end.offset_from_unsigned(self.start)) }
    }
}
