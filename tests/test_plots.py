import dataclasses
import io
from functools import partial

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
    with plt.style.context("default"):  # the experiments set a style of their own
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
    assert "1 infeasible and 1 unsolved" in toolbox.plot_caption(ax)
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


def test_a_few_unserved_draws_are_ringed_and_counted_without_a_strip():
    status = np.full((2, 50), "optimal", object)
    status[0, 7] = "infeasible"
    dims, rates = ("power_dbm", "draw"), np.where(status == "optimal", [[20], [21]], np.nan)
    results = xr.Dataset({"sum_rate": (dims, rates), "status": (dims, status)}, {"power_dbm": [0, 10]})
    ax = toolbox.plot_rates(results)
    assert not ax.child_axes and not any(text.get_visible() for text in ax.texts)
    assert_allclose(ax.collections[-1].get_offsets(), [[0, 20 * 49 / 50]])
    assert [text.get_text() for text in ax.get_legend().texts] == ["Up to 2% unserved"]
    assert "50 channel draws" in toolbox.plot_caption(ax) and "1 infeasible" in toolbox.plot_caption(ax)
    assert ax.get_ylim()[0] > 18
    with pytest.raises(TypeError, match="Axes"):
        toolbox.plot_caption(results)


def test_curves_differ_in_greyscale_and_dashes_lie_over_solid_lines():
    schemes = "bb_noma", "cb_noma", "rsma", "sdma", "Block diagonalisation"
    lines = [bars[0] for bars in toolbox.plot_rates(downlink_sweep("sum_rate", schemes)).containers]
    assert len({line.get_marker() for line in lines}) == 5
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 5
    assert {line.get_fillstyle() for line in lines} == {"none"}
    assert all(line.get_zorder() > lines[0].get_zorder() for line in lines[1:])


def test_a_legend_names_schemes_and_variants_once_and_covers_no_curve():
    dims, shape = ("scheme", "n_antennas", "power_dbm", "draw"), (3, 3, 4, 1)
    level = np.arange(9.0).reshape(3, 3, 1, 1) + np.zeros(shape)  # lines that leave no corner free
    coordinates = {"scheme": ["sdma", "noma", "rsma"], "n_antennas": [2, 4, 8], "power_dbm": range(4)}
    variables = {"sum_rate": (dims, level), "status": (dims, np.full(shape, "optimal"))}
    ax = toolbox.plot_rates(xr.Dataset(variables, coordinates))
    ax.figure.draw_without_rendering()
    entries = [text.get_text() for text in ax.get_legend().texts]
    assert entries == ["SDMA", "NOMA", "RSMA", "$N$ = 2", "$N$ = 4", "$N$ = 8"]
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 8))[1]


def test_a_sweeps_distribution_counts_draws_as_its_means_do(weighted):
    ax = toolbox.plot_cdf(downlink_sweep("sum_rate"))
    assert_allclose(ax.lines[0].get_xydata(), [[1, 0], [1, 1 / 3], [2, 2 / 3], [3, 1]])
    assert_allclose(ax.lines[1].get_xydata(), [[0, 0], [0, 0.5], [4, 1]])
    assert ax.lines[1].get_label().endswith("(2 unserved)")
    assert "1 infeasible and 1 unsolved" in toolbox.plot_caption(ax)
    assert_allclose(toolbox.plot_cdf(downlink_sweep("power")).lines[1].get_xydata(), [[4, 0], [4, 1]])
    ax = toolbox.plot_cdf(weighted.isel(weights=0), "rate")
    assert_allclose(ax.lines[1].get_xdata()[1:], np.sort(weighted.rate[1, 0].values, axis=None))
    assert ax.get_xlabel() == "Rate per user (bit/s/Hz)"


def test_the_distribution_of_the_users_of_designs():
    served, blank = precoding(status="feasible", rate=np.array([3, 1.0])), np.full(2, np.nan)
    lost, impossible = (precoding(status=status, rate=blank) for status in ("unsolved", "infeasible"))
    ax = toolbox.plot_cdf({"mine": [served, lost, impossible], "other": served, "none": lost})
    assert [list(line.get_xdata()[1:]) for line in ax.lines] == [[0, 0, 1, 3], [1, 3], []]
    assert [line.get_label() for line in ax.lines] == ["mine (2 unserved)", "other", "none (1 unserved)"]
    assert [line.get_label() for line in toolbox.plot_cdf([served, served]).lines] == ["RSMA"]
    with pytest.raises(ValueError, match="leave out x"):
        toolbox.plot_cdf(served, "rate")


def test_a_large_arrays_pattern_has_no_dashes():
    designs = [precoding(scheme=scheme, covariance=np.ones((128, 128)) + 0j) for scheme in ("sdma", "noma")]
    lines = toolbox.plot_beampattern(designs, db=True).lines
    assert [line.get_linestyle() for line in lines] == ["-", "-"]
    assert lines[0].get_marker() != lines[1].get_marker()


def test_a_streams_pattern_is_the_sum_over_its_subcarriers():
    w, w_radar = np.split(toolbox.rayleigh_channel((3, 3, 4), path_loss_db=0, rng=0), [2], axis=1)
    beams, streams = np.hstack((w, w_radar)).reshape(-1, 4), (toolbox.Stream(0, 0), toolbox.Stream(1, 1))
    design = precoding(w=w, w_radar=w_radar, streams=streams, covariance=beams.T @ beams.conj())
    total, *parts = toolbox.plot_beampattern(design, streams=True).lines
    assert_allclose(sum(line.get_ydata() for line in parts), total.get_ydata())
    broadside = np.sum(np.abs(w[:, 1].sum(axis=1)) ** 2) / np.sum(np.abs(beams) ** 2)
    assert np.interp(0, *parts[1].get_data()) == pytest.approx(broadside)
    silent = dataclasses.replace(design, w_radar=w_radar[:, :0])
    assert len(toolbox.plot_beampattern(silent, streams=True).lines) == 3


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
        ("min_rate", "minimum rate (bit/s/Hz)", [2, 2], [3, 3]),
        ("target_gain", "minimum target gain (mW)", [2, 4], [3, 6]),
    ],
)
def test_the_objective_its_bound_and_the_fraction_served(objective, label, means, bounds):
    results = downlink_sweep(objective)
    for form in (results, results.drop_vars("objective").assign_attrs(objective=objective)):
        ax = toolbox.plot_rates(form, bound=True)
        assert ax.get_ylabel() == f"Average {label}"
        assert_allclose(ax.containers[0][0].get_ydata().astype(float), means)
        assert_allclose(next(line for line in ax.lines if line.get_linewidth() < 0.6).get_ydata(), bounds)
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


@pytest.mark.parametrize("positions", [None, toolbox.planar_array(2, 32)])
def test_the_near_fields_map_peaks_where_the_beam_focuses(positions):
    w = toolbox.steering_vector(20 if positions is None else (20, 0), 64, positions=positions, distance=40)
    design = precoding(covariance=3 * np.outer(w, w.conj()))
    ax = toolbox.plot_near_field(design, range(10, 31), range(20, 101, 5), positions=positions)
    gains = ax.collections[0].get_array()
    assert np.unravel_index(gains.argmax(), (17, 21)) == (4, 10) and gains.max() == pytest.approx(64)


def test_the_near_fields_map_ends_at_the_rayleigh_distance():
    ax = toolbox.plot_near_field(precoding(covariance=np.ones((21, 21)) + 0j), db=True)
    assert ax.get_ylim() == pytest.approx((10, 200)) and ax.get_yscale() == "log"
    assert np.ptp(ax.collections[0].get_clim()) == pytest.approx(40)
    for grid, words in ([30], "two values"), ([0, 30], "above 0"):
        with pytest.raises(ValueError, match=words):
            toolbox.plot_near_field(precoding(), distances=grid)
    with pytest.raises(TypeError, match="one Design"):
        toolbox.plot_near_field(np.eye(4))


def test_a_saved_plot_has_no_type_3_font():
    file = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 3}):
        toolbox.plot_rates(downlink_sweep("crb")).figure.savefig(file, format="pdf")
        assert plt.rcParams["pdf.fonttype"] == 3
    assert b"/Type3" not in file.getvalue() and b"/FontFile2" in file.getvalue()


def test_a_formula_is_plotted_by_its_unit_whatever_its_text():
    def plotted(formula, unit, **attributes):
        results = downlink_sweep(formula).assign_attrs(attributes)
        results.value.attrs["units"] = unit
        ax = toolbox.plot_rates(results)
        return ax.get_ylabel(), list(ax.containers[0][0].get_ydata())

    long = " + ".join(["rate(0)"] * 500)
    assert plotted(long, "bit/s/Hz") == ("Average objective (bit/s/Hz)", [2, 2])
    assert plotted("rate(0) / power()", "") == ("Average rate(0) / power()", [2, 4])
    assert plotted("rate(1)", "bit/s/Hz", minimize="rate(1)")[1] == [2, 4]  # 0 would be the best value
    top, _ = toolbox.plot_convergence(precoding(objective=long, history=[Progress(1, 2.0, 3.0)]))
    assert top.get_ylabel() == "Objective"


def test_the_log_axis_the_intervals_and_negative_means():
    results = downlink_sweep("power").isel(min_rate=[0])
    assert toolbox.plot_rates(results, "min_rate").get_yscale() == "linear"
    ax = toolbox.plot_rates(results, "min_rate", log=True, intervals=False)
    assert ax.get_yscale() == "log" and not ax.containers[0].has_yerr
    assert "interval" not in toolbox.plot_caption(ax)
    wide = downlink_sweep("power")
    wide["value"] = wide.value * wide.min_rate**10
    assert [toolbox.plot_rates(wide, log=log).get_yscale() for log in (None, False)] == ["log", "linear"]
    assert toolbox.plot_rates(wide, y=-wide.value).get_ylim()[0] < -4096
    with pytest.raises(ValueError, match="log axis cannot show"):
        toolbox.plot_rates(wide, y=-wide.value, log=True)


def test_the_snr_is_the_power_over_the_noise():
    def snrs(results):
        ax = toolbox.plot_rates(results, "snr_db", intervals=False)
        assert ax.get_xlabel() == "Transmit SNR (dB)"
        return list(ax.containers[0][0].get_xdata()), "default noise_dbm" in toolbox.plot_caption(ax)

    by_power, by_noise = (
        downlink_sweep("sum_rate").rename(min_rate=dim) for dim in ("power_dbm", "noise_dbm")
    )
    assert snrs(by_power) == ([101, 102], True)
    assert snrs(by_power.assign_attrs(noise_dbm=-3.0)) == ([4, 5], False)
    assert snrs(by_noise.assign_attrs(power_dbm=20.0)) == ([18, 19], False)
    with pytest.raises(ValueError, match="one noise_dbm for all users"):
        snrs(by_power.assign_attrs(noise_dbm=np.array([0.0, 3.0])))
    with pytest.raises(ValueError, match="either power_dbm or noise_dbm"):
        snrs(downlink_sweep("sum_rate"))


@pytest.fixture(scope="module")
def weighted():
    weights = [[1, 10**exponent] for exponent in np.random.default_rng(0).permutation(np.linspace(-1, 1, 21))]
    schemes = {method: partial(toolbox.sdma, method=method) for method in ("zf", "wmmse")}
    h = toolbox.rayleigh_channel((3, 2, 4), rng=0)
    return toolbox.sweep(schemes, h, over={"weights": weights}, targets_deg=20, workers=1, progress=False)


def test_a_rate_region_has_a_curve_of_mean_rates_for_each_scheme(weighted):
    ax = toolbox.plot_region(weighted)
    for line, means in zip(ax.lines, weighted.rate.mean("draw").values, strict=True):
        assert_allclose(line.get_xydata(), means[means[:, 0].argsort()])
    assert [line.get_label() for line in ax.lines] == ["zf", "wmmse"]
    assert ax.get_ylabel() == "Average rate of message 1 (bit/s/Hz)"
    assert ax.get_xlim()[0] == ax.get_ylim()[0] == 0


def test_any_variable_goes_on_an_axis_with_its_unit(weighted):
    ax = toolbox.plot_region(weighted, "target_gain_dbm", weighted.rate.sel(message_id=1))
    assert ax.get_xlabel() == "Average target gain (dBm)"
    assert ax.get_ylabel() == "Average rate, message 1 (bit/s/Hz)"
    ax = toolbox.plot_rates(weighted, y="crb")
    assert ax.get_ylabel() == "Average CRB (deg²)"
    assert_allclose(ax.containers[1][0].get_ydata().astype(float), weighted.crb.mean("draw")[1])
    assert len(toolbox.plot_rates(weighted, y="rate").containers) == 4


def test_a_trade_off_averages_both_measures_over_the_served_draws():
    results = downlink_sweep("crb")
    ax = toolbox.plot_region(results, "bound", "value")
    assert_allclose(ax.lines[0].get_xydata(), [[3, 2], [6, 4]])
    assert_allclose(ax.collections[0].get_offsets(), [[6, 4]])
    assert "1 infeasible and 1 unsolved" in toolbox.plot_caption(ax)
    ax = toolbox.plot_region(results, "min_rate", "value")
    assert_allclose(ax.lines[0].get_xydata(), [[1, 2], [2, 4]])
    assert ax.get_xlabel() == "Min rate"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda results: toolbox.plot_region(results, "crb"), "both x and y"),
        (lambda results: toolbox.plot_region(results, "crb", "rate"), "for each message_id"),
        (lambda results: toolbox.plot_region(results, "crlb", "value"), "one of.*'crb'"),
        (lambda results: toolbox.plot_region(results, "status", "value"), "real numbers"),
        (lambda results: toolbox.plot_region(results, [1, 2], "value"), "name or a DataArray"),
        (lambda results: toolbox.plot_region(results, along="power_dbm"), "along is"),
        (lambda results: toolbox.plot_region(results.mean("draw")), "draw dimension"),
        (lambda results: toolbox.plot_rates(results, y=results.crb[:, :3]), "differ along 'weights'"),
        (lambda results: toolbox.plot_rates(results, y=results.crb[0]), "one 'scheme' only"),
        (lambda results: toolbox.plot_rates(results, y=results.crb * np.nan), "no finite value"),
        (lambda results: toolbox.plot_rates(results, y="crb", bound=True), "only the objective"),
    ],
)
def test_bad_axes_are_named(weighted, call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(weighted)


def test_labels_fit_one_column_of_a_journal(weighted):
    with plt.rc_context({"figure.figsize": (3.5, 2.7), "font.size": 8}):
        ax = toolbox.plot_rates(weighted)
        ax.figure.draw_without_rendering()
    ticks = ax.transData.transform([(place, 0) for place in ax.get_xticks()])[:, 0]
    assert len(ticks) > 3 and np.diff(ticks).min() > 16 / 72 * ax.figure.dpi
    for part in ax.yaxis.label, ax.get_legend(), *ax.get_xticklabels():
        assert all(ax.figure.bbox.contains(*corner) for corner in part.get_window_extent().corners())


@pytest.mark.parametrize("scheme", [toolbox.bb_noma, toolbox.cb_noma, toolbox.tdma, toolbox.cbf_no_sic])
def test_a_pairs_beams_add_up_to_its_pattern(one_pair, scheme):
    _, total, *parts = toolbox.plot_beampattern(scheme(*one_pair), streams=True).lines
    assert_allclose(sum(line.get_ydata() for line in parts), total.get_ydata())


def test_each_streams_pattern_in_db():
    w, w_radar = toolbox.steering_vector([0, -30, 30], 4) * [[1], [2], [0]], np.eye(4)[:2]
    design = toolbox.evaluate_beams(
        toolbox.rayleigh_channel((2, 4), rng=0), toolbox.rsma, w, w_radar, power_dbm=20
    )
    ax = toolbox.plot_beampattern(design, db=True, streams=True)
    at_minus_30 = {line.get_label(): np.interp(-30, *line.get_data()) for line in ax.lines}
    assert list(at_minus_30) == ["Total", "Stream 0 (common)", "Stream 1", "Stream 2, off", "Radar beams"]
    wanted = toolbox.pow2db(np.array([66, 64, 2]) / 22)
    assert_allclose([at_minus_30[label] for label in ("Total", "Stream 1", "Radar beams")], wanted)
    assert ax.get_ylim()[0] == pytest.approx(ax.lines[0].get_ydata().max() - 40) and "dB" in ax.get_ylabel()
    maps = toolbox.plot_beampattern(design, db=True, streams=True, positions=toolbox.planar_array(2, 2))
    assert [panel.get_title() for panel in maps.figure.axes[1:-1]] == list(at_minus_30)[1:]
    assert np.ptp(maps.collections[0].get_clim()) == pytest.approx(40)
    with pytest.raises(ValueError, match="one design"):
        toolbox.plot_beampattern([design, design], streams=True)
