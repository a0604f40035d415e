"""Simulated optics, and instruments that speak the real wire protocols on 127.0.0.1."""

from pymeasure_sdsh.simulators.scenario import Scenario, load_scenario
from pymeasure_sdsh.simulators.simulation import Simulation, simulate

__all__ = ["Scenario", "Simulation", "load_scenario", "simulate"]
