//! A drain that is an async task, and sleeps until there is work. The ring's listener says when.

use core::future::poll_fn;
use core::pin::pin;
use core::task::Poll;

use super::pass::{Extent, Pass, Request, patience};
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Cause, Ring, State};
use crate::wire::send;
use crate::{Clock, Error};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Has what comes from now on end a [`wait`](Self::wait).
    fn listen(&self) {
        let Some(mut state) = self.enter().filter(|state| !state.pages.overwrites()) else {
            return;
        };
        state.read_clock();
        let State { listener, time, .. } = &mut *state;
        listener.sleep(time.low_half(), 2 * patience(time.hz));
        state.hooks().after.set(Some(Self::wake_if_worth_it));
        state.ask_for_attention();
    }

    fn wake_if_worth_it(&self, cause: Cause) {
        let is_quiet = match cause {
            Cause::Quiet => true,
            Cause::Record(head, _) => head.is_quiet(),
            Cause::News | Cause::Site(..) => false,
        };
        let waker = self.enter().and_then(|mut state| {
            let (actor, is_due) = (state.context.actor(), state.alarm.has_rung(&state.time));
            if matches!(cause, Cause::Site(..)) {
                state.listener.expect_rare_event();
            }
            state.listener.hear(actor, is_quiet, is_due)
        });
        // Waking a task may record, so the lock is free by now.
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Ends when there is something to send. It always yields once, so that a busy drain lets other
    /// tasks run.
    pub async fn wait(&self) {
        let mut has_yielded = false;
        poll_fn(|context| {
            let mut waker = Some(context.waker().clone());
            let is_asleep = self.enter().is_some_and(|mut state| {
                state.read_clock();
                let State { listener, alarm, time, .. } = &mut *state;
                listener.poll(alarm.has_rung(time));
                if !listener.is_awake() {
                    core::mem::swap(&mut listener.waker, &mut waker);
                }
                !listener.is_awake()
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
    pub async fn drain_async<W: embedded_io_async::Write>(
        &self,
        sink: &mut W,
    ) -> Result<(), Error<W::Error>> {
        self.listen();
        let Some(mut pass) = Pass::begin(self, Extent::All) else { return Err(Error::Stalled) };
        while let Some(request) = pass.next_request() {
            match request {
                Request::Write(bytes) => {
                    let count = self.muted(send::write_async(sink, bytes)).await?;
                    pass.confirm_write(count);
                }
                Request::Flush => {
                    self.muted(send::flush_async(sink)).await?;
                    pass.confirm_flush();
                }
            }
        }
        Ok(())
    }

    /// Runs a call of the sink, whose own events wake no one.
    async fn muted<R>(&self, call: impl Future<Output = R>) -> R {
        let mute = |is_muted: bool| {
            if let Some(mut state) = self.enter() {
                state.listener.muted = is_muted.then(|| state.context.actor());
            }
        };
        let mut call = pin!(call);
        poll_fn(|context| {
            mute(true);
            let poll = call.as_mut().poll(context);
            mute(false);
            poll
        })
        .await
    }
}
