"""The dual GP on a one-dimensional signal that changes. Writes changing_signal.png."""

import numpy as np
from matplotlib.figure import Figure

import dgpmpc

rng = np.random.default_rng(0)


def signal(x: np.ndarray, changed: bool) -> np.ndarray:
    return np.sin(x) + changed * 1.5 * np.exp(-((x - 6) ** 2) / 2)


def measure(count: int, changed: bool) -> tuple[np.ndarray, np.ndarray]:
    x = rng.uniform(0, 10, (count, 1))
    return x, signal(x, changed) + rng.normal(0, 0.1, x.shape)


gp = dgpmpc.DualGP.fit(*measure(200, changed=False), inducing=15)

grid = np.linspace(0, 10, 200)[:, None]
figure = Figure(figsize=(11, 3), layout="constrained")
stages = {"after the fit": 0, "10 samples after a change": 10, "100 samples more": 100}
for axes, (title, count) in zip(figure.subplots(1, 3, sharey=True), stages.items(), strict=True):
    x, y = measure(count, changed=True)
    for sample in zip(x, y, strict=True):
        gp.update(*sample)
    mean, std = gp.predict(grid)
    truth = signal(grid, changed=count > 0)
    print(f"{title}: RMS error {np.sqrt(np.mean((mean - truth) ** 2)):.3f}")
    axes.fill_between(grid[:, 0], (mean - 2 * std)[:, 0], (mean + 2 * std)[:, 0], alpha=0.3)
    axes.plot(grid, mean, label="mean ± 2 std")
    axes.plot(grid, truth, "k--", label="signal")
    axes.plot(x, y, ".", label="updates")
    axes.set(title=title, xlabel="x")
axes.legend()
figure.savefig("changing_signal.png")
