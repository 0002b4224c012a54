//! The lists of `BXES_FUNCTIONS` and `BXES_MODULES`.

/// Patterns with commas between. `\,` is a comma inside one, and a leading `-` leaves out.
pub struct Patterns(heapless::Vec<u8, { Self::MOST }>);

#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub text: &'a [u8],
    pub leaves_out: bool,
}

/// What a list says of a name. The greater wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Nothing,
    Wanted,
    LeftOut,
}

impl Patterns {
    pub const MOST: usize = 16_384;

    /// `None` if the list is too long.
    pub fn new(list: &[u8]) -> Option<Self> {
        let mut ended = heapless::Vec::new();
        let mut rest = list;
        // No variable holds a zero, so that can end each pattern.
        while let Some((&first, after)) = rest.split_first() {
            let byte;
            (byte, rest) = match (first, after) {
                (b'\\', [b',', after @ ..]) => (b',', after),
                (b',', _) => (0, after),
                _ => (first, after),
            };
            ended.push(byte).ok()?;
        }
        Some(Self(ended))
    }

    pub fn iter(&self) -> impl Iterator<Item = Pattern<'_>> {
        let texts = self.0.split(|&byte| byte == 0).map(<[u8]>::trim_ascii);
        texts.filter(|text| !text.is_empty()).map(|text| match text.strip_prefix(b"-") {
            Some(text) => Pattern { text, leaves_out: true },
            None => Pattern { text, leaves_out: false },
        })
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    pub fn verdict(&self, fits: impl Fn(Pattern) -> bool) -> Verdict {
        let of = |it: Pattern| if it.leaves_out { Verdict::LeftOut } else { Verdict::Wanted };
        self.iter().filter(|&pattern| fits(pattern)).map(of).max().unwrap_or(Verdict::Nothing)
    }

    /// A list that only leaves out chooses all the rest.
    pub fn chooses(&self, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Nothing => self.iter().all(|pattern| pattern.leaves_out),
            Verdict::Wanted => true,
            Verdict::LeftOut => false,
        }
    }
}

fn find(part: &[u8], name: &[u8]) -> Option<usize> {
    (0..=name.len().checked_sub(part.len())?).find(|&start| name[start..].starts_with(part))
}

impl Pattern<'_> {
    pub fn is_part_of(self, name: &[u8]) -> bool {
        !self.text.is_empty() && find(self.text, name).is_some()
    }

    /// Whether it is all of `name`, with each `*` for any text.
    pub fn matches(self, name: &[u8]) -> bool {
        let mut pieces = self.text.split(|&byte| byte == b'*');
        let Some(rest) = pieces.next().and_then(|first| name.strip_prefix(first)) else {
            return false;
        };
        let Some(last) = pieces.next_back() else { return rest.is_empty() };
        let Some(mut rest) = rest.strip_suffix(last) else { return false };
        for piece in pieces {
            let Some(start) = find(piece, rest) else { return false };
            rest = &rest[start + piece.len()..];
        }
        true
    }

    /// Whether it looks like one side of a name that was split at a comma.
    pub fn is_torn(self) -> bool {
        let count = |bracket| self.text.iter().filter(|&&byte| byte == bracket).count();
        let has_stray_angle = count(b'<') != count(b'>') && find(b"operator", self.text).is_none();
        !self.text.contains(&b'*') && (count(b'(') != count(b')') || has_stray_angle)
    }
}
