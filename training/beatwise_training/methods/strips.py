"""Beats of ten-second resting ECGs, labelled by rule from each ECG's diagnoses."""

from collections.abc import Collection

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d
from scipy.signal import find_peaks

from beatwise.arrays import Floats
from beatwise.recording import Recording
from beatwise_training.data.datasets import Texts

STRIP_DATABASES = ("ptb-xl", "ecg-arrhythmia", "ludb")
NO_LABEL = ""

_ECTOPY = {"PVC", "APC", "PVC?", "APC?"}
_OF_NORMAL_BEATS = {"SINUS", "AFIB", "TACHYCARDIA", "BRADYCARDIA", "AV_BLOCK_1", "AV_BLOCK_2", "SA_BLOCK"}
_BASELINE_S = 0.2
_SMOOTHING_S = 0.02
_QRS_REACH_S = 0.1
_REFRACTORY_S = 0.25
_QRS_SHARE = 0.35  # of the median QRS's slope
_EARLY = 0.9  # of the median interval
_UNLIKE = 0.5  # the distance from the conducted QRS, as a share of that QRS's size


def conducted_label(diagnoses: Collection[str], classes: Collection[str]) -> str:
    """Return the label of a strip's conducted beats, or NO_LABEL if its diagnoses leave that in doubt."""
    rest = set(diagnoses) - _OF_NORMAL_BEATS - _ECTOPY
    if "AFLUTTER" not in classes:
        rest -= {"AFLUTTER", "AFLUTTER?"}
    label, *others = rest or {"NORMAL"}
    return label if label in classes and not others else NO_LABEL


def find_beats(recording: Recording) -> Floats:
    """Find the peaks of all the leads' joint slope. One lead alone misses beats that are small in it."""
    fs = recording.fs
    slope = np.gradient(uniform_filter1d(_level(recording), round(_SMOOTHING_S * fs) | 1, axis=1), axis=1)
    strength = np.sqrt(convolve1d((slope**2).sum(axis=0), np.hanning(round(2 * _QRS_REACH_S * fs) | 1)))
    median = np.median([part.max() for part in np.array_split(strength, 5)])
    peaks, _ = find_peaks(strength, height=_QRS_SHARE * median, distance=_REFRACTORY_S * fs)
    return np.asarray(peaks / fs)


def beat_labels(
    recording: Recording, time_s: Floats, diagnoses: Collection[str], classes: Collection[str]
) -> Texts:
    """A diagnosis of ectopy does not say which beats. Only those that stand out get a label."""
    conducted = conducted_label(diagnoses, classes)
    labels = np.full(len(time_s), NO_LABEL, "U8")
    if _ECTOPY.isdisjoint(diagnoses):
        labels[:] = conducted
    elif len(time_s) > 4:
        rr_s = np.diff(time_s, prepend=np.nan)
        rr = np.nan_to_num(rr_s / np.nanmedian(rr_s), nan=1)
        distance = _distance_from_conducted(recording, time_s, rr)
        alike = distance < _UNLIKE
        labels[alike & (rr >= 1)] = conducted
        if "PVC" in diagnoses:
            labels[(distance > max(2 * _UNLIKE, 0.7 * distance.max())) & (rr < 1.1)] = "PVC"
        if "APC" in diagnoses and "AFIB" not in diagnoses and alike[rr.argmin()] and rr.min() < _EARLY:
            labels[rr.argmin()] = "APC"
    return labels


def _distance_from_conducted(recording: Recording, time_s: Floats, rr: Floats) -> Floats:
    """The later half of the beats stand for the conducted QRS, as they do even in bigeminy."""
    reach = round(_QRS_REACH_S * recording.fs)
    samples = np.rint(time_s * recording.fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
    level = _level(recording)
    conducted = np.median(
        level.take(samples[rr >= np.median(rr)], axis=1, mode="clip"), axis=1, keepdims=True
    )
    # The detector may mark either peak of a QRS.
    shifted = (
        level.take(samples + shift, axis=1, mode="clip") for shift in range(-reach // 2, reach // 2 + 1)
    )
    distance = np.min([np.linalg.norm(qrs - conducted, axis=(0, 2)) for qrs in shifted], axis=0)
    return np.asarray(distance / np.linalg.norm(conducted))


def _level(recording: Recording) -> Floats:
    baseline = uniform_filter1d(recording.signal, round(_BASELINE_S * recording.fs) | 1, axis=1)
    return np.asarray(recording.signal - baseline)
