"""The gui."""
