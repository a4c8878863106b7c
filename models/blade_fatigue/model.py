"""From the flight condition, through a two-spool turbofan, to a turbine blade's stress, temperature and fatigue life.

The cycle is ours. Both turbines are choked, so their pressure ratios are fixed and the core's flow follows from the
turbine's inlet; the compressor's work goes with the square of its speed; and the throttle is set so that thrust meets
drag. The constants are typical of a narrow-body airliner's engine. Every function takes arrays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import newton

Values = float | NDArray[np.float64]

AIR_CP, GAS_CP = 1004.5, 1148.0  # J/(kg K)
AIR_POWER, GAS_POWER = 0.4 / 1.4, 0.25  # (gamma - 1) / gamma
FUEL_HEAT = 43.1e6  # J/kg
BYPASS_RATIO, HPT_EXPANSION, LPT_EXPANSION, COMBUSTOR_RECOVERY = 6.0, 3.3, 4.2, 0.96
#: The booster's temperature rise, over that of the fan on the same shaft.
BOOSTER_WORK = 0.8
#: The share of the drag at the design point that is due to lift.
INDUCED_DRAG = 0.3

DESIGN_ALTITUDE, DESIGN_MACH, DESIGN_TURBINE_INLET = 35_000.0, 0.745, 1450.0  # ft, -, K
#: The paper gives no speed. This one was chosen because it gives the paper's median life.
DESIGN_RPM = 15_810.0
#: Fatigue strength has its given value at the first of these, and falls to zero at the second [K].
REFERENCE_METAL, MELTING = 1000.0, 1600.0


class Efficiencies(NamedTuple):
    fan: Values = 0.88
    lpc: Values = 0.90
    hpc: Values = 0.87
    combustor: Values = 0.99
    hpt: Values = 0.93
    lpt: Values = 0.93


class Flight(NamedTuple):
    temperature: Values
    pressure: Values
    mach: Values


class Cycle(NamedTuple):
    #: In proportion to the true thrust; only its ratio to that of the design point is used.
    thrust: Values
    compressor_rise: Values
    compressor_exit: Values


def standard_atmosphere(altitude: Values) -> tuple[Values, Values]:
    """Temperature [K] and pressure [Pa] at a pressure altitude [ft] of up to 65,000 ft (ISO 2533)."""
    height = 0.3048 * altitude
    temperature = 288.15 - 0.0065 * np.minimum(height, 11_000)
    return temperature, 101_325 * (temperature / 288.15) ** 5.25588 * np.exp(-np.maximum(height - 11_000, 0) / 6341.62)


def cycle(turbine_inlet: Values, flight: Flight, efficiency: Efficiencies) -> Cycle:
    """The engine at one turbine inlet temperature [K], with both jets fully expanded."""
    intake = flight.temperature * (1 + 0.2 * flight.mach**2)
    intake_pressure = flight.pressure * (intake / flight.temperature) ** (1 / AIR_POWER)

    # Each turbine's work drives what is on its shaft.
    hpt_drop = efficiency.hpt * turbine_inlet * (1 - HPT_EXPANSION**-GAS_POWER)
    lpt_drop = efficiency.lpt * (turbine_inlet - hpt_drop) * (1 - LPT_EXPANSION**-GAS_POWER)
    fan_rise = GAS_CP / AIR_CP * lpt_drop / (1 + BYPASS_RATIO + BOOSTER_WORK)
    lpc_rise, hpc_rise = BOOSTER_WORK * fan_rise, GAS_CP / AIR_CP * hpt_drop

    fan_exit, fan_pressure = compressed(intake, intake_pressure, fan_rise, efficiency.fan)
    lpc_exit, lpc_pressure = compressed(fan_exit, fan_pressure, lpc_rise, efficiency.lpc)
    hpc_exit, hpc_pressure = compressed(lpc_exit, lpc_pressure, hpc_rise, efficiency.hpc)
    fuel_ratio = GAS_CP * (turbine_inlet - hpc_exit) / (efficiency.combustor * FUEL_HEAT)
    turbine_pressure = COMBUSTOR_RECOVERY * hpc_pressure
    core_air = turbine_pressure / np.sqrt(turbine_inlet) / (1 + fuel_ratio)

    exhaust, exhaust_pressure = turbine_inlet - hpt_drop - lpt_drop, turbine_pressure / HPT_EXPANSION / LPT_EXPANSION
    core_jet = np.sqrt(2 * GAS_CP * exhaust * (1 - (flight.pressure / exhaust_pressure) ** GAS_POWER))
    fan_jet = np.sqrt(2 * AIR_CP * fan_exit * (1 - (flight.pressure / fan_pressure) ** AIR_POWER))
    speed = flight.mach * np.sqrt(0.4 * AIR_CP * flight.temperature)
    thrust = core_air * ((1 + fuel_ratio) * core_jet - speed + BYPASS_RATIO * (fan_jet - speed))
    return Cycle(thrust, hpc_rise, hpc_exit)


def compressed(temperature: Values, pressure: Values, rise: Values, efficiency: Values) -> tuple[Values, Values]:
    return temperature + rise, pressure * (1 + efficiency * rise / temperature) ** (1 / AIR_POWER)


def cruise(flight: Flight, efficiency: Efficiencies) -> tuple[Values, Values, Values]:
    """The rotor's speed [rpm], and the turbine's inlet and the compressor's exit temperatures [K], in level flight."""
    design_flight = Flight(*standard_atmosphere(DESIGN_ALTITUDE), DESIGN_MACH)
    design = cycle(DESIGN_TURBINE_INLET, design_flight, Efficiencies())
    dynamic_pressure = flight.pressure * flight.mach**2 / (design_flight.pressure * DESIGN_MACH**2)
    drag = design.thrust * ((1 - INDUCED_DRAG) * dynamic_pressure + INDUCED_DRAG / dynamic_pressure)
    start = np.full(np.broadcast(*flight, *efficiency).shape, DESIGN_TURBINE_INLET)
    turbine_inlet = newton(lambda inlet: cycle(inlet, flight, efficiency).thrust / drag - 1, start, tol=1e-6)
    running = cycle(turbine_inlet, flight, efficiency)
    rpm = DESIGN_RPM * np.sqrt(running.compressor_rise / design.compressor_rise)
    return rpm, turbine_inlet, running.compressor_exit


def blade(
    altitude: Values,
    mach: Values,
    temperature_offset: Values,
    fan_efficiency: Values,
    lpc_efficiency: Values,
    hpc_efficiency: Values,
    combustor_efficiency: Values,
    hpt_efficiency: Values,
    lpt_efficiency: Values,
    cooling_effectiveness: Values,
    density: Values,
    tip_radius: Values,
    hub_radius: Values,
    fatigue_strength: Values,
    fatigue_exponent: Values,
) -> dict[str, Values]:
    """The paper's equations 9 to 11, with its misprints mended. One flight is one cycle from rest to cruise."""
    temperature, pressure = standard_atmosphere(altitude)
    rpm, gas, coolant = cruise(
        Flight(temperature + temperature_offset, pressure, mach),
        Efficiencies(
            fan_efficiency, lpc_efficiency, hpc_efficiency, combustor_efficiency, hpt_efficiency, lpt_efficiency
        ),
    )
    metal = gas - cooling_effectiveness * (gas - coolant)
    # From lbm/in^3 and in to ksi.
    stress = density / 386.089 * (rpm * np.pi / 30) ** 2 * (tip_radius**2 - hub_radius**2) / 2 / 1000
    # How strength falls with temperature is ours. Morrow's amplitude and mean are each half the stress.
    strength = fatigue_strength * np.sqrt((MELTING - metal) / (MELTING - REFERENCE_METAL))
    life = (stress / 2 / (strength - stress / 2)) ** (1 / fatigue_exponent) / 2
    return {"rpm": rpm, "metal_temperature": metal, "stress": stress, "life": life}
