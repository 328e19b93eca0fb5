"""The grounds of the harmonised rule, and the steps that they share."""
