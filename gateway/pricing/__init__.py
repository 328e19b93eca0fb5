"""Suggested prices. They are advice for Officials, in floating point, so nothing that decides may import this."""
