"""Warnings of evidence that is too weak for a ruling. Nothing that decides may import them."""
