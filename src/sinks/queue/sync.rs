//! The real primitives, in the shape that loom gives its own.

pub use core::sync::atomic::AtomicUsize;
pub use core::sync::atomic::Ordering::{
    Acquire as ACQUIRE, Relaxed as RELAXED, Release as RELEASE,
};

pub struct UnsafeCell<T>(core::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub const fn new(value: T) -> Self {
        Self(core::cell::UnsafeCell::new(value))
    }

    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}
