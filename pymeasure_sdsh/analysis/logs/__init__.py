"""From a phasemeter's or a counter's log to a measured spectrum."""
