//! The first byte of each record. `docs/frames.md` says what follows it.

/// `0xii_iiii`: a call's edge with an id below [`NEAR_IDS`]. This bit, `x`, is set for an exit.
pub const EXIT: u8 = 0x40;
pub const NEAR_IDS: u32 = 64;
/// `1x00_0iii`: a call's edge with any id.
pub const FAR: u8 = 0x80;
/// This plus the id of a site below [`NEAR_READINGS`]: its event with one word.
pub const READING: u8 = 0x88;
pub const NEAR_READINGS: u32 = 20;
/// This plus a count below 4: a site's event with so many words.
pub const ROW: u8 = 0x9c;
/// `101d_dddd`: the exit of the name that this frame entered last.
pub const RETURN: u8 = 0xa0;
/// That form holds a delta below this.
pub const RETURN_DELTAS: u32 = 1 << 13;
/// `1100_1iii`: an event of any site with one word.
pub const FAR_READING: u8 = 0xc8;
/// This plus a task below [`NEAR_TASKS`]: a switch to it.
pub const SWITCH: u8 = 0xd0;
pub const NEAR_TASKS: u16 = 14;
pub const FAR_SWITCH: u8 = 0xde;
pub const SWITCH_WITH_PRIORITY: u8 = 0xdf;

pub const EVENT: u8 = 0xe0;
pub const EVENT_AT: u8 = 0xe1;
pub const ATTRIBUTE: u8 = 0xe2;
pub const TRACE: u8 = 0xe3;
pub const ADVANCE: u8 = 0xe4;
pub const PLAIN_EVENT: u8 = 0xe5;
pub const INTERRUPT_ENTER: u8 = 0xe6;
pub const INTERRUPT_EXIT: u8 = 0xe7;
/// `1110_1ttt`: an attribute whose type id is below 8.
pub const TYPED_ATTRIBUTE: u8 = 0xe8;

/// The tags from here to [`LAST_LONG`], and [`MORE`], start long records.
pub const FIRST_LONG: u8 = 0xf0;
pub const TEXT: u8 = 0xf0;
pub const ADDRESS: u8 = 0xf1;
pub const PROPERTY: u8 = 0xf2;
pub const OCCURRENCES: u8 = 0xf3;
pub const MODULE: u8 = 0xf4;
pub const SITE: u8 = 0xf5;
pub const TASK: u8 = 0xf6;
pub const OBJECT: u8 = 0xf7;
pub const LAST_LONG: u8 = 0xf7;

pub const NESTED_EXIT: u8 = 0xf8;
pub const RELEASE: u8 = 0xf9;
pub const BUILTIN_ROW: u8 = 0xfa;
pub const VALUES: u8 = 0xfb;
pub const PIECE: u8 = 0xfc;
pub const ADDRESS_ENTER: u8 = 0xfd;
pub const ADDRESS_EXIT: u8 = 0xfe;
pub const MORE: u8 = 0xff;

/// The tags that differ in wire version 1.
pub mod first_version {
    /// `10dd_dddd`.
    pub const RETURN: u8 = 0x80;
    /// `110x_iiii`.
    pub const FAR: u8 = 0xc0;
    pub const FAR_EXIT: u8 = 0x10;
}
