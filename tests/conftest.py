import os
import signal
from pathlib import Path

import matplotlib
import pytest

import toolbox

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts a background job deaf to Ctrl-C


@pytest.fixture
def published():
    """The folder of other people's channel files, which this project does not ship."""
    if not os.environ.get("PUBLISHED_CHANNELS"):
        pytest.skip("PUBLISHED_CHANNELS is not set")
    return Path(os.environ["PUBLISHED_CHANNELS"])


@pytest.fixture
def one_pair():
    """Off broadside, where a wrong sign shows."""
    return toolbox.los_channel(25.0, 6), toolbox.rayleigh_channel(6, rng=0)


@pytest.fixture
def three_pairs():
    return toolbox.los_channel([-50, 10, 35], 6), toolbox.rayleigh_channel((3, 6), rng=0)
