"""How hard a search tries. A caller takes one of three efforts, and says why if it changes anything in it."""

from .descent import Effort

# L-BFGS alone, with a penalty that stays low. Far from an optimum a Newton matrix costs ten such steps and is
# worth fewer, and a high penalty would narrow the valleys that the search must follow.
SCREEN = Effort(tolerance=1e-3, steps=60, refresh=0, memory=6, growth=3.0, most_penalty=100.0, looseness=3e-2)

# To an optimum, ten times closer than the verdict asks. L-BFGS remembers every step since the last matrix.
FINISH = Effort(tolerance=1e-7, steps=800, refresh=12, memory=12, growth=5.0, progress=0.1)

# A fresh Newton matrix for each step, at a fixed penalty: for multipliers that are exact enough for a proof.
POLISH = Effort(tolerance=1e-9, steps=60, refresh=1, memory=1, growth=1.0, round_steps=5)

# For a large program that no multipliers will prove: its value is then within about 1e-7 nats of the
# optimum's.
FINISH_UNPROVEN = FINISH._replace(looseness=0.1, least_gain=1e-7)

NEAR_LIMITS = 1e-2  # a violation from which Newton steps reach the limits

# The structured matrix costs about four steps, and is only a guide: L-BFGS keeps its steps across a new one.
_STEPS_A_MATRIX, _MEMORY = 8, 6
# Its steps converge only linearly, so the multipliers are not kept waiting, and the penalty rises gently.
_MOST_ROUND_STEPS, _MOST_GROWTH = 40, 4.0
_PROPORTION = 4.0  # at the first penalty, a budget's miss then falls about tenfold in each round
_LEAST_GAIN = 1e-11  # along a flat valley there is always this much left, and a proof needs no less


def on_structure(effort: Effort) -> Effort:
    """The same effort, for the structured matrix."""
    has_rounds = effort.looseness > 0
    return effort._replace(
        refresh=_STEPS_A_MATRIX,
        memory=_MEMORY,
        growth=min(effort.growth, _MOST_GROWTH),
        round_steps=min(effort.round_steps, _MOST_ROUND_STEPS) if has_rounds else effort.round_steps,
        progress=effort.progress if effort.refresh else FINISH.progress,
        least_gain=max(effort.least_gain, _LEAST_GAIN) if effort.growth > 1 else effort.least_gain,
        proportion=_PROPORTION if has_rounds else 0.0,
    )
