"""A residual model of one's own in the MPC, beside `nominal` and `dual`."""

import numpy as np

import dgpmpc


class NearbyMean:
    """The mean of the residuals so far, weighted toward those that are near and recent."""

    def __init__(self, reach: float = 0.2, memory: float = 0.7) -> None:
        self.reach, self.memory = reach, memory
        self.reset()

    def reset(self) -> None:
        self.places, self.residuals = np.zeros((0, 3)), np.zeros((0, 3))

    def learn(self, position: np.ndarray, velocity: np.ndarray, residual: np.ndarray) -> None:
        self.places = np.vstack([position, self.places[:300]])
        self.residuals = np.vstack([residual, self.residuals[:300]])

    def predict(self, position: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squares = ((position[:, None] - self.places) ** 2).sum(axis=2)
        recent = self.memory ** np.arange(len(self.places))
        weights = np.exp(-0.5 * squares / self.reach**2) * (0.1 + recent) + 0.01 * recent
        mean = weights @ self.residuals / (weights.sum(axis=1, keepdims=True) + 1e-3)
        return mean, np.full_like(mean, 0.1)


mission = dgpmpc.Mission("figure_eight", laps=2)
controllers: dict[str, str | dgpmpc.ResidualModel] = {
    "nominal": "nominal",
    "nearby mean": NearbyMean(),
    "dual": "dual",
}
for label, controller in controllers.items():
    flight = dgpmpc.simulate(mission, scenario="fans", controller=controller)
    assert flight.rmse_m is not None, flight.events
    print(f"{label}: {100 * flight.rmse_m:.2f} cm RMS")
