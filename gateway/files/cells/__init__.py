"""Single values, as people and feeds write them."""
