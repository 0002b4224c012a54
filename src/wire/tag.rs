//! The first byte of each record. `docs/frames.md` says what follows it.

/// `0xii_iiii`: a call's edge with an id below [`NEAR_IDS`]. This bit, `x`, is set for an exit.
pub(crate) const EXIT: u8 = 0x40;
pub(crate) const NEAR_IDS: u32 = 64;
/// `1x00_0iii`: a call's edge with any id.
pub(crate) const FAR: u8 = 0x80;
/// This plus the id of a site below [`NEAR_READINGS`]: its event with one word.
pub(crate) const READING: u8 = 0x88;
pub(crate) const NEAR_READINGS: u32 = 20;
/// This plus a count below 4: a site's event with so many words.
pub(crate) const ROW: u8 = 0x9c;
/// `101d_dddd`: the exit of the name that this frame entered last.
pub(crate) const RETURN: u8 = 0xa0;
/// That form holds a delta below this.
pub(crate) const RETURN_DELTAS: u32 = 1 << 13;
/// `1100_1iii`: an event of any site with one word.
pub(crate) const FAR_READING: u8 = 0xc8;
/// This plus a task below [`NEAR_TASKS`]: a switch to it.
pub(crate) const SWITCH: u8 = 0xd0;
pub(crate) const NEAR_TASKS: u16 = 14;
pub(crate) const FAR_SWITCH: u8 = 0xde;
pub(crate) const SWITCH_WITH_PRIORITY: u8 = 0xdf;

pub(crate) const EVENT: u8 = 0xe0;
pub(crate) const EVENT_AT: u8 = 0xe1;
pub(crate) const ATTRIBUTE: u8 = 0xe2;
pub(crate) const TRACE: u8 = 0xe3;
pub(crate) const ADVANCE: u8 = 0xe4;
pub(crate) const PLAIN_EVENT: u8 = 0xe5;
pub(crate) const INTERRUPT_ENTER: u8 = 0xe6;
pub(crate) const INTERRUPT_EXIT: u8 = 0xe7;
/// `1110_1ttt`, from an encoder: an attribute whose type id is below 8.
pub(crate) const TYPED_ATTRIBUTE: u8 = 0xe8;
/// `1110_1xdd`, from a recorder: an edge of a function near the one that this frame entered last.
pub(crate) const NEAR_FUNCTION: u8 = 0xe8;
/// That bit `x`, which is set for an exit.
pub(crate) const NEAR_FUNCTION_EXIT: u8 = 4;
/// That form holds an even distance in bytes from minus this on, and below this.
pub(crate) const NEAR_FUNCTION_REACH: u32 = 1 << 18;

/// The tags from here to [`LAST_LONG`], and [`MORE`], start long records.
pub(crate) const FIRST_LONG: u8 = 0xf0;
pub(crate) const TEXT: u8 = 0xf0;
pub(crate) const ADDRESS: u8 = 0xf1;
pub(crate) const PROPERTY: u8 = 0xf2;
pub(crate) const OCCURRENCES: u8 = 0xf3;
pub const MODULE: u8 = 0xf4;
pub(crate) const SITE: u8 = 0xf5;
pub(crate) const TASK: u8 = 0xf6;
pub(crate) const OBJECT: u8 = 0xf7;
pub(crate) const LAST_LONG: u8 = 0xf7;

pub(crate) const NESTED_EXIT: u8 = 0xf8;
pub(crate) const RELEASE: u8 = 0xf9;
pub(crate) const BUILTIN_ROW: u8 = 0xfa;
pub(crate) const VALUES: u8 = 0xfb;
pub(crate) const PIECE: u8 = 0xfc;
pub(crate) const ADDRESS_ENTER: u8 = 0xfd;
pub(crate) const ADDRESS_EXIT: u8 = 0xfe;
pub const MORE: u8 = 0xff;

/// The tags that differ in wire version 1.
pub(crate) mod first_version {
    /// `10dd_dddd`.
    pub const RETURN: u8 = 0x80;
    /// `110x_iiii`.
    pub const FAR: u8 = 0xc0;
    pub const FAR_EXIT: u8 = 0x10;
}
