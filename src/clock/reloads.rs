//! Counting the reloads of a counter whose own interrupt calls `keep_time`.
//!
//! Such calls are a whole period apart, so the counter shows much the same value at each, and a
//! reload between two can pass unseen. A loop or a faster timer may call `keep_time` too, and then
//! no reload may be added. The calls themselves tell which it is: only a faster caller ever comes in
//! the second half of a period, and only the counter's own interrupt comes twice in a row in the first
//! half without coming later.

/// Who calls `keep_time`.
#[derive(Clone, Copy, Debug)]
enum Caller {
    NoneYet,
    /// Each call has come later in the period than the one before. If they are the interrupt's, so
    /// many reloads have passed unseen.
    Unknown {
        owed: u8,
    },
    OwnInterrupt,
    Faster,
}

/// One call of `keep_time`.
#[derive(Clone, Copy)]
pub(super) struct Call {
    /// Its time, if no reload has passed unseen.
    pub(super) ticks: u32,
    /// The ticks since the counter raised its interrupt.
    pub(super) lateness: u32,
    pub(super) period: u32,
    /// Some reading has shown a reload.
    pub(super) has_reloaded: bool,
    /// The count of events so far.
    pub(super) position: u16,
}

/// What a call adds to the readings.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Unseen {
    pub(super) reloads: u32,
    /// Some event may have a wrong time.
    pub(super) is_doubtful: bool,
}

#[derive(Debug)]
pub(super) struct Reloads {
    /// The time of the last call.
    ticks: u32,
    /// The count of events at the last call that left nothing owed before it.
    position: u16,
    caller: Caller,
}

impl Reloads {
    pub(super) const fn new() -> Self {
        Self { ticks: 0, position: 0, caller: Caller::NoneYet }
    }

    pub(super) fn count(&mut self, call: Call) -> Unseen {
        let distance = call.ticks.wrapping_sub(self.ticks);
        let is_same_period = distance <= call.lateness;
        let mut unseen = Unseen::default();
        let before = self.caller;
        self.caller = match before {
            _ if call.lateness > call.period / 2 => {
                unseen.is_doubtful = matches!(before, Caller::OwnInterrupt);
                Caller::Faster
            }
            Caller::NoneYet => Caller::Unknown { owed: (!call.has_reloaded).into() },
            Caller::Unknown { owed } if is_same_period && distance > 0 => {
                Caller::Unknown { owed: owed.saturating_add(1) }
            }
            Caller::Unknown { owed } => {
                unseen.reloads = u32::from(owed) + u32::from(is_same_period);
                Caller::OwnInterrupt
            }
            Caller::OwnInterrupt => {
                unseen.reloads = is_same_period.into();
                Caller::OwnInterrupt
            }
            Caller::Faster => Caller::Faster,
        };
        // An event since then may have come before an unseen reload, or after it.
        unseen.is_doubtful |= unseen.reloads > 0 && call.position != self.position;
        self.ticks = call.ticks.wrapping_add(unseen.reloads.wrapping_mul(call.period));
        let owes = matches!(self.caller, Caller::Unknown { owed: 1.. });
        if !owes || matches!(before, Caller::NoneYet) {
            self.position = call.position;
        }
        unseen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Calls at these true times, with a period of 1,000 and `events` more events before each.
    /// Returns the time that the last call arrives at, and whether any was doubtful.
    fn follow(times: impl IntoIterator<Item = u32>, events: u16) -> (u32, bool) {
        let (mut reloads, mut ticks, mut position, mut is_doubtful) = (Reloads::new(), 0, 0, false);
        for time in times {
            ticks += (time % 1000 + 1000 - ticks % 1000) % 1000;
            position += events;
            let (lateness, has_reloaded) = (time % 1000 + 1, ticks >= 1000);
            let unseen =
                reloads.count(Call { ticks, lateness, period: 1000, has_reloaded, position });
            ticks += 1000 * unseen.reloads;
            is_doubtful |= unseen.is_doubtful;
        }
        (ticks, is_doubtful)
    }

    #[test]
    fn each_call_of_the_own_interrupt_is_a_period() {
        assert_eq!(follow([1001, 2001, 3001], 0), (3001, false));
        assert_eq!(follow([1001, 2002, 3003, 4002, 5400, 6400], 0), (6400, false));
    }

    #[test]
    fn a_faster_caller_adds_nothing() {
        for step in [1, 10, 100, 499] {
            assert_eq!(follow((1..=5000).map(|call| call * step), 1), (5000 * step, false));
        }
    }

    #[test]
    fn an_event_beside_an_unseen_reload_and_a_very_late_call_are_doubtful() {
        assert_eq!(follow([1001, 2001, 3001], 1), (3001, true));
        assert!(follow([1001, 2001, 3600], 0).1);
    }
}
