"""Each beat's waveform in each lead, with what the detector saw around it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_SAMPLES, Detections
from beatwise.signal.cleaning import FS_HZ, upright

BEFORE_SAMPLES, AFTER_SAMPLES = 52, 52  # 0.42 s to either side of the R peak
SHAPE_SAMPLES = BEFORE_SAMPLES + AFTER_SAMPLES
P_FRAMES = np.arange(-12, 0)
CUE_COUNT = len(P_FRAMES) + 4
_GAIN_BEATS = 31
# Each row weighs the four samples round a point, for one power of its fraction.
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]], np.float32) / 2


def beat_shapes(band: Floats, time_s: Floats) -> Floats:
    """Return leads x beats x SHAPE_SAMPLES, aligned to a fraction of a sample, in units of the nearby QRS height."""
    if not len(time_s):
        return np.zeros((len(band), 0, SHAPE_SAMPLES), np.float32)
    position = time_s * FS_HZ
    left = np.floor(position).astype(np.int64)
    taken = upright(band).take(
        left[:, None] + np.arange(-BEFORE_SAMPLES - 1, AFTER_SAMPLES + 2), axis=1, mode="clip"
    )
    t = (position - left).astype(np.float32)[:, None]
    taps = t ** np.arange(4, dtype=np.float32) @ _CATMULL_ROM
    shapes = taken[:, :, :SHAPE_SAMPLES] * taps[:, :1]
    for tap in range(1, 4):
        shapes += taken[:, :, tap : tap + SHAPE_SAMPLES] * taps[:, tap, None]
    height = np.ptp(shapes[:, :, BEFORE_SAMPLES - 10 : BEFORE_SAMPLES + 12], axis=2)
    log_height = np.log(height + 0.05 * height.mean(axis=-1, keepdims=True) + 1e-30)
    gain = np.exp(-uniform_filter1d(log_height, _GAIN_BEATS, axis=1))
    shapes *= gain[:, :, None] / 4
    squashed: Floats = np.tanh(shapes, out=shapes)
    squashed *= 4
    return squashed


def beat_cues(detections: Detections, time_s: Floats) -> Floats:
    """Return leads x beats x CUE_COUNT: the detector's P waves before the beat, QRS, noise and trust."""
    frames = np.rint((time_s * FS_HZ - (FRAME_SAMPLES - 1) / 2) / FRAME_SAMPLES).astype(np.int64)[:, None]
    p_wave = detections.lead_p_wave.take(frames + P_FRAMES, axis=1, mode="clip")
    qrs = detections.lead_qrs.take(frames + np.arange(-1, 2), axis=1, mode="clip").max(axis=2, keepdims=True)
    # A beat whose P wave would lie before the recording's start is not a beat without one.
    cut_off = np.maximum(frames + P_FRAMES[0] < 0, frames - P_FRAMES[0] >= len(detections.qrs))
    noise = detections.lead_noise.take(frames, axis=1, mode="clip")
    trust = detections.lead_trust.take(frames + np.arange(-2, 3), axis=1, mode="clip").mean(
        axis=-1, keepdims=True
    )
    columns = [p_wave, qrs, cut_off[None].repeat(len(qrs), axis=0), noise, np.maximum(trust / 4, -5)]
    return np.concatenate(columns, axis=2, dtype=np.float32)


def qrs_size(band: Floats, time_s: Floats) -> tuple[Floats, Floats]:
    """Return each QRS complex's greatest height, and a rough width in ms: four SDs of its slope energy in time."""
    offsets = np.arange(-16, 17)
    complexes = band.take(np.rint(time_s * FS_HZ).astype(np.int64) + offsets[:, None], axis=1, mode="clip")
    height = (complexes.max(axis=1) - complexes.min(axis=1)).max(axis=0)
    energy = np.square((complexes[:, 1:] - complexes[:, :-1]) / (height + 1e-30)).sum(axis=0) + 1e-12
    energy /= energy.sum(axis=0)
    variance = offsets[1:] ** 2 @ energy - (offsets[1:] @ energy) ** 2
    return height, 4000 / FS_HZ * np.sqrt(np.maximum(variance, 0))
