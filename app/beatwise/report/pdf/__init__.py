"""The printable report: the summary, the heart-rate trend, and a strip for each kind of finding."""

from beatwise.report.pdf.document import write

__all__ = ["write"]
