"""From samples to the measured spectrum of their phase."""
