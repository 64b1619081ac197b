"""Runs the rhythm network, which reads the signal between the beats."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.columns import Rhythms
from beatwise.context.conduction import UNNAMED
from beatwise.context.detection import Detections
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import Model

PART = "rhythm"
STRIDE = 8  # samples to each of the network's frames
_BEFORE, _AFTER = 40, 80  # samples round an R peak: from its P wave to after its T wave
_OFFSETS = np.arange(-_BEFORE, _AFTER)
_QRS = slice(_BEFORE - 10, _BEFORE + 12)
_NEIGHBOURS = 5  # on each side of a beat
_OWN_SHARE = np.where(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1) == 0, 0.05, 1).astype(np.float32)
_OUTSIDE_QRS = np.clip((np.abs(_OFFSETS - 1) - 6) / 4, 0, 1).astype(np.float32)


def rhythm_logits(
    detections: Detections, leads: Ints, time_s: Floats, context: Floats, live: Mask, model: Model
) -> Rhythms:
    """`leads` are places in conduction.LEADS, `context` is each beat's RR context, and `live` is leads x beats."""
    if not len(time_s):
        return Rhythms(np.zeros((0, Rhythms.WIDTH), np.float32))
    # In a named lead, a P wave's sign says where it starts.
    signal = detections.normalised * np.where(leads[:, None] == UNNAMED, np.float32(1), detections.polarity)
    inputs = {
        "signal": network_signal(signal, time_s),
        "leads": leads,
        "frames": beat_frames(time_s),
        "context": context,
        "live": live.astype(np.float32),
    }
    (logits,) = model.run(PART, **{name: values[None] for name, values in inputs.items()})
    return Rhythms(logits[0])


def beat_frames(time_s: Floats) -> Ints:
    return (time_s * (FS_HZ / STRIDE)).astype(np.int64)


def network_signal(normalised: Floats, time_s: Floats) -> Floats:
    """Return leads x 3 x samples: the signal, what in it does not keep step with the beats, and a bump at each."""
    leads, length = normalised.shape
    peaks = np.minimum(np.rint(time_s * FS_HZ).astype(np.int64), length - 1)
    # Each sample belongs to one beat, whose share starts a P wave's distance before its R peak.
    joins = peaks[1:] - np.minimum(_BEFORE - 4, 0.45 * np.diff(peaks)).astype(np.int64)
    edges = np.concatenate([[0], joins, [length]])
    counts = np.diff(edges)
    place = np.clip(np.arange(length) - (peaks - _BEFORE).repeat(counts), 0, len(_OFFSETS) - 1)
    template = _templates(normalised, peaks, edges[:-1], edges[1:]).reshape(leads, -1)

    channels = np.zeros((leads, 3, length + -length % STRIDE), np.float32)
    channels[:, 0, :length] = normalised
    in_step = template.take(place + (np.arange(len(peaks)) * len(_OFFSETS)).repeat(counts), axis=1)
    channels[:, 1, :length] = (normalised - in_step) * (outside_qrs := _OUTSIDE_QRS[place])
    channels[:, 2, :length] = 1 - outside_qrs
    return channels


def _templates(normalised: Floats, peaks: Ints, starts: Ints, ends: Ints) -> Floats:
    """Return leads x beats x samples: the mean of the neighbours of like shape, each within its own share."""
    samples = peaks[:, None] + _OFFSETS
    owned = np.zeros((len(peaks) + 2 * _NEIGHBOURS, len(_OFFSETS)), np.float32)
    owned[_NEIGHBOURS:-_NEIGHBOURS] = (samples >= starts[:, None]) & (samples < ends[:, None])
    beats = np.zeros((len(normalised), *owned.shape), np.float32)
    beats[:, _NEIGHBOURS:-_NEIGHBOURS] = normalised.take(samples, axis=1, mode="clip")

    def around(values: Floats) -> Floats:
        return sliding_window_view(values, 2 * _NEIGHBOURS + 1, axis=-2)

    qrs = beats[..., _QRS]
    shared = (qrs[:, _NEIGHBOURS:-_NEIGHBOURS, None] @ around(qrs))[:, :, 0]
    energy = around(np.vecdot(qrs, qrs)[..., None] + 1e-3)[:, :, 0]
    weight = (np.exp(8 * (2 * shared / (energy + energy[..., _NEIGHBOURS, None]) - 1)) * _OWN_SHARE)[
        ..., None
    ]
    template: Floats = ((around(beats * owned) @ weight) / (around(owned) @ weight + 1e-9))[..., 0]
    return template
