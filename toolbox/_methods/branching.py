"""What each side of a node's box adds to its relaxation's value, and where the solution lies on that side."""

import numpy as np

from .._search.form import Form
from .._search.program import ADJOINT, FIRST_GAIN, VALUE
from .._search.search import Search
from .._search.terms import ENVELOPE, FIRST_TERM
from .._support.types import Reals

_OF_SLACK_ROWS = 0.05  # the weight of an error in a row that has no multiplier
_OF_CHORDS = 0.25  # and of one in a split beam's rate, since narrowing the share removes much of it too


def side_errors(form: Form, search: Search, box: Reals) -> tuple[Reals, Reals]:
    """In the unit of the objective's row. The sides are interference powers, rates and shares."""
    errors, values = _interval_errors(form, search), 1 + search.end.received[VALUE, 0, form.intervals]
    if len(form.splits):
        by_step, rates = _chord_errors(form, search)
        for terms, added in zip(form.splits.T[1:], by_step[1:], strict=True):
            errors[form.interval_of[terms]] += added
        errors, values = np.append(errors, by_step[0]), np.append(values, rates)
    if n_shares := form.slope.shape[2]:
        by_share, shares = _share_errors(form, search, *box[:, -n_shares:])
        errors, values = np.append(errors, by_share), np.append(values, shares)
    return errors, values


def _interval_errors(form: Form, search: Search) -> Reals:
    """Each envelope's lead over its rate, weighted by the multipliers of the rows that use it."""
    end, envelopes = search.end, np.flatnonzero(form.kinds == ENVELOPE)
    signal, noise = end.received[VALUE][:, envelopes]
    leads = (
        end.entries[VALUE, FIRST_TERM + envelopes] - search.program.rate_scale * np.log1p(signal / noise)
    ).clip(0)
    uses = search.program.rows()[:, FIRST_TERM + envelopes]
    # A row with slack has no multiplier, but the true rates may still break it.
    in_slack_rows = np.minimum(uses[1:] * leads, (uses[1:] @ leads - end.rows[VALUE, 1:]).clip(0)[:, None])
    errors = np.zeros(len(form.intervals))
    weighted = np.abs(end.entries[ADJOINT, FIRST_TERM + envelopes]) * leads
    np.add.at(errors, form.interval_of[envelopes], weighted + _OF_SLACK_ROWS * in_slack_rows.sum(axis=0))
    return errors


def _chord_errors(form: Form, search: Search) -> tuple[Reals, Reals]:
    """Take back in turn the chords of the rate, of log s and of log α, to see what each has added."""
    program, (_, sinr, share), (signal, noise) = search.program, form.splits.T, search.end.received[VALUE]
    bounds, sinrs = search.end.entries[VALUE, FIRST_TERM:] / program.rate_scale, signal.clip(1e-300) / noise
    claimed, least = (
        (program.rows()[form.chord_rows[1::3], FIRST_TERM:] @ bounds).clip(0),
        program.boxes[share, 2],
    )
    alpha = ((1 - least / sinrs[share]) / (1 + least)).clip(0)
    steps = np.exp(bounds[sinr] + bounds[share]), sinrs[sinr] * np.exp(bounds[share]), sinrs[sinr] * alpha
    rates = np.vstack((claimed, np.minimum(np.log1p(steps), claimed)))
    return _OF_CHORDS * program.rate_scale * (-np.diff(rates, axis=0)).clip(0), rates[:2].mean(axis=0)


def _share_errors(form: Form, search: Search, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """What a beam gains by showing its receivers different mixes of its two parts."""
    gains = search.end.gains[VALUE, 0][:, search.program.spans[:, FIRST_GAIN]]
    parts = gains.reshape(len(low), 2, -1, len(form.terms)).sum(axis=2)
    pulls, whole = np.einsum("kt,ktb->bt", search.end.received[ADJOINT], form.slope), parts.sum(axis=1)
    mix = (np.abs(pulls) * parts[:, 1]).sum(axis=1) / ((np.abs(pulls) * whole).sum(axis=1) + 1e-300)
    gained = (pulls * (parts[:, 1] - mix[:, None] * whole)).sum(axis=1)
    return (high - low) * np.abs(gained), low + mix * (high - low)
