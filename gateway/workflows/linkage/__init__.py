"""Paragraphs (c)(2)(C) and (j): filings and notices between exchanges."""
