"""The first four equations of Cao et al. (2024), as every tool gets them."""

from dataclasses import dataclass, replace

THREADS = 2
STATES = ("S", "E", "I1", "I2")
NAMES = ("A", "beta1", "beta2", "d", "b", "m", "eta1", "mu1", "mu2", "r2")


@dataclass(frozen=True)
class Problem:
    parameters: tuple[float, ...] = (4.0, 0.1, 0.09, 0.1, 0.3, 0.9, 0.8, 0.4, 0.6, 0.8)
    noise: tuple[float, ...] = (0.02, 0.03, 0.02, 0.03)
    initial: tuple[float, ...] = (1.5, 0.9, 0.5, 0.5)
    save: float = 1.0
    saves: int = 100  # after the start
    stride: int = 100  # steps between saves
    paths: int = 16384

    @property
    def step(self) -> float:
        return self.save / self.stride

    @property
    def path_steps(self) -> int:
        return self.paths * self.saves * self.stride

    def but(self, **changes: object) -> "Problem":
        return replace(self, **changes)

    def config(self, **keys: object) -> dict:
        equations = {
            "dS": "(A - beta1*S*E - beta2*S*I1 - d*S) dt + sigma1*S dB1",
            "dE": "(beta1*S*E + beta2*S*I1 - (d + mu1 + mu2)*E) dt + sigma2*E dB2",
            "dI1": "(mu1*E - (d + eta1 + m)*I1) dt + sigma3*I1 dB3",
            "dI2": "(mu2*E + m*I1 - (d + b + r2)*I2) dt + sigma4*I2 dB4",
        }
        return {
            "model": {"infected": list(STATES[1:]), "equations": equations},
            "parameters": dict(zip(NAMES, self.parameters, strict=True)),
            "noise": {f"sigma{k}": value for k, value in enumerate(self.noise, start=1)},
            "initial": dict(zip(STATES, self.initial, strict=True)),
            "time": {"end": self.save * self.saves, "step": self.step, "save": self.save},
            "seed": 1,
            "paths": self.paths,
            **keys,
        }


def drift(state, parameters):
    """For the peers that work on whole arrays."""
    S, E, I1, I2 = state
    A, beta1, beta2, d, b, m, eta1, mu1, mu2, r2 = parameters
    infection = S * (beta1 * E + beta2 * I1)
    return (
        A - infection - d * S,
        infection - (d + mu1 + mu2) * E,
        mu1 * E - (d + eta1 + m) * I1,
        mu2 * E + m * I1 - (d + b + r2) * I2,
    )
