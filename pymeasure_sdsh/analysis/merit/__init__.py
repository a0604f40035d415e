"""Figures of merit: linewidths, integrals and the Allan deviation."""
