//! Keys for formats that take each key once.

use std::borrow::Cow;

use hashbrown::HashMap;

/// Passes keys through, and puts `#2`, `#3` and so on behind one that came before.
#[derive(Default)]
pub(crate) struct UniqueKeys<'a> {
    /// The first few are searched in turn, which is quicker than hashing them.
    few: Vec<&'a str>,
    many: HashMap<Cow<'a, str>, u64>,
    pub(crate) renamed: u64,
}

impl<'a> UniqueKeys<'a> {
    pub(crate) fn clear(&mut self) {
        self.few.clear();
        self.many.clear();
    }

    pub(crate) fn next(&mut self, key: &'a str) -> Cow<'a, str> {
        if self.many.is_empty() && self.few.len() < 32 && !self.few.contains(&key) {
            self.few.push(key);
            return key.into();
        }
        self.many.extend(self.few.drain(..).map(|key| (key.into(), 1)));
        let mut unique = Cow::Borrowed(key);
        while self.many.contains_key(&unique) {
            let number = self.many.entry(key.into()).or_default();
            *number += 1;
            unique = format!("{key}#{number}").into();
        }
        self.renamed += u64::from(unique != key);
        self.many.insert(unique.clone(), 1);
        unique
    }
}
