//! XES in and out.

use serde_json::json;

use crate::support::*;

const CLEAN: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<log xes.version="1849-2016">
 <trace>
  <string key="concept:name" value="Größe"/>
  <event>
   <string key="concept:name" value="a &amp; b"/>
   <date key="time:timestamp" value="2024-05-30T07:30:10.500+00:00"/>
   <string key="lifecycle:transition" value="start"/>
   <int key="n" value="-7"/><float key="x" value="0.5"/><boolean key="ok" value="true"/>
  </event>
 </trace>
</log>
"#;

fn dump(bytes: impl AsRef<[u8]>) -> String {
    Folder::with("in", bytes).ok("dump in --strict")
}

fn log(event: &str) -> Folder {
    Folder::with("in", format!("<log>\n<trace>\n<event>{event}</event>\n</trace>\n</log>"))
}

#[test]
fn files_as_people_save_them_give_the_same_log() {
    let expected = "log\ntrace 1 concept:name=\"Größe\"\n  \
        2024-05-30T07:30:10.500000000+00:00 start    a & b n=-7 x=0.5 ok=true\n";
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let prefixed = CLEAN
        .replace("<", "<x:")
        .replace("<x:/", "</x:")
        .replace("<x:?", "<?")
        .replace("<x:log", "<x:log xmlns:x='u'");
    let mut forms = vec![
        gzip(CLEAN.as_bytes()),
        utf16(&format!("\u{feff}{}", CLEAN.replace("UTF-8", "UTF-16")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        gzip(&utf16(CLEAN, u16::to_le_bytes)),
        CLEAN.replace("UTF-8", "ISO-8859-1").chars().map(|letter| letter as u8).collect(),
    ];
    let time = |spelling| CLEAN.replace("2024-05-30T07:30:10.500+00:00", spelling);
    forms.extend(
        [
            CLEAN.into(),
            format!("\u{feff}{CLEAN}"),
            format!("\n\n{}", CLEAN.replace('\n', "\r\n")),
            CLEAN.replace('"', "'").replace("UTF-8", "utf-16"),
            CLEAN
                .replace("<trace>", "<!-- <event> --><?note?><trace>")
                .replace("<log", "<!DOCTYPE log><log"),
            CLEAN
                .replace("key=\"n\" value=\"-7\"/>", "value = \" -7 \"\nkey=\"&#110;\"></int>")
                .replace("true", "1"),
            prefixed,
            time("2024-05-30T07:30:10.5Z"),
            time("2024-05-30T09:30:10.500000000000+02:00"),
            time("2024-05-29 20:00:10,5-1130"),
        ]
        .map(String::into_bytes),
    );
    for (index, form) in forms.iter().enumerate() {
        assert_eq!(dump(form), expected, "form {index}");
    }
}

#[test]
fn dates_reach_far_and_one_without_a_zone_is_utc_with_a_warning() {
    for (given, instant) in [
        ("0001-01-01T00:00:00Z", "0001-01-01T00:00:00"),
        ("9999-12-31T24:00:00-01", "10000-01-01T01:00:00"),
        ("2000-02-29T12:00", "2000-02-29T12:00:00"),
        ("1969-12-31", "1969-12-31T00:00:00"),
    ] {
        let folder = log(&format!("<date key='time:timestamp' value='{given}'/>"));
        folder.says(
            "convert in -o out.bxes",
            if given.len() < 20 { "without a zone, taken as UTC: 1" } else { "" },
        );
        assert_eq!(folder.events("out.bxes")[0]["time"], format!("{instant}.000000000+00:00"));
    }
    log("<date key='time:timestamp' value='0001-01-01T00:00:00Z'/>")
        .says("convert in -o out.bxes --dialect ficus", "range");
}

#[test]
fn no_value_is_guessed_at() {
    for (kind, text) in [
        ("date", "2023-02-29T00:00:00Z"),
        ("date", "01/02/2024"),
        ("float", "1,5"),
        ("boolean", "yes"),
    ] {
        let folder = log(&format!("<{kind} key='k' value='{text}'/>"));
        assert_eq!(folder.events("in")[0]["attributes"]["k"], text);
        folder.fails("verify in", 1, "values that do not fit their type");
    }
    log("<string key='s'/>").fails("verify in", 1, "values that do not fit their type");
}

#[test]
fn what_cannot_be_read_gets_its_line_and_cause() {
    for (event, cause) in [
        ("<string key='s' key='t' value=''/>", "given twice"),
        ("<text key='s' value=''/>", "no <text> in this place"),
        ("<int key='n' value='1'></string>", "expected `</int>`"),
    ] {
        log(event).fails("convert in -o out.bxes", 1, cause);
        log(event).fails("verify in", 1, "in: line 3: ");
    }
    Folder::with("in", b"<log>\n<string key='k' value='Gr\xf6\xdfe'/></log>").fails(
        "verify in",
        1,
        "line 2: this is not UTF-8",
    );
    Folder::with("in", "<html><log/></html>").fails("verify in", 1, "not a log");
}

#[test]
fn an_external_entity_is_never_fetched() {
    let folder = Folder::with("secret", "hunter2");
    folder.write(
        "in",
        "<!DOCTYPE log [<!ENTITY x SYSTEM 'secret'>]><log><string key='k' value='&x;'/></log>",
    );
    folder.fails("dump in", 1, "none is fetched");
}

#[test]
fn a_cut_file_gives_its_whole_events() {
    let whole = CLEAN.replace("</event>", "</event><event><int key='n' value='1'/></event>");
    for cut in ["<int key='n' val", "<int key='n' value='1'/></ev", "<int key='n' value='1'/>"] {
        let folder = Folder::with("in", &whole[..whole.find(cut).unwrap() + cut.len()]);
        folder.says("convert in -o out.bxes", "cut short");
        assert_eq!(each(&folder.events("out.bxes"), "name"), json!(["a & b"]));
    }
}

/// As the writer lays it out, so that a round trip must give the very same text.
const RICH: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<log xes.version="1849-2016" xes.features="nested-attributes" xmlns="http://www.xes-standard.org/">
 <extension name="Cost" prefix="cost" uri="u"/>
 <global scope="trace">
  <string key="role" value="none"/>
 </global>
 <classifier name="c" scope="trace" keys="role 'two words'"/>
 <int key="stats" value="2">
  <float key="a/b" value="0.5">
   <string key="100%" value=""/>
  </float>
 </int>
 <trace>
 </trace>
 <trace>
  <id key="id" value="550e8400-e29b-41d4-a716-446655440000"/>
  <event>
  </event>
  <event>
   <string key="concept:name" value=""/>
   <string key="lifecycle:transition" value="COMPLETE"/>
   <list key="parts">
    <int key="about" value="1"/>
    <values>
     <string key="p" value="bolt"/>
     <list key="p">
     </list>
    </values>
   </list>
   <container key="box">
    <boolean key="open" value="false"/>
   </container>
   <list key="cost:drivers">
    <values>
     <string key="cost:driver" value="d">
      <float key="cost:amount" value="21.5"/>
      <string key="cost:type" value="labour"/>
     </string>
    </values>
   </list>
  </event>
 </trace>
</log>
"#;

#[test]
fn all_of_xes_survives_ficus_and_classic_reports_what_it_cannot_hold() {
    let folder = Folder::with("in", RICH);
    folder.says("convert in -o log.bxes --dialect ficus --strict", "nested attributes, flattened");
    let attributes = json!({"lifecycle:transition": "COMPLETE", "parts": null, "parts/-/about": 1, "parts/0/p": "bolt", "parts/1/p": null,
        "box": null, "box/open": false, "cost:drivers": [[21.5, "d", "labour"]]});
    assert_eq!(folder.events("log.bxes")[1]["attributes"], attributes);
    assert_eq!(each(&folder.events("log.bxes"), "name"), json!([null, ""]));
    // From bxes, a trace without a name gets one, which pm4py needs.
    let back = folder.ok("convert log.bxes -o - --to xes --strict").replace('\t', " ");
    assert_eq!(
        back.lines().filter(|line| !line.contains("value=\"case")).collect::<Vec<_>>(),
        RICH.lines().collect::<Vec<_>>()
    );
    assert_eq!(folder.ok("convert in -o - --to xes").replace('\t', " "), RICH);
    for loss in
        ["extensions, globals and classifiers left out", "null attributes", "written as text"]
    {
        folder.says("convert in -o classic.bxes --force", loss);
    }
    assert_eq!(each(&folder.events("classic.bxes"), "time"), json!([null, null]));
}

#[test]
fn awkward_values_are_written_as_readers_need_them() {
    let name = "operator<<(a&, \"b\")\n\t'c'";
    let recorded = capture(1, |log| {
        let event = log
            .event(name)
            .attr("nan", f64::NAN)
            .attr("low", f32::NEG_INFINITY)
            .attr("huge", u64::MAX);
        event
            .attr("bell", "\x07")
            .attr("time:timestamp", 1)
            .at(bxes_encoder::Timestamp::from_unix_nanos(1_234_567))
            .record();
    });
    let folder = Folder::with("in", recorded);
    folder.says("convert in -o out.xes --time-precision ms", "characters that XML cannot hold");
    for line in [
        r#"<string key="concept:name" value="operator&lt;&lt;(a&amp;, &quot;b&quot;)&#10;&#9;'c'"/>"#,
        r#"<date key="time:timestamp" value="1970-01-01T00:00:00.001+00:00"/>"#,
        r#"<float key="nan" value="NaN"/>"#,
        r#"<float key="low" value="-Infinity"/>"#,
        r#"<string key="huge" value="18446744073709551615"/>"#,
        r#"<string key="bell" value="␇"/>"#,
        r#"<int key="time:timestamp#2" value="1"/>"#,
    ] {
        assert!(text(&folder.read("out.xes")).contains(line), "{line}");
    }
    assert_eq!(folder.events("out.xes")[0]["name"], name);
    let oversized = log("<int key='n' value='-99999999999999999999'/>");
    assert_eq!(oversized.events("in")[0]["attributes"]["n"], "-99999999999999999999");
}

#[test]
fn repeated_elements_and_a_second_time_are_read_like_any_other() {
    let date = |year| format!(r#"<date key="time:timestamp" value="{year}-01-01T00:00:00Z"/>"#);
    let (plain, odd) = (r#"<string key="a" value="1"/>"#, r#"<string key="b" value="2" x=""/>"#);
    let event = format!(
        r#"<event>{}{plain}{odd}<int key="n" value="3">{plain}</int>{}</event>"#,
        date(2001),
        date(2002)
    );
    let folder = Folder::with("in", format!("<log><trace>{event}{event}<event/></trace></log>"));
    folder.fails("verify in", 1, "left out: 2");
    let events = folder.events("in");
    assert_eq!((&events[0], &events[2]["time"]), (&events[1], &json!(null)));
    assert!(events[1]["time"].as_str().unwrap().starts_with("2001"));
    let second = "2002-01-01T00:00:00.000000000+00:00";
    assert_eq!(
        events[1]["attributes"],
        json!({"a": "1", "b": "2", "n": 3, "n/a": "1", "time:timestamp": second})
    );
}
