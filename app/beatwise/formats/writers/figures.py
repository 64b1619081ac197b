"""The figures of a filed report, each with its name, its unit and its codes. FHIR and HL7 both give them."""

from collections.abc import Iterator
from typing import NamedTuple

from beatwise.formats.writers import codes
from beatwise.formats.writers.codes import Coding
from beatwise.holter import Holter, Hour, Runs
from beatwise.report.names import rhythm_name
from beatwise.report.tables import HRV_NAMES
from beatwise.result import Summary

_HRV_UNITS = {"ms": "ms", "ms2": "ms2", "percent": "%"}  # by the end of a measure's name


class Figure(NamedTuple):
    key: str  # Beatwise's own code for it, which does not change
    name: str | None  # None where its codings name it
    value: float
    unit: str | None = None  # in UCUM; None for a count
    codings: tuple[Coding, ...] = ()  # the most exact last


def measures(summary: Summary) -> Iterator[Figure]:
    """Yield all but the heart rate, whose code depends on what else is known."""
    rate_bpm = summary.heart_rate_bpm
    for key, value_ms in {"rr_ms": rate_bpm and 60_000 / rate_bpm, **summary.intervals}.items():
        if key in codes.INTERVALS and value_ms is not None:
            yield Figure(key, None, value_ms, "ms", codes.INTERVALS[key])
    for key, name in HRV_NAMES.items():
        if (value := summary.hrv.get(key)) is not None:
            yield Figure(key, name, value, _HRV_UNITS.get(key.rpartition("_")[2], "1"))
    for label, count in summary.counts.items():
        if count:
            yield Figure(f"beats.{label}", f"Number of {label} beats", count, None, (codes.BEATS[label],))


def holter_figures(holter: Holter) -> Iterator[Figure]:
    for key, rate in (("slowest", holter.slowest), ("fastest", holter.fastest)):
        if rate:
            yield Figure(f"{key}_bpm", f"{key.capitalize()} rate", rate.rate_bpm, "/min")
            yield offset(f"{key}_at_s", f"{key.capitalize()} rate: time", rate.time_s)
    if pause := holter.longest_pause:
        yield Figure("longest_pause_s", "Longest pause", pause.end_s - pause.start_s, "s")
        yield offset("longest_pause_at_s", "Longest pause: time", pause.start_s)
    slow_bpm, fast_bpm = holter.limits["bradycardia_bpm"], holter.limits["tachycardia_bpm"]
    yield Figure("bradycardia_s", f"Time under {slow_bpm:g} a minute", holter.bradycardia_s, "s")
    yield Figure("tachycardia_s", f"Time over {fast_bpm:g} a minute", holter.tachycardia_s, "s")
    yield Figure("pause_limit_s", "Shortest interval counted as a pause", holter.limits["pause_s"], "s")
    for burden in holter.rhythms:
        key = ".".join(filter(None, (burden.label, burden.subtype)))
        name = rhythm_name(burden.label, burden.subtype)
        yield Figure(f"burden.{key}", f"Burden: {name}", burden.burden_percent, "%")
        yield Figure(f"readable.{key}", f"Share of the readable time: {name}", burden.readable_percent, "%")
    yield from _runs("VT", holter.vt)
    yield from _runs("SVT", holter.svt)
    for key, rate_bpm in vars(holter.af_rate).items() if holter.af_rate else ():
        yield Figure(f"af.{key}", f"{key.removesuffix('_bpm').capitalize()} rate in AF", rate_bpm, "/min")
    if holter.pvc_shapes is not None:
        yield Figure("pvc_shapes", "Shapes of PVC", holter.pvc_shapes)
    yield from _tallies(holter)


def hour_figures(hour: Hour) -> Iterator[Figure]:
    yield Figure("beat_count", "Beats", hour.beat_count)
    for key in ("mean", "slowest", "fastest"):
        if rate_bpm := getattr(hour, f"{key}_bpm"):
            yield Figure(f"{key}_bpm", f"{key.capitalize()} rate", rate_bpm, "/min")
    yield Figure("af_s", "Time in atrial fibrillation", hour.af_s, "s")
    yield from _tallies(hour)


def offset(key: str, name: str, time_s: float) -> Figure:
    return Figure(key, f"{name}, from the start of the recording", time_s, "s")


def _runs(name: str, runs: Runs | None) -> Iterator[Figure]:
    if runs is None:
        return
    key, longest = name.lower(), runs.longest
    yield Figure(f"{key}.count", f"Episodes of {name}", runs.count)
    yield Figure(f"{key}.longest_s", f"Longest {name}", longest.end_s - longest.start_s, "s")
    yield Figure(f"{key}.longest_beats", f"Longest {name}: beats", longest.beats)
    if runs.fastest.rate_bpm:
        yield Figure(f"{key}.fastest_bpm", f"Fastest {name}", runs.fastest.rate_bpm, "/min")


def _tallies(span: Holter | Hour) -> Iterator[Figure]:
    yield Figure("unreadable_s", "Time unreadable", span.unreadable_s, "s")
    yield Figure("pause_count", "Pauses", span.pause_count)
    for origin in ("ventricular", "supraventricular"):
        for key, count in vars(getattr(span, origin)).items():
            yield Figure(f"{origin}.{key}", f"{origin.capitalize()} {key.replace('_', ' ')}", count)
