"""The keys that every instrument's table in a bench file has."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pyvisa import rname

from pymeasure_sdsh.toml import Model, Seconds, suggest


class Connection(Model):
    """How to reach an instrument."""

    driver: str
    """A name that this package knows, or a class: `module:Class`, or `file.py:Class` beside the bench file."""
    address: str = ""
    timeout: Annotated[Seconds, Field(le=3600)] = 10.0
    visa_library: str = ""
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Keywords for the driver and PyVISA, such as `baud_rate`."""

    @field_validator("address")
    @classmethod
    def _visa_address(cls, address: str) -> str:
        address = address.strip()
        if re.fullmatch(r"(?i)COM\d+|/dev/\S+", address):
            return f"ASRL{address.upper()[3:] if address[0] != '/' else address}::INSTR"
        if not address or re.fullmatch(r"[A-Za-z][\w-]*", address):  # an alias of the VISA library
            return address
        try:
            rname.parse_resource_name(address)
        except ValueError:
            raise ValueError(
                f"{address!r} is not a VISA address, such as 'TCPIP::192.0.2.1::5025::SOCKET' or 'COM3'."
            ) from None
        return address

    @field_validator("driver")
    @classmethod
    def _known(cls, driver: str, info: ValidationInfo) -> str:
        module, colon, name = driver.rpartition(":")
        if colon and module.endswith(".py"):
            path = ((info.context or {}).get("folder", Path()) / module).absolute()
            if not path.is_file():
                raise ValueError(f"there is no file {path}.")
            return f"{path}:{name}"
        known = {item.casefold(): item for item in cls._drivers()}
        if colon or not known:
            return driver
        if driver.casefold() not in known:
            raise ValueError(f"{driver!r} is not a driver. {suggest(driver, known.values())}")
        return known[driver.casefold()]

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.remote and not self.address:
            raise ValueError("the key address is required.")
        if self.address and not self.remote:
            raise ValueError(f"the driver {self.driver!r} takes no address.")
        return self

    @classmethod
    def _drivers(cls) -> Iterable[str]:
        return ()

    @property
    def remote(self) -> bool:
        return self.driver not in ("fixed", "manual")
