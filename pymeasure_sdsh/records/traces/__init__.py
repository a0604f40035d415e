"""Readers for the traces of spectrum analysers and of oscilloscopes' FFTs."""

from pymeasure_sdsh.records.traces.levels import trace_from
from pymeasure_sdsh.records.traces.reader import is_trace, read_traces

__all__ = ["is_trace", "read_traces", "trace_from"]
