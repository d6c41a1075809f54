"""The command line. Each subcommand imports the numerics only once it runs."""
