//! What events and attributes are called.

/// The name of a call, an event or an attribute.
///
/// A `&'static str` converts into one and is the cheapest kind: the encoder finds it by its
/// address and never reads its text again.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Name<'a>(pub(crate) Kind<'a>);

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Kind<'a> {
    Static(&'static str),
    Text(&'a str),
    /// The zero fills the place of a length, which makes the code that moves a name smaller.
    Address(usize, #[allow(dead_code)] usize),
}

impl<'a> Name<'a> {
    /// A name made at run time. It is hashed and compared on every use.
    pub const fn text(text: &'a str) -> Self {
        Self(Kind::Text(text))
    }

    /// A code address, which the host resolves to a function's name.
    pub const fn address(address: usize) -> Self {
        Self(Kind::Address(address, 0))
    }

    /// The same name. Passing this on keeps the original in registers on the hot path.
    #[inline(always)]
    #[allow(clippy::needless_match)]
    pub(crate) fn rebuilt(self) -> Self {
        Self(match self.0 {
            Kind::Static(text) => Kind::Static(text),
            Kind::Text(text) => Kind::Text(text),
            Kind::Address(address, _) => Kind::Address(address, 0),
        })
    }

    /// How the table of addresses knows this name, if that is where it belongs.
    #[inline(always)]
    pub(crate) fn key(self) -> Option<NameKey> {
        match self.0 {
            Kind::Static(text) => {
                Some(NameKey { address: text.as_ptr() as usize, len: text.len() as isize })
            }
            Kind::Address(address, _) => Some(NameKey::code(address)),
            Kind::Text(_) => None,
        }
    }
}

impl From<&'static str> for Name<'_> {
    #[inline(always)]
    fn from(text: &'static str) -> Self {
        Self(Kind::Static(text))
    }
}

/// Identifies a name without its text. The length tells a string from its own prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameKey {
    pub(crate) address: usize,
    pub(crate) len: isize,
}

impl NameKey {
    /// The length that stands for a code address. Lower ones are left to the tables.
    const CODE: isize = -1;
    /// Equal to the key of no name.
    pub(crate) const NONE: Self = Self { address: 0, len: 0 };

    /// The longest string that the tables know by its address.
    const LONGEST: isize = 32_000;

    #[inline(always)]
    pub(crate) const fn code(address: usize) -> Self {
        Self { address, len: Self::CODE }
    }

    /// The key of the macro call whose description lies at `address`.
    #[cfg(feature = "recorder")]
    pub(crate) const fn site(address: usize) -> Self {
        Self { address, len: Self::LONGEST + 1 }
    }

    /// Whether the tables can hold this key of a name.
    pub(crate) fn fits(&self) -> bool {
        self.len <= Self::LONGEST
    }
}

/// A loaded executable or library, which tells the host where to look up [`Name::address`]es.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Module<'a> {
    pub(crate) path: &'a [u8],
    pub(crate) start: u64,
    pub(crate) end: u64,
    pub(crate) bias: u64,
    pub(crate) build_id: &'a [u8],
}

impl<'a> Module<'a> {
    /// The file at `path` occupies `addresses`, `bias` above the addresses that it states itself.
    pub const fn new(path: &'a [u8], addresses: core::ops::Range<u64>, bias: u64) -> Self {
        Self { path, start: addresses.start, end: addresses.end, bias, build_id: &[] }
    }

    /// Adds the GNU build id, of up to 64 bytes, by which the host notices a rebuilt file.
    #[must_use]
    pub const fn build_id(self, build_id: &'a [u8]) -> Self {
        Self { build_id, ..self }
    }
}
