"""Print each round trip, and fail if one does not deliver what its design claims."""

import sys

import numpy as np

from ..report import table
from . import deep_mimo, quadriga, sionna_rt
from .round_trip import ARRAYS, round_trip

SIMULATORS = {"Sionna RT": sionna_rt, "DeepMIMO": deep_mimo, "quadriga-lib": quadriga}
RATE_TOLERANCE = 1e-4  # bit/s/Hz
GAIN_TOLERANCE = 0.01  # relative: the wavefront at the target is not quite plane


def main() -> None:
    rows, missed = [], []
    for name, simulator in SIMULATORS.items():
        for array in ARRAYS:
            trip = round_trip(simulator.simulate, array)
            mirrored = round_trip(simulator.simulate, array, mirrored=True)
            gains = list(trip.gain)
            if simulator is sionna_rt:
                gains.append(sionna_rt.radio_map_gain(array, trip.sent))
            figures = (trip.unicast_rate, trip.multicast_rate, gains, mirrored.gain)
            size = f"{array.rows} × {array.columns}"
            rows.append([name, size, *(" / ".join(f"{value:.4f}" for value in row) for row in figures)])
            claimed, delivered = np.transpose([trip.unicast_rate, trip.multicast_rate])
            rates_agree = np.allclose(delivered, claimed, rtol=0, atol=RATE_TOLERANCE)
            if not (rates_agree and np.allclose(gains, gains[0], rtol=GAIN_TOLERANCE)):
                missed.append(f"{name}, {size}")
    print("Claimed / delivered. Sionna's third gain is from its radio map.\n")
    print(
        table(
            ["Simulator", "Array", "Unicast rate", "Multicast rate", "Gain, mW", "With conjugate=True"], rows
        )
    )
    if missed:
        sys.exit(f"Not delivered as claimed: {'; '.join(missed)}.")


main()
