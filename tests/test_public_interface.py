"""What is released keeps working: public_interface.txt may only gain names, fields and optional keywords."""

import dataclasses
import subprocess
from operator import attrgetter
from pathlib import Path

import toolbox
from docs.build import signature
from toolbox._records.design import Progress, Step
from toolbox._schemes.downlink import check_request
from toolbox._schemes.pairs import check_pairs

HERE = Path(__file__).parent
TARGETS = """help install fig5 fig6 fig7 fig8 fig9 fig10 fig11 fig12 figures claims convergence methods
own-scheme per-antenna pairing pairing-check csi-error radar-tradeoff bench scaling stress test test-slow
lint package docs clean optimality-gap multiple-access unequal-users sensing-tradeoff rate-splitting
tradeoffs ris movable"""


def describe(name):
    thing = attrgetter(name)(toolbox)
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return signature(name) or " ".join([name, *(f".{field.name}" for field in fields)])


def test_names_signatures_and_fields():
    pinned = (HERE / "public_interface.txt").read_text(encoding="utf-8").splitlines()
    names = [*toolbox.__all__, *(f"measures.{name}" for name in toolbox.measures.__all__)]
    assert [describe(name) for name in sorted(names)] == pinned
    assert Step._fields == ("objective", "eta", "rank_gap")
    assert Progress._fields == ("nodes", "value", "bound")


def test_make_targets():
    command = ["make", "--dry-run", *TARGETS.split()]
    assert subprocess.run(command, cwd=HERE.parent, capture_output=True).returncode == 0


def test_evaluation_has_the_schemes_defaults():
    solving = {"method": "fast", "options": None}
    for scheme in (toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma, toolbox.cbf_no_sic):
        assert check_pairs.__kwdefaults__ | solving == scheme.__kwdefaults__
    assert (
        check_request.__kwdefaults__ | solving | {"axes": None, "start": None}
        == toolbox.beamform.__kwdefaults__
    )
    assert list(toolbox.downlink._Keywords.__annotations__) == list(toolbox.beamform.__kwdefaults__)
