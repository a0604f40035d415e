"""The warnings: each one's threshold and sentence."""
