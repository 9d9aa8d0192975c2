"""`make docs`: write reference.md from the docstrings, and copy finished plots to docs/figures."""

import dataclasses
import inspect
import re
import shutil
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

import toolbox

DOCS = Path(__file__).parent
SECTIONS = {
    "The paper's schemes": "bb_noma cb_noma tdma cbf_no_sic evaluate pair_users radar_only",
    "Any downlink": "beamform Stream sdma noma rsma multicast evaluate_beams from_estimate dpc_capacity",
    "Your own problem": "measures",
    "Channels that can be tuned": "ris Reflected tune",
    "Fewer chains than antennas": "hybrid select_antennas",
    "Records": "Design Precoding RadarDesign UnservedWarning",
    "Options": "FastOptions GlobalOptions PenaltyOptions SdrOptions",
    "Channels": (
        "steering_vector planar_array los_channel rayleigh_channel rician_channel clustered_channel "
        "path_loss_db db2pow pow2db"
    ),
    "Beam patterns": "beampattern desired_pattern pattern_error pattern_mismatch",
    "Rates": "stream_rates bb_noma_rates cb_noma_rates tdma_rates cbf_no_sic_rates",
    "Convex steps": "rank_gap spectral_norm_lower_bound quad_over_lin_lower_bound square_lower_bound",
    "Radar and link measures": (
        "Targets point_targets echo_targets target_gain crb detection_probability angle_crb simulate_link"
    ),
    "Sweeps, files and plots": (
        "sweep load_channels save_mat plot_beampattern plot_rates plot_region plot_cdf plot_convergence "
        "plot_near_field plot_caption"
    ),
}
# What the text of `measures` and of its `Expression` already says.
ARITHMETIC = {"log", "log2", "log10", "sqrt", "minimum", "maximum"}
SHARED_KEYWORD = re.compile(r"(, )?\*, subcarrier=None")


def signature(name: str) -> str:
    """The call without its annotations; empty for what users do not call."""
    thing = attrgetter(name)(toolbox)
    if inspect.ismodule(thing):
        return ""
    if inspect.isclass(thing) and not (dataclasses.is_dataclass(thing) and name.endswith("Options")):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return name + str(inspect.Signature(bare)).replace(repr(toolbox.cb_noma), "cb_noma")


def entry(name: str) -> str:
    thing: Any = attrgetter(name)(toolbox)
    if inspect.ismodule(thing):
        members = [entry(f"{name}.{one}") for one in thing.__all__ if one not in ARITHMETIC]
        return SHARED_KEYWORD.sub("", "\n\n".join([inspect.getdoc(thing) or "", *members]))
    call, text = signature(name), inspect.getdoc(thing) or ""
    text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)
    if name != "bb_noma" and call.removeprefix(name) == signature("bb_noma").removeprefix("bb_noma"):
        call, text = "", text.split("\n\n")[0] + " Its arguments are those of `bb_noma`."
    return "\n\n".join(filter(None, [f"### {name}", call and f"`{call}`", text]))


def reference() -> str:
    parts = [
        "# Function reference",
        "Made from the docstrings by `make docs`. Equation numbers are the paper's.",
    ]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *map(entry, names.split())]
    return "\n\n".join(parts) + "\n"


def draw_chord(path: Path) -> None:
    """The picture of proofs.md: a rate against its interference plus noise."""
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(5.5, 3), layout="constrained")
    for points, style, label in (
        (np.linspace(1, 9, 200), "k-", "The rate, log₂(1 + S/J)"),
        (np.array([1, 9]), "C3--o", "Its chord: a bound that is linear in J"),
        (np.array([1, 3, 9]), "C0:s", "Two chords, after one split"),
    ):
        ax.plot(points, np.log2(1 + 20 / points), style, label=label)
    ax.set(xlabel="Interference plus noise J, for a signal S = 20", ylabel="Rate (bit/s/Hz)")
    ax.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(reference(), encoding="utf-8")
    (DOCS / "figures").mkdir(exist_ok=True)
    draw_chord(DOCS / "figures" / "chord.png")
    for plot in (DOCS.parent / "data" / "results").glob("*.png"):
        shutil.copyfile(plot, DOCS / "figures" / plot.name)
