"""The suite that scores the alerts which follow from the intervals."""

from beatwise import analyse
from beatwise_training.evaluation.ec57 import Counts, percent
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.report import Report, findings_report


def intervals(evaluator: Evaluator) -> Report:
    """Ten-second resting ECGs of PTB-XL, twelve named leads at 100 Hz, analysed with their waves.

    The alert `av_block_1` is scored against the statement of first-degree AV block. The labels say nothing of
    QT, so `long QT raised` is only the share of the ECGs that raise `long_qt`.
    """
    by_record, long_qt = {}, []
    for record in evaluator.records("ptb-xl"):
        if record.resting and "AV_BLOCK_1?" not in record.labels:
            found = analyse(
                record.recording(), model=evaluator.model, include=["waves"], models=evaluator.store
            )
            codes = {alert.code for alert in found.alerts}
            by_record[record] = {
                "AV_BLOCK_1": Counts.of("AV_BLOCK_1" in record.labels, "av_block_1" in codes)
            }
            long_qt.append("long_qt" in codes)
    report = findings_report(by_record)
    report.figures["long QT raised"] = percent(sum(long_qt), len(long_qt))
    return report
