"""One reader for each foreign format, and what they share."""
