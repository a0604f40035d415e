"""Readers for the traces of spectrum analysers and of oscilloscopes' FFTs."""

from pymeasure_sdsh.records.traces.reader import as_traces, is_trace, read_traces

__all__ = ["as_traces", "is_trace", "read_traces"]
