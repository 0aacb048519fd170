"""The `mesocrowd` command, one module a subcommand."""
