//! A drain that is an async task, and sleeps until there is work.
//!
//! Its own waking and sending make scheduler events. If those woke it, it would never sleep. So they
//! do only once they have filled a page or waited long enough.

use core::future::poll_fn;
use core::sync::atomic::Ordering::Relaxed;
use core::task::Poll;

use super::Ring;
use super::drain::unclaimed;
use super::outbox::{Extent, Pass, SENDS_A_SECOND};
use crate::recorder::lock::Lock;
use crate::wire::send;
use crate::{Clock, Error};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Has the next event that is worth it end a [`wait`](Self::wait).
    fn listen(&self) {
        if let Some(mut step) = self.step() {
            step.listening = true;
            self.set_hook(Self::wake_if_worth_it);
            self.pending.set_attention(true);
        }
    }

    fn wake_if_worth_it(&self, is_worth_it: bool) {
        let Some(mut step) = self.step().filter(|step| step.listening) else { return };
        let opened = step.oldest_start().ticks;
        let age = self.time.get().wrapping_add(step.shift).wrapping_sub(opened);
        let is_full = step.pages.has_closed();
        let is_late = age > (step.hz / SENDS_A_SECOND).into();
        if is_worth_it || (is_full || is_late) && !self.claimed.load(Relaxed) {
            step.listening = false;
            let waker = step.waker.take();
            // Waking a task may record.
            drop(step);
            if let Some(waker) = waker {
                waker.wake();
            }
        }
    }

    /// Ends when something was recorded since the last async drain began. It always yields once,
    /// so that a busy drain lets other tasks run.
    pub async fn wait(&self) {
        let mut has_yielded = false;
        poll_fn(|context| {
            let mut waker = Some(context.waker().clone());
            let is_asleep = self.step().is_some_and(|mut step| {
                if step.listening {
                    core::mem::swap(&mut step.waker, &mut waker);
                }
                step.listening
            });
            let had_yielded = core::mem::replace(&mut has_yielded, true);
            if !is_asleep && had_yielded {
                return Poll::Ready(());
            }
            if !is_asleep {
                context.waker().wake_by_ref();
            }
            Poll::Pending
        })
        .await;
    }

    /// Sends all that was recorded.
    ///
    /// # Safety
    /// The ring is no flight recorder.
    pub async unsafe fn drain_async<W: embedded_io_async::Write>(
        &self,
        sink: &mut W,
    ) -> Result<(), Error<W::Error>> {
        self.listen();
        let Some(claim) = self.claim() else { return unclaimed(Extent::All) };
        // SAFETY: the caller promises the outbox, and the claim outlives the pass.
        let mut pass = unsafe { Pass::new(self) };
        pass.plan(Extent::All);
        while let Some(bytes) = pass.next_bytes() {
            let count = send::write_async(sink, bytes).await?;
            pass.mark_sent(count);
        }
        if pass.outbox().sink_unflushed {
            send::flush_async(sink).await?;
            pass.outbox().sink_unflushed = false;
        }
        claim.finish();
        Ok(())
    }
}
