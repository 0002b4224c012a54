//! Drawing each trace: its calls as slices, its readings as counters, and the rest as marks.

use bxes_encoder::{keys, rtos};

use super::canvas::{Canvas, Details, Label, Reading, Track};
use super::lanes::Seat;
use super::threads::Threads;
use crate::analysis::{Call, Ending, Entry, Point, Visitor, is_bookkeeping};
use crate::error::Result;
use crate::model::{Attributes, Log, Packed, Report, Value, Variant};

/// The scheduler's part draws these as slices and arrows.
const DRAWN_LATER: [&str; 5] =
    [rtos::SWITCH, rtos::INTERRUPT_ENTER, rtos::INTERRUPT_EXIT, rtos::SEND, rtos::RECEIVE];

pub(super) struct Painter<'a, C> {
    log: &'a Log,
    threads: Threads<C>,
    /// Those of the present trace.
    thread: usize,
    case: Option<String>,
    unfinished: u64,
    timeless: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Slice {
    seat: Seat,
    track: Track,
}

/// The number in the first attribute, if that is named `value`.
fn reading(mut attributes: Attributes) -> Option<Reading> {
    let (_, value) = attributes.next().filter(|&(key, _)| key == "value")?;
    let real = match value {
        // Its shortest digits, which widening would lengthen.
        Value::F32(number) => number.to_string().parse().ok()?,
        Value::F64(number) => number,
        _ => match value.integer().map(|whole| (whole, i64::try_from(whole)))? {
            (_, Ok(whole)) => return Some(Reading::Whole(whole)),
            (large, Err(_)) => large as f64,
        },
    };
    real.is_finite().then_some(Reading::Real(real))
}

/// On a track that cases share, what no call encloses names its case.
#[inline(always)]
fn details<'a>(attributes: Packed<'a>, case: Option<&'a str>, has_caller: bool) -> Details<'a> {
    Details {
        attributes,
        extra: case.filter(|_| !has_caller).map(|case| ("case", Value::Str(case))),
    }
}

impl<'a, C: Canvas> Painter<'a, C> {
    pub(super) fn new(log: &'a Log, threads: Threads<C>) -> Self {
        Self { log, threads, thread: 0, case: None, unfinished: 0, timeless: 0 }
    }

    pub(super) fn finish(self, report: &mut Report) -> Threads<C> {
        report.note_count(
            self.unfinished,
            "unfinished calls, which end where they were given up and are marked",
        );
        report.warn_count(self.timeless, "events left out, because they have no time");
        self.threads
    }
}

impl<C: Canvas> Visitor for Painter<'_, C> {
    type Tag = Slice;

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        let assignment = self.threads.assign(self.log, trace);
        self.thread = assignment.thread;
        self.case = assignment.case;
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, entry: Entry, caller: Option<&mut Slice>) -> Slice {
        let enclosing =
            caller.as_ref().filter(|_| !entry.outlives_caller).map(|caller| caller.seat);
        let seat = self.threads.all[self.thread].lanes.enter(entry.time, enclosing);
        let track = self.threads.lane(self.thread, seat.lane);
        let is_under_caller = enclosing.is_some_and(|caller| caller.lane == seat.lane);
        let details = details(entry.attributes, self.case.as_deref(), is_under_caller);
        self.threads.canvas.begin(track, entry.time, Label::Name(entry.name), details);
        Slice { seat, track }
    }

    #[inline(always)]
    fn exit(&mut self, call: Call, slice: Slice, attributes: Packed) {
        let flag = match call.ending {
            Ending::Whole | Ending::Clipped => None,
            Ending::Unfinished => Some("unfinished"),
            Ending::Misordered => Some("misordered"),
        };
        self.unfinished += u64::from(call.ending == Ending::Unfinished);
        self.threads.all[self.thread].lanes.exit(call.end, slice.seat);
        let extra = flag.map(|flag| (flag, Value::Bool(true)));
        self.threads.canvas.end(slice.track, call.end, Details { attributes, extra });
    }

    fn point(&mut self, point: Point, caller: Option<&mut Slice>) {
        let Point { head, time, attributes, .. } = point;
        if head.time.is_none() {
            self.timeless += 1;
            return;
        }
        let dictionary = &self.log.dictionary;
        let text = head.name.map_or("", |name| dictionary.text(name));
        if let Some((name, reading)) =
            head.name.zip(reading(Attributes::new(dictionary, attributes)))
        {
            let track = self.threads.counter(self.thread, name, text);
            self.threads.canvas.reading(track, time, name, reading);
            if attributes.len == 1 {
                return;
            }
        }
        let track = match &caller {
            _ if self.threads.has_scheduler() && DRAWN_LATER.contains(&text) => return,
            _ if text == keys::GAP => self.threads.gaps(self.thread),
            _ if is_bookkeeping(text) => self.threads.marks(self.thread),
            Some(caller) => caller.track,
            None => self.threads.lane(self.thread, 0),
        };
        let label = head.name.map_or(Label::Text(""), Label::Name);
        let details = details(attributes, self.case.as_deref(), caller.is_some());
        self.threads.canvas.mark(track, time, label, head.transition(), details);
    }

    fn pause(&mut self) -> Result<()> {
        self.threads.canvas.spill()
    }
}
