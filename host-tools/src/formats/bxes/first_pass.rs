//! The first pass over a log that is to be written, in which all that it uses gets an index.

use bxes_encoder::wire::classic;
use bxes_encoder::wire::value::lifecycle_code;

use super::census::{Census, InlineKey};
use super::layout::{NO_NAME, NO_TIME, TRACE_CLASSIFIER};
use super::plan::{Planner, Role};
use crate::error::{Error, Result};
use crate::model::{ByName, LIFECYCLE_KEY, Log, Packed, Report, Value, Variant};

/// The largest count. Those above it are marks.
pub(super) const MAX_COUNT: u64 = classic::CHECKPOINT as u64 - 1;

pub(super) fn put_words(out: &mut Vec<u8>, words: &[u32]) {
    for word in words {
        out.extend(word.to_le_bytes());
    }
}

pub(super) fn put_counted(out: &mut Vec<u8>, words: &[u32]) {
    put_words(out, &[words.len() as u32]);
    put_words(out, words);
}

pub(super) fn checked_count(count: u64, what: &str) -> Result<u32> {
    if count > MAX_COUNT {
        return Err(Error::usage(format_args!(
            "bxes cannot count {count} {what}; write less at once"
        )));
    }
    Ok(count as u32)
}

/// Calls `visit` on each variant of the output, with its count.
pub(super) fn each_copy(
    log: &Log,
    mut visit: impl FnMut(&Variant, u32) -> Result<()>,
) -> Result<()> {
    let most = if log.is_unmerged { 1 } else { MAX_COUNT };
    for variant in log.variants.iter() {
        let variant = variant?;
        for before in (0..variant.occurrences).step_by(most as usize) {
            visit(&variant, (variant.occurrences - before).min(most) as u32)?;
        }
    }
    Ok(())
}

/// The indices that events need, beside those of their attributes.
pub(super) struct Indices {
    pub(super) names: ByName<u32>,
    /// In ficus, the pair for each lifecycle code.
    pub(super) lifecycles: [u32; 64],
    /// What an event without a name gets, and the pairs that mark a missing name and time.
    pub(super) stand_in_name: u32,
    pub(super) no_name: u32,
    pub(super) no_time: u32,
    pub(super) inline: Vec<InlineKey>,
    is_inline: ByName<bool>,
}

impl Indices {
    pub(super) fn new(log: &Log, planner: &mut Planner) -> Result<Self> {
        let mut indices = Self {
            names: ByName::new(&log.dictionary, 0),
            lifecycles: [0; 64],
            stand_in_name: 0,
            no_name: 0,
            no_time: 0,
            inline: Vec::new(),
            is_inline: ByName::new(&log.dictionary, false),
        };
        if planner.encoder.is_ficus {
            indices.pin_by_use(&Census::take(log)?, planner)?;
            pin_first_traces(log, planner)?;
        } else {
            for name in log.uses.names() {
                indices.names[name] = planner.name(name)?;
            }
        }
        if log.uses.has_nameless {
            indices.stand_in_name = planner.text("")?;
            indices.no_name = planner.extra_pair(NO_NAME, Value::Bool(true))?;
        }
        if log.uses.has_timeless {
            indices.no_time = planner.extra_pair(NO_TIME, Value::Bool(true))?;
        }
        Ok(indices)
    }

    fn pin_by_use(&mut self, census: &Census, planner: &mut Planner) -> Result<()> {
        for lifecycle in census.lifecycles() {
            let pair = planner.extra_pair(LIFECYCLE_KEY, Value::Lifecycle(lifecycle))?;
            self.lifecycles[usize::from(lifecycle_code(lifecycle))] = pair;
        }
        for name in census.names() {
            self.names[name] = planner.name(name)?;
        }
        self.inline = census.inline_keys();
        for inline in &self.inline {
            self.is_inline[inline.key] = true;
        }
        for pair in census.pairs().filter(|pair| !self.is_inline[pair.key]) {
            planner.pair(pair, Role::Pinned)?;
        }
        Ok(())
    }
}

/// Many pairs have the keys and values of traces, so those should get short varints before a large
/// header takes them.
fn pin_first_traces(log: &Log, planner: &mut Planner) -> Result<()> {
    const MOST_PAIRS: usize = 50_000;
    let mut count = 0;
    for variant in log.variants.iter() {
        count += pin_all(variant?.attributes.packed(), planner)?.len();
        if count >= MOST_PAIRS {
            break;
        }
    }
    Ok(())
}

fn pin_all(attributes: Packed, planner: &mut Planner) -> Result<Vec<u32>> {
    let mut indices = Vec::new();
    for attribute in attributes.iter() {
        indices.extend(planner.pair(attribute, Role::Pinned)?.and_then(|offer| offer.number()));
    }
    Ok(indices)
}

/// The metadata section.
pub(super) fn plan_header(
    log: &Log,
    planner: &mut Planner,
    report: &mut Report,
) -> Result<Vec<u8>> {
    let header = &log.header;
    let mut out = Vec::new();
    let mut properties = pin_all(header.properties.packed(), planner)?;
    if !planner.encoder.is_ficus {
        let what = "extensions, globals and classifiers left out (--dialect ficus holds them)";
        report.warn_count(header.declarations(), what);
        put_counted(&mut out, &properties);
        return Ok(out);
    }
    for classifier in header.classifiers.iter().filter(|it| it.of_traces) {
        properties.push(planner.extra_pair(TRACE_CLASSIFIER, Value::Str(&classifier.name))?);
    }
    put_counted(&mut out, &properties);
    put_words(&mut out, &[header.extensions.len() as u32]);
    for text in header.extensions.iter().flat_map(|it| [&it.name, &it.prefix, &it.uri]) {
        put_words(&mut out, &[planner.text(text)?]);
    }
    put_words(&mut out, &[header.globals.len() as u32]);
    for global in &header.globals {
        out.push(global.scope as u8);
        put_counted(&mut out, &pin_all(global.attributes.packed(), planner)?);
    }
    put_words(&mut out, &[header.classifiers.len() as u32]);
    for classifier in &header.classifiers {
        put_words(&mut out, &[planner.text(&classifier.name)?]);
        let keys: Vec<u32> =
            classifier.keys.iter().map(|key| planner.text(key)).collect::<Result<_>>()?;
        put_counted(&mut out, &keys);
    }
    Ok(out)
}

/// Plans a list for each trace, and for each event that has attributes. Returns how many variants there are.
pub(super) fn plan_traces(
    log: &Log,
    indices: &Indices,
    planner: &mut Planner,
    report: &mut Report,
) -> Result<u32> {
    let is_ficus = planner.encoder.is_ficus;
    let mut variants = 0;
    let mut bare = 0u64;
    each_copy(log, |variant, occurrences| {
        variants += 1;
        let mut attributes = variant.attributes.packed();
        if !is_ficus && variant.events == 0 && !std::mem::take(&mut attributes).is_empty() {
            bare = bare.saturating_add(occurrences.into());
        }
        planner.list(attributes.iter(), if is_ficus { Role::Ordinary } else { Role::Case })?;
        let mut events = log.events(variant);
        while variant.has_event_attributes
            && let Some(event) = events.read()?
        {
            if !event.packed.is_empty() {
                planner.list(
                    event.packed.iter().filter(|it| !indices.is_inline[it.key]),
                    Role::Ordinary,
                )?;
            }
            events.skip_edges();
        }
        Ok(())
    })?;
    report.warn_count(bare, "empty traces without their attributes (--dialect ficus holds them)");
    checked_count(variants, "variants")
}
