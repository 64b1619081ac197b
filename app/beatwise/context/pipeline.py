"""The default model: judges each beat against the patient's own dominant beat and rhythm."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.beats import rr_probabilities
from beatwise.context.blocks import inside, intervals_s, read
from beatwise.context.columns import BeatClasses, Conduction, Rhythms
from beatwise.context.conduction import conduction_probabilities
from beatwise.context.episodes import Stretch, episodes
from beatwise.context.evidence import APC, PVC, UNKNOWN, Evidence, Waveform
from beatwise.context.rates import from_intervals, in_light_of_vt, weighed_by_rate
from beatwise.context.rhythm_network import ONE_RHYTHM_S
from beatwise.context.rhythms import atrial_arrhythmia, persisting
from beatwise.measures.plausibility import detection_warnings, qrs_warnings, rate_warnings, stretch_warnings
from beatwise.recording import Recording, RRSeries, Source
from beatwise.result import BEAT_LABELS, Beats, Episode, Findings, Notice, Unreadable
from beatwise.runtime.timing import stage
from beatwise.store import Model

SHORTEST_RR_S = 0.2  # no ventricle recovers sooner
# The networks' odds suit Holter patients. In held-out strips, they call ectopic beats too readily.
_STRIP_ODDS = {BeatClasses.SUPRAVENTRICULAR: 0.6, BeatClasses.VENTRICULAR: 0.4}
_NORMAL = BEAT_LABELS.index("NORMAL")
_WAVEFORM = [column.name for column in fields(Waveform)]


def classify(source: Source, model: Model, keep_apcs: bool = False) -> Findings:
    """`keep_apcs` is for an ECG so short that runs of them may have been taken for AF or flutter."""
    return (
        _classify_ecg(source, model, keep_apcs)
        if isinstance(source, Recording)
        else _classify_rr(source, model)
    )


def _classify_ecg(recording: Recording, model: Model, keep_apcs: bool) -> Findings:
    reading, breaks = read(recording, model)
    if recording.beat_samples is None:
        reading = reading.select(~inside(reading.time_s, breaks))
    time_s, rr_s = reading.time_s, intervals_s(reading.time_s, breaks)
    rhythm_probabilities = weighed_by_rate(reading.rhythms, rr_s)
    in_af = atrial_arrhythmia(rhythm_probabilities, reading.classes.supraventricular)
    classes = reading.classes.weighed(_STRIP_ODDS) if recording.duration_s < ONE_RHYTHM_S else reading.classes
    classes = _without_apcs(in_light_of_vt(classes, rhythm_probabilities, rr_s), in_af & (not keep_apcs))
    with stage("conduction"):
        usual = classes.normal + classes.supraventricular
        conduction = conduction_probabilities(recording, time_s, usual, model, rhythm_probabilities.paced)
    probabilities = _label_probabilities(classes, conduction)
    _mark_unknown(probabilities, inside(time_s, breaks))

    evidence = {"rhythms": rhythm_probabilities.values, "in_af": in_af.astype(np.float32)} | {
        name: getattr(reading, name) for name in _WAVEFORM
    }
    rhythms = find_rhythms(time_s, rr_s, probabilities, evidence, breaks, recording.duration_s)
    unreadable = tuple(_as_gap(one, recording) for one in breaks if isinstance(one, Unreadable))
    features = {
        "af_probability": rhythm_probabilities.af,
        "flutter_probability": rhythm_probabilities.flutter,
        "p_wave": reading.p_wave,
        "blocked_p_wave": reading.blocked_p,
        "qrs_height": reading.qrs_height,
    }
    samples = np.minimum(np.rint(time_s * recording.fs).astype(np.int64), recording.signal.shape[1] - 1)
    warnings = (
        *stretch_warnings(unreadable, rhythms),
        *rate_warnings(rr_s, "fs"),
        *qrs_warnings(recording, rr_s, reading.qrs_height, reading.qrs_width_ms),
        *detection_warnings(reading.qrs_probability),
    )
    return Findings(
        Beats(time_s, samples, 1000 * rr_s, probabilities, features),
        rhythms,
        unreadable,
        (),
        warnings,
        evidence,
    )


def _classify_rr(series: RRSeries, model: Model) -> Findings:
    time_s, sent_s = np.cumsum(series.rr_ms) / 1000, series.rr_ms / 1000
    is_gap, too_short = series.is_gap, sent_s < SHORTEST_RR_S
    rr_s = np.where(is_gap | too_short, np.nan, sent_s)
    with stage("classification"):
        classes, af = rr_probabilities(rr_s, model)
    rhythm_probabilities = from_intervals(af, rr_s, model.entry.parameters["rhythm"])
    in_af = persisting(af, classes.supraventricular)
    probabilities = np.zeros((len(rr_s), len(BEAT_LABELS)), np.float32)
    probabilities[:, [_NORMAL, APC, PVC]] = _without_apcs(classes, in_af).values
    _mark_unknown(probabilities, is_gap | too_short)

    starts_s = np.append(0, time_s[:-1])
    gaps = tuple(Unreadable(float(starts_s[i]), float(time_s[i]), "gap") for i in np.flatnonzero(is_gap))
    evidence = {"rhythms": rhythm_probabilities.values, "in_af": in_af.astype(np.float32)}
    rhythms = find_rhythms(time_s, rr_s, probabilities, evidence, gaps, float(time_s[-1]))
    warnings = [*stretch_warnings(gaps, rhythms), *rate_warnings(sent_s, "unit")]
    if too_short.any():
        message = (
            f"{too_short.sum()} of the intervals, the first at rr[{too_short.argmax()}], are shorter than "
            f"{1000 * SHORTEST_RR_S:g} ms, which no heart can make. Their beats are labelled UNKNOWN."
        )
        warnings.append(Notice("impossible_interval", message))
    beats = Beats(time_s, None, series.rr_ms, probabilities, {"af_probability": af})
    return Findings(beats, rhythms, gaps, (), tuple(warnings), evidence)


def find_rhythms(
    time_s: Floats,
    rr_s: Floats,
    probabilities: Floats,
    evidence: Mapping[str, Floats],
    breaks: Sequence[Stretch],
    duration_s: float,
) -> tuple[Episode, ...]:
    """Needs no signal and no network. `breaks` are the VF episodes and unreadable stretches, in time order."""
    with stage("rhythms"):
        waveform = Waveform(*(evidence[name] for name in _WAVEFORM)) if "p_wave" in evidence else None
        seen = Evidence(rr_s, probabilities, Rhythms(evidence["rhythms"]), waveform)
        return episodes(time_s, seen, evidence["in_af"] > 0, breaks, duration_s)


def _without_apcs(classes: BeatClasses, in_af: Mask) -> BeatClasses:
    """In AF no beat is early, since none is on time: a supraventricular beat is the dominant beat."""
    classes = BeatClasses(classes.values.copy())
    classes.normal[in_af] += classes.supraventricular[in_af]
    classes.supraventricular[in_af] = 0
    return classes


def _label_probabilities(classes: BeatClasses, conduction: Conduction) -> Floats:
    """Join where each beat starts with how it is conducted, as beats x BEAT_LABELS."""
    native = 1 - conduction.paced
    columns = {
        "NORMAL": classes.normal * conduction.normal,
        "LBBB": classes.normal * conduction.lbbb,
        "RBBB": classes.normal * conduction.rbbb,
        "APC": classes.supraventricular * native,
        "PVC": classes.ventricular * native,
        "FUSION": classes.fusion * native,
        "PACED": (1 - classes.not_a_beat) * conduction.paced,
        "UNKNOWN": classes.not_a_beat,
    }
    return np.stack([columns[label] for label in BEAT_LABELS], axis=1).astype(np.float32)


def _mark_unknown(probabilities: Floats, beats: Mask) -> None:
    if beats.any():
        probabilities[beats] = np.eye(len(BEAT_LABELS))[UNKNOWN]


def _as_gap(stretch: Unreadable, recording: Recording) -> Unreadable:
    middle_s = (stretch.start_s + stretch.end_s) / 2
    is_gap = stretch.reason == "missing" and any(
        start_s <= middle_s <= end_s for start_s, end_s in recording.gaps_s
    )
    return replace(stretch, reason="gap") if is_gap else stretch
