"""The FIX session behind a drop copy."""
