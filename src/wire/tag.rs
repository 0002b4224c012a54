//! The first byte of each record. `docs/frames.md` says what follows it.

/// `0xii_iiii`: a call's edge with an id below [`NEAR_IDS`]. `x` is set for an exit.
pub const NEAR_EXIT: u8 = 0x40;
pub const NEAR_IDS: u32 = 64;
/// `100d_dddd`: the exit of the name that this frame entered last.
pub const RETURN: u8 = 0x80;
/// That form holds a delta below this.
pub const RETURN_DELTAS: u32 = 1 << 13;
/// `1010_xiii`: a call's edge with any id.
pub const FAR: u8 = 0xa0;
pub const FAR_EXIT: u8 = 0x08;
/// `1011_tttt`: a switch to a task.
pub const SWITCH: u8 = 0xb0;
/// As `tttt`, it says that the task follows as a varint.
pub const FAR_TASK: u16 = 15;
/// As a switch's priority, it says that the priority follows as a varint.
pub const FAR_PRIORITY: u32 = 63;
/// `110i_iiii`: an event of a site, with up to three values of one word each.
pub const PACKED: u8 = 0xc0;
/// As `iiiii`, it says that the site follows as a varint.
pub const FAR_SITE: u32 = 31;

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
pub const LAST_LONG: u8 = 0xf7;

pub const NESTED_EXIT: u8 = 0xf8;
pub const RELEASE: u8 = 0xf9;
pub const PACKED_BUILTIN: u8 = 0xfa;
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
