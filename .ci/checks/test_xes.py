"""Public XES logs, as Python's own XML parser sees them before and after."""

import contextlib
import gc
import gzip
import json
import re
import subprocess
import xml.etree.ElementTree as ET
from collections import Counter
from datetime import UTC, datetime

import pytest
from conftest import ROOT, SHARED, host, strict_read

LOGS = sorted((SHARED / "data/xes").iterdir())
EDGES = sorted((SHARED / "data/xes-edge").iterdir())


def instant(text):
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def canonical(element):
    """An element with typed values. Only the order of events and of a list's items counts."""
    tag, fields = element.tag.split("}")[-1], dict(element.attrib)
    if "value" in fields:
        with contextlib.suppress(ValueError):
            fields["value"] = {"int": int, "float": float, "date": instant}.get(tag, str)(fields["value"])
    if tag in ("global", "classifier"):
        fields.setdefault("scope", "event")
    if tag == "classifier":
        fields["keys"] = fields["keys"].split()
    fields = {} if tag == "log" else {key: value for key, value in fields.items() if key != "attribute"}
    children = [canonical(child) for child in element if len(child) or not child.tag.endswith("values")]
    ordered = [child for child in children if child[0] == "event" or tag == "values"]
    others = Counter(child for child in children if not (child[0] == "event" or tag == "values"))
    return tag, json.dumps(fields, sort_keys=True), tuple(ordered), frozenset(others.items())


def parse(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        return canonical(ET.parse(file).getroot())


@pytest.fixture(autouse=True, scope="module")
def no_collector():
    """It would go through the millions of elements of a large log again and again."""
    gc.disable()
    yield
    gc.enable()


def test_the_data_is_there():
    assert len(LOGS) == 6 and len(EDGES) > 60


@pytest.mark.parametrize("source", LOGS, ids=lambda path: path.name)
def test_through_ficus_and_back_all_is_intact(source, tmp_path):
    host("convert", source, "-o", tmp_path / "log.bxes", "--dialect", "ficus", "--strict")
    host("convert", tmp_path / "log.bxes", "-o", tmp_path / "back.xes", "--strict")
    same = parse(tmp_path / "back.xes") == parse(source)
    assert same
    report = json.loads(host("convert", source, "-o", tmp_path / "classic.bxes", "--json"))
    assert "extensions, globals and classifiers left out" in report["warnings"][0]
    assert strict_read(tmp_path / "log.bxes", "--summary")[0]["events"] == report["events"]


@pytest.mark.parametrize("source", EDGES, ids=lambda path: path.name)
def test_an_edge_case_is_read_whole_or_says_why_not(source, tmp_path):
    command = [ROOT / "target/debug/host-tools", "convert", source, "-o", tmp_path / "back.xes"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        assert "Correct" not in source.name
        assert done.returncode == 1 and re.search(r"line \d+: \w|line \d+: <|this is empty", done.stderr)
    elif parse(tmp_path / "back.xes") != parse(source):
        assert re.search("outside any trace|came twice|no GUID|left out|do not fit", done.stderr), done.stderr


def test_inline_attributes_shrink_a_real_log(tmp_path):
    source = SHARED / "data/bxes/consoleapp1.bxes"
    host("convert", source, "-o", tmp_path / "again.bxes")
    assert (tmp_path / "again.bxes").stat().st_size <= 0.75 * source.stat().st_size
