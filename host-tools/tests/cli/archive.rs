//! `host-tools archive`.

use std::process::Stdio;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Folder, calls, each};

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Three runs on two devices, the last of them a day later, as XES.
fn fleet() -> Folder {
    let folder = Folder::with("one", calls(1, 1));
    folder.write("two", calls(2, 2));
    folder.write("three", r#"<log><trace><event><date key="time:timestamp" value="1970-01-02T00:00:00Z"/></event></trace></log>"#);
    folder.ok("archive add A one --device pump --build 1.0");
    folder.ok("archive add A two three --device valve --build 1.1");
    folder
}

fn names(folder: &Folder, arguments: &str) -> Value {
    folder
        .json(&format!("archive list {arguments}"))
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["names"][0].clone())
        .collect()
}

fn with_extension(folder: &Folder, archive: &str, extension: &str) -> Vec<String> {
    folder
        .list(archive)
        .into_iter()
        .filter(|name| name.ends_with(extension))
        .map(|name| format!("{archive}/{name}"))
        .collect()
}

/// A file's envelope and the rest, after checks of its magic number and its name.
fn open(folder: &Folder, name: &str, magic: u32) -> (ciborium::Value, Vec<u8>) {
    let bytes = folder.read(name);
    let hash = u64::from_str_radix(&sha256(&bytes)[..16], 16).unwrap() & u64::MAX >> 1;
    assert!(bytes.starts_with(&magic.to_be_bytes()) && name.contains(&format!("{hash:016x}.")));
    let (envelope, rest) = bytes[6..].split_at(u16::from_be_bytes([bytes[4], bytes[5]]).into());
    (ciborium::from_reader(envelope).unwrap(), rest.into())
}

/// Looks an item up as Big Tent does. Returns it and the envelope of its data file.
fn item(folder: &Folder, archive: &str, identifier: &str) -> (Value, Value) {
    let (cluster, _) = open(folder, &with_extension(folder, archive, ".grc")[0], 0x00ba_4a4a);
    let index =
        format!("{archive}/{:016x}.gri", json!(cluster)["index_files"][0].as_u64().unwrap());
    let (_, index) = open(folder, &index, 0x5415_4170);
    assert!(index.chunks(32).is_sorted());
    let entry =
        index.chunks(32).find(|entry| entry[..16] == md5::Md5::digest(identifier)[..]).unwrap();
    let [file, offset] =
        [16, 24].map(|at| u64::from_be_bytes(entry[at..at + 8].try_into().unwrap()));
    let name = format!("{archive}/{file:016x}.grd");
    let item: Value = ciborium::from_reader(&folder.read(&name)[offset as usize + 4..]).unwrap();
    assert_eq!(item["identifier"], identifier);
    (item, json!(open(folder, &name, 0x00be_1100).0))
}

#[test]
fn the_cluster_links_files_runs_and_builds() {
    let folder = fleet();
    folder.ok("convert one -o one.bxes");
    folder.ok("archive add A one.bxes --device pump");
    let [part, log] =
        ["one", "one.bxes"].map(|name| format!("sha256:{}", sha256(&folder.read(name))));
    let edges = json!([["Contains", part], ["BuildsTo", log], ["BuiltFrom", "build:1.0"]]);
    assert_eq!(item(&folder, "A", "run:pump:1").0["connections"], edges);
    assert_eq!(item(&folder, "A", &log).0["connections"], json!([["BuiltFrom", "run:pump:1"]]));
    // The log does not double its run's events.
    assert_eq!(folder.events("A --device pump"), folder.events("one"));
}

#[test]
fn list_and_assemble_choose_by_device_build_and_time() {
    let folder = fleet();
    for (filter, found, events) in [
        ("", json!(["one", "two", "three"]), 7),
        ("--device pump", json!(["one"]), 2),
        ("--build 1.1", json!(["two", "three"]), 5),
        ("--since 1970-01-01T12:00:00Z", json!(["three"]), 1),
        ("--build 1.1 --until 1970-01-01T12:00:00Z", json!(["two"]), 4),
    ] {
        assert_eq!(names(&folder, &format!("A {filter}")), found);
        assert_eq!(
            folder.json(&format!("assemble A {filter} -o out.bxes --force"))["events"],
            events
        );
    }
    folder.fails("verify A --device none", 1, "fits the filters");
    folder.fails("verify one --device pump", 2, "no input is one");
    let stored = format!("A/objects/{}", sha256(&folder.read("one")));
    assert!(!folder.run(&format!("assemble A --to xes --force -o {stored}")).status.success());
    assert_eq!(folder.read(&stored), folder.read("one"));
}

#[test]
fn files_and_part_folders_come_back_as_they_were() {
    let folder = fleet();
    folder.ok("convert two --split -o parts");
    folder.write("notes", "no log");
    folder.says("archive add A parts notes", "stored as a plain file");
    for name in ["one", "notes"] {
        assert_eq!(
            folder.run(&format!("archive get A {}", sha256(&folder.read(name)))).stdout,
            folder.read(name)
        );
    }
    let entries = folder.json("archive list A");
    let id = entries.as_array().unwrap().iter().find(|it| it["names"][0] == "parts").unwrap()["id"]
        .as_str()
        .unwrap();
    folder.ok(&format!("archive get A {} -o back", &id[7..19]));
    let files = |name: &str| {
        folder.list(name).iter().map(|it| folder.read(&format!("{name}/{it}"))).collect::<Vec<_>>()
    };
    assert_eq!(files("back"), files("parts"));
    folder.fails("archive get A ffffffff", 1, "no file has this id");
}

#[test]
fn adding_again_changes_nothing() {
    let folder = fleet();
    let before = (folder.list("A"), folder.list("A/objects"));
    folder.says("archive add A two three --device valve --build 1.1", "added or changed: 0");
    assert_eq!((folder.list("A"), folder.list("A/objects")), before);
    assert_eq!(before.1.len(), 3);
}

#[test]
fn verify_names_any_changed_or_missing_file() {
    let folder = fleet();
    let files = [("A/objects", ""), ("A", ".grd"), ("A", ".gri"), ("A", ".grc")];
    for name in
        files.iter().flat_map(|(inside, extension)| with_extension(&folder, inside, extension))
    {
        let bytes = folder.read(&name);
        folder.write(&name, [&bytes[..], &[0]].concat());
        folder.fails("archive verify A", 1, &name);
        std::fs::remove_file(folder.path(&name)).unwrap();
        folder.fails("archive verify A", 1, if name.ends_with(".grc") { ".grc" } else { &name });
        folder.write(&name, bytes);
    }
    assert!(folder.ok("archive verify A").contains("files stored: 3"));
}

#[test]
fn merging_loses_nothing_and_says_where_items_came_from() {
    let folder = fleet();
    folder.write("four", calls(4, 1));
    folder.write("copy", folder.read("one"));
    folder.ok("archive add B four copy --device pump --build 2.0");
    folder.ok("archive merge C A B");
    folder.says("archive merge C A B", "added or changed: 0");
    let entries = folder.json("archive list C --build 1.0");
    assert_eq!(each(entries.as_array().unwrap(), "names"), json!([["copy", "one"]]));
    assert_eq!(entries[0]["builds"], json!(["1.0", "2.0"]));
    let (run, envelope) = item(&folder, "C", "run:pump:1");
    assert_eq!(run["merged_from"].as_array().unwrap().len(), 2);
    for source in run["merged_from"].as_array().unwrap() {
        assert!(envelope["depends_on"].as_array().unwrap().contains(&source[0]));
    }
    ["A", "B"].iter().for_each(|name| std::fs::remove_dir_all(folder.path(name)).unwrap());
    assert!(folder.ok("archive verify C").contains("files stored: 4"));
    assert_eq!(folder.json("verify C")["events"], 9);
}

#[test]
fn writers_at_once_and_kills_lose_nothing() {
    let folder = fleet();
    let add = |run: u64| {
        folder.write(&format!("run{run}"), calls(run, 1));
        folder.command(&format!("archive add A run{run}")).stderr(Stdio::null()).spawn().unwrap()
    };
    for mut writer in (10..18).map(add).collect::<Vec<_>>() {
        assert!(writer.wait().unwrap().success());
    }
    for run in 20..50 {
        let mut writer = add(run);
        std::thread::sleep(std::time::Duration::from_micros((run - 20).pow(2) * 30));
        writer.kill().and_then(|()| writer.wait()).unwrap();
        folder.ok("archive verify A");
        assert!(add(run).wait().unwrap().success());
    }
    assert!(folder.ok("archive verify A").contains("files stored: 41"));
}

#[test]
fn the_cluster_lists_only_data_files_that_its_index_names() {
    let folder = Folder::with("p", "x\n");
    folder.write("q", "x\n");
    folder.ok("archive add A p");
    folder.ok("archive add A q");
    let (cluster, _) = open(&folder, &with_extension(&folder, "A", ".grc")[0], 0x00ba_4a4a);
    let (index, _) = open(&folder, &with_extension(&folder, "A", ".gri")[0], 0x5415_4170);
    assert_eq!(json!(cluster)["data_files"], json!(index)["data_files"]);
    assert_eq!(with_extension(&folder, "A", ".grd").len(), 2);
    folder.ok("archive verify A");
}
