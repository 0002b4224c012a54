//! Parquet.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::columns::{Column, Kind, TIME, Table};
use crate::bytes::Output;
use crate::error::{Error, Result};
use crate::model::{Log, Report, Value};
use crate::style::Style;

/// Spark takes no timestamps in nanoseconds, and no engine keeps the order of rows. These two
/// columns make up for that.
const EXTRA: [&str; 2] = ["bxes:unix_ns", "bxes:index"];
/// A row group ends at this many cells, or bytes of text.
const GROUP_CELLS: usize = 1 << 20;
const GROUP_TEXT: usize = 12 << 20;
/// Texts go to the encoder so many at a time, since it wants each in an object of its own.
const BATCH: usize = 4096;

fn failed(error: ParquetError) -> Error {
    match error {
        ParquetError::External(inner) => {
            inner.downcast::<io::Error>().map_or_else(io::Error::other, |it| *it)
        }
        error => io::Error::other(error),
    }
    .into()
}

/// One column of a row group.
#[derive(Default)]
struct Cells {
    /// 1 where a row has a value.
    present: Vec<i16>,
    bools: Vec<bool>,
    ints: Vec<i64>,
    floats: Vec<f64>,
    /// The texts end to end, and the length of each.
    text: Vec<u8>,
    text_lens: Vec<u32>,
}

impl Cells {
    /// Returns how many bytes of text it adds.
    fn push(&mut self, value: Value, kind: Kind) -> usize {
        let text_start = self.text.len();
        self.present.push((value != Value::Null).into());
        match (value, kind) {
            (Value::Null, _) => {}
            (Value::Bool(truth), Kind::Bool) => self.bools.push(truth),
            (Value::F64(number), Kind::Float) => self.floats.push(number),
            (Value::F32(number), Kind::Float) => self.floats.push(number.into()),
            (_, Kind::Float) => self.floats.push(value.integer().unwrap_or(0) as f64),
            (_, Kind::Int { .. }) => self.ints.push(value.integer().unwrap_or(0) as i64),
            (Value::Time(time), Kind::Time) => self.ints.push(time.0.div_euclid(1000) as i64),
            (Value::Str(text), _) => {
                self.text.extend_from_slice(text.as_bytes());
                self.text_lens.push(text.len() as u32);
            }
            _ => {
                let _ = write!(self.text, "{value}");
                self.text_lens.push((self.text.len() - text_start) as u32);
            }
        }
        self.text.len() - text_start
    }

    fn write_texts(
        self,
        writer: &mut ColumnWriterImpl<ByteArrayType>,
    ) -> Result<usize, ParquetError> {
        let text = ByteArray::from(self.text);
        let mut start = 0;
        let mut texts = self.text_lens.iter().map(|&len| {
            start += len as usize;
            text.slice(start - len as usize, len as usize)
        });
        for present in self.present.chunks(BATCH) {
            let batch: Vec<ByteArray> =
                texts.by_ref().take(present.iter().filter(|&&it| it == 1).count()).collect();
            writer.write_batch(&batch, Some(present), None)?;
        }
        Ok(self.text_lens.len())
    }

    fn write(self, writer: &mut ColumnWriter) -> Result<usize, ParquetError> {
        let present = Some(&self.present[..]);
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => {
                writer.write_batch(&self.bools, present, None)
            }
            ColumnWriter::Int64ColumnWriter(writer) => {
                writer.write_batch(&self.ints, present, None)
            }
            ColumnWriter::DoubleColumnWriter(writer) => {
                writer.write_batch(&self.floats, present, None)
            }
            ColumnWriter::ByteArrayColumnWriter(writer) => self.write_texts(writer),
            _ => Err(ParquetError::General("a column has a type that was not asked for".into())),
        }
    }
}

struct Writer<W: Write + Send> {
    file: SerializedFileWriter<W>,
    kinds: Vec<Kind>,
    group: Vec<Cells>,
    rows: usize,
    text_len: usize,
    rounded: u64,
}

impl<W: Write + Send> Writer<W> {
    fn row(&mut self, row: &[Value], index: u64) -> Result<()> {
        let nanos = if let Value::Time(time) = row[TIME] { time.0.try_into().ok() } else { None };
        let extra = [nanos.map_or(Value::Null, Value::I64), Value::U64(index)];
        for (place, &value) in row.iter().chain(&extra).enumerate() {
            let kind = self.kinds[place];
            if let (Value::Time(time), Kind::Time) = (value, kind) {
                let is_exact_elsewhere = place == TIME && nanos.is_some();
                self.rounded += u64::from(!is_exact_elsewhere && time.0 % 1000 != 0);
            }
            self.text_len += self.group[place].push(value, kind);
        }
        self.rows += 1;
        if self.rows * self.group.len() >= GROUP_CELLS || self.text_len >= GROUP_TEXT {
            self.end_group().map_err(failed)?;
        }
        Ok(())
    }

    fn end_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        for cells in &mut self.group {
            let Some(mut column) = group.next_column()? else { break };
            std::mem::take(cells).write(column.untyped())?;
            column.close()?;
        }
        self.rows = 0;
        self.text_len = 0;
        group.close().map(drop)
    }
}

fn field(column: &Column) -> Result<Arc<Type>, ParquetError> {
    let (physical, logical) = match column.kind() {
        Kind::Bool => (Physical::BOOLEAN, None),
        Kind::Int { .. } => (Physical::INT64, None),
        Kind::Float => (Physical::DOUBLE, None),
        Kind::Time => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
        Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let builder =
        Type::primitive_type_builder(&column.name, physical).with_repetition(Repetition::OPTIONAL);
    builder.with_logical_type(logical).build().map(Arc::new)
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let table = Table::new(log, &EXTRA, report)?;
    let extra = EXTRA.map(|name| Column::new(name, Kind::Int { exact: false }));
    let columns: Vec<&Column> = table.columns.iter().chain(&extra).collect();
    let fields =
        columns.iter().map(|column| field(column)).collect::<Result<_, _>>().map_err(failed)?;
    let schema = Type::group_type_builder("log").with_fields(fields).build().map_err(failed)?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = Writer {
        file: SerializedFileWriter::new(out.stream(), schema.into(), properties.into())
            .map_err(failed)?,
        kinds: columns.iter().map(|column| column.kind()).collect(),
        group: columns.iter().map(|_| Cells::default()).collect(),
        rows: 0,
        text_len: 0,
        rounded: 0,
    };
    table.rows(report, |row, index| writer.row(row, index))?;
    if writer.rows > 0 {
        writer.end_group().map_err(failed)?;
    }
    report.rounded(writer.rounded, "1 µs");
    writer.file.close().map(drop).map_err(failed)
}
