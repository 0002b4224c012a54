//! The metadata section.

use hashbrown::HashSet;

use super::layout::TRACE_CLASSIFIER;
use super::tables::Tables;
use crate::bytes::Input;
use crate::error::{Error, Result};
use crate::model::{Builder, Classifier, Extension, Global, Scope};

/// Reads `count` indices of texts. `None` if one is missing.
fn texts(
    tables: &Tables,
    input: &mut Input,
    count: usize,
    builder: &Builder,
) -> Result<Option<Vec<String>>> {
    let mut texts = Vec::new();
    let mut len = 0;
    for _ in 0..count {
        let text = tables.text_at(input.u32_le()?)?;
        len += text.as_ref().map_or(0, String::len);
        builder.limits.string(len as u64)?;
        texts.extend(text);
    }
    Ok((texts.len() == count).then_some(texts))
}

/// Puts the section in the builder's header.
pub(super) fn read_header(
    tables: &mut Tables,
    input: &mut Input,
    builder: &mut Builder,
) -> Result<()> {
    let properties = &mut builder.header.properties;
    if !tables.is_ficus {
        return tables.read_table(input, |tables, input| {
            tables.add_pair(input.u32_le()?, properties).map(drop)
        });
    }
    for _ in 0..input.u32_le()? {
        tables.add_pair(input.u32_le()?, properties)?;
    }
    let mut of_traces = HashSet::new();
    properties.retain(|property| {
        let is_scope = builder.dictionary.text(property.key) == TRACE_CLASSIFIER;
        if is_scope {
            of_traces.insert(property.value(&builder.dictionary).to_string());
        }
        !is_scope
    });
    // A small file must not fill the memory by naming one long text again and again.
    let mut held = 0;
    let mut hold = |texts: Vec<String>, builder: &Builder| {
        held += texts.iter().map(|text| (size_of::<String>() + text.len()) as u64).sum::<u64>();
        builder.limits.string(held).map(|_| texts)
    };
    for _ in 0..tables.count(input)? {
        let Some(texts) = texts(tables, input, 3, builder)? else { continue };
        if let Ok([name, prefix, uri]) = <[String; 3]>::try_from(hold(texts, builder)?) {
            builder.header.extensions.push(Extension { name, prefix, uri });
        }
    }
    for _ in 0..tables.count(input)? {
        let scope = Scope::ALL.get(usize::from(input.u8()?));
        let scope = *scope.ok_or_else(|| Error::malformed("a global has an unknown scope"))?;
        builder.header.globals.push(Global { scope, attributes: tables.pair_list(input)? });
    }
    for _ in 0..tables.count(input)? {
        let name = texts(tables, input, 1, builder)?;
        let count = tables.count(input)?;
        let Some((name, keys)) = name.zip(texts(tables, input, count, builder)?) else { continue };
        let name = hold(name, builder)?.concat();
        let keys = hold(keys, builder)?;
        builder.header.classifiers.push(Classifier {
            of_traces: of_traces.contains(&name),
            name,
            keys,
        });
    }
    Ok(())
}
