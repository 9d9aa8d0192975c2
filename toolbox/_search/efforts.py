"""How hard a search tries. A caller takes one of three efforts, and says why if it changes anything in it."""

from .descent import Effort

# L-BFGS alone, with a penalty that stays low. Far from an optimum a Newton matrix costs ten such steps and is
# worth fewer, and a high penalty would narrow the valleys that the search must follow.
SCREEN = Effort(tolerance=1e-3, steps=60, refresh=0, memory=6, growth=3.0, most_penalty=100.0, looseness=3e-2)

# To an optimum, ten times closer than the verdict asks. L-BFGS remembers every step since the last matrix.
FINISH = Effort(tolerance=1e-7, steps=800, refresh=12, memory=12, growth=5.0, progress=0.1)

# A fresh Newton matrix for each step, at a fixed penalty: for multipliers that are exact enough for a proof.
POLISH = Effort(tolerance=1e-9, steps=60, refresh=1, memory=1, growth=1.0, round_steps=5)


def on_structure(effort: Effort) -> Effort:
    """For the structured matrix, which is cheap and only a guide: L-BFGS keeps its steps across a new one."""
    return effort._replace(
        refresh=_STEPS_A_MATRIX, memory=_MEMORY, progress=effort.progress or FINISH.progress
    )


_STEPS_A_MATRIX, _MEMORY = 6, 8
NEAR_LIMITS = 1e-2  # a violation from which Newton steps reach the limits
