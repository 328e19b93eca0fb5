"""The errata command: arguments in, one call, a view out."""
