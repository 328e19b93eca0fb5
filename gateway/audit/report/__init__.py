"""One self-contained HTML page about an event or a period, made only from an export that has passed the audit."""

from gateway.audit.report.page import write_report

__all__ = ["write_report"]
