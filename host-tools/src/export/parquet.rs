//! Parquet.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::columns::{Kind, TIME, Table};
use crate::{Error, Log, Report, Result, Value};

/// Spark takes no timestamps in nanoseconds, and no engine keeps the order of rows. These two
/// columns make up for that.
const EXTRA: [&str; 2] = ["bxes:unix_ns", "bxes:index"];
/// A row group ends at this many cells, or bytes of text.
const GROUP_CELLS: usize = 1 << 20;
const GROUP_TEXT: usize = 64 << 20;

fn failed(error: ParquetError) -> Error {
    match error {
        ParquetError::External(inner) => {
            inner.downcast::<io::Error>().map_or_else(io::Error::other, |it| *it)
        }
        error => io::Error::other(error),
    }
    .into()
}

#[derive(Default)]
struct Column {
    /// 1 where a row has a value.
    present: Vec<i16>,
    bools: Vec<bool>,
    ints: Vec<i64>,
    floats: Vec<f64>,
    texts: Vec<ByteArray>,
}

struct Writer<'a> {
    file: SerializedFileWriter<&'a mut (dyn Write + Send)>,
    kinds: Vec<Kind>,
    columns: Vec<Column>,
    text_len: usize,
    rounded: u64,
}

impl Writer<'_> {
    fn row(&mut self, row: &[Value], index: u64) -> Result<()> {
        let nanos = if let Value::Time(time) = row[TIME] { time.0.try_into().ok() } else { None };
        let extra = [nanos.map_or(Value::Null, Value::I64), Value::U64(index)];
        for (place, (&value, column)) in row.iter().chain(&extra).zip(&mut self.columns).enumerate()
        {
            column.present.push((value != Value::Null).into());
            match (value, self.kinds[place]) {
                (Value::Null, _) => {}
                (Value::Bool(truth), Kind::Bool) => column.bools.push(truth),
                (Value::F64(number), Kind::Float) => column.floats.push(number),
                (Value::F32(number), Kind::Float) => column.floats.push(number.into()),
                (_, Kind::Float) => column.floats.push(value.integer().unwrap_or(0) as f64),
                (_, Kind::Int { .. }) => column.ints.push(value.integer().unwrap_or(0) as i64),
                (Value::Time(time), Kind::Time) => {
                    self.rounded +=
                        u64::from(time.0 % 1000 != 0 && (place != TIME || nanos.is_none()));
                    column.ints.push(time.0.div_euclid(1000) as i64);
                }
                _ => {
                    let text = match (value, column.texts.last()) {
                        (Value::Str(text), Some(last)) if last.data() == text.as_bytes() => {
                            last.clone()
                        }
                        _ => value.to_string().into_bytes().into(),
                    };
                    self.text_len += text.len();
                    column.texts.push(text);
                }
            }
        }
        let full = self.columns[0].present.len() * self.columns.len() >= GROUP_CELLS
            || self.text_len >= GROUP_TEXT;
        if full { self.group().map_err(failed) } else { Ok(()) }
    }

    fn group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        for column in self.columns.iter_mut().map(std::mem::take) {
            let (Some(mut writer), present) = (group.next_column()?, Some(&column.present[..]))
            else {
                break;
            };
            match writer.untyped() {
                ColumnWriter::BoolColumnWriter(it) => it.write_batch(&column.bools, present, None),
                ColumnWriter::Int64ColumnWriter(it) => it.write_batch(&column.ints, present, None),
                ColumnWriter::DoubleColumnWriter(it) => {
                    it.write_batch(&column.floats, present, None)
                }
                ColumnWriter::ByteArrayColumnWriter(it) => {
                    it.write_batch(&column.texts, present, None)
                }
                _ => {
                    Err(ParquetError::General("a column has a type that was not asked for".into()))
                }
            }?;
            writer.close()?;
        }
        self.text_len = 0;
        group.close().map(drop)
    }
}

fn field(name: &str, kind: Kind) -> Result<Arc<Type>, ParquetError> {
    let (physical, logical) = match kind {
        Kind::Bool => (Physical::BOOLEAN, None),
        Kind::Int { .. } => (Physical::INT64, None),
        Kind::Float => (Physical::DOUBLE, None),
        Kind::Time => (Physical::INT64, Some(LogicalType::timestamp(true, TimeUnit::MICROS))),
        Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let builder =
        Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
    builder.with_logical_type(logical).build().map(Arc::new)
}

pub(crate) fn write(log: &Log, sink: &mut (dyn Write + Send), report: &mut Report) -> Result<()> {
    let table = Table::new(log, &EXTRA, report)?;
    let all = table
        .columns
        .iter()
        .map(|(name, kind)| (&**name, *kind))
        .chain(EXTRA.map(|name| (name, Kind::Int { exact: false })));
    let fields = all
        .clone()
        .map(|(name, kind)| field(name, kind))
        .collect::<Result<_, _>>()
        .map_err(failed)?;
    let schema = Type::group_type_builder("log").with_fields(fields).build().map_err(failed)?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let file = SerializedFileWriter::new(sink, schema.into(), properties.into()).map_err(failed)?;
    let (kinds, columns) = all.map(|(_, kind)| (kind, Column::default())).unzip();
    let mut writer = Writer { file, kinds, columns, text_len: 0, rounded: 0 };
    table.rows(report, |row, index| writer.row(row, index))?;
    if !writer.columns[0].present.is_empty() {
        writer.group().map_err(failed)?;
    }
    report.rounded(writer.rounded, "1 µs");
    writer.file.close().map(drop).map_err(failed)
}
