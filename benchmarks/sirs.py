"""An everyday SIRS model and its variants, as every tool gets them."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

PARAMETERS = {"N": 1e5, "beta": 0.3, "gamma": 0.1, "omega": 0.02, "sigma": 0.03}
INITIAL = {"S": 99_000.0, "I": 1000.0, "R": 0.0}
END, SAVE, STEP = 400.0, 4.0, 0.05
REVERSION, VOLATILITY = 0.1, 0.1  # of the log-ou beta
CLOSE_ABOVE, OPEN_BELOW = 15_000.0, 5000.0  # the cases at which a lockdown begins and ends
EASED, CLOSED = 0.5, 0.3  # the share of contacts under a lasting lockdown, and under repeated ones
CLEARANCE = 1000.0  # of a pathogen W in the environment, which makes the model stiff
YEAR = 364  # after which the table of beta repeats
WEEKS = np.arange(0.0, YEAR, 7)
WEEKLY_BETA = np.round(np.random.default_rng(1).uniform(0.2, 0.4, len(WEEKS)), 3)


class Variant(IntEnum):
    """In the order of the `enum` in `peers/c_sirs.c`."""

    PLAIN = 0
    SEASONAL = 1
    LOG_OU = 2
    DIFFUSION = 3
    EVENT = 4
    SWITCHING = 5
    TABLE = 6
    STIFF = 7


TITLES = {
    Variant.PLAIN: "SIRS",
    Variant.SEASONAL: "seasonal beta",
    Variant.LOG_OU: "`log-ou` beta",
    Variant.DIFFUSION: "`demography: diffusion`",
    Variant.EVENT: "a lockdown, by a `when` event",
    Variant.SWITCHING: "lockdowns that begin or end 19 times",
    Variant.TABLE: "beta from a weekly table that repeats",
    Variant.STIFF: "stiff",
}


@dataclass(frozen=True)
class Sirs:
    variant: Variant
    paths: int = 16384

    @property
    def euler_step(self) -> float:
        """Euler's method is unstable at steps above twice the lifetime of the fastest state."""
        return 1 / CLEARANCE if self.variant is Variant.STIFF else STEP

    @property
    def stride(self) -> int:
        return round(SAVE / self.euler_step)

    @property
    def saves(self) -> int:
        """The number of saved times after the start."""
        return round(END / SAVE)

    def but(self, **changes: object) -> "Sirs":
        return replace(self, **changes)

    def beta_by_step(self) -> np.ndarray:
        """A peer works out a beta that depends on time once, for all its paths."""
        if self.variant not in (Variant.SEASONAL, Variant.TABLE):
            return np.zeros(1)
        t = self.euler_step * np.arange(self.saves * self.stride)
        if self.variant is Variant.TABLE:
            return np.interp(t, WEEKS, WEEKLY_BETA, period=YEAR)
        return PARAMETERS["beta"] * (1 + 0.2 * np.cos(2 * np.pi * t / 365))

    def config(self, scheme: str) -> dict:
        flows = {
            "S -> I": "beta*S*I/N dt + sigma*S*I/N dB",
            "I -> R": "gamma*I",
            "R -> S": "omega*R",
        }
        model, parameters, initial = (
            {"infected": ["I"], "flows": flows},
            {**PARAMETERS},
            {**INITIAL},
        )
        noise, beta, keys = {"sigma": parameters.pop("sigma")}, parameters["beta"], {}
        match self.variant:
            case Variant.SEASONAL:
                parameters |= {"beta0": beta, "beta": "beta0*(1 + 0.2*cos(2*pi*t/365))"}
            case Variant.LOG_OU:
                shape = {"mean": beta, "reversion": REVERSION, "volatility": VOLATILITY}
                parameters["beta"] = {"process": "log-ou", **shape}
            case Variant.DIFFUSION:
                keys["demography"] = "diffusion"
            case Variant.EVENT:
                closing = {"when": f"I > {CLOSE_ABOVE}", "set": {"beta": EASED * beta}}
                keys["events"] = [closing | {"once": True}]
            case Variant.SWITCHING:
                keys["events"] = [
                    {"when": f"I > {CLOSE_ABOVE}", "set": {"beta": CLOSED * beta}},
                    {"when": f"I < {OPEN_BELOW}", "at_start": False, "set": {"beta": beta}},
                ]
            case Variant.TABLE:
                rows = "".join(f"{t},{b}\n" for t, b in zip(WEEKS, WEEKLY_BETA, strict=True))
                parameters["beta"] = {"table": "t,beta\n" + rows, "repeat": YEAR}
            case Variant.STIFF:
                flows["S -> I"] = "beta*S*W/N dt + sigma*S*I/N dB"
                model |= {"infected": ["I", "W"], "equations": {"dW": "k*(I - W) dt"}}
                parameters["k"], initial["W"] = CLEARANCE, initial["I"]
        step = self.euler_step if scheme == "euler" else STEP
        return {
            "model": model,
            "parameters": parameters,
            "noise": noise,
            "initial": initial,
            "time": {"end": END, "step": step, "save": SAVE},
            "scheme": scheme,
            "seed": 1,
            "paths": self.paths,
            "keep": 1,
            **keys,
        }
