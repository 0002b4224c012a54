//! Pairing the sends and the receives of messages.

use std::collections::{BTreeMap, VecDeque};

use bxes_encoder::rtos;

use super::moment::{MessageEnd, Moment};
use crate::model::Event;

/// Messages in one channel arrive in the order in which they were sent.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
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
pub(super) struct PendingMessages(BTreeMap<Channel, Waiting>);

impl PendingMessages {
    /// After a gap or at the end, no end that waits will get its other.
    pub(super) fn forget(&mut self, run: &str, tell: &mut impl FnMut(Moment)) {
        self.0.retain(|channel, waiting| {
            if channel.run != run {
                return true;
            }
            for (ends, is_send) in [(&waiting.sends, true), (&waiting.receives, false)] {
                for &end in ends {
                    tell(Moment::Unanswered { end, is_send, name: &channel.message });
                }
            }
            false
        });
    }

    /// `event` is a send or a receive, at `end`.
    pub(super) fn pair(
        &mut self,
        run: &str,
        event: Event,
        end: MessageEnd,
        tell: &mut impl FnMut(Moment),
    ) {
        let attributes = event.attributes();
        let name = &attributes.text(rtos::MESSAGE).unwrap_or_default();
        let channel = Channel {
            run: run.into(),
            sender: attributes.number(rtos::SENDER),
            receiver: attributes.number(rtos::RECEIVER),
            message: name.clone(),
        };
        let Waiting { sends, receives } = self.0.entry(channel).or_default();
        // A receive can be listed before its send only at the very same time.
        while let Some(&early) = receives.front().filter(|receive| receive.time < end.time) {
            receives.pop_front();
            tell(Moment::Unanswered { end: early, is_send: false, name });
        }
        if event.name() == Some(rtos::SEND) {
            sends.push_back(end);
        } else {
            receives.push_back(end);
        }
        if let Some((&sent, &received)) = sends.front().zip(receives.front()) {
            sends.pop_front();
            receives.pop_front();
            tell(Moment::Message { sent, received, name });
        }
    }
}
