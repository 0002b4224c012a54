//! A scratch folder to run the binary in.

use std::path::PathBuf;
use std::process::{Command, Output};

use bxes_encoder::{Counter, Encoder, Frames};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_host-tools");

pub struct Folder(tempfile::TempDir);

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, bytes);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The binary with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs a shell script in which `$0` is the binary.
    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Output {
        Command::new("sh").args(["-c", script, BINARY]).current_dir(self.0.path()).output().unwrap()
    }

    /// Requires success, and returns stdout.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(output.status.success(), "{line}: {}", text(&output.stderr));
        text(&output.stdout)
    }

    /// Requires success, and that stderr has `message`.
    #[track_caller]
    pub fn says(&self, line: &str, message: &str) {
        self.fails(line, 0, message);
    }

    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, message: &str) {
        let output = self.run(line);
        let said = text(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {said}");
        assert!(said.contains(message), "{line}: {said}");
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// The lines of one type in the JSON dump of `inputs`.
    #[track_caller]
    pub fn lines(&self, inputs: &str, kind: &str) -> Vec<Value> {
        let dump = self.ok(&format!("dump {inputs} --json"));
        let lines = dump.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.filter(|line| line["type"] == kind).collect()
    }

    #[track_caller]
    pub fn events(&self, inputs: &str) -> Vec<Value> {
        self.lines(inputs, "event")
    }
}

pub type Log<'a> = Encoder<Frames<&'a mut Vec<u8>>, Counter<64, &'a mut dyn FnMut() -> u64>>;

/// The frames of what `record` does, on a clock that moves on 1 ms at each reading.
pub fn capture(run: u64, record: impl FnOnce(&mut Log)) -> Vec<u8> {
    let (mut bytes, mut ticks) = (Vec::new(), 0);
    let read: &mut dyn FnMut() -> u64 = &mut || {
        ticks += 1;
        ticks
    };
    record(&mut Encoder::new(Frames::new(&mut bytes), Counter::new(1000, read), run));
    bytes
}

/// A capture of `count` calls to `work`.
pub fn calls(run: u64, count: usize) -> Vec<u8> {
    capture(run, |log| (0..count).for_each(|_| drop(log.scope("work"))))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut zipped, bytes).unwrap();
    zipped.finish().unwrap()
}

/// Records `script`: `a(` enters `a`, `)a` exits it, and any other word is an event.
pub fn play(log: &mut Log, script: &'static str) {
    for word in script.split_whitespace() {
        match (word.strip_suffix('('), word.strip_prefix(')')) {
            (Some(name), _) => log.enter(name),
            (_, Some(name)) => log.exit(name),
            _ => log.event(word).record(),
        };
    }
}

/// An XES log with a trace for each script. Its words are those of [`play`], each with `@` and its
/// millisecond, and perhaps `#` and its instance.
pub fn xes_of(scripts: &[&str]) -> String {
    let event = |word: &str| {
        let (word, instance) = word.split_once('#').unwrap_or((word, ""));
        let (word, millis) = word.split_once('@').unwrap();
        let time =
            bxes_host_tools::Time::from_unix_nanos(millis.parse::<i64>().unwrap() * 1_000_000);
        let (name, edge) = match (word.strip_suffix('('), word.strip_prefix(')')) {
            (Some(name), _) => (name, "start"),
            (_, Some(name)) => (name, "COMPLETE"),
            _ => (word, ""),
        };
        let texts = [
            ("concept:name", name),
            ("lifecycle:transition", edge),
            ("concept:instance", instance),
        ];
        let given = texts.iter().filter(|(_, text)| !text.is_empty());
        let texts: String =
            given.map(|(key, text)| format!("<string key='{key}' value='{text}'/>")).collect();
        format!("<event>{texts}<date key='time:timestamp' value='{time}'/></event>")
    };
    let trace = |script: &&str| {
        format!("<trace>{}</trace>", script.split_whitespace().map(event).collect::<String>())
    };
    format!("<log>{}</log>", scripts.iter().map(trace).collect::<String>())
}

/// One field of each object.
pub fn each(objects: &[Value], field: &str) -> Value {
    objects.iter().map(|object| object[field].clone()).collect()
}

impl Folder {
    /// Writes `in` as `output`, requires that to lose nothing, and returns its bytes.
    #[track_caller]
    pub fn round_trip(&self, output: &str, options: &str) -> Vec<u8> {
        self.ok(&format!("convert in -o {output} --strict --force {options}"));
        assert_eq!(self.ok(&format!("dump {output}")), self.ok("dump in"));
        self.read(output)
    }
}

/// Requires that no cut of `whole` gives an event that `whole` lacks, and that the longest keeps the rest.
pub fn check_cuts(whole: &[u8]) {
    let read = |bytes: &[u8]| {
        let (log, mut all) =
            (bxes_host_tools::Log::read(bytes, &Default::default()).ok()?, Vec::new());
        for trace in log.traces() {
            let mut events = trace.events();
            while let Some(event) = events.read().unwrap() {
                all.push(format!(
                    "{:?} {:?} {:?}",
                    event.time(),
                    event.name(),
                    event.attributes().collect::<Vec<_>>()
                ));
            }
        }
        all.retain(|event| !event.contains("bxes:gap"));
        Some(all)
    };
    let (known, mut most) = (read(whole).unwrap(), 0);
    for kept in (0..whole.len()).filter_map(|len| read(&whole[..len])) {
        assert!(kept.iter().all(|event| known.contains(event)), "{kept:?}");
        most = most.max(kept.len());
    }
    assert!(most + 1 >= known.len());
}
