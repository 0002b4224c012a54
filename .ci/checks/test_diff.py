"""`diff` on builds of the example firmware, with the README's lines."""

import json

from boards import firmware, plant
from conftest import host

GUARDS = ["--fail-on", "new-steps,lost-steps,slower=20%"]


def logs(program):
    return firmware("control") / "run.bxes", firmware(program) / "run.bxes"


def sure(steps):
    return [(it["from"], it["kind"], it["to"], it["count"]) for it in steps if it["is_sure"]]


def test_a_skipped_safety_check_is_a_new_step():
    changes = json.loads(host("diff", *logs("control-unchecked"), *GUARDS, "--json", status=1))
    unchecked = sum(before < 300 for before, *_ in plant(200))
    assert sure(changes["new_steps"]) == [("supervise", "starts_with", "control_step", unchecked)]
    assert changes["new_steps"][0]["first"]["trace"] == "control"
    assert changes["new_functions"] == changes["lost_functions"] == sure(changes["lost_steps"]) == []


def test_a_slower_function_is_found_and_is_no_new_step():
    host("diff", *logs("control-slow"), "--fail-on", "new-steps,lost-steps")
    changes = json.loads(host("diff", *logs("control-slow"), *GUARDS, "--json", status=1))
    slower = {it["name"] for it in changes["functions"] if it["surely_slower_by"]}
    assert slower == {"regulate", "control_step", "supervise"}


def test_other_runs_of_one_program_pass(tmp_path):
    host(
        "diff",
        firmware("control") / "run.bxes",
        firmware("control", "m0") / "run.bxes",
        "--fail-on",
        "new-steps,lost-steps",
    )
    recorded = bytearray((firmware("freertos") / "uart.bin").read_bytes())
    for at in range(3000, len(recorded), 1500):
        recorded[at] ^= 1
    (tmp_path / "damaged.bin").write_bytes(recorded)
    sides = [firmware("freertos") / "uart.bin", tmp_path / "damaged.bin"]
    assert json.loads(host("diff", *sides, *GUARDS, "--json"))["after"]["gaps"] > 0
    host("diff", *reversed(sides), *GUARDS)
