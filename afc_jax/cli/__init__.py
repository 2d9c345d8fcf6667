"""The `afc` command."""
