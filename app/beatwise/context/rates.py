"""What a rhythm's rate, and the way it was reached, add to the networks' answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import BeatClasses, Rhythms
from beatwise.context.evidence import TACHYCARDIA_RR_S
from beatwise.context.families import ramp
from beatwise.signal.cleaning import sorted_around

_LOCAL_BEATS = 5
_JUMP = 0.1  # in the logarithm of the interval, within five beats
_SURE_SINUS, _SURE_BEATS = 0.9, 8
_SPEED_UP = 1.15
_DRIFT_ODDS = 20.0  # in favour of sinus rhythm
_STEADY, _IRREGULAR, _CHANGE_BEATS = 0.03, 0.06, 11  # the mean change, as a share of the interval
_STEADY_AF_ODDS = 0.1
_MOST_VT_ODDS = 400.0


def local_rr_s(rr_s: Floats) -> Floats:
    """The median of the known intervals round each beat, or infinity if most are unknown."""
    if not len(rr_s):
        return rr_s
    return sorted_around(np.where(np.isnan(rr_s), np.inf, rr_s), _LOCAL_BEATS)[:, _LOCAL_BEATS // 2]


def from_intervals(af: Floats, rr_s: Floats, parameters: Mapping[str, Any]) -> Rhythms:
    """Intervals cannot show pacing, flutter or a junctional rhythm, so those keep their share at each rate."""
    rhythms, known = Rhythms(np.zeros((len(af), Rhythms.WIDTH), np.float32)), parameters["from_intervals"]
    local_s = local_rr_s(rr_s)
    sinus_share = np.take(known["sinus_shares"], np.searchsorted(known["edges_bpm"], 60 / local_s))
    rhythms.sinus[:], rhythms.af[:] = (1 - af) * sinus_share, af * known["af_share"]
    rhythms.flutter[:] = af - rhythms.af
    unseen = (1 - af) * (1 - sinus_share)
    rhythms.sinus[:] += unseen * _has_drifted(rhythms.sinus / max(known["sinus_shares"]), local_s) * 0.8
    return rhythms


def weighed_by_rate(rhythms: Rhythms, rr_s: Floats) -> Rhythms:
    """A tachycardia is fast by definition. And a rate that drifts up from sinus rhythm is sinus: a re-entry jumps."""
    rhythms, local_s = Rhythms(rhythms.values.copy()), local_rr_s(rr_s)
    slow = np.isfinite(local_s) & (local_s > TACHYCARDIA_RR_S)
    for fast, namesake in ((rhythms.vt, rhythms.idioventricular), (rhythms.svt, rhythms.atrial)):
        namesake[slow] += fast[slow]
        fast[slow] = 0
    if rhythms.af.max(initial=0) > 0.05:
        rhythms = rhythms.weighed({Rhythms.AF: _af_odds(rr_s)})
    drifted = _has_drifted(rhythms.sinus, local_s)
    for mimic in (rhythms.svt, rhythms.flutter, rhythms.junctional, rhythms.atrial):
        rhythms.sinus[drifted] += mimic[drifted] * (1 - 1 / _DRIFT_ODDS)
        mimic[drifted] /= _DRIFT_ODDS
    return rhythms


def in_light_of_vt(classes: BeatClasses, rhythms: Rhythms, rr_s: Floats) -> BeatClasses:
    """In a VT that lasts, the beat network may have no other beat to compare with."""
    in_vt = (rhythms.vt > 0.5) & ~(rr_s > TACHYCARDIA_RR_S)
    if not in_vt.any():
        return classes
    odds = np.minimum((1.001 - rhythms.vt) ** -2, _MOST_VT_ODDS)
    return classes.weighed({BeatClasses.VENTRICULAR: np.where(in_vt, odds, 1)})


def _af_odds(rr_s: Floats) -> Floats:
    """AF is irregular, so it loses odds where the intervals hardly change from one beat to the next."""
    change = np.fmin(np.abs(np.diff(np.log(rr_s), prepend=np.nan)), 2 * _IRREGULAR)
    odds: Floats = _STEADY_AF_ODDS ** (1 - ramp(uniform_filter1d(change, _CHANGE_BEATS), _STEADY, _IRREGULAR))
    return odds


def _has_drifted(sinus: Floats, local_s: Floats) -> Mask:
    """Return the fast beats that are joined, without a jump in rate, to slower beats that are surely sinus."""
    drifted = np.zeros(len(sinus), bool)
    doubtful = (sinus < _SURE_SINUS) & (local_s <= TACHYCARDIA_RR_S)
    if not doubtful.any() or len(sinus) < 2 * _SURE_BEATS:
        return drifted
    log_s = np.log(np.minimum(local_s, 100))
    jumps = np.zeros(len(sinus), bool)
    jumps[2:-3] = np.abs(log_s[_LOCAL_BEATS:] - log_s[:-_LOCAL_BEATS]) > _JUMP
    stretch = np.cumsum(jumps)
    for number in np.unique(stretch[doubtful]).tolist():
        own = slice(*np.searchsorted(stretch, [number, number + 1]))
        if len(sure_s := np.sort(local_s[own][sinus[own] >= _SURE_SINUS])) >= _SURE_BEATS:
            drifted[own] = doubtful[own] & (sure_s[-_SURE_BEATS] >= _SPEED_UP * local_s[own])
    return drifted
