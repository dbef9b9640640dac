"""The `rgbir` command, one file a subcommand. NumPy is imported late, to keep `--help` quick."""
