//! Numbers any count of values by their first use, in bounded memory.
//!
//! The first values get their numbers at once, from a table. Later ones are *deferred*: their
//! digests go to one of many buckets on disk, so that equal ones meet in a bucket that fits in
//! memory. `finish` then makes three passes, and the numbers are read back in the order of the uses:
//!
//! 1. For each bucket: which uses are first ones, and which earlier one each other repeats.
//! 2. In the order of all uses: the number of each first one.
//! 3. For each bucket: the number of each repeat.

use super::chunks::Records;
use super::digest::{Digest, Distinct};
use super::spool::{Spool, Spooled, Strand};
use crate::bytes::put_varint;
use crate::error::{Error, Result};

/// So many values get their numbers at once.
const AT_ONCE: u32 = if cfg!(test) { 1000 } else { 200_000 };
const BUCKETS: u32 = 256;
/// The strand that says which bucket each deferred use went to.
const ROUTE: Strand = Strand(BUCKETS);
/// What a bucket says of a first use. Of a repeat it says 1 plus a number.
const FIRST: u64 = 0;

/// What became of a use of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Offer {
    New(u32),
    Known(u32),
    /// [`Numbers`] will tell.
    Deferred,
}

/// A spool with a strand for each bucket, and then the route.
fn bucket_spool() -> Spool {
    let mut spool = Spool::with_chunks_of(7 << 10);
    for _ in 0..=BUCKETS {
        spool.strand();
    }
    spool
}

fn buckets() -> impl Iterator<Item = Strand> {
    (0..BUCKETS).map(Strand)
}

#[derive(Debug)]
pub(crate) struct Numbering {
    table: Distinct,
    deferred: Spool,
}

impl Numbering {
    pub(crate) fn new() -> Self {
        Self { table: Distinct::default(), deferred: bucket_spool() }
    }

    /// Gives a value its number at once, however full the table is.
    #[inline]
    pub(crate) fn pin(&mut self, digest: Digest) -> Offer {
        let next = self.table.len();
        let number = self.table.number(digest);
        if number == next { Offer::New(number) } else { Offer::Known(number) }
    }

    /// The number that a value got at once, if it did.
    #[inline]
    pub(crate) fn find(&self, digest: Digest) -> Option<u32> {
        self.table.find(digest)
    }

    #[inline]
    pub(crate) fn offer(&mut self, digest: Digest) -> Result<Offer> {
        if self.table.len() < AT_ONCE {
            return Ok(self.pin(digest));
        }
        match self.find(digest) {
            Some(number) => Ok(Offer::Known(number)),
            None => self.defer(digest).map(|()| Offer::Deferred),
        }
    }

    #[inline]
    pub(crate) fn defer(&mut self, digest: Digest) -> Result<()> {
        let bucket = digest.short() as u8;
        self.deferred.append(ROUTE, |out| out.push(bucket))?;
        self.deferred.append(Strand(bucket.into()), |out| out.extend(digest.to_bytes()))
    }

    pub(crate) fn finish(self) -> Result<Numbered> {
        let deferred = self.deferred.finish()?;
        let at_once = self.table.len();
        let matched = match_in_buckets(&deferred, &self.table)?;
        let mut numbered =
            Numbered { deferred, answers: matched.answers, at_once, count: matched.count };
        if matched.has_repeats {
            numbered.answers = numbered.number_repeats()?;
        }
        Ok(numbered)
    }
}

struct Matched {
    /// A repeat has the number from the table, or else the table's length plus the place of its
    /// value among the bucket's.
    answers: Spooled,
    count: u32,
    has_repeats: bool,
}

fn match_in_buckets(deferred: &Spooled, table: &Distinct) -> Result<Matched> {
    let mut answers = bucket_spool();
    let mut count = table.len();
    let mut has_repeats = false;
    let mut seen = Distinct::default();
    for bucket in buckets() {
        seen.clear();
        let mut digests = deferred.records(bucket);
        while !digests.at_end()? {
            let digest = Digest::from_bytes(digests.read(|bytes| bytes.array())?);
            // The table has it if it was pinned after this use.
            let answer = table.find(digest).map(u64::from).or_else(|| {
                let next = seen.len();
                let place = seen.number(digest);
                (place != next).then(|| u64::from(table.len()) + u64::from(place))
            });
            has_repeats |= answer.is_some();
            answers.append(bucket, |out| put_varint(out, answer.map_or(FIRST, |it| it + 1)))?;
        }
        let too_many = || Error::usage("there are over 4 billion values; write less at once");
        count = count.checked_add(seen.len()).ok_or_else(too_many)?;
    }
    Ok(Matched { answers: answers.finish()?, count, has_repeats })
}

/// A numbering that is finished.
#[derive(Debug)]
pub(crate) struct Numbered {
    deferred: Spooled,
    answers: Spooled,
    at_once: u32,
    /// Of the distinct values.
    pub(crate) count: u32,
}

impl Numbered {
    /// The numbers of the uses that were deferred, in their order.
    pub(crate) fn numbers(&self) -> Numbers<'_> {
        Numbers {
            route: self.deferred.records(ROUTE),
            answers: buckets().map(|bucket| self.answers.records(bucket)).collect(),
            next: self.at_once,
        }
    }

    /// The numbers of each bucket's values.
    fn number_firsts(&self) -> Result<Spooled> {
        let mut firsts = bucket_spool();
        let mut numbers = self.numbers();
        while !numbers.route.at_end()? {
            let bucket = numbers.bucket()?;
            if let Offer::New(number) = numbers.read_from(bucket)? {
                firsts.append(bucket, |out| out.extend(number.to_le_bytes()))?;
            }
        }
        firsts.finish()
    }

    fn number_repeats(&self) -> Result<Spooled> {
        let firsts = self.number_firsts()?;
        let mut answers = bucket_spool();
        for bucket in buckets() {
            let mut stored = firsts.records(bucket);
            let mut numbers = Vec::new();
            while !stored.at_end()? {
                numbers.push(u32::from_le_bytes(stored.read(|bytes| bytes.array())?));
            }
            let mut matched = self.answers.records(bucket);
            while !matched.at_end()? {
                let mut answer = matched.read(|bytes| bytes.varint())?;
                if let Some(place) = answer.checked_sub(1 + u64::from(self.at_once)) {
                    answer =
                        1 + u64::from(*numbers.get(place as usize).ok_or_else(Error::changed)?);
                }
                answers.append(bucket, |out| put_varint(out, answer))?;
            }
        }
        answers.finish()
    }
}

pub(crate) struct Numbers<'a> {
    route: Records<'a>,
    answers: Vec<Records<'a>>,
    next: u32,
}

impl Numbers<'_> {
    #[inline]
    fn bucket(&mut self) -> Result<Strand> {
        Ok(Strand(self.route.read(|bytes| bytes.byte())?.into()))
    }

    #[inline]
    fn read_from(&mut self, bucket: Strand) -> Result<Offer> {
        let answer = self.answers[bucket.0 as usize].read(|bytes| bytes.varint())?;
        if answer != FIRST {
            return Ok(Offer::Known((answer - 1) as u32));
        }
        self.next += 1;
        Ok(Offer::New(self.next - 1))
    }

    /// What the next deferred use turned out to be.
    #[inline]
    pub(crate) fn read(&mut self) -> Result<Offer> {
        let bucket = self.bucket()?;
        self.read_from(bucket)
    }
}

impl Offer {
    /// `None` while it is deferred.
    #[inline]
    pub(crate) fn number(self) -> Option<u32> {
        match self {
            Self::New(number) | Self::Known(number) => Some(number),
            Self::Deferred => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    fn digest(value: u32) -> Digest {
        Digest::of(&value.to_le_bytes())
    }

    #[test]
    fn numbers_are_those_of_a_table_without_a_bound() {
        let mut random = fastrand::Rng::with_seed(2);
        let uses: Vec<u32> = (0..60_000).map(|_| random.u32(..20_000)).collect();
        let mut numbering = Numbering::new();
        let offers: Vec<Offer> =
            uses.iter().map(|&it| numbering.offer(digest(it)).unwrap()).collect();
        let numbered = numbering.finish().unwrap();
        let mut numbers = numbered.numbers();
        let mut table = HashMap::new();
        for (value, offer) in uses.into_iter().zip(offers) {
            let next = table.len() as u32;
            let number = *table.entry(value).or_insert(next);
            let expected = if number == next { Offer::New(next) } else { Offer::Known(number) };
            let found = if offer == Offer::Deferred { numbers.read().unwrap() } else { offer };
            assert_eq!(found, expected);
        }
        assert_eq!(numbered.count as usize, table.len());
    }

    #[test]
    fn a_value_that_is_pinned_after_its_use_has_one_number() {
        let mut numbering = Numbering::new();
        numbering.defer(digest(7)).unwrap();
        numbering.defer(digest(8)).unwrap();
        assert_eq!(numbering.pin(digest(8)), Offer::New(0));
        let numbered = numbering.finish().unwrap();
        let mut numbers = numbered.numbers();
        assert_eq!([(); 2].map(|()| numbers.read().unwrap()), [Offer::New(1), Offer::Known(0)]);
    }
}
