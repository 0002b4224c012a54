//! The sections before the traces: inline attributes, values, pairs and metadata.

use std::cell::Cell;

use bxes_encoder::keys;
use bxes_encoder::wire::classic::{self, OPEN};

use super::{ARTIFACT, DRIVERS, GUID, NULL, SOFTWARE, Section, TRACE_CLASSIFIER};
use crate::bytes::Input;
use crate::model::{Builder, Classifier, PairId, SOFTWARE_EVENTS, Scope, Time, ValueId};
use crate::{Dialect, Error, Result, Value};

/// Reads one bxes log into a builder. A lookup gives `None` for a definition that was cut off.
pub(super) struct Reader<'b> {
    pub(super) builder: &'b mut Builder,
    pub(super) ficus: bool,
    /// Each section is a file of its own, which may be cut or have stale counts.
    pub(super) parts: bool,
    /// Each inline attribute's key, and whether its type is null.
    pub(super) inline: Vec<(ValueId, bool)>,
    pub(super) values: Vec<Option<ValueId>>,
    pairs: Vec<Option<PairId>>,
    pub(super) properties: Vec<PairId>,
    /// The section went on past its count.
    pub(super) repaired: bool,
    /// The table that an index first pointed past.
    pub(super) fell_short: Cell<Option<Section>>,
    pub(super) kept: u64,
    pub(super) lost: u64,
}

impl<'b> Reader<'b> {
    pub(super) fn new(builder: &'b mut Builder, dialect: Dialect, parts: bool) -> Self {
        let (inline, values, pairs, properties) = Default::default();
        let ficus = dialect == Dialect::Ficus;
        Self {
            builder,
            ficus,
            parts,
            inline,
            values,
            pairs,
            properties,
            repaired: false,
            fell_short: Cell::new(None),
            kept: 0,
            lost: 0,
        }
    }

    pub(super) fn section(&mut self, section: Section, input: &mut Input) -> Result<()> {
        match section {
            Section::System => self.system(input),
            Section::Values => self.table(input, |reader, input| {
                reader.value(input).map(|value| reader.values.push(value))
            }),
            Section::Pairs => self.table(input, |reader, input| {
                let (key, value) = (reader.small(input)?, reader.small(input)?);
                let pair = reader.text_at(key)?.zip(reader.look_up(Section::Values, value)?);
                let pair =
                    pair.map(|(key, value)| reader.builder.dictionary.intern_pair(key, value));
                reader.pairs.push(pair);
                Ok(())
            }),
            Section::Metadata => {
                let result = self.metadata(input);
                if self.recorded_by().is_none() {
                    self.builder.header.properties.append(&mut self.properties);
                }
                result
            }
            Section::Traces => self.traces(input),
        }
    }

    /// The run and stream, if an encoder wrote these parts.
    pub(super) fn recorded_by(&self) -> Option<(String, u32)> {
        let entry = |index| self.properties.get(index).map(|&it| self.builder.dictionary.entry(it));
        match (entry(0)?, entry(1)?) {
            ((keys::RUN, Value::Str(run)), (keys::STREAM, Value::U32(stream))) if self.parts => {
                Some((run.into(), stream))
            }
            _ => None,
        }
    }

    /// Reads a counted table. As a file of its own, it is read to its end whatever the count.
    fn table(
        &mut self,
        input: &mut Input,
        item: impl Fn(&mut Self, &mut Input) -> Result<()>,
    ) -> Result<()> {
        let count = input.u32_le()?;
        let open = self.parts && count == OPEN;
        for _ in 0..if open { 0 } else { count } {
            item(self, input)?;
        }
        while self.parts && !input.at_end()? {
            self.repaired = !open;
            item(self, input)?;
        }
        Ok(())
    }

    /// An index or count that ficus writes as a varint.
    #[inline(always)]
    pub(super) fn small(&self, input: &mut Input) -> Result<u32> {
        if !self.ficus {
            return input.u32_le();
        }
        let mut number = 0u64;
        for shift in (0..35).step_by(7) {
            let byte = input.u8()?;
            number |= u64::from(byte & 0x7f) << shift;
            if let (..0x80, Ok(number)) = (byte, u32::try_from(number)) {
                return Ok(number);
            }
        }
        Err(Error::malformed("a varint has more than 32 bits"))
    }

    #[inline(always)]
    fn look_up(&self, section: Section, index: u32) -> Result<Option<u32>> {
        let table = if section == Section::Values { &self.values } else { &self.pairs };
        match table.get(index as usize) {
            Some(&id) => Ok(id),
            None if self.parts => {
                self.fell_short.set(self.fell_short.get().or(Some(section)));
                Ok(None)
            }
            None => Err(Error::malformed(format_args!(
                "index {index} points past a table of {} entries",
                table.len()
            ))),
        }
    }

    #[inline(always)]
    pub(super) fn text_at(&self, index: u32) -> Result<Option<ValueId>> {
        match self.look_up(Section::Values, index)? {
            Some(id) if !self.builder.dictionary.is_text(id) => {
                Err(Error::malformed(format_args!("value {index} is a name or key, but no string")))
            }
            id => Ok(id),
        }
    }

    #[inline(always)]
    pub(super) fn pair_at(&self, index: u32) -> Result<Option<PairId>> {
        self.look_up(Section::Pairs, index)
    }

    fn text(&self, input: &mut Input) -> Result<Option<ValueId>> {
        self.text_at(input.u32_le()?)
    }

    /// Reads a count and that many items, and returns those whose definitions are there.
    fn list<T>(
        &self,
        input: &mut Input,
        item: impl Fn(&mut Input) -> Result<Option<T>>,
    ) -> Result<(Vec<T>, bool)> {
        let count = self.builder.limits.attributes(input.u32_le()?.into())?;
        let items =
            (0..count).filter_map(|_| item(input).transpose()).collect::<Result<Vec<T>>>()?;
        let whole = items.len() == count;
        Ok((items, whole))
    }

    pub(super) fn pair_list(&self, input: &mut Input) -> Result<Vec<PairId>> {
        self.list(input, |input| self.pair_at(input.u32_le()?)).map(|(pairs, _)| pairs)
    }

    fn three_texts(&self, input: &mut Input) -> Result<Option<[ValueId; 3]>> {
        let (first, second, third) = (self.text(input)?, self.text(input)?, self.text(input)?);
        Ok(first.zip(second).zip(third).map(|((first, second), third)| [first, second, third]))
    }

    pub(super) fn time(&self, input: &mut Input) -> Result<Time> {
        let raw = i64::from_le_bytes(input.array()?);
        Ok(Time(if self.ficus { raw.into() } else { classic::nanos_from_ticks(raw) }))
    }

    pub(super) fn value(&mut self, input: &mut Input) -> Result<Option<ValueId>> {
        let id = input.u8()?;
        let bad_code = |code| Error::malformed(format_args!("type {id} has no code {code}"));
        let value = match (self.ficus, id) {
            (true, NULL) => Value::Null,
            (true, ARTIFACT) => {
                let (moves, whole) = self.list(input, |input| self.three_texts(input))?;
                return Ok(whole.then(|| self.builder.dictionary.intern_moves(&moves)));
            }
            (true, DRIVERS) => {
                let (drivers, whole) = self.list(input, |input| {
                    let amount = f64::from_le_bytes(input.array()?);
                    Ok(self.text(input)?.zip(self.text(input)?).map(|(a, b)| (amount, a, b)))
                })?;
                return Ok(whole.then(|| self.builder.dictionary.intern_drivers(&drivers)));
            }
            (true, GUID) => Value::Guid(uuid::Uuid::from_bytes_le(input.array()?).as_u128()),
            (true, SOFTWARE) => match input.u8()? {
                code if usize::from(code) < SOFTWARE_EVENTS.len() => Value::Software(code),
                code => return Err(bad_code(code)),
            },
            _ => match id - u8::from(self.ficus) {
                classic::I32 => Value::I32(i32::from_le_bytes(input.array()?)),
                classic::I64 => Value::I64(i64::from_le_bytes(input.array()?)),
                classic::U32 => Value::U32(input.u32_le()?),
                classic::U64 => Value::U64(u64::from_le_bytes(input.array()?)),
                classic::F32 => Value::F32(f32::from_le_bytes(input.array()?)),
                classic::F64 => Value::F64(f64::from_le_bytes(input.array()?)),
                classic::STRING => {
                    let len = self.builder.limits.string(u64::from_le_bytes(input.array()?))?;
                    Value::Str(input.text(len)?)
                }
                classic::BOOL => match input.u8()? {
                    code @ (0 | 1) => Value::Bool(code == 1),
                    code => return Err(bad_code(code)),
                },
                classic::TIMESTAMP => Value::Time(self.time(input)?),
                kind @ (classic::BRAF | classic::STANDARD) => {
                    let code = input.u8()?;
                    Value::Lifecycle(
                        classic::lifecycle_from([kind, code]).ok_or_else(|| bad_code(code))?,
                    )
                }
                _ => return Err(Error::malformed(format_args!("no value has the type id {id}"))),
            },
        };
        Ok(Some(self.builder.dictionary.intern(value)))
    }

    fn system(&mut self, input: &mut Input) -> Result<()> {
        for _ in 0..self.builder.limits.attributes(input.u32_le()?.into())? {
            let kind = input.u8()?;
            match self.value(input)? {
                Some(key) if self.builder.dictionary.is_text(key) && kind <= SOFTWARE => {
                    self.inline.push((key, kind == NULL));
                }
                _ => return Err(Error::malformed("an inline attribute has a bad type or key")),
            }
        }
        Ok(())
    }

    fn property(&mut self, input: &mut Input) -> Result<()> {
        let pair = self.pair_at(input.u32_le()?)?;
        self.properties.extend(pair);
        Ok(())
    }

    fn metadata(&mut self, input: &mut Input) -> Result<()> {
        if !self.ficus {
            return self.table(input, Self::property);
        }
        for _ in 0..input.u32_le()? {
            self.property(input)?;
        }
        let (extensions, _) = self.list(input, |input| self.three_texts(input))?;
        self.builder.header.extensions.extend(extensions);
        let (globals, _) = self.list(input, |input| {
            let scope = Scope::ALL.get(usize::from(input.u8()?));
            let scope = scope.ok_or_else(|| Error::malformed("a global has an unknown scope"))?;
            Ok(Some((*scope, self.pair_list(input)?)))
        })?;
        self.builder.header.globals.extend(globals);
        let (classifiers, _) = self.list(input, |input| {
            let (name, (keys, whole)) = (self.text(input)?, self.list(input, |it| self.text(it))?);
            Ok(name.filter(|_| whole).map(|name| Classifier { name, keys, of_traces: false }))
        })?;
        let dictionary = &self.builder.dictionary;
        let of_traces: hashbrown::HashSet<_> = (self.properties)
            .extract_if(.., |pair| dictionary.entry(*pair).0 == TRACE_CLASSIFIER)
            .map(|pair| dictionary.pair(pair).1)
            .collect();
        let scoped = |it: Classifier| Classifier { of_traces: of_traces.contains(&it.name), ..it };
        self.builder.header.classifiers.extend(classifiers.into_iter().map(scoped));
        Ok(())
    }
}
