"""Bytes to and from an instrument, over VISA or VICP. No read here waits for ever."""
