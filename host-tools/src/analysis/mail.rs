//! Pairing the sends and the receives of messages.

use std::collections::VecDeque;

use bxes_encoder::rtos;
use hashbrown::HashMap;

use super::schedule::{Moment, number};
use crate::Event;

/// A message's run, sender and receiver, and name.
type Channel = (String, [Option<u64>; 2], String);

/// The ends that wait for their other end: whether each is the send, its trace and its time.
#[derive(Default)]
pub(super) struct Mail(HashMap<Channel, VecDeque<(bool, usize, i64)>>);

impl Mail {
    /// After a gap, any end may have lost its other.
    pub(super) fn forget(&mut self, run: &str) {
        self.0.retain(|channel, _| channel.0 != run);
    }

    pub(super) fn pair(
        &mut self,
        run: &str,
        event: Event,
        is_send: bool,
        end: (usize, i64),
    ) -> Option<Moment<'static>> {
        let name =
            event.attributes().get(rtos::MESSAGE).map_or(String::new(), |name| name.to_string());
        let waiting = self
            .0
            .entry((run.into(), [rtos::SENDER, rtos::RECEIVER].map(|it| number(event, it)), name))
            .or_default();
        // A receive can be listed before its send only at the very same time.
        while waiting.front().is_some_and(|&(was_send, _, time)| !was_send && time < end.1) {
            waiting.pop_front();
        }
        if waiting.front().is_none_or(|&(was_send, ..)| was_send == is_send) {
            waiting.push_back((is_send, end.0, end.1));
            return None;
        }
        let other = waiting.pop_front().map(|(_, trace, time)| (trace, time))?;
        let (sent, received) = if is_send { (end, other) } else { (other, end) };
        Some(Moment::Message { sent, received })
    }
}
