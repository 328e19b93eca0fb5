"""Each module here has an `app` of commands, which gateway.cli.table names."""
