"""Settings of the built-in models that test the engine hardest, as arguments of `scenario`."""


def _numbered(*sigmas):
    return {f"sigma{k}": sigma for k, sigma in enumerate(sigmas, 1)}


def _named(names, *values):
    return dict(zip(names.split(), values, strict=True))


def _seiirq(A, beta1, beta2, d, *sigmas):
    fixed = _named("b m eta1 mu1 mu2 r2", 0.3, 0.9, 0.8, 0.4, 0.6, 0.8)
    return {
        "model": "seiirq",
        "initial": _named("S E I1 I2", 1.5, 0.9, 0.5, 0.5),
        "parameters": fixed | _named("A beta1 beta2 d", A, beta1, beta2, d),
        "noise": _numbered(*sigmas),
    }


def _sweia(rates, sigmas):
    return {
        "model": "sweia",
        "initial": _named("S W E I A", 1.4, 0.9, 0.5, 0.5, 0.5),
        "parameters": _named("Lambda mu beta1 beta2 beta3 sigma alpha gamma rho", *rates),
        "noise": _numbered(*sigmas),
    }


def _sivs(start, rates, sigmas):
    return {
        "model": "sivs",
        "initial": _named("S I V", *start),
        "parameters": _named("A beta mu gamma p q epsilon alpha", *rates),
        "noise": _named("sigma11 sigma12 sigma21 sigma22 sigma31 sigma32", *sigmas),
    }


def _waves(levels, amplitudes):
    return [f"{a} + {b}*sin(t)" for a, b in zip(levels, amplitudes, strict=True)]


CAO_FIG2 = _seiirq(4, 0.1, 0.09, 0.1, 0.02, 0.03, 0.02, 0.03)
CAO_FIG3 = _seiirq(8, 0.03, 0.02, 0.1, 0.005, 2, 2, 2)
MA_FIG1 = _sweia([1, 0.5, 0.05, 0.1, 0.2, 0.3, 0.1, 0.2, 0.3], [0.1, 0.5, 5, 0.5, 0.5])
MA_FIG2 = _sweia([0.4, 0.1, 0.1, 0.3, 0.4, 0.1, 0.05, 0.2, 0.25], [0.05, 0.04, 0.05, 0.04, 0.03])
MA_FIG3 = _sweia([1, 0.1, 0.01, 0.02, 0.05, 0.3, 0.1, 0.2, 0.4], [0.005, 1.5, 1.3, 1.5, 0.8])
ZHANG_FIG1 = _sivs(
    [0.8, 0.9, 1.5],
    _waves([1.5, 5.7, 0.2, 0.4, 0.6, 0.2, 0.35, 0.3], [0.5, 0.2, 0.1, 0.3, 0.1, 0.01, 0.02, 0.2]),
    _waves([0.5, 0.4, 0.2, 0.1, 0.05, 0.06], [0.1, 0.1, 0.01, 0.02, 0.01, 0.01]),
)
_CHAIN = {"regimes": {"generator": [[-0.2, 0.2], [0.5, -0.5]]}}
ZHANG_FIG2 = _CHAIN | _sivs(
    [2, 1, 1],
    [2, [3, 4], [0.65, 0.5], [0.2, 0.35], [0.5, 0.7], [0.2, 0.15], [0.25, 0.35], [0.45, 0.5]],
    [0.1, 0.01, 0.05, [0.01, 0.02], 0.05, [0.01, 0.02]],
)
ZHANG_FIG3 = _CHAIN | _sivs(
    [0.4, 0.3, 0.3],
    [[0.8, 0.81], [0.2, 0.21], [0.9, 0.89], [0.9, 0.85], [0.35, 0.36], [0.75, 0.65], 0.9, 0.3],
    [0.7] * 6,
)


def dai(sigma):
    names = "Lambda mu beta1 beta2 nu gamma delta M"
    return {
        "model": "sirs-media",
        "initial": _named("S I R", 3, 0.5, 0.2),
        "parameters": _named(names, 1, 0.25, 0.15, 0.1, 0.1, 0.25, 0.05, 10),
        "noise": {"sigma": sigma},
    }
