"""The derived tables that more than one workflow reads."""
