"""Deadlines, appeals, panels, and which ruling stands."""
