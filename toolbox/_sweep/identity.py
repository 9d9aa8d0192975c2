"""Describe a request and the toolbox code that serves it, and say how two requests differ."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from .. import __version__
from .fingerprint import DIGEST_MARK, PACKAGE, RANDOM_STATE, describe, describe_parts, digest
from .study import Recipe, Study

MAX_DIFFERENCES = 6
_CHANGES_NO_RESULT = ("plots", "files")


@cache
def edition() -> str:
    """The toolbox's version, and a digest of all its code that can change a design."""
    sources = [
        path.read_bytes().replace(b"\r", b"")
        for path in sorted(PACKAGE.rglob("*.py"), key=lambda path: path.parts)
        if not path.relative_to(PACKAGE).parts[0].lstrip("_").startswith(_CHANGES_NO_RESULT)
    ]
    return f"{__version__} {digest(b''.join(sources))}"


@dataclass(frozen=True)
class Identity:
    """A description of each input by name, and the `editions` of the toolbox that have worked on them.

    `scratch` names what a scheme was seen to change as it ran, such as a cache or a counter. That is
    not an input, and is not compared.
    """

    inputs: dict[str, str]
    editions: list[str]
    scratch: list[str]

    @classmethod
    def of(cls, study: Study) -> Self:
        recipe = study.recipe
        inputs = {
            "the list of schemes": repr(list(recipe.schemes)),
            "the list of keys in over": repr(list(recipe.over)),
            **{f"over[{key!r}]": describe(values) for key, values in recipe.over.items()},
            **{f"per_draw[{key!r}]": describe(list(values)) for key, values in study.per_draw.items()},
            **{name: describe(value) for name, value in recipe.fixed.items()},
            f"the channels' shape (draws, {recipe.layout.dims[0]}s, antennas)": repr(study.shape),
            **{name: digest(np.ascontiguousarray(values)) for name, values in study.channels.items()},
        }
        return cls(inputs | _scheme_parts(recipe), [edition()], [])

    def after_running(self, recipe: Recipe) -> Self:
        before = {name: text for name, text in self.inputs.items() if name.startswith("scheme ")}
        changed = {name for name, _ in before.items() ^ _scheme_parts(recipe).items()}
        # A generator moves on as it is used, but its seed is an input.
        scratch = {name for name in changed if RANDOM_STATE not in name}
        return replace(self, scratch=sorted(scratch.union(self.scratch)))

    def differences(self, saved: "Identity", agreed: Collection[str] = ()) -> str:
        """What changed since `saved`, in words; empty if nothing did."""
        found: list[str] = []
        for name in self.inputs | saved.inputs:
            was, now = saved.inputs.get(name), self.inputs.get(name)
            if was == now or name in saved.scratch or name in agreed:
                continue
            if name.startswith("scheme ") and None in (was, now) and found:
                continue  # it follows from a difference that is already named
            was, now = was or "not given", now or "not given"
            found.append(
                f"{name} differs" if DIGEST_MARK in was + now else f"{name} was {was} and is now {now}"
            )
        return "; ".join(found[:MAX_DIFFERENCES]) + ("; and more" if len(found) > MAX_DIFFERENCES else "")

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        inputs = dict(fields["inputs"])
        editions = fields.get("editions") or [inputs.pop("the toolbox version")]  # where 0.1.0 kept it
        return cls(inputs, list(editions), list(fields["scratch"]))


def _scheme_parts(recipe: Recipe) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name, scheme in recipe.schemes.items():
        parts |= describe_parts(scheme, f"scheme {name}")
    return parts
