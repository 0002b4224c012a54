//! The short names of a log, and matching a name against a pattern.

use std::borrow::Cow;

use hashbrown::HashMap;
use wildmatch::WildMatch;

use crate::code_names::{forms, shortened};
use crate::model::Log;

/// Whether `pattern` matches either form of `name`, with or without its label.
pub(crate) fn matches(pattern: &WildMatch, name: &str) -> bool {
    forms(name).any(|form| pattern.matches(&form))
}

/// One form of each name, and how many names have each form.
struct Forms<'a> {
    all: Vec<Cow<'a, str>>,
    counts: HashMap<Cow<'a, str>, usize>,
}

impl<'a> Forms<'a> {
    fn new(names: &[&'a str], keeps_parameters: bool) -> Self {
        let all: Vec<Cow<str>> =
            names.iter().map(|name| shortened(name, keeps_parameters)).collect();
        let mut counts = HashMap::new();
        for form in &all {
            *counts.entry(form.clone()).or_default() += 1;
        }
        Self { all, counts }
    }

    fn unique(&self, index: usize) -> Option<&str> {
        let form = &self.all[index];
        (self.counts[form] == 1).then_some(form)
    }
}

/// The short forms of a log's names, which stay distinct.
#[derive(Clone, Debug, Default)]
pub(crate) struct ShortNames(HashMap<String, String>);

impl ShortNames {
    /// Names that would be one keep their parameters. If that does not tell them apart, they get a number instead.
    pub(crate) fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut names: Vec<&str> = names.into_iter().collect();
        names.sort_unstable();
        names.dedup();
        let [plain, listed] =
            [false, true].map(|keeps_parameters| Forms::new(&names, keeps_parameters));
        let mut numbers: HashMap<&str, usize> = HashMap::new();
        let mut all = HashMap::new();
        for (index, &name) in names.iter().enumerate() {
            let short = &*plain.all[index];
            let form = match plain.unique(index).or(listed.unique(index)) {
                _ if short == name => continue,
                Some(form) => form.into(),
                None => {
                    let number = numbers.entry(short).or_default();
                    *number += 1;
                    format!("{short} #{number}")
                }
            };
            all.insert(name.into(), form);
        }
        Self(all)
    }

    pub(crate) fn of_log(log: &Log) -> Self {
        Self::new(log.uses.names().map(|name| log.dictionary.text(name)))
    }

    pub(crate) fn of<'a>(&'a self, name: &'a str) -> &'a str {
        self.0.get(name).map_or(name, String::as_str)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distinct_functions_stay_distinct() {
        let whole =
            ["f(int)", "f(std::vector<int>)", "f(std::vector<long>)", "g(int)", "h", "h(int)"];
        let names = ShortNames::new(whole);
        assert_eq!(whole.map(|it| names.of(it)), ["f(int)", "f #1", "f #2", "g", "h", "h(int)"]);
    }
}
