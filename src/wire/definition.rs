//! The bodies of long records, which define what short ones refer to.

use super::frame::CHECK_LEN;
use super::value::{Carried, Encoded, Strings};
use super::{Reader, Writer, tag};
use crate::rtos::Task;
use crate::{Module, Value};

/// In a site's text, between its name and each of its keys. No UTF-8 has this byte.
pub const SEPARATOR: u8 = 0xff;

/// Among the flags of a call's site: its text is a function, which gives the path of the one that
/// holds the site. The flags of an event's site are its [`Naming`].
pub const NAMED_BY_FUNCTION: u8 = 2;

/// Where the event of a site has its name from. Unless that is fixed, the site's text has an empty
/// name, which stands for its first value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Naming {
    Fixed = 0,
    /// Its first value is a string.
    FirstValue = 1,
    /// Its first value is the text id of a call, as a `u32`, and it is that call's entry.
    StartOfCall = 4,
}

impl Naming {
    /// The naming with this number, in a definition and in the flags of a site in an ELF file.
    pub fn of(number: u8) -> Option<Self> {
        [Self::Fixed, Self::FirstValue, Self::StartOfCall]
            .into_iter()
            .find(|&it| it as u8 == number)
    }
}

/// A long record that is yet to be written: its tag, and the pieces of its body.
#[derive(Clone, Copy)]
pub(crate) struct Long<'a> {
    pub(crate) tag: u8,
    pub(crate) pieces: &'a [&'a [u8]],
}

impl Long<'_> {
    #[cfg_attr(target_os = "none", inline(never))]
    pub(crate) fn len(&self) -> usize {
        self.pieces.iter().map(|piece| piece.len()).sum()
    }

    /// Appends as much of the record as fits before a frame's check, from byte `*done` of its body
    /// on. There must be room for its tag and length, and a byte more.
    ///
    /// Returns whether it is whole. If not, the rest must be the next frame's first record.
    #[inline(always)]
    pub(crate) fn put(&self, frame: &mut Writer, done: &mut usize) -> bool {
        let rest = self.len().saturating_sub(*done);
        frame.byte(if *done == 0 { self.tag } else { tag::MORE });
        // The length, and the body too, may touch the room of the check.
        let body_at = frame.varint(rest as u64).len();
        self.write(frame, *done);
        let written = frame.leave_free(CHECK_LEN).len() - body_at;
        *done += written;
        written == rest
    }

    /// Writes as much of the body as fits, from byte `skip` on.
    #[inline(never)]
    pub(crate) fn write(&self, out: &mut Writer, mut skip: usize) {
        for piece in self.pieces {
            out.bytes(piece.get(skip..).unwrap_or_default());
            skip = skip.saturating_sub(piece.len());
        }
    }
}

/// Gives `take` the definition of the text `id`.
#[inline(always)]
pub(crate) fn text<R>(id: u32, text: &[u8], take: impl FnOnce(Long) -> R) -> R {
    let mut head = [0; 12];
    let mut head = Writer::new(&mut head);
    head.varint(id.into());
    take(Long { tag: tag::TEXT, pieces: &[head.written(), text] })
}

/// Gives `take` the definition of a code address in the module map `map`.
#[inline(always)]
pub(crate) fn address<R>(id: u32, map: u32, address: usize, take: impl FnOnce(Long) -> R) -> R {
    let mut body = [0; 20];
    let mut body = Writer::new(&mut body);
    body.varint(id.into()).varint(map.into()).varint(address as u64);
    take(Long { tag: tag::ADDRESS, pieces: &[body.written()] })
}

/// Gives `take` an attribute of the trace `number`, or with 0 the run's metadata.
#[inline(always)]
pub(crate) fn property<R>(number: u64, key: &str, value: Value, take: impl FnOnce(Long) -> R) -> R {
    let mut head = [0; 20];
    let mut head = Writer::new(&mut head);
    head.varint(number).varint(key.len() as u64);
    let encoded = Encoded::new(&value, Strings::Counted);
    let text = if let Value::Str(text) = value { text } else { "" };
    let pieces = [head.written(), key.as_bytes(), encoded.with_type(), text.as_bytes()];
    take(Long { tag: tag::PROPERTY, pieces: &pieces })
}

/// Gives `take` the news that the trace `number` exists, and stands for `count` alike.
#[inline(always)]
pub(crate) fn occurrences<R>(number: u64, count: u32, take: impl FnOnce(Long) -> R) -> R {
    let mut body = [0; 20];
    let mut body = Writer::new(&mut body);
    body.varint(number).varint(count.into());
    take(Long { tag: tag::OCCURRENCES, pieces: &[body.written()] })
}

/// Gives `take` the description of a task, which holds for the events from position `since` on.
#[inline(always)]
pub(crate) fn task<R>(task: &Task, since: u64, take: impl FnOnce(Long) -> R) -> R {
    // To clear one longer array, the compiler would link `memset`.
    let (mut head, mut position) = ([0; 16], [0; 12]);
    let (mut head, mut position) = (Writer::new(&mut head), Writer::new(&mut position));
    head.varint(task.id.into()).varint(task.kind as u64).varint(task.priority.into());
    let pieces = [head.written(), position.varint(since).written(), task.name.as_bytes()];
    take(Long { tag: tag::TASK, pieces: &pieces })
}

/// Gives `take` the description of a kernel's object. One with a name replaces any before it.
#[cfg(feature = "recorder")]
#[inline(always)]
pub(crate) fn object<R>(id: u32, kind: u8, name: &[u8], take: impl FnOnce(Long) -> R) -> R {
    let mut head = [0; 12];
    let mut head = Writer::new(&mut head);
    head.varint(id.into()).byte(kind);
    take(Long { tag: tag::OBJECT, pieces: &[head.written(), name] })
}

/// A module's map number, start, end, bias and build id, in postcard. Its path follows.
type ModuleHead<'a> = (u32, u64, u64, u64, &'a [u8]);
/// A site's id, its [`Naming`] and its types. Its name and keys follow.
type SiteHead<'a> = (u32, u8, &'a [u8]);
/// A task's id, kind, priority and first position. Its name follows.
type TaskHead = (u16, u8, u32, u64);

/// Gives `take` the description of a module, unless its build id is too long.
#[inline(always)]
pub(crate) fn module<R>(map: u32, module: &Module, take: impl FnOnce(Long) -> R) -> Option<R> {
    let mut bytes = [0; 104];
    let head: ModuleHead = (map, module.start, module.end, module.bias, module.build_id);
    let head = postcard::to_slice(&head, &mut bytes).ok()?;
    Some(take(Long { tag: tag::MODULE, pieces: &[head, module.path] }))
}

/// The whole body of a long record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Definition<'a> {
    Text {
        id: u32,
        text: &'a [u8],
    },
    /// `map` numbers the module map that the address is looked up in.
    Address {
        id: u32,
        map: u32,
        address: u64,
    },
    /// Trace 0 stands for the run's metadata.
    Property {
        trace: u64,
        key: &'a [u8],
        value: Carried<'a>,
    },
    Occurrences {
        trace: u64,
        count: u32,
    },
    Module {
        map: u32,
        start: u64,
        end: u64,
        bias: u64,
        build_id: &'a [u8],
        path: &'a [u8],
    },
    /// `types` has four bits for each value, the low ones first. `text` is the name and the keys.
    Site {
        id: u32,
        naming: Naming,
        types: &'a [u8],
        text: &'a [u8],
    },
    Task {
        id: u16,
        kind: u8,
        priority: u32,
        since: u64,
        name: &'a [u8],
    },
    /// `kind` is an index of [`OBJECT_KINDS`](super::kernel::OBJECT_KINDS).
    Object {
        id: u32,
        kind: u8,
        name: &'a [u8],
    },
}

impl<'a> Definition<'a> {
    pub fn parse(tag: u8, body: &'a [u8]) -> Option<Self> {
        let bytes = &mut Reader(body);
        Some(match tag {
            tag::TEXT => Self::Text { id: bytes.varint32()?, text: bytes.0 },
            tag::ADDRESS => Self::Address {
                id: bytes.varint32()?,
                map: bytes.varint32()?,
                address: bytes.varint()?,
            },
            tag::PROPERTY => Self::Property {
                trace: bytes.varint()?,
                key: bytes.counted()?,
                value: Carried::read_with_type(bytes, Strings::Counted)?,
            },
            tag::OCCURRENCES => {
                Self::Occurrences { trace: bytes.varint()?, count: bytes.varint32()? }
            }
            tag::MODULE => {
                let ((map, start, end, bias, build_id), path) =
                    postcard::take_from_bytes::<ModuleHead>(body).ok()?;
                Self::Module { map, start, end, bias, build_id, path }
            }
            tag::SITE => {
                let ((id, naming, types), text) =
                    postcard::take_from_bytes::<SiteHead>(body).ok()?;
                Self::Site { id, naming: Naming::of(naming)?, types, text }
            }
            tag::TASK => {
                let ((id, kind, priority, since), name) =
                    postcard::take_from_bytes::<TaskHead>(body).ok()?;
                Self::Task { id, kind, priority, since, name }
            }
            tag::OBJECT => {
                Self::Object { id: bytes.varint32()?, kind: bytes.byte()?, name: bytes.0 }
            }
            _ => return None,
        })
    }
}
