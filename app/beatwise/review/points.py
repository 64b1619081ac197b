"""Where each beat lies among the patient's other beats: by its QRS, its P wave and its timing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.families import MAX_FAMILIES, Families, shape_families
from beatwise.recording import Recording, Source
from beatwise.result import BEAT_LABELS, NO_FAMILY, Findings
from beatwise.review.pvc_shapes import MAX_SHAPES
from beatwise.runtime.cancellation import checkpoint
from beatwise.signal.beat_windows import Window

VIEWS = ("qrs", "p_wave", "timing", "method")
_QRS, _QRS_COMPONENTS = Window(start_s=-0.112, length=38, fs=125.0, cutoff_hz=30.0), 8
_P_WAVE, _P_COMPONENTS = Window(start_s=-0.28, length=15, fs=62.5, cutoff_hz=15.0), 5
_BLOCK_BEATS = 4096
_LOCAL_BEATS = 17
_FARTHEST = 8.0  # keeps an artefact within half precision


@dataclass(frozen=True, eq=False)
class BeatMap:
    points: dict[str, Floats]  # beats x coordinates in half precision, under some of VIEWS
    family: Ints


def map_beats(source: Source, findings: Findings) -> tuple[BeatMap, Ints]:
    """Also return each beat's QRS shape, which is MAX_FAMILIES for one like no other.

    A family is the beats of one shape and one label, since an APC looks like a normal beat.
    """
    beats = findings.beats
    if not len(beats):
        return BeatMap({}, np.zeros(0, np.uint8)), np.zeros(0, np.int64)
    points, shape = {"timing": _timing(beats.rr_ms)}, np.zeros(len(beats), np.int64)
    if isinstance(source, Recording):
        shapes = shape_families(source, beats.time_s)
        shape = np.where(shapes.misfit < 1, shapes.family, MAX_FAMILIES)
        if findings.points is None:
            points |= _waves(source, shapes)
    if findings.points is not None:
        points = {"method": findings.points / np.sqrt(findings.points.shape[1])}
    return BeatMap(
        {view: np.nan_to_num(x).clip(-_FARTHEST, _FARTHEST).astype(np.float16) for view, x in points.items()},
        _numbered_by_size(shape * len(BEAT_LABELS) + beats.label_index),
    ), shape


def shapes_as_pvcs(pvc_shape: Ints, is_pvc: Mask, qrs_shape: Ints) -> Ints:
    """Give every beat the shape that it would have as a PVC: that of the PVCs like it, or else a new one."""
    shape = pvc_shape.copy()
    for number in range(MAX_FAMILIES):
        members = qrs_shape == number
        known = pvc_shape[members & (pvc_shape != NO_FAMILY)]
        shape[members & ~is_pvc] = np.bincount(known).argmax() if known.size else MAX_SHAPES + number
    return shape


def _timing(rr_ms: Floats) -> Floats:
    """Log ratios: the intervals around each beat to the local one, and that to the whole recording's."""
    log_rr = np.log(np.where(rr_ms > 0, rr_ms, np.nan))
    if np.isnan(log_rr).all():
        return np.zeros((len(rr_ms), 4))
    log_rr = np.nan_to_num(log_rr - np.nanmedian(log_rr))
    around = np.pad(log_rr, 1, mode="edge")
    # Averaging pairs first keeps the median from flipping between the two intervals of bigeminy.
    local = median_filter((around[1:-1] + around[2:]) / 2, _LOCAL_BEATS, mode="mirror")
    return np.stack([log_rr - local, (around[2:] - local) / 2, (around[:-2] - local) / 2, local], axis=1)


def _waves(recording: Recording, shapes: Families) -> dict[str, Floats]:
    """Principal components, in units of the usual QRS's size, with each lead weighted by its quality."""
    sample_s = shapes.time_s[:: len(shapes.time_s) // _BLOCK_BEATS + 1]
    size = np.median(np.linalg.norm(_QRS.cut(recording.signal, recording.fs, sample_s), axis=2), axis=1)
    weight = np.sqrt(shapes.lead_quality / shapes.lead_quality.sum())
    gain = np.divide(weight, size, out=np.zeros_like(weight), where=size > 0).astype(np.float32)

    def cut(window: Window, time_s: Floats) -> Iterator[Floats]:
        for first in range(0, len(time_s), _BLOCK_BEATS):
            checkpoint()
            waves = window.cut(recording.signal, recording.fs, time_s[first : first + _BLOCK_BEATS])
            scaled = np.nan_to_num(waves * gain[:, None, None]).clip(-1, 1)
            yield scaled.swapaxes(0, 1).reshape(waves.shape[1], -1)

    def components(window: Window, count: int) -> Floats:
        sample = np.concatenate(list(cut(window, sample_s)))
        centre = sample.mean(axis=0)
        axes = np.linalg.eigh((sample - centre).T @ (sample - centre))[1][:, -count:]
        return np.concatenate([(block - centre) @ axes for block in cut(window, shapes.time_s)])

    return {"qrs": components(_QRS, _QRS_COMPONENTS), "p_wave": components(_P_WAVE, _P_COMPONENTS)}


def _numbered_by_size(groups: Ints) -> Ints:
    rank = np.argsort(np.argsort(-np.bincount(groups), kind="stable"))
    return rank[groups].astype(np.uint8)
