"""Running the example firmware, and a model of what it does."""

import json
from functools import cache

from conftest import ROOT, dump, host, run


@cache
def firmware(program, core="m3"):
    run("scripts/firmware", program, core)
    return ROOT / f"demo/{program}-{core}"


def traces(folder):
    """Each trace's events by its name, as (name, lifecycle, attributes)."""
    log = folder / "run.bxes"
    names = {it["trace"]: it["attributes"].get("concept:name") for it in dump(log, kind="trace")}
    found = {name: [] for name in names.values()}
    for event in dump(log):
        found[names[event["trace"]]].append((event["name"], event["lifecycle"], event["attributes"]))
    return found


def call(name, *inside):
    return [(name, "start", {}), *inside, (name, "complete", {})]


def rtos(name, **attributes):
    return (f"rtos:{name}", None, {f"rtos:{key}": value for key, value in attributes.items()})


def plant(steps):
    """Each control step's pressure before and after, its duty, and its events."""
    kpa = 0
    for _ in range(steps):
        duty = max(0, min(100, 400 - kpa))
        saturated = [("saturated", None, {"pump": "main", "duty": 100})] * (duty == 100)
        reading = call("read_pressure", ("kpa", None, {"value": kpa}))
        after = kpa + (duty >> 2) - (kpa >> 6)
        yield kpa, after, duty, call("control_step", *reading, *call("regulate"), *call("drive_pump", *saturated))
        kpa = after


def plant_events(steps):
    return [event for *_, events in plant(steps) for event in events]


def stats(folder):
    return json.loads(host("stats", "--json", "--strict", folder / "uart.bin", "--elf", folder / "firmware.elf"))
