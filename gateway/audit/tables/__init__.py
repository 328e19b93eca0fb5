"""Tables for an examiner's own queries, made only from an export that has passed the audit."""

from gateway.audit.tables.writing import Written, write_tables

__all__ = ["Written", "write_tables"]
