"""One HTML page about a fitted model: the answer in plain sentences, then the evidence for it."""

from archmx.report.page import write_page, write_report

__all__ = ["write_page", "write_report"]
