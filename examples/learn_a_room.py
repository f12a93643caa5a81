"""Explore a room with two fans, train on that flight, and fly a figure eight with and without."""

import numpy as np

import dgpmpc

exploration = dgpmpc.simulate(dgpmpc.Mission("explore", duration_s=40), scenario="fans")
model = dgpmpc.train([exploration])
model.save("room.model")

eight = dgpmpc.Mission("figure_eight", laps=1)
for label, known in (("without a model", None), ("with the model", model)):
    flight = dgpmpc.simulate(eight, scenario="fans", model=known, seed=1)
    assert flight.rmse_m is not None, flight.events
    print(f"{label}: {100 * flight.rmse_m:.2f} cm RMS")

# One fan blows along +y at x = -0.6, the other along -y at x = 0.6.
points = np.array([[x, 0.0, 1.0] for x in (-0.6, 0.0, 0.6)])
mean, std = model.predict(position=points, velocity=np.zeros_like(points))
for point, push, doubt in zip(points, mean, std, strict=True):
    print(f"at x = {point[0]:+.1f} m the push along y is {push[1]:+.2f} ± {doubt[1]:.2f} m/s²")
