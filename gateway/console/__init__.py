"""A participant's web console. It calls the client and the views, and holds no rule of its own."""
