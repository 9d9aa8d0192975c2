"""Describe a request and the toolbox code that serves it, and say how two requests differ."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any, Self

from .. import __version__
from .fingerprint import (
    DIGEST_MARK,
    PACKAGE,
    RANDOM_STATE,
    describe,
    describe_parts,
    digest,
    sketch_of,
    sketch_parts,
)
from .rounding import Sketch, nearly
from .study import Recipe, Study

STORED = f"{DIGEST_MARK}stored"  # channels are saved whole and compared as numbers; older files hash them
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
    not an input, and is not compared. `sketches` describe the inputs that hold floats once more, in a way
    that tolerates rounding; toolbox 0.2.0 and earlier kept none.
    """

    inputs: dict[str, str]
    editions: list[str]
    scratch: list[str]
    sketches: dict[str, Sketch] | None

    @classmethod
    def of(cls, study: Study) -> Self:
        recipe = study.recipe
        arguments = {
            **{f"over[{key!r}]": values for key, values in recipe.over.items()},
            **{f"per_draw[{key!r}]": values for key, values in study.per_draw.items()},
            **recipe.fixed,
        }
        sketches = {name: sketch_of(value) for name, value in arguments.items()}
        for name, scheme in recipe.schemes.items():
            sketches |= sketch_parts(scheme, f"scheme {name}")
        arguments |= {f"per_draw[{key!r}]": list(values) for key, values in study.per_draw.items()}
        inputs = {
            "the list of schemes": repr(list(recipe.schemes)),
            "the list of keys in over": repr(list(recipe.over)),
            **{name: describe(value) for name, value in arguments.items()},
            shape_input(recipe): repr(study.shape),
            **dict.fromkeys(study.channels, STORED),
        }
        sketched = {name: sketch for name, sketch in sketches.items() if sketch}
        return cls(inputs | _scheme_parts(recipe), [edition()], [], sketched)

    def after_running(self, recipe: Recipe) -> Self:
        before = {name: text for name, text in self.inputs.items() if name.startswith("scheme ")}
        changed = {name for name, _ in before.items() ^ _scheme_parts(recipe).items()}
        # A generator moves on as it is used, but its seed is an input.
        scratch = {name for name in changed if RANDOM_STATE not in name}
        return replace(self, scratch=sorted(scratch.union(self.scratch)))

    def differences(self, saved: "Identity", compared: Mapping[str, bool]) -> str:
        """What changed since `saved`, in words; empty if nothing did.

        `compared` says of some inputs whether they agree, from a look at the saved values themselves.
        """
        found: list[str] = []
        rounded = self._same_but_for_rounding(saved)
        for name in self.inputs | saved.inputs:
            was, now = saved.inputs.get(name), self.inputs.get(name)
            if compared.get(name, was == now or name in rounded) or name in saved.scratch:
                continue
            if name.startswith("scheme ") and None in (was, now) and found:
                continue  # it follows from a difference that is already named
            was, now = was or "not given", now or "not given"
            found.append(
                f"{name} differs" if DIGEST_MARK in was + now else f"{name} was {was} and is now {now}"
            )
        return "; ".join(found[:MAX_DIFFERENCES]) + ("; and more" if len(found) > MAX_DIFFERENCES else "")

    def has(self, name: str, value: Any) -> bool:
        """Whether the argument of that name had this value, but for rounding."""
        was, now = (self.sketches or {}).get(name), sketch_of(value)
        return self.inputs.get(name) == describe(value) or bool(was and now and now.agrees(was))

    def _same_but_for_rounding(self, saved: "Identity") -> set[str]:
        ours, theirs = self.sketches or {}, saved.sketches or {}
        same = {name for name in ours.keys() & theirs.keys() if ours[name].agrees(theirs[name])}
        for name in (name for name, text in saved.inputs.items() if text == "RadarDesign"):  # in a scheme
            scalars = {f"{name}.scale", f"{name}.error"}
            if all(nearly(saved.inputs.get(key, ""), self.inputs.get(key, "")) for key in scalars):
                same |= scalars | {f"{name}.covariance", f"{name}.pattern"}
        return same

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        inputs = dict(fields["inputs"])
        editions = fields.get("editions") or [inputs.pop("the toolbox version")]  # where 0.1.0 kept it
        if (sketches := fields.get("sketches")) is not None:
            sketches = {name: Sketch(*parts) for name, parts in sketches.items()}
        return cls(inputs, list(editions), list(fields["scratch"]), sketches)


def shape_input(recipe: Recipe) -> str:
    return f"the channels' shape (draws, {', '.join(f'{axis}s' for axis in recipe.layout.axes)})"


def _scheme_parts(recipe: Recipe) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name, scheme in recipe.schemes.items():
        parts |= describe_parts(scheme, f"scheme {name}")
    return parts
