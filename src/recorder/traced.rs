//! The calls of async functions that have `#[trace]`.
#![allow(unsafe_code)]

use core::pin::Pin;
use core::task::{Context, Poll};

use super::site::Site;
use super::{Category, ENABLED, hooks};
use crate::wire::builtin::Builtin;

/// One call of an async function.
#[derive(Clone, Copy)]
pub struct Instance {
    /// `None` if its category was off at the first poll.
    site: Option<&'static Site>,
    number: u32,
}

impl Instance {
    /// A call that is being polled for the first time.
    #[inline]
    pub fn new(category: Category, site: &'static Site) -> Self {
        if category.is_enabled() {
            Self { site: Some(site), number: hooks::_bxes_2_new_instance() }
        } else {
            Self { site: None, number: 0 }
        }
    }

    /// Its `concept:instance`.
    #[inline]
    pub fn number(self) -> u32 {
        self.number
    }

    #[inline]
    fn record(self, step: Builtin) {
        if ENABLED && let Some(site) = self.site {
            hooks::_bxes_2_instance(site, step, self.number);
        }
    }

    /// Records its start, without arguments.
    #[inline]
    pub fn start(self) {
        self.record(Builtin::StartInstance);
    }

    /// The first value of the event that is its start, if that is to be recorded.
    #[inline]
    pub fn start_id(self) -> Option<u32> {
        let site = self.site.filter(|_| ENABLED)?;
        Some(hooks::_bxes_2_start_id(site, self.number)).filter(|&id| id != 0)
    }

    /// Records all its steps but the start around `body`.
    #[inline(always)]
    pub fn run<F: Future>(self, body: F) -> Traced<F> {
        Traced { body, call: Running { instance: self, is_suspended: false } }
    }
}

/// A call that completes when this drops.
struct Running {
    instance: Instance,
    is_suspended: bool,
}

impl Running {
    #[inline]
    fn suspend(&mut self) {
        self.is_suspended = true;
        self.instance.record(Builtin::SuspendInstance);
    }

    #[inline]
    fn resume(&mut self) {
        if core::mem::take(&mut self.is_suspended) {
            self.instance.record(Builtin::ResumeInstance);
        }
    }
}

impl Drop for Running {
    #[inline]
    fn drop(&mut self) {
        self.instance.record(Builtin::CompleteInstance);
    }
}

/// The body of an async function. It drops before its call does, so the calls inside end first.
pub struct Traced<F> {
    body: F,
    call: Running,
}

impl<F: Future> Future for Traced<F> {
    type Output = F::Output;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<F::Output> {
        // SAFETY: neither this nor `drop` moves the body, and the type is `Unpin` only if that is.
        let (body, call) = unsafe {
            let Self { body, call } = self.get_unchecked_mut();
            (Pin::new_unchecked(body), call)
        };
        call.resume();
        let poll = body.poll(context);
        if poll.is_pending() {
            call.suspend();
        }
        poll
    }
}

impl<F> Drop for Traced<F> {
    /// A cancelled call runs once more, to drop what it holds.
    #[inline]
    fn drop(&mut self) {
        self.call.resume();
    }
}
