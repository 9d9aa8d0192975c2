import dataclasses
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import toolbox
from toolbox._records.design import Progress
from toolbox._records.precoding import Precoding


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_beam_pattern_is_the_designs_at_unit_power(one_pair):
    design = toolbox.bb_noma(*one_pair)
    ax = toolbox.plot_beampattern({"mine": design, "other": toolbox.tdma(*one_pair)})
    lines = {line.get_label(): line for line in ax.lines}
    angles, pattern = lines["mine"].get_data()
    assert_allclose(pattern, toolbox.beampattern(design.covariance / 10, angles))
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines.values()}) == 3
    assert "degrees" in ax.get_xlabel()


def test_an_unserved_design_has_no_pattern(one_pair):
    with pytest.warns(toolbox.UnservedWarning), pytest.raises(ValueError, match="infeasible"):
        toolbox.plot_beampattern(toolbox.bb_noma(*one_pair, min_multicast_rate=20))


def test_convergence_shows_the_history(one_pair):
    design = toolbox.tdma(*one_pair, max_mismatch_db=-20, method="penalty")
    top, _ = toolbox.plot_convergence(design)
    drawn = top.lines[0].get_ydata()
    assert np.isnan(drawn).sum() + 1 == len({step.eta for step in design.history}) > 1
    assert_allclose(drawn[~np.isnan(drawn)], [step.objective for step in design.history])
    with pytest.raises(ValueError, match="method='penalty'"):
        toolbox.plot_convergence(toolbox.tdma(*one_pair))


def test_rates_count_infeasible_as_zero_but_leave_failures_out():
    status = [["optimal"] * 4, ["feasible", "infeasible", "unsolved", "optimal"]]
    dims, rates = ("power_dbm", "draw"), [[1, 2, 3, 6], [3, np.nan, np.nan, 6]]
    results = xr.Dataset({"sum_rate": (dims, rates), "status": (dims, status)}, {"power_dbm": [0, 10]})
    ax = toolbox.plot_rates(results)
    line, _, (bars,) = ax.containers[0]
    assert_allclose(line.get_ydata().astype(float), [3, 3])
    for bar, counted in zip(bars.get_segments(), ([1, 2, 3, 6], [3, 0, 6]), strict=True):
        assert_allclose(bar[:, 1], stats.ttest_1samp(counted, 0).confidence_interval())
    assert "1 infeasible, 1 unsolved" in ax.texts[0].get_text().replace("\n", " ")
    with pytest.raises(ValueError, match="power_dbm"):
        toolbox.plot_rates(results, "snr")


def test_rates_from_a_lazily_opened_file_with_swept_records(one_pair, tmp_path):
    radars = [toolbox.radar_only(6, 25, beam_width_deg=width) for width in (10, 20)]
    over, out = {"radar": radars, "power_dbm": [10, 15, 20]}, tmp_path / "a.nc"
    toolbox.sweep(toolbox.bb_noma, one_pair[0][:, None], [one_pair[1]], over=over, out=out, workers=1)
    with xr.open_dataset(out) as results:
        ticks = toolbox.plot_rates(results, "radar").get_xticklabels()
        legend = toolbox.plot_rates(results).get_legend().texts
    assert [tick.get_text() for tick in ticks] == ["radar[0]", "radar[1]"]
    assert [text.get_text() for text in legend] == ["BB NOMA, radar[0]", "BB NOMA, radar[1]"]


def test_too_many_curves_are_refused():
    dims, shape = ("a", "b", "draw"), (20, 20, 2)
    variables = {"sum_rate": (dims, np.ones(shape)), "status": (dims, np.full(shape, "optimal"))}
    with pytest.raises(ValueError, match=r"20 curves.*isel\(b=0\)"):
        toolbox.plot_rates(xr.Dataset(variables, {"a": range(20), "b": range(20)}), "a")


def test_designs_of_one_scheme_get_distinct_labels(one_pair):
    ax = toolbox.plot_beampattern([toolbox.bb_noma(*one_pair, max_mismatch_db=limit) for limit in (-10, 0)])
    assert [line.get_label() for line in ax.lines[1:]] == ["BB NOMA 1", "BB NOMA 2"]


def precoding(**given):
    blank = dict.fromkeys(field.name for field in dataclasses.fields(Precoding))
    return Precoding(**blank | {"scheme": "rsma", "covariance": np.eye(4) + 0j} | given)


def downlink_sweep(objective, schemes=("sdma",)):
    dims, status = ("scheme", "min_rate", "draw"), [["optimal"] * 3, ["feasible", "infeasible", "unsolved"]]
    columns = {
        "status": status,
        "value": [[1, 2, 3], [4, np.nan, np.nan]],
        "bound": [[2, 3, 4], [6, np.nan, 9]],
        "sum_rate": np.ones((2, 3)),
        "objective": np.full((2, 3), objective),
    }
    variables = {name: (dims, [values] * len(schemes)) for name, values in columns.items()}
    return xr.Dataset(variables, {"scheme": list(schemes), "min_rate": [1, 2]})


@pytest.mark.parametrize(
    ("objective", "label", "means", "bounds"),
    [
        ("min_rate", "least rate (bit/s/Hz)", [2, 2], [3, 3]),
        ("target_gain", "least target gain (mW)", [2, 4], [3, 6]),
    ],
)
def test_the_objective_its_bound_and_the_fraction_served(objective, label, means, bounds):
    results = downlink_sweep(objective)
    for form in (results, results.drop_vars("objective").assign_attrs(objective=objective)):
        ax = toolbox.plot_rates(form, bound=True)
        assert ax.get_ylabel() == f"Mean {label}"
        assert_allclose(ax.containers[0][0].get_ydata().astype(float), means)
        assert_allclose(next(line for line in ax.lines if line.get_linewidth() < 1).get_ydata(), bounds)
        assert_allclose(ax.child_axes[0].lines[0].get_ydata(), [1, 1 / 3])
    assert not toolbox.plot_rates(results.isel(min_rate=[0])).child_axes


def test_what_shares_no_axis_is_refused():
    mixed = xr.concat([downlink_sweep("power"), downlink_sweep("crb", ["rsma"])], "scheme")
    with pytest.raises(ValueError, match="mixes the objectives"):
        toolbox.plot_rates(mixed)
    with pytest.raises(ValueError, match="no proven bound"):
        toolbox.plot_rates(mixed.isel(scheme=0).assign(bound=np.inf), bound=True)


def test_a_scheme_keeps_its_colour_and_has_no_code_name():
    def colours(*schemes):
        ax = toolbox.plot_rates(downlink_sweep("sum_rate", schemes))
        return {bars.get_label(): bars[0].get_color() for bars in ax.containers}

    every = colours(
        "bb_noma", "cb_noma", "tdma", "cbf_no_sic", "sdma", "noma", "rsma", "multicast", "my_idea"
    )
    assert len(set(every.values())) == 9
    assert colours("my_idea", "rsma") == {name: every[name] for name in ("My idea", "RSMA")}
    assert toolbox.plot_beampattern(precoding()).lines[0].get_color() == every["RSMA"]


def test_a_proof_shows_its_value_its_bound_and_their_gap(one_pair):
    history = Progress(0, np.nan, np.inf), Progress(1, 2.0, 3.0), Progress(9, 2.5, 2.6)
    design = dataclasses.replace(toolbox.bb_noma(*one_pair), history=history)
    top, bottom = toolbox.plot_convergence([design, precoding(objective="sum_rate", history=history)])
    assert_allclose([line.get_ydata() for line in top.lines], [[np.nan, 2, 2.5], [np.nan, 3, 2.6]] * 2)
    assert_allclose(bottom.lines[0].get_xydata()[1:], [[1, 1], [9, 0.1]])
    with pytest.raises(ValueError, match="plot them apart"):
        toolbox.plot_convergence([design, precoding(objective="power", history=history)])


def test_a_panel_gets_a_map_that_peaks_at_its_beam():
    panel = toolbox.planar_array(3, 4)
    w = toolbox.steering_vector((30, -20), 12, positions=panel)
    ax = toolbox.plot_beampattern(precoding(covariance=np.outer(w, w.conj())), positions=panel)
    gains = ax.collections[0].get_array()
    assert np.unravel_index(gains.argmax(), (181, 181)) == (90 - 20, 90 + 30)
    assert gains.max() == pytest.approx(12)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Azimuth (degrees)", "Elevation (degrees)")


def test_a_saved_plot_has_no_type_3_font():
    file = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 3}):
        toolbox.plot_rates(downlink_sweep("crb")).figure.savefig(file, format="pdf")
        assert plt.rcParams["pdf.fonttype"] == 3
    assert b"/Type3" not in file.getvalue() and b"/FontFile2" in file.getvalue()
