//! Pairing the sends and the receives of messages.

use std::collections::VecDeque;

use bxes_encoder::rtos;
use hashbrown::HashMap;

use super::moment::{MessageEnd, Moment};
use crate::model::Event;

/// Messages in one channel arrive in the order in which they were sent.
#[derive(PartialEq, Eq, Hash)]
struct Channel {
    run: String,
    sender: Option<u64>,
    receiver: Option<u64>,
    message: String,
}

/// The ends that wait for their other end. One of the two is empty.
#[derive(Default)]
struct Waiting {
    sends: VecDeque<MessageEnd>,
    receives: VecDeque<MessageEnd>,
}

#[derive(Default)]
pub(super) struct Mail(HashMap<Channel, Waiting>);

impl Mail {
    /// After a gap, any end may have lost its other.
    pub(super) fn forget(&mut self, run: &str) {
        self.0.retain(|channel, _| channel.run != run);
    }

    /// `event` is a send or a receive, at `end`.
    pub(super) fn pair(
        &mut self,
        run: &str,
        event: Event,
        end: MessageEnd,
    ) -> Option<Moment<'static>> {
        let attributes = event.attributes();
        let channel = Channel {
            run: run.into(),
            sender: attributes.number(rtos::SENDER),
            receiver: attributes.number(rtos::RECEIVER),
            message: attributes.text(rtos::MESSAGE).unwrap_or_default(),
        };
        let Waiting { sends, receives } = self.0.entry(channel).or_default();
        // A receive can be listed before its send only at the very same time.
        while receives.front().is_some_and(|receive| receive.time < end.time) {
            receives.pop_front();
        }
        if event.name() == Some(rtos::SEND) {
            sends.push_back(end);
        } else {
            receives.push_back(end);
        }
        if sends.is_empty() || receives.is_empty() {
            return None;
        }
        Some(Moment::Message { sent: sends.pop_front()?, received: receives.pop_front()? })
    }
}
