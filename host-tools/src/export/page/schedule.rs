//! The timeline of the tasks of one run: when each ran, was ready, and was blocked.

use std::collections::BTreeMap;
use std::io::Write;

use hashbrown::HashMap;
use serde::Serialize;

use super::markup::{Count, Text, data, plain};
use crate::analysis::{Actor, Moment, Participants, Place, schedule};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::Log;

const MAX_STRETCHES: usize = 20_000;
const MAX_ROWS: usize = 40;

/// In the order of the script's colours.
#[derive(Clone, Copy)]
enum State {
    Blocked,
    /// Blocked on a mutex that another task holds.
    LockedOut,
    Ready,
    Running,
    Missed,
}

/// Nanoseconds since the log's first event, a length, a [`State`], and the index of a label.
type Stretch = [u64; 4];

#[derive(Serialize)]
struct Row {
    name: String,
    stretches: Vec<Stretch>,
}

struct Chart<'a> {
    participants: &'a Participants,
    zero: i64,
    /// The run that is shown, which is the first to have anything.
    run: Option<String>,
    rows: BTreeMap<(Place, Actor), Vec<Stretch>>,
    labels: HashMap<String, u64>,
    len: usize,
    is_cut: bool,
}

impl Chart<'_> {
    fn add(&mut self, place: &Place, task: Actor, state: State, end: i64, nanos: u64, label: &str) {
        let key = (place.clone(), task);
        if self.rows.len() == MAX_ROWS && !self.rows.contains_key(&key) {
            self.is_cut = true;
            return;
        }
        let next = self.labels.len() as u64;
        let label = *self.labels.entry_ref(label).or_insert(next);
        let start = end.abs_diff(self.zero).saturating_sub(nanos);
        self.rows.entry(key).or_default().push([start, nanos, state as u64, label]);
        self.run.get_or_insert_with(|| place.run.clone());
        self.len += 1;
    }

    fn moment(&mut self, place: &Place, moment: Moment) {
        if self.len == MAX_STRETCHES || self.run.as_ref().is_some_and(|run| *run != place.run) {
            self.is_cut = true;
            return;
        }
        match moment {
            Moment::Ran { task, start, end, .. } if task.id != 0 => {
                self.add(place, task, State::Running, end, end.abs_diff(start), "running");
            }
            Moment::Waited { task, nanos, end } => {
                self.add(place, task, State::Ready, end, nanos, "ready")
            }
            Moment::Blocked { task, object, holder, nanos, end, .. } => {
                let label = plain(&self.participants.blocked_on(place, object, holder));
                let state = if holder.is_some() { State::LockedOut } else { State::Blocked };
                self.add(place, task, state, end, nanos, &label);
            }
            Moment::Missed { task, deadline } => {
                self.add(place, task, State::Missed, deadline, 0, "misses its budget")
            }
            _ => {}
        }
    }
}

pub(super) fn write(log: &Log, out: &mut Output) -> Result<()> {
    let Some(participants) = &Participants::of(log)? else { return Ok(()) };
    let zero = log.start()?.unwrap_or_default().nearest_i64();
    let mut chart = Chart {
        participants,
        zero,
        run: None,
        rows: BTreeMap::new(),
        labels: HashMap::new(),
        len: 0,
        is_cut: false,
    };
    schedule(log, participants, |place, moment| {
        chart.moment(place, moment);
        Ok(())
    })?;
    let Some(run) = chart.run else { return Ok(()) };
    let has_cores = chart.rows.keys().any(|(place, _)| !matches!(place.stream.as_str(), "" | "0"));
    let row = |((place, task), stretches): ((Place, Actor), Vec<Stretch>)| {
        let core = if has_cores { format!(", core {}", place.stream) } else { String::new() };
        Row { name: plain(&(participants.name(&place, task) + &core)), stretches }
    };
    let rows: Vec<Row> = chart.rows.into_iter().map(row).collect();
    let mut labels: Vec<(String, u64)> = chart.labels.into_iter().collect();
    labels.sort_unstable_by_key(|&(_, index)| index);
    let labels: Vec<String> = labels.into_iter().map(|(label, _)| label).collect();
    out.put("<section id=schedule");
    data(out, &serde_json::json!({ "rows": rows, "labels": labels }))?;
    out.put("><h2>Who ran when</h2><p class=hint><i class=running></i>running <i class=ready></i>ready ");
    out.put("<i class=blocked></i>blocked <i class=locked></i>locked out ");
    out.put("<i class=missed></i>missed budget. Drag to zoom in, and click to zoom out.");
    if chart.is_cut {
        write!(
            out,
            " These are the first {} stretches of run {}; ",
            Count(chart.len as u64),
            Text(&run)
        )?;
        out.put("<code>--since</code> and <code>--keep-trace</code> choose others.");
    }
    out.put("</p><canvas role=img></canvas><p class=\"hint pointed\"></p></section>");
    Ok(())
}
