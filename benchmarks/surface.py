"""Reconstructs a surface from noisy points and normals, as a Kriging model's zero level set."""

import argparse
from pathlib import Path

from common import peak_gigabytes, seconds

# isort: split
import numpy as np
from matplotlib.figure import Figure

import spotlite as sl


def radius(u):
    """Return the radius of the true surface, a bumpy ball, in the unit directions u."""
    x, y, z = u.T
    return 1 + 0.18 * np.sin(5 * x) * np.sin(4 * y + 1) + 0.15 * np.cos(6 * z) * (x + 0.5)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def scan(n, rng):
    """Return n points and their normals, with noise of 0.005 and 0.1 in each coordinate."""

    def level(P):
        return np.linalg.norm(P, axis=1) - radius(unit(P))

    u = unit(rng.normal(size=(n, 3)))
    P = u * radius(u)[:, None]
    normals = unit(np.column_stack([level(P + h) - level(P - h) for h in 1e-6 * np.eye(3)]))
    return P + 0.005 * rng.normal(size=P.shape), unit(normals + 0.1 * rng.normal(size=P.shape))


def crossings(model, u):
    """Return the radius at which the mean rises most steeply through zero, along each ray."""
    radii = np.linspace(0.4, 1.6, 121)
    values = model.predict((u[:, None] * radii[:, None]).reshape(-1, 3)).reshape(len(u), -1)
    rises = np.where((values[:, :-1] < 0) & (values[:, 1:] >= 0), np.diff(values), 0)
    cell, rows = rises.argmax(axis=1), np.arange(len(u))
    return radii[cell] - 0.01 * values[rows, cell] / rises[rows, cell]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--points", type=int, default=25_000)
    args = parser.parse_args()
    P, normals = scan(args.points, np.random.default_rng(0))
    zeros, known = np.zeros(len(P)), {"noise": 0.005**2, "gradient_noise": 0.1**2}
    model = sl.Kriging(sl.kernels.Gauss(isotropic=True), solver="exact")

    def fit():
        """Fit the hyperparameters on 1,000 points, then condition on all the points."""
        model.fit(P[:1000], zeros[:1000], gradients=normals[:1000], **known)
        found = {"theta": model.theta_, "variance": model.variance_, "optimize": False}
        model.set_params(solver="ski", **found).fit(P, zeros, gradients=normals, **known)

    time = seconds(fit)
    a, b = np.meshgrid(np.linspace(0, 2 * np.pi, 160), np.linspace(0, np.pi, 80))
    u = np.stack([np.cos(a) * np.sin(b), np.sin(a) * np.sin(b), np.cos(b)], -1).reshape(-1, 3)
    found = crossings(model, u)
    errors, length = found - radius(u), (2 * 10 ** model.theta_[0]) ** -0.5
    print(
        f"fit {time:.0f} s, {peak_gigabytes():.1f} GB, ℓ={length:.2f}; radial error "
        f"{np.sqrt(np.mean(errors**2)):.4f} (RMS), {np.abs(errors).max():.4f} at most"
    )
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = [figure.add_subplot(1, 3, k, projection="3d") for k in (1, 2, 3)]
    panels[0].scatter(*P.T, s=0.3, c=(normals + 1) / 2)
    for axes, radii in zip(panels[1:], (found, radius(u)), strict=True):
        mesh = (u * radii[:, None]).T.reshape(3, *a.shape)
        axes.plot_surface(*mesh, rcount=80, ccount=160, linewidth=0, antialiased=False)
    for axes, title in zip(
        panels, ("Points, coloured by normal", "Recovered", "Truth"), strict=True
    ):
        axes.set(title=title, xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
        axes.set_box_aspect((1, 1, 1), zoom=1.25)
        axes.set_axis_off()
    figure.savefig(args.picture, dpi=90)
