"""From the traces of an analyser or an FFT to the measured spectrum, by the exact line shape."""
