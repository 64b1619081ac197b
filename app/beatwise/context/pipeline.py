"""The default model, step by step: `analyse_block` reads the signal, and `classify_ecg` the whole recording."""

from dataclasses import replace
from functools import partial

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.beat_labels import keeps_the_rate, label_probabilities
from beatwise.context.beat_shapes import qrs_size
from beatwise.context.beats import classify_beats
from beatwise.context.blocks import Block, BlockResult, in_blocks, rows
from beatwise.context.breaks import find_breaks, hidden_beats, inside, intervals_s
from beatwise.context.candidates import propose_beats
from beatwise.context.cleaning import Leads, clean_leads
from beatwise.context.columns import BeatClasses, Quality, Rhythms
from beatwise.context.conduction import conduction_probabilities
from beatwise.context.detection import Detections, detect, probability_at, r_peaks
from beatwise.context.episodes import find_episodes
from beatwise.context.episodes_network import (
    Calibrated,
    classify_rhythm,
    episode_features,
    with_own_atrial_odds,
    with_own_p_wave,
)
from beatwise.context.evidence import WAVEFORM
from beatwise.context.intervals import classify_rr, with_drift
from beatwise.context.p_waves import p_wave_evidence
from beatwise.context.padding import with_padding_and_gaps
from beatwise.context.quality_network import STEP_S, signal_quality
from beatwise.context.rhythms import in_atrial_arrhythmia
from beatwise.measures.plausibility import detection_warnings, qrs_warnings, rate_warnings, stretch_warnings
from beatwise.recording import Recording, Source
from beatwise.result import Beats, Findings, Unreadable
from beatwise.runtime.timing import stage
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import Model

_SURELY_FALSE = 0.5  # a candidate in less doubt than this is kept, if need be as UNKNOWN


def classify(source: Source, model: Model, keep_apcs: bool = False, is_live: bool = False) -> Findings:
    """`keep_apcs` is for an ECG so short that runs of them may have been taken for AF or flutter.

    `is_live` says that the signal goes on, so that a flat line at its end is no file's padding.
    """
    return (
        classify_ecg(source, model, keep_apcs, is_live)
        if isinstance(source, Recording)
        else classify_rr(source, model)
    )


def analyse_block(block: Block, model: Model) -> BlockResult:
    with stage("cleaning"):
        leads = clean_leads(block.recording, block.samples)
    level = np.zeros(len(leads.states), np.float32) if block.level is None else block.level.copy()
    with stage("detection"):
        detections = detect(
            leads.band, model, leads.dead, None if block.level is None else level[leads.index]
        )
        detections, peaks_s = propose_beats(detections, leads.band, leads.signal, leads.fs)
        quality = signal_quality(leads, detections, peaks_s, model)
        breaks = find_breaks(leads, detections, quality, peaks_s, after_beats=block.level is not None)
    peaks_s, time_s = _beats_to_label(block, detections, peaks_s[~inside(peaks_s, breaks)])
    beats = _classified(leads, detections, quality, peaks_s, intervals_s(peaks_s, breaks), model) | {
        "time_s": time_s
    }
    if block.recording.beat_samples is None:
        beats = rows(beats, BeatClasses(beats["classes"]).not_a_beat < _SURELY_FALSE)
        peaks_s = beats["time_s"] - block.start_s
    beats["hidden_beat"], beats["faint_qrs"] = hidden_beats(detections, quality, peaks_s)
    level[leads.index] = detections.heights.level[:, -1]
    moved = [
        replace(one, start_s=one.start_s + block.start_s, end_s=one.end_s + block.start_s) for one in breaks
    ]
    return BlockResult(beats, moved, level)


def classify_ecg(recording: Recording, model: Model, keep_apcs: bool, is_live: bool) -> Findings:
    beats, breaks = in_blocks(recording, partial(analyse_block, model=model), model.cores)
    breaks = with_padding_and_gaps(breaks, recording, is_live)
    if recording.beat_samples is None:
        beats = rows(beats, ~inside(beats["time_s"], breaks))
    time_s, rr_s = beats["time_s"], intervals_s(beats["time_s"], breaks)
    classes, rhythms = BeatClasses(beats["classes"]), with_drift(Rhythms(beats["rhythms"]), rr_s)
    with stage("conduction"):
        conducted = classes.normal + classes.supraventricular
        conduction = conduction_probabilities(recording, time_s, conducted, model, rhythms.paced)
    not_early = (in_atrial_arrhythmia(rhythms) & (not keep_apcs)) | keeps_the_rate(classes, rr_s)
    probabilities = label_probabilities(classes, not_early, inside(time_s, breaks), conduction)
    evidence = {"rhythms": rhythms.values} | {name: beats[name] for name in ("hidden_beat", *WAVEFORM)}
    episodes = find_episodes(time_s, rr_s, probabilities, evidence, breaks, recording.duration_s, model)

    unreadable = tuple(one for one in breaks if isinstance(one, Unreadable))
    features = {
        "af_probability": rhythms.af,
        "flutter_probability": rhythms.flutter,
        "p_wave": beats["p_wave"],
        "blocked_p_wave": beats["blocked_p"],
        "qrs_height": beats["qrs_height"],
    }
    samples = np.minimum(np.rint(time_s * recording.fs).astype(np.int64), recording.signal.shape[1] - 1)
    warnings = (
        *stretch_warnings(unreadable, episodes),
        *rate_warnings(rr_s, "fs"),
        *qrs_warnings(recording, rr_s, beats["qrs_height"], beats["qrs_width_ms"]),
        *detection_warnings(beats["qrs_probability"]),
    )
    labelled = Beats(time_s, samples, 1000 * rr_s, probabilities, features)
    return Findings(labelled, episodes, unreadable, (), warnings, evidence)


def _beats_to_label(block: Block, detections: Detections, found_s: Floats) -> tuple[Floats, Floats]:
    """Return their R peaks, from the block's start, and their times. The caller's own beats keep theirs."""
    samples, fs = block.recording.beat_samples, block.recording.fs
    if samples is None:
        return found_s, found_s + block.start_s
    given = samples[slice(*np.searchsorted(samples, [block.samples.start, block.samples.stop]))]
    last_s = (detections.normalised.shape[1] - 1) / FS_HZ
    return r_peaks(detections, np.minimum((given - block.samples.start) / fs, last_s)), given / fs


def _classified(
    leads: Leads, detections: Detections, quality: Quality, peaks_s: Floats, rr_s: Floats, model: Model
) -> dict[str, Floats]:
    """Return each beat's class, rhythm and measures."""
    with stage("features"):
        waves, (height, width_ms) = p_wave_evidence(detections, peaks_s), qrs_size(leads.band, peaks_s)
    found = Calibrated.of_no_beats()
    if len(peaks_s):
        with stage("classification"):
            beats = classify_beats(leads, detections, peaks_s, rr_s, model)
        with stage("rhythms"):
            found = classify_rhythm(episode_features(leads, detections, peaks_s, beats, waves, model), model)
            classes = with_own_atrial_odds(found.classes, beats.classes)
            found = Calibrated(with_own_p_wave(found.rhythms, leads, beats.live), found.wenckebach, classes)
    return {
        "classes": found.classes.values,
        "rhythms": found.rhythms.values,
        "wenckebach": found.wenckebach,
        "p_wave": waves.conducted,
        "stray_p": waves.stray,
        "blocked_p": waves.blocked,
        "unreadable": 1 - quality.readable.take((peaks_s / STEP_S).astype(np.int64), mode="clip"),
        "qrs_height": height,  # in the caller's unit, in the lead where it is largest
        "qrs_width_ms": width_ms,
        "qrs_probability": probability_at(detections.lead_qrs.max(axis=0), peaks_s),
    }
