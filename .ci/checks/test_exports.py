"""Tables in pandas and DuckDB, the report in Chromium, and progress on a terminal."""

import json
import os
import pty
import shutil
import subprocess
import time
from collections import Counter

import duckdb
import pandas as pd
import pm4py
import pytest
from benchmarks.calls import expected
from boards import firmware, stats
from conftest import ROOT, SHARED, agent, dump, host, run
from selenium import webdriver
from selenium.webdriver.common.by import By


@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_pm4py_finds_the_same_variants_in_a_table(name, tmp_path):
    source = SHARED / "data/xes/roadtraffic100traces.xes"
    host("convert", source, "-o", tmp_path / name)
    table = pd.read_parquet(tmp_path / name) if "parquet" in name else pd.read_csv(tmp_path / name, parse_dates=[2])
    original = pm4py.read_xes(str(source), variant="iterparse")
    for column in ("case:concept:name", "concept:name", "time:timestamp"):
        assert list(table[column]) == list(original[column])
    assert table["amount"].sum() == pytest.approx(original["amount"].sum())
    variants = pm4py.get_variants(table)
    top = json.loads(host("stats", source, "--json"))["top_variants"]
    assert {tuple(it["activities"]): it["traces"] for it in top} == variants


def test_parquet_columns_have_real_types(tmp_path):
    host("convert", ROOT / "tests/captures/frames-1", "-o", tmp_path / "log.parquet")
    types = dict(row[:2] for row in duckdb.sql(f"describe '{tmp_path}/log.parquet'").fetchall())
    assert [types[key] for key in ("i32", "f32", "ok", "text", "u64")] == [
        "BIGINT",
        "DOUBLE",
        "BOOLEAN",
        "VARCHAR",
        "VARCHAR",
    ]
    assert types["due"] == types["time:timestamp"] == "TIMESTAMP WITH TIME ZONE"
    query = f"""select i64, u64, text, "bxes:unix_ns" from '{tmp_path}/log.parquet' where ok"""
    assert duckdb.sql(query).fetchall() == [(-(2**63), str(2**64 - 1), "Größe <&>", 1790000000019317627)] * 2


def test_a_fleet_in_duckdb(tmp_path, monkeypatch):
    monkeypatch.setenv("HOST_TOOLS", str(ROOT / "target/debug/host-tools"))
    for number in (1, 2, 3):
        agent("calls", "--calls", 40_000 * number, "--run", number, "--out", tmp_path / f"{number}.frames")
    rows = run("scripts/fleet", "duckdb", tmp_path / "table", *sorted(tmp_path.glob("*.frames"))).splitlines()
    counts = Counter(name for n in (1, 2, 3) for name, edge, _ in expected(40_000 * n) if edge == "start")
    top = sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:10]
    assert rows == [f"{name}\t{calls}\t3" for name, calls in top]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    quiet = ["disable-gpu", "disable-quic", "disable-background-networking", "disable-component-update", "disable-sync"]
    for flag in ["headless", "no-first-run", "window-size=1280,900", *quiet, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def texts(browser, selector):
    return [it.get_attribute("textContent") for it in browser.find_elements(By.CSS_SELECTOR, selector)]


def test_the_report_sorts_zooms_and_needs_no_network(browser, demo):
    browser.get((demo.parent / "report.html").as_uri())
    assert texts(browser, ".figures b")[0] == f"{len(dump(demo)):,}"
    assert texts(browser, "#functions td span")[0] == "index_file"
    browser.find_elements(By.CSS_SELECTOR, "#functions th")[1].click()
    assert texts(browser, "#functions td span")[0] == "scan_paragraph"
    boxes = {box.get_attribute("textContent"): box for box in browser.find_elements(By.CSS_SELECTOR, ".flame button")}
    browser.execute_script("arguments[0].click()", boxes["read"])
    assert (
        abs(boxes["read"].size["width"] - boxes["all"].size["width"]) <= 2 and not boxes["count_words"].is_displayed()
    )
    assert texts(browser, ".node text")[:4] == ["start", "index_file", "read", "loaded"]
    assert texts(browser, ".variant li")[:2] == ["index_file", "read"]
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_the_report_searches_and_shows_what_is_around_a_function(browser, demo):
    browser.get((demo.parent / "report.html").as_uri())
    browser.find_element(By.ID, "search").send_keys("COUNT_w")
    rows = [it for it in browser.find_elements(By.CSS_SELECTOR, "#functions td span") if it.is_displayed()]
    assert [it.text for it in rows] == ["count_words"] == texts(browser, ".flame button:not(.dim)")[1:]
    browser.execute_script("arguments[0].click()", rows[0])
    assert texts(browser, "#around h2") == ["Around count_words"]
    lists = dict(zip(texts(browser, ".lists h3"), texts(browser, ".lists h3 + p button"), strict=True))
    assert (lists["Called by"], lists["Calls"], lists["Directly before it"]) == ("index_file", "scan_paragraph", "read")
    assert texts(browser, "#schedule, #tasks") == [] and browser.get_log("browser") == []


def test_the_report_has_a_timeline_of_tasks_and_no_empty_panel(browser, tmp_path):
    host("report", firmware("freertos") / "uart.bin", "-o", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    section = browser.find_element(By.ID, "schedule")
    chart = json.loads(section.get_attribute("data-json"))
    [control] = [row["stretches"] for row in chart["rows"] if row["name"] == "control"]
    locked_out = sum(nanos for _, nanos, _, label in control if chart["labels"][label].endswith("held by logger"))
    [task] = [it for it in stats(firmware("freertos"))["tasks"] if it["name"] == "control"]
    assert [locked_out] == [holder["total_ns"] for it in task["blocked"] for holder in it["holders"]]
    canvas = section.find_element(By.TAG_NAME, "canvas")
    before = canvas.screenshot_as_png
    webdriver.ActionChains(browser).drag_and_drop_by_offset(canvas, 100, 0).perform()
    assert canvas.screenshot_as_png != before
    assert texts(browser, "#flame, #variants") == [] and browser.get_log("browser") == []


def test_names_in_the_report_stay_text(browser, tmp_path):
    name = "\"'><img src=x onerror=document.title=1></script><b>"
    escaped = name.replace("<", "&lt;").replace('"', "&quot;")
    events = "".join(
        f'<event><string key="concept:name" value="{escaped}"/><string key="lifecycle:transition" value="{edge}"/>'
        f'<date key="time:timestamp" value="2024-01-0{day}"/></event>'
        for day, edge in enumerate(["start", "start", "complete", "complete", "assign"], 1)
    )
    (tmp_path / "<b>.xes").write_text(f'<log><string key="{escaped}" value="{escaped}"/><trace>{events}</trace></log>')
    host("report", tmp_path / "<b>.xes", "-o", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    assert (browser.title, texts(browser, "img"), len(texts(browser, "script"))) == ("Trace report", [], 1)
    for selector in ("#functions td span", "#events td span", ".flame button", ".lists button", "dt", "dd"):
        assert name in texts(browser, selector)
    assert "<b>.xes" in texts(browser, ".warning")[0]


@pytest.mark.parametrize(
    ("command", "shown"), [(["verify", "-"], b"reading"), (["collect", "-", "-o", "out"], b"0 lost")]
)
def test_long_work_shows_progress_on_a_terminal(command, shown, tmp_path):
    terminal, other_end = pty.openpty()
    options = {"stdin": subprocess.PIPE, "stderr": other_end, "cwd": tmp_path, "env": {"TERM": "xterm"}}
    with subprocess.Popen([ROOT / "target/debug/host-tools", *command], **options) as process:
        os.set_blocking(terminal, False)
        seen, deadline = b"", time.monotonic() + 30
        with open(terminal, "rb", buffering=0) as screen:
            while shown not in seen and time.monotonic() < deadline:
                seen += screen.read() or b""
                time.sleep(0.05)
            process.communicate((ROOT / "tests/captures/frames-1").read_bytes())
    os.close(other_end)
    assert shown in seen and process.returncode == 0
