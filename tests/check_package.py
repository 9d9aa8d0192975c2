"""`make package`: a wheel and a git URL each install into a clean environment, and work from another folder.

The git URL installs the last commit.
"""

import subprocess
import sys
import tempfile
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
README_CALLS = """
import importlib.metadata, sys, toolbox
assert toolbox.__file__.startswith(sys.prefix), toolbox.__file__
assert toolbox.__version__ == importlib.metadata.version("radmucom")
h_r, h_c = toolbox.los_channel(25.0, n_antennas=10), toolbox.rayleigh_channel(10, rng=0)
design = toolbox.bb_noma(h_r, h_c, power_dbm=10, min_multicast_rate=0.5, max_mismatch_db=-10)
assert design.status == "optimal", design
h = toolbox.rayleigh_channel((3, 8), rng=0)
design = toolbox.rsma(h, power_dbm=20, min_rate=0.5, targets_deg=[-30, 40], max_mismatch_db=-10)
assert design.rate.min() >= 0.5 - 1e-6 and design.mismatch <= 0.1 + 1e-6, design
"""
# These reach the other dependencies. Both sources name the same ones, so one install is enough.
STUDY = """
h_r, h_c = toolbox.los_channel(25, 4), toolbox.rayleigh_channel((3, 4), rng=0)
assert toolbox.bb_noma(h_r, h_c[0], method="penalty").status == "optimal"
results = toolbox.sweep([toolbox.bb_noma], h_r, h_c, over={"power_dbm": [15, 20]}, out="study.nc")
assert (results.status == "optimal").all()
toolbox.plot_rates(results).figure.savefig("study.png")
"""


def check_contents(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"toolbox"}
    assert {"toolbox/py.typed", "toolbox/__init__.pyi"} <= set(names)


def check_install(source, folder, program):
    venv.create(folder / "env")
    python = folder / "env" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", python, "install", "-qq", "--no-compile", source],
        check=True,
    )
    subprocess.run([python, "-I", "-c", program], cwd=folder, check=True)
    print(f"installed and ran {source}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
        scratch = Path(name).resolve()
        subprocess.run(
            [sys.executable, "-m", "pip", "wheel", "-qq", "--no-deps", "-w", scratch, ROOT], check=True
        )
        (wheel,) = scratch.glob("*.whl")
        check_contents(wheel)
        sources, folders = [wheel, f"git+{ROOT.as_uri()}"], [scratch / "wheel", scratch / "git"]
        list(pool.map(check_install, sources, folders, [README_CALLS + STUDY, README_CALLS]))
        assert (scratch / "wheel" / "study.png").stat().st_size
