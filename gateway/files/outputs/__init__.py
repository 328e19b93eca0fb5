"""The files that Errata writes."""
