"""Runs the detector network over cleaned leads, and finds the beats in its output."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.signal.cleaning import FS_HZ, Heights, by_sample, normalise, polarity, qrs_heights
from beatwise.store import Model

DETECTOR = "scanner"  # its name in a model folder
FRAME_SAMPLES = 4
FRAME_S = FRAME_SAMPLES / FS_HZ
LENGTH_STEP = 16  # the detector's coarsest stride
QRS, WEIGHT, P_WAVE, VF, NOISE = range(5)  # the detector's output channels
QRS_THRESHOLD = 0.25  # low, because the beat network can still throw a candidate out
_REFRACTORY_FRAMES = 5  # beats closer than about 190 ms are one beat
_PEAK_REACH = 6  # samples: the R peak lies within 50 ms of the detector's mark


@dataclass(frozen=True)
class Detections:
    """What the detector found in a stretch: probabilities for each frame."""

    normalised: Floats  # leads x samples, upright
    polarity: Floats  # leads x 1: -1 where the lead was turned over
    heights: Heights
    lead_trust: Floats  # leads x frames, as logits
    lead_weight: Floats  # leads x frames, summing to 1 over the leads
    lead_qrs: Floats  # leads x frames
    lead_p_wave: Floats  # leads x frames
    lead_noise: Floats  # leads x frames
    qrs: Floats
    p_wave: Floats
    vf: Floats
    noise: Floats

    def first_lead(self) -> "Detections":
        """Return the beats' part as the first lead alone would give it."""
        weight = np.ones_like(self.lead_weight[:1])
        return replace(self, normalised=self.normalised[:1], lead_weight=weight, qrs=self.lead_qrs[0])


def frame_times_s(count: int) -> Floats:
    return _middle_s(np.arange(count))


def _middle_s(frames: Ints) -> Floats:
    return (frames * FRAME_SAMPLES + (FRAME_SAMPLES - 1) / 2) / FS_HZ


def sigmoid(logits: Floats) -> Floats:
    probabilities: Floats = 0.5 + 0.5 * np.tanh(0.5 * logits)
    return probabilities


def log_odds(probabilities: Floats, least: float = 1e-3) -> Floats:
    logits: Floats = np.log((probabilities + least) / (1 - probabilities + least))
    return logits


def detector_input(normalised: Floats, heights: Heights) -> Floats:
    """Return leads x 2 x 1 x samples: the signal, and how far it has faded from the level of the last minutes.

    Without the second, atrial waves with no QRS left among them would be scaled up to look like VF.
    """
    leads, length = normalised.shape
    padded = np.zeros((leads, 2, 1, length + -length % LENGTH_STEP), np.float32)
    padded[:, 0, 0, :length] = normalised
    padded[:, 1, 0, :length] = by_sample(np.maximum(np.log(heights.running / heights.level), -4) / 2, length)
    return padded


def detect(
    band: Floats, model: Model, dead: Mask | None = None, remembered: Floats | None = None
) -> Detections:
    """Read each lead alone, then weigh the leads by how far the network trusts each, frame by frame.

    `dead` (leads x frames) marks where a lead has no signal, and so no say. `remembered` is each lead's QRS
    height before `band` began.
    """
    length = band.shape[1]
    unrecorded = dead.repeat(FRAME_SAMPLES, axis=1)[:, :length] if dead is not None and dead.any() else None
    heights = qrs_heights(band, unrecorded, remembered)
    normalised = normalise(band, heights.running)
    normalised *= (sign := polarity(normalised))
    padded = detector_input(normalised, heights)
    if model.input_shape(DETECTOR)[1] == 1:  # a detector of format 1 reads the signal alone
        padded = padded[:, :1].copy()
    # One long lead at a time keeps the network's working memory small.
    batches = np.split(padded, len(padded)) if length > 30 * FS_HZ else [padded]
    logits = np.concatenate([model.run(DETECTOR, signal=batch)[0] for batch in batches])
    logits = logits[:, :, 0, : -(-length // FRAME_SAMPLES)]
    trust, noise = logits[:, WEIGHT], logits[:, NOISE]
    if dead is not None and unrecorded is not None:
        trust, noise = np.where(dead, -50, trust), np.where(dead & ~dead.all(axis=0), 50, noise)
    weight = np.exp(trust - trust.max(axis=0))
    weight /= weight.sum(axis=0)
    together, alone = sigmoid((weight[:, None] * logits).sum(axis=0)), sigmoid(logits)
    least_noise = sigmoid(noise.min(axis=0))
    return Detections(
        normalised,
        sign,
        heights,
        trust,
        weight,
        alone[:, QRS],
        alone[:, P_WAVE],
        alone[:, NOISE],
        together[QRS],
        together[P_WAVE],
        together[VF],
        least_noise,
    )


def find_beats(qrs: Floats, threshold: float = QRS_THRESHOLD) -> tuple[Floats, Floats]:
    """Return the time in seconds and the height of each peak of the QRS probability."""
    is_peak = (qrs >= threshold) & (qrs == maximum_filter1d(qrs, 2 * _REFRACTORY_FRAMES + 1))
    frames = np.flatnonzero(is_peak)
    frames = frames[np.diff(frames, prepend=-100) > _REFRACTORY_FRAMES]  # a level top counts once
    offsets = np.arange(-2, 3)
    probability = qrs.take(frames[:, None] + offsets, mode="clip")
    return _middle_s(frames) + FRAME_S * (probability @ offsets) / probability.sum(axis=1), qrs[frames]


def probability_at(qrs: Floats, time_s: Floats) -> Floats:
    """Return the height of the QRS probability at each mark, or at the mark that each R peak came from."""
    frames = (time_s / FRAME_S).astype(np.int64)[:, None] + np.arange(-2, 3)
    probability: Floats = qrs.take(frames, mode="clip").max(axis=1)
    return probability


def r_peaks(detections: Detections, time_s: Floats) -> Floats:
    """Move each mark to the main peak of its QRS complex, to a fraction of a sample."""
    if not len(time_s):
        return time_s
    length = detections.normalised.shape[1]
    centres = np.rint(time_s * FS_HZ).astype(np.int64)
    samples = np.clip(centres + np.arange(-_PEAK_REACH - 1, _PEAK_REACH + 2)[:, None], 0, length - 1)
    complexes = detections.normalised.take(
        samples, axis=1
    )  # with beats last, since NumPy is slow along short rows
    # One polarity for each lead stops the mark from hopping between an R and an S wave of like size.
    polarity = np.where(np.mean(complexes.max(axis=1) > -complexes.min(axis=1), axis=1) >= 0.5, 1, -1)
    weight = detections.lead_weight.take(centres // FRAME_SAMPLES, axis=1, mode="clip")
    # Leads peak at different instants, so the one that is best overall leads unless it fails.
    polarity[weight.sum(axis=1).argmax()] *= 30
    merged = ((weight * polarity[:, None])[:, None] * complexes).sum(axis=0)
    merged *= np.where(-merged.min(axis=0) > 2 * merged.max(axis=0), -1, 1)
    beats, top = np.arange(len(time_s)), merged[1:-1].argmax(axis=0) + 1
    before, peak, after = (merged[top + step, beats] for step in (-1, 0, 1))
    vertex = np.clip(0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-9), -0.5, 0.5)
    peaks_s: Floats = np.clip(samples[top, beats] + vertex, 0, length - 1) / FS_HZ
    return peaks_s
