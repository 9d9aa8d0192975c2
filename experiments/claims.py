"""Each claim that the paper's text makes of a figure, tested on that figure's NetCDF file.

A claim is a quantity computed draw by draw, so that comparisons are paired. It holds if, in every case that
the claim covers, the quantity's 95% interval is wholly on the claimed side of a limit.

A claim that one scheme beats another is proven where the first's designs beat the second's upper bounds, so
that no better solver could reverse it.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

import toolbox

from .arguments import parse
from .report import RESULTS, interval, plus_minus, table
from .study import Study, as_complex, counted_rates, join, run_on

_SMALL = 0.1  # our reading of "flat", "saturates" and "close"
_SOLVER_NOISE = 1e-6  # a smaller difference can be steady over the draws, and still mean nothing
_LOOSE = toolbox.GlobalOptions(gap=0.2, max_nodes=100)  # the leads to be proven are much larger
_LABELS = {
    "scheme": "`{}`",
    "n_antennas": "N = {}",
    "n_pairs": "K = {}",
    "max_mismatch_db": "γ_b = {:g} dB",
    "min_multicast_rate": "R_m = {:g}",
    "power_dbm": "{:g} dBm",
}


class Claim(NamedTuple):
    figure: int
    text: str
    quantity: str
    values: xr.DataArray
    below: float | None = None  # without it, the claim is that the values are above 0


def claims(files: dict[int, xr.Dataset]) -> Iterator[Claim]:
    rates = {figure: counted_rates(results) for figure, results in files.items()}

    def of(figure: int, scheme: str) -> xr.DataArray:
        return rates[figure].sel(scheme=scheme, drop=True)

    def lead(figure: int) -> xr.DataArray:
        return of(figure, "bb_noma" if figure < 9 else "cb_noma") - of(figure, "tdma")

    gamma_b, r_m, step = "max_mismatch_db", "min_multicast_rate", "rise from the point before"
    yield Claim(5, "All rise with γ_b", step, rates[5].diff(gamma_b))
    yield Claim(5, "All rise with N", "rise from N = 6", rates[5].diff("n_antennas"))
    yield Claim(5, "NOMA beats TDMA", "lead", lead(5))
    yield Claim(5, "TDMA beats CBF", "lead", of(5, "tdma") - of(5, "cbf_no_sic"))
    yield Claim(5, "NOMA's lead over TDMA grows with γ_b", step, lead(5).diff(gamma_b))

    fall = rates[6].isel({r_m: 0}) - rates[6].isel({r_m: -1})
    faster = fall.sel(scheme="cbf_no_sic") - fall.sel(scheme="bb_noma")
    cbf_lead = of(6, "cbf_no_sic") - of(6, "tdma")
    yield Claim(6, "NOMA is best", "lead", of(6, "bb_noma") - rates[6].drop_sel(scheme="bb_noma"))
    yield Claim(6, "CBF falls faster than NOMA", "extra fall over the range", faster)
    yield Claim(6, "TDMA is flat", "fall over the range", fall.sel(scheme="tdma"), _SMALL)
    yield Claim(6, "CBF beats TDMA at the lowest R_m", "lead", cbf_lead.isel({r_m: 0}))
    yield Claim(6, "TDMA beats CBF from R_m = 0.5 up", "lead", -cbf_lead.sel({r_m: slice(0.5, None)}))

    last_rise = of(7, "cbf_no_sic").diff("power_dbm").isel(power_dbm=-1)
    yield Claim(7, "All rise with power", step, rates[7].diff("power_dbm"))
    yield Claim(7, "CBF saturates", "rise over the last 5 dB", last_rise, _SMALL)
    yield Claim(7, "NOMA rises faster than TDMA", f"lead's {step}", lead(7).diff("power_dbm"))

    further = files[8].distance.drop_sel(scheme="bb_noma") - files[8].distance.sel(
        scheme="bb_noma", drop=True
    )
    yield Claim(8, "NOMA is closest to radar-only", "the other's extra distance", further)

    yield Claim(9, "NOMA beats TDMA", "lead", lead(9))
    yield Claim(9, "The lead grows with γ_b", step, lead(9).diff(gamma_b))
    yield Claim(9, "The lead grows with N", "rise from N = 6", lead(9).diff("n_antennas"))

    shrinks = lead(10).isel({r_m: 0}, drop=True) - lead(10).isel({r_m: slice(1, None)})
    yield Claim(10, "NOMA beats TDMA", "lead", lead(10))
    yield Claim(10, "The lead is largest at the lowest R_m", "lead there, less the lead here", shrinks)

    yield Claim(11, "Both are close to radar-only", "distance", files[11].distance, _SMALL)

    rises = rates[12].diff("n_pairs")
    yield Claim(12, "Both rise from K = 2 to 3", "rise", rises.sel(n_pairs=3))
    yield Claim(12, "Both then fall", "fall from the point before", -rises.sel(n_pairs=[4, 5, 6]))


def proofs(files: dict[int, xr.Dataset], draws: int) -> Iterator[Claim]:
    """The claims that one scheme beats another, as the winner's rate less the loser's bound."""

    def proof(figure: int, text: str, winner: str, loser: xr.Dataset) -> Claim:
        reached = counted_rates(files[figure]).sel(scheme=winner, drop=True).fillna(0.0)
        bound = loser.upper_bound.fillna(np.inf).where(loser.status != "infeasible", 0.0)
        return Claim(figure, text, "rate less bound", reached - bound)

    def of(figure: int, scheme: str | list[str], **where: object) -> xr.Dataset:
        return files[figure].sel({"scheme": scheme, **where}, drop=True)

    r_m = files[6].min_multicast_rate.values
    lowest, upper = (
        of(6, "tdma", min_multicast_rate=r_m[:1]),
        of(6, "cbf_no_sic", min_multicast_rate=r_m[r_m >= 0.5]),
    )
    yield proof(5, "NOMA beats TDMA", "bb_noma", of(5, "tdma"))
    yield proof(5, "TDMA beats CBF", "tdma", of(5, "cbf_no_sic"))
    yield proof(6, "NOMA is best", "bb_noma", of(6, ["tdma", "cbf_no_sic"]))
    yield proof(6, "CBF beats TDMA at the lowest R_m", "cbf_no_sic", lowest)
    yield proof(6, "TDMA beats CBF from R_m = 0.5 up", "tdma", upper)
    for figure, varied in ((9, "max_mismatch_db"), (10, "min_multicast_rate")):
        yield proof(figure, "NOMA beats TDMA", "cb_noma", _bounded_tdma(figure, files[figure], varied, draws))


def _bounded_tdma(figure: int, results: xr.Dataset, varied: str, draws: int) -> xr.Dataset:
    """TDMA again on a figure's first draws, with the bounds that several pairs get only from "global"."""
    results, parts = results.isel(draw=slice(draws)), {}
    study = Study("claims", results.sizes["draw"], int(results.attrs["seed"]), "global")
    for n in results.n_antennas.values.tolist():
        one = results.sel(n_antennas=n).isel(scheme=0, antenna=slice(n))
        drawn = (as_complex(one, name).values for name in ("h_r", "h_c"))
        over = {varied: results[varied].values}
        parts[n] = run_on(study, f"fig{figure}-N{n}", toolbox.tdma, *drawn, over=over, options=_LOOSE)
    return join("n_antennas", parts).squeeze("scheme", drop=True)


def proof_row(claim: Claim) -> list[str]:
    figure, text, _, cases, worst, holds = verdict(claim)
    alone = f"{(claim.values > _SOLVER_NOISE).mean().item():.1%}"
    return [
        figure,
        text,
        str(claim.values.sizes["draw"]),
        cases,
        worst,
        alone,
        "proven" if holds == "holds" else "**not proven**",
    ]


def verdict(claim: Claim) -> list[str]:
    """The claim's row: how many cases support it, and the least favourable one."""
    dims = [str(dim) for dim in claim.values.dims if dim != "draw"]
    cases = [dict(zip(dims, at, strict=True)) for at in product(*(claim.values[dim].values for dim in dims))]

    def margin(case: dict) -> float:
        mean, half = interval(claim.values.sel(case))
        return (mean if claim.below is None else claim.below - mean) - half - _SOLVER_NOISE

    worst, supported = min(cases, key=margin), sum(margin(case) > 0 for case in cases)
    place = ", ".join(_LABELS[dim].format(value) for dim, value in worst.items())
    return [
        str(claim.figure),
        claim.text,
        f"{claim.quantity} {'> 0' if claim.below is None else f'< {claim.below}'}",
        f"{supported} of {len(cases)}",
        f"{plus_minus(claim.values.sel(worst))} ({place})",
        "holds" if supported == len(cases) else "**does not hold**",
    ]


def main() -> None:
    draws = parse("claims", draws=200).draws  # of the proofs for three pairs
    try:
        files = {figure: xr.load_dataset(RESULTS / f"fig{figure}.nc") for figure in range(5, 13)}
    except FileNotFoundError as error:
        raise SystemExit(f"{error}. Run `make figures` first.") from None
    header = ["Fig.", "Claim", "Test", "Cases", "Least favourable case", "Verdict"]
    print(table(header, map(verdict, claims(files))))
    header = ["Fig.", "Claim", "Draws", "Cases", "Rate less the other's bound, least favourable case"]
    print("\n" + table([*header, "Single draws proven", "Verdict"], map(proof_row, proofs(files, draws))))
    statuses = ["optimal", "feasible", "infeasible", "unsolved", "error"]
    counts = [[n, *((results.status == s).sum().item() for s in statuses)] for n, results in files.items()]
    print("\n" + table(["Fig.", *statuses], counts))


if __name__ == "__main__":
    main()
