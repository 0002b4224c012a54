//! The names of calls in closures.
//!
//! A device cannot tell a closure from the body of an async function, and sends both paths with
//! [`SUFFIX`]. So that goes, unless it keeps two sites apart.

use hashbrown::HashSet;
use xxhash_rust::xxh3::xxh3_64;

const SUFFIX: &str = "::{{closure}}";
/// A path with more closures than this keeps them.
const DEEPEST: usize = 64;

/// The hashes of a recorder's texts, as it sends them.
#[derive(Default)]
pub(super) struct Closures(HashSet<u64>);

impl Closures {
    pub(super) fn add(&mut self, text: &[u8]) {
        self.0.insert(xxh3_64(text));
    }

    /// The name of the site that a recorder calls `path`.
    pub(super) fn name<'a>(&self, path: &'a str) -> &'a str {
        let outer = |path: &&'a str| path.strip_suffix(SUFFIX);
        let Some(shorter) = outer(&path) else { return path };
        // A site further out gives up its name too, unless they reach all the way to the function.
        let mut paths = std::iter::successors(Some(shorter), outer).take(DEEPEST);
        if paths.all(|it| self.0.contains(&xxh3_64(it.as_bytes()))) { path } else { shorter }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sites_of_distinct_paths_keep_distinct_names() {
        let path = |depth| format!("f{}", SUFFIX.repeat(depth));
        for (depths, expected) in [
            (&[1][..], &[0][..]),
            (&[0, 1, 2], &[0, 1, 2]),
            (&[1, 2], &[0, 1]),
            (&[0, 2, 3], &[0, 1, 2]),
        ] {
            let mut closures = Closures::default();
            depths.iter().for_each(|&depth| closures.add(path(depth).as_bytes()));
            for (&depth, &expected) in depths.iter().zip(expected) {
                assert_eq!(closures.name(&path(depth)), path(expected));
            }
        }
    }
}
