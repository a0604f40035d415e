"""A channel's mean and spread, in one pass."""

import math

import numpy as np

from pymeasure_sdsh.records.record import Channel


def mean_and_std(channel: Channel) -> tuple[float | None, float | None]:
    """In the channel's unit, over all segments; None if a sample is not finite. An IQ mean is a magnitude."""
    count, mean, squares = 0, np.float64(0), 0.0
    with np.errstate(all="ignore"):
        for segment in range(channel.segments):
            for block in channel.blocks(segment, 1 << 18):
                values = block.astype(np.result_type(block, np.float64))
                own = values.mean()
                values -= own
                parts = values.view(values.real.dtype)
                total = count + block.size
                squares += np.einsum("i,i", parts, parts) + abs(own - mean) ** 2 * count * block.size / total
                mean += (own - mean) * block.size / total
                count = total
        level = mean * channel.gain + channel.offset
        volts = float(abs(level) if np.iscomplexobj(level) else level)
        spread = float(np.sqrt(squares / count) * abs(channel.gain))
    return (volts, spread) if math.isfinite(volts) and math.isfinite(spread) else (None, None)
