"""A downlink request together with how it is to be solved. One plan serves every draw of a block."""

from typing import Any, NamedTuple

import numpy as np

from .._methods.baselines import BASELINES
from .._methods.solve import check_options
from .._methods.warm import Start
from .._model.measure import measure
from .._model.objective import Shape
from .._model.problem import Problem
from .._model.verdict import assess
from .._support.types import Complexes
from .downlink import Request, check_request
from .request import check_snr
from .run import Answer
from .start import checked_start
from .streams import Streams
from .users import Users

_METHODS = ("fast", "global")


class Plan(NamedTuple):
    request: Request
    method: str
    options: Any
    start: Any

    def search(self, choices: list[Streams]) -> tuple[list[Problem], str, Any, list[Start] | None]:
        """The arguments of `run`, after the scheme's name."""
        problems, starts = [self.request.problem(streams) for streams in choices], None
        check_snr(problems[0], "h")
        if self.start is not None:
            starts = [checked_start(self.start, self.request, one, len(choices) == 1) for one in choices]
        return problems, self.method, self.options, starts

    def baseline(self, streams: Streams) -> Answer:
        """The textbook precoder that `method` names."""
        request, method = self.request, self.method
        demands, links, shape = request.demands, request.links, request.demands.objective.shape
        is_unfit_aim = shape is Shape.LEAST_POWER or (method == "wmmse" and shape is not Shape.RATE_SUM)
        unfit = {
            "power_groups": bool(demands.groups),
            "stream_antennas": bool(demands.antennas),
            "radar_streams": request.radar_streams is not None,
            "start": self.start is not None,
            f"objective={request.aim.name!r}": is_unfit_aim,
        }
        for keyword, is_given in unfit.items():
            if is_given:
                raise ValueError(f"method={method!r} does not take {keyword}; use method='fast'.")
        channels = links.channels if links.paths is None else links.paths
        if links.n_samples:  # a textbook precoder knows only an estimate, which is their mean
            channels = channels.mean(axis=1)
        problem = request.problem(streams)
        weights = problem.service.weights if shape is Shape.RATE_SUM else np.ones(len(channels))
        layers = np.bincount([stream.decoders[0] for stream in streams]).tolist()
        return assessed(problem, np.ascontiguousarray(BASELINES[method](channels, np.array(weights), layers)))


def check_plan(scheme: str, users: Users, streams: Streams, keywords: dict[str, Any]) -> Plan:
    """`keywords` are those of `beamform`, without `axes`."""
    keywords = dict(keywords)
    method, start = keywords.pop("method", "fast"), keywords.pop("start", None)
    methods = (*_METHODS, *BASELINES) if scheme == "sdma" else _METHODS
    options = check_options(method, keywords.pop("options", None), methods)
    return Plan(check_request(users, streams, **keywords), method, options, start)


def assessed(problem: Problem, beams: Complexes) -> Answer:
    """For beams that no search has found."""
    return Answer(0, problem, None, assess(check_snr(problem, "h"), measure(problem, beams)))
