"""What exchanges need to price an event together. Nothing here suggests a price."""
