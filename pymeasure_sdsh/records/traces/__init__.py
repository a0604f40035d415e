"""Readers for the traces of spectrum analysers and of oscilloscopes' FFTs."""
