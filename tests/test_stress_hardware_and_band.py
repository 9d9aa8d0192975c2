"""The stress run's audit of bands, budgets and hardware, on designs that are put together by hand."""

from dataclasses import replace

import numpy as np
import pytest

import toolbox
from experiments.stress.audit import audit
from experiments.stress.formulas import Limit, Through, evaluate, term
from experiments.stress.hardware import Hybrid, Selection, Surface
from experiments.stress.model import Request, named_streams
from experiments.stress.relations import compare, related
from experiments.stress.scene import Scene, crb_of

STREAMS, H = named_streams("sdma", 2), toolbox.rayleigh_channel((2, 4), rng=0)


def unit(*shape, rng=1):
    return toolbox.rayleigh_channel(shape, path_loss_db=0, rng=rng)


def measured(w, **extras):
    """A design that claims no more than these beams reach."""
    return toolbox.evaluate_beams(H, toolbox.sdma, w, power_dbm=20, extras=extras)


def on_a_band(h, axes, powers_mw, **link):
    """Each subcarrier is designed alone, with its part of the noise."""
    noise_dbm = -100 - toolbox.pow2db(len(h))
    parts = [
        toolbox.sdma(one, axes=axes, power_dbm=toolbox.pow2db(mw), noise_dbm=noise_dbm, **link)
        for one, mw in zip(h, powers_mw, strict=True)
    ]
    joins = dict.fromkeys(("w", "w_radar", "sinr_db"), np.stack)
    joins |= dict.fromkeys(("covariance", "power_mw"), sum)
    joins |= dict.fromkeys(("rate", "sum_rate", "shares", "value"), lambda values: np.mean(values, axis=0))
    joins |= {"filters": np.stack} if "receive" in axes else {}
    fields = {name: join([getattr(part, name) for part in parts]) for name, join in joins.items()}
    request = Request("sdma", h, STREAMS, {"axes": f"subcarrier,{axes}", "power_dbm": 20} | link)
    return request, replace(parts[0], status="feasible", bound=np.inf, **fields)


@pytest.mark.parametrize(
    ("axes", "shape", "link"),
    [
        ("user,antenna", (2, 4), {}),
        ("user,antenna", (2, 4), {"csi_error": 0.1}),
        ("receive,antenna,user", (3, 4, 2), {}),
        ("sample,user,antenna", (5, 2, 4), {}),
    ],
)
def test_the_audit_catches_a_false_design_on_a_band(axes, shape, link):
    request, design = on_a_band(1e-5 * unit(3, *shape), axes, [20, 30, 50], **link)
    assert audit(request, design) == []
    assert audit(request.but(subcarrier_power="equal"), design) == ["power"]
    assert audit(request.but(power_dbm=19.999), design) == ["power"]
    assert audit(request.but(min_sinr_db=design.sinr_db.mean(axis=0)), design) == ["SINR floor"]
    assert audit(request.but(min_sinr_db=design.sinr_db.min(axis=0), min_rate=design.rate), design) == []
    assert "stream rates" in audit(request.but(noise_dbm=-100.01), design)
    assert "reported SINR" in audit(request, replace(design, sinr_db=design.sinr_db[::-1]))
    if "receive" in axes:
        assert audit(request, replace(design, filters=design.filters[::-1])) == ["filters"]


def test_all_five_axes_give_the_mean_of_the_plain_rates():
    h, w = unit(2, 3, 2, 2, 4), unit(2, 2, 4, rng=2)
    keywords = {"axes": "subcarrier,sample,user,receive,antenna", "noise_dbm": toolbox.pow2db(2)}
    link = {"axes": "user,receive,antenna", "noise_dbm": 0, "power_dbm": 20}
    rates = [toolbox.evaluate_beams(one, toolbox.sdma, w[f], **link).rate for f in (0, 1) for one in h[f]]
    assert Request("sdma", h, STREAMS, keywords).sent(w).rates == pytest.approx(np.mean(rates, axis=0))


def test_measures_follow_the_subcarriers_and_their_squint():
    request = Request("sdma", unit(2, 2, 4), STREAMS, {"axes": "subcarrier,user,antenna"})
    w, vectors, derivatives = unit(2, 2, 4, rng=2), unit(2, 1, 4, rng=3), unit(2, 3, 2, 4, rng=4)
    sent, covariances = request.sent(w), [one.T @ one.conj() for one in w]
    gains = [(v.conj() @ R @ v).real for v, R in zip(vectors[:, 0], covariances, strict=True)]
    assert evaluate(term("gain", vectors), sent).value == pytest.approx(sum(gains))
    assert evaluate(term("gain", vectors[1])._replace(subcarrier=1), sent).value == pytest.approx(gains[1])
    fisher = 2 * np.einsum("fimn,fnk,fjmk->ij", derivatives, covariances, derivatives.conj()).real
    scene = Scene({}, derivatives=derivatives, crb_weights=np.ones(3))
    assert crb_of(scene, w)[0] == pytest.approx(np.linalg.inv(fisher).trace())


def test_each_group_is_held_to_its_own_budget():
    design = measured(np.array([[3, 0, 0, 1], [0, 1, 0, 0]]))  # 10 mW from the first group, and 1 mW
    request = Request("sdma", H, STREAMS, {"power_groups": [0, 0, 1, 1]})
    assert audit(request.but(power_dbm=[10, 0], full_power=True), design) == []
    assert audit(request.but(power_dbm=[20, -0.001]), design) == ["power"]


def test_the_audit_catches_false_hybrid_beams():
    analog, digital = np.array([[1, 0], [1j, 0], [0, -1], [0, 1]]), unit(2, 2)
    design = measured(digital @ analog.T, analog=analog, digital=digital)
    request = Request("sdma", H, STREAMS, {"power_dbm": 20}, hardware=Hybrid(2, "partial", 2))
    assert audit(request, design) == []
    others = {"bits": Hybrid(2, "partial", 1), "phase shifters": Hybrid(2), "chains": Hybrid(1)}
    for fault, hardware in others.items():
        assert fault in audit(request.on(hardware=hardware), design)
    false = replace(design, extras=design.extras | {"digital": 1.001 * digital})
    assert audit(request, false) == ["hybrid beams"]

    wider = related(request, design)["digital beams"]
    assert compare("digital beams", request, design, wider, wider.solve()) == ([], "holds")
    for_one_matrix = replace(design, bound=design.value + 0.1)
    faults, _ = compare("digital beams", request, for_one_matrix, wider, wider.solve())
    assert faults == ["with digital beams: refutes the proof"]
    assert related(request.on(hardware=Hybrid(2)), design)["more chains"].hardware.n_chains == 3


def test_the_audit_catches_a_false_selection():
    design = measured(unit(2, 4) * [1, 0, 1, 0], antennas=[0, 2])
    request = Request("sdma", H, STREAMS, {"power_dbm": 20}, hardware=Selection(2))
    assert audit(request, design) == []
    assert audit(request.on(hardware=Selection(1)), design) == ["antennas", "listed antennas"]
    assert audit(request, replace(design, extras={"antennas": np.array([0, 1])})) == ["listed antennas"]
    proven, wider = replace(design, bound=design.value), related(request, design)["digital beams"]
    assert compare("digital beams", request, proven, wider, wider.solve()) == ([], "holds")
    other_set = toolbox.sdma(H, stream_antennas=np.tile([False, True], (2, 2)), power_dbm=19).w
    assert audit(request.on(witness=other_set), proven) == ["proof refuted by the witness"]


@pytest.mark.parametrize("name", ["gain", "sinr", "echo_sinr"])
def test_a_reflected_vector_follows_the_phases_of_the_design(name):
    phases, path, w = np.array([0.3, 2, 4]), Through(unit(4, rng=2), unit(3, rng=3)), unit(2, 4, rng=4)
    surface = Surface(H, np.zeros((2, 3)), unit(3, 4), None, np.zeros(3))
    design = replace(measured(w, phases=phases, h=H), multipliers=np.zeros(1))
    g = path.direct + (path.h_ris * np.exp(1j * phases)) @ surface.to_ris
    rest = (0, 0.0) if name == "sinr" else ()
    value = getattr(toolbox.measures, name)(np.outer(g, g).conj() if name == "echo_sinr" else g, *rest).value(
        design
    )
    for level, faults in (value, []), (1.0001 * value, ["limit 0"]):
        limits = (Limit(term(name, path, *rest), 1, level, 1.0),)
        request = Request("sdma", H, STREAMS, {"power_dbm": 20}, limits=limits, hardware=surface)
        assert audit(request, design) == faults
