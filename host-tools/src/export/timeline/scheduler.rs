//! Drawing who had each core, what each task waited for, and the messages between tasks.

use hashbrown::HashMap;

use super::canvas::{Arrow, Canvas, Details, Label, Track};
use super::threads::{Part, Threads};
use crate::analysis::{Actor, MessageEnd, Moment, Participants, Place, schedule};
use crate::error::Result;
use crate::model::Log;

const TASKS_RANK: u32 = 1;
const INTERRUPTS_RANK: u32 = 2;
const WAITS_RANK: u32 = 3;

/// A track of one core, on which slices follow each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Row {
    Tasks,
    Interrupt(Actor),
    Waits(Actor),
}

struct Drawn {
    track: Track,
    until: i64,
}

struct Painter<'a, C> {
    participants: &'a Participants,
    threads: &'a mut Threads<C>,
    rows: HashMap<Place, HashMap<Row, Drawn>>,
    arrows: u64,
}

impl<C: Canvas> Painter<'_, C> {
    fn row(&mut self, place: &Place, row: Row) -> &mut Drawn {
        let Self { participants, threads, .. } = self;
        let add = || {
            let group = threads.group(&place.run);
            let core = &place.stream;
            let track = match row {
                Row::Tasks => {
                    threads.add_to_group(group, &format!("core {core} tasks"), TASKS_RANK)
                }
                Row::Interrupt(actor) => {
                    let title =
                        format!("core {core} interrupt {}", participants.name(place, actor));
                    threads.add_to_group(group, &title, INTERRUPTS_RANK)
                }
                Row::Waits(actor) => match actor.trace.and_then(|trace| threads.of_trace(trace)) {
                    Some(thread) => threads.add_to_thread(thread, Part::Waits, " waits"),
                    None => threads.add_to_group(
                        group,
                        &format!("{} waits", participants.name(place, actor)),
                        WAITS_RANK,
                    ),
                },
            };
            Drawn { track, until: i64::MIN }
        };
        self.rows.entry_ref(place).or_default().entry(row).or_insert_with(add)
    }

    fn slice(&mut self, place: &Place, row: Row, [start, end]: [i64; 2], label: &str) {
        let drawn = self.row(place, row);
        // Only events that no scheduler would give can make two slices of a row overlap.
        let start = start.max(drawn.until);
        drawn.until = end.max(start);
        let Drawn { track, until } = *drawn;
        self.threads.canvas.begin(track, start, Label::Text(label), Details::default());
        self.threads.canvas.end(track, until, Details::default());
    }

    fn wait(&mut self, place: &Place, task: Actor, end: i64, nanos: u64, label: &str) {
        if nanos > 0 {
            self.slice(place, Row::Waits(task), [end.saturating_sub_unsigned(nanos), end], label);
        }
    }

    fn message_end(&mut self, end: MessageEnd, label: &str, arrow: Option<Arrow>) {
        let Some(thread) = self.threads.of_trace(end.trace) else { return };
        let track = self.threads.marks(thread);
        let canvas = &mut self.threads.canvas;
        match arrow {
            Some(arrow) => canvas.anchor(track, end.time, label, arrow),
            None => canvas.mark(track, end.time, Label::Text(label), None, Details::default()),
        }
    }

    fn moment(&mut self, place: &Place, moment: Moment) {
        match moment {
            Moment::Ran { task, start, end, is_interrupt, .. } if task.id != 0 => {
                let row = if is_interrupt { Row::Interrupt(task) } else { Row::Tasks };
                self.slice(place, row, [start, end], &self.participants.name(place, task));
            }
            Moment::Waited { task, nanos, end } => self.wait(place, task, end, nanos, "ready"),
            Moment::Blocked { task, object, holder, nanos, end, .. } => {
                self.wait(
                    place,
                    task,
                    end,
                    nanos,
                    &self.participants.blocked_on(place, object, holder),
                );
            }
            Moment::Missed { task, deadline } => {
                let track = self.row(place, Row::Waits(task)).track;
                let label = format!("{} misses its budget", self.participants.name(place, task));
                self.threads.canvas.mark(
                    track,
                    deadline,
                    Label::Text(&label),
                    None,
                    Details::default(),
                );
            }
            Moment::Message { sent, received, name } => {
                self.arrows += 1;
                self.message_end(sent, &format!("send {name}"), Some(Arrow::Tail(self.arrows)));
                self.message_end(
                    received,
                    &format!("receive {name}"),
                    Some(Arrow::Head(self.arrows)),
                );
            }
            Moment::Unanswered { end, is_send, name } => {
                let verb = if is_send { "send" } else { "receive" };
                self.message_end(end, &format!("{verb} {name}"), None);
            }
            Moment::Ran { .. } | Moment::Released { .. } | Moment::Uninterrupted { .. } => {}
        }
    }
}

pub(super) fn draw<C: Canvas>(
    log: &Log,
    participants: &Participants,
    threads: &mut Threads<C>,
) -> Result<()> {
    let mut painter = Painter { participants, threads, rows: HashMap::new(), arrows: 0 };
    schedule(log, participants, |place, moment| {
        painter.moment(place, moment);
        painter.threads.canvas.spill()
    })
}
