//! The three kinds of file in a Big Tent cluster.

use std::collections::{BTreeMap, BTreeSet};

use md5::Md5;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

const VERSION: u32 = 1;
const CLUSTER_MAGIC: u32 = 0x00ba_4a4a;
const INDEX_MAGIC: u32 = 0x5415_4170;
const DATA_MAGIC: u32 = 0x00be_1100;
const ENCODING: &str = "MD5/Long/Long";

/// Where an item lies. In CBOR it is an array of these two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub(super) struct Location {
    /// The data file's hash.
    pub(super) file: u64,
    /// That of the item's length.
    pub(super) offset: u64,
}

impl From<[u64; 2]> for Location {
    fn from([file, offset]: [u64; 2]) -> Self {
        Self { file, offset }
    }
}

impl From<Location> for [u64; 2] {
    fn from(location: Location) -> Self {
        [location.file, location.offset]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
pub(super) enum Edge {
    AliasTo,
    AliasFrom,
    Contains,
    ContainedBy,
    BuildsTo,
    BuiltFrom,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(super) struct Metadata {
    pub(super) file_names: BTreeSet<String>,
    pub(super) file_type: BTreeSet<String>,
    pub(super) file_sub_type: BTreeSet<String>,
    pub(super) extra: BTreeMap<String, BTreeSet<String>>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(super) struct Item {
    pub(super) identifier: String,
    pub(super) reference: Location,
    pub(super) connections: BTreeSet<(Edge, String)>,
    pub(super) metadata: Option<Metadata>,
    pub(super) merged_from: BTreeSet<Location>,
    pub(super) file_size: i64,
}

impl Item {
    /// Adds all that `other` knows. Every field is a set, so nothing is lost.
    pub(super) fn absorb(&mut self, other: &Item) {
        self.connections.extend(other.connections.iter().cloned());
        self.merged_from.extend(&other.merged_from);
        self.file_size = self.file_size.max(other.file_size);
        if let Some(theirs) = other.metadata.clone() {
            let ours = self.metadata.get_or_insert_default();
            ours.file_names.extend(theirs.file_names);
            ours.file_type.extend(theirs.file_type);
            ours.file_sub_type.extend(theirs.file_sub_type);
            for (key, values) in theirs.extra {
                ours.extra.entry(key).or_default().extend(values);
            }
        }
    }
}

#[derive(Default, Deserialize, Serialize)]
pub(super) struct Cluster {
    version: u32,
    magic: u32,
    pub(super) data_files: Vec<u64>,
    pub(super) index_files: Vec<u64>,
    info: BTreeMap<String, String>,
}

#[derive(Deserialize, Serialize)]
struct IndexEnvelope {
    version: u32,
    magic: u32,
    size: u32,
    data_files: BTreeSet<u64>,
    encoding: String,
    info: BTreeMap<String, String>,
}

#[derive(Default, Deserialize, Serialize)]
pub(super) struct DataEnvelope {
    version: u32,
    magic: u32,
    pub(super) previous: u64,
    pub(super) depends_on: BTreeSet<u64>,
    built_from_merge: bool,
    info: BTreeMap<String, String>,
}

/// What a file is named after: the first 8 bytes of its SHA-256, with the top bit clear.
pub(super) fn file_hash(bytes: &[u8]) -> u64 {
    Sha256::digest(bytes).first_chunk().map_or(0, |&first| u64::from_be_bytes(first))
        & u64::MAX >> 1
}

pub(super) fn key_hash(identifier: &str) -> [u8; 16] {
    Md5::digest(identifier).into()
}

fn cbor(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    // Writing these types to memory cannot fail.
    let _ = ciborium::into_writer(value, &mut bytes);
    bytes
}

fn from_cbor<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    ciborium::from_reader(bytes)
        .map_err(|cause| Error::malformed(format_args!("its CBOR is malformed ({cause})")))
}

fn start(magic: u32, envelope: &impl Serialize) -> Result<Vec<u8>> {
    let envelope = cbor(envelope);
    let len = u16::try_from(envelope.len())
        .map_err(|_| Error::usage("a cluster cannot name so many files; merge fewer at once"))?;
    Ok([&magic.to_be_bytes()[..], &len.to_be_bytes(), &envelope].concat())
}

/// A file's envelope, and the bytes behind it.
fn open<T: DeserializeOwned>(magic: u32, bytes: &[u8]) -> Result<(T, &[u8])> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let rest = bytes
        .strip_prefix(&magic.to_be_bytes())
        .ok_or_else(|| Error::malformed("its magic number is wrong"))?;
    let (len, rest) = rest.split_first_chunk().ok_or_else(Error::cut_short)?;
    let (envelope, body) =
        rest.split_at_checked(u16::from_be_bytes(*len).into()).ok_or_else(Error::cut_short)?;
    match from_cbor::<Versioned>(envelope)?.version {
        VERSION => Ok((from_cbor(envelope)?, body)),
        other => Err(Error::malformed(format_args!(
            "it has version {other}; read it with a newer host-tools"
        ))),
    }
}

impl Cluster {
    pub(super) fn encode(data_files: Vec<u64>, index_files: Vec<u64>) -> Result<Vec<u8>> {
        start(
            CLUSTER_MAGIC,
            &Self {
                version: VERSION,
                magic: CLUSTER_MAGIC,
                data_files,
                index_files,
                info: BTreeMap::new(),
            },
        )
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        open(CLUSTER_MAGIC, bytes).map(|(cluster, _)| cluster)
    }
}

/// The location of each item, by the hash of its identifier.
pub(super) type Index = BTreeMap<[u8; 16], Location>;

pub(super) fn encode_index(index: &Index) -> Result<Vec<u8>> {
    let envelope = IndexEnvelope {
        version: VERSION,
        magic: INDEX_MAGIC,
        size: index.len() as u32,
        data_files: index.values().map(|location| location.file).collect(),
        encoding: ENCODING.into(),
        info: BTreeMap::new(),
    };
    let mut bytes = start(INDEX_MAGIC, &envelope)?;
    for (key, Location { file, offset }) in index {
        bytes.extend([&key[..], &file.to_be_bytes(), &offset.to_be_bytes()].concat());
    }
    Ok(bytes)
}

pub(super) fn decode_index(bytes: &[u8]) -> Result<Index> {
    let (envelope, entries): (IndexEnvelope, _) = open(INDEX_MAGIC, bytes)?;
    if envelope.encoding != ENCODING || entries.len() as u64 != 32 * u64::from(envelope.size) {
        return Err(Error::malformed("its entries are not as its envelope says"));
    }
    let entry = |[key, place]: &[[u8; 16]; 2]| {
        let place = u128::from_be_bytes(*place);
        (*key, Location { file: (place >> 64) as u64, offset: place as u64 })
    };
    Ok(entries.as_chunks().0.as_chunks().0.iter().map(entry).collect())
}

/// Encodes a data file, and gives each item its offset in it.
pub(super) fn encode_data(
    previous: u64,
    depends_on: BTreeSet<u64>,
    items: &mut [Item],
) -> Result<Vec<u8>> {
    let built_from_merge = !depends_on.is_empty();
    let envelope = DataEnvelope {
        version: VERSION,
        magic: DATA_MAGIC,
        previous,
        depends_on,
        built_from_merge,
        info: BTreeMap::new(),
    };
    let mut bytes = start(DATA_MAGIC, &envelope)?;
    for item in items {
        item.reference = Location { file: 0, offset: bytes.len() as u64 };
        let record = cbor(item);
        bytes.extend((record.len() as u32).to_be_bytes().into_iter().chain(record));
    }
    Ok(bytes)
}

pub(super) fn data_envelope(bytes: &[u8]) -> Result<DataEnvelope> {
    open(DATA_MAGIC, bytes).map(|(envelope, _)| envelope)
}

/// The item at `location`, in the bytes of that data file.
pub(super) fn decode_item(bytes: &[u8], location: Location) -> Result<Item> {
    let record = || {
        let (len, rest) =
            bytes.get(usize::try_from(location.offset).ok()?..)?.split_first_chunk()?;
        rest.get(..u32::from_be_bytes(*len) as usize)
    };
    Ok(Item { reference: location, ..from_cbor(record().ok_or_else(Error::cut_short)?)? })
}
