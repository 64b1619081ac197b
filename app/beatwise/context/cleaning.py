"""A block's leads, as the networks take them."""

from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.conduction import lead_index
from beatwise.context.detection import FRAME_SAMPLES, frame_times_s
from beatwise.recording import Recording
from beatwise.signal.cleaning import clean
from beatwise.signal.quality import faults


@dataclass(frozen=True)
class Leads:
    """Less those that are dead throughout."""

    signal: Floats  # as it was sent
    fs: float
    millivolts_per_unit: float | None
    band: Floats  # cleaned
    index: Ints  # among the recording's leads
    names: Ints  # places in conduction.LEADS
    dead: Mask  # leads x the detector's frames
    states: Ints  # of every sample of every lead, dead or not


def clean_leads(recording: Recording, samples: slice = slice(None)) -> Leads:
    signal, fs = recording.signal[:, samples], recording.fs
    states = faults(signal, fs)
    band = clean(signal, fs, np.isnan(signal) | (states > 0), recording.mains_hz)
    frames_s = frame_times_s(-(-band.shape[1] // FRAME_SAMPLES))
    dead = states.take((frames_s * fs).astype(np.int64), axis=1, mode="clip") > 0
    alive = np.flatnonzero(~dead.all(axis=1) | dead.all())
    names = np.array([lead_index(name) for name in recording.lead_names or [""] * len(signal)], np.int64)
    scale = recording.millivolts_per_unit
    return Leads(signal[alive], fs, scale, band[alive], alive, names[alive], dead[alive], states)
