"""From the measured spectrum to the laser's: INV, KRR, the PSE filter, and the rows with their intervals."""
