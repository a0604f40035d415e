"""A lab's own generator driver, which own-driver.toml names. Copy it, and change the commands.

The bench needs three properties, in Hz, dBm and true or false. It applies the bench file's limits itself.
"""

from pymeasure.instruments import Instrument, SCPIMixin


class LabGenerator(SCPIMixin, Instrument):
    frequency = Instrument.control(":FREQuency:CW?", ":FREQuency:CW %.3f", "Control the frequency in Hz (float).")
    power = Instrument.control(":POWer:LEVel?", ":POWer:LEVel %.2f", "Control the level in dBm (float).")
    output_enabled = Instrument.control(":OUTPut?", ":OUTPut %d", "Control whether the RF is on (bool).", cast=bool)

    def __init__(self, adapter, name="Lab generator", **kwargs):
        super().__init__(adapter, name, read_termination="\n", write_termination="\n", **kwargs)

    def identify(self):
        """Optional: what `sdsh check` shows and each record keeps."""
        return self.id
