"""Gaussian-based kernels of order two and four. Run this file to write their exact errors."""

import numpy as np
import yaml

import hbsim


def second_order(X, h):
    return lambda points: (
        np.exp(-0.5 * ((points - X.T) / h) ** 2).mean(axis=1) / (h * np.sqrt(2 * np.pi))
    )


def fourth_order(X, h):
    def pdf(points):
        squares = ((points - X.T) / h) ** 2
        return ((3 - squares) * np.exp(-0.5 * squares)).mean(axis=1) / (2 * h * np.sqrt(2 * np.pi))

    return pdf


fourth_order.bona_fide = False


def exact(truth, n, h, order):
    """The integrated squared bias and variance, through the characteristic functions."""
    t, step = np.linspace(0, 600, 120_000, endpoint=False, retstep=True)
    t += step / 2
    waves = np.exp(1j * np.outer(t, truth.means) - np.outer(t**2, truth.covariances) / 2)
    power, half = np.abs(waves @ truth.weights) ** 2, (h * t) ** 2 / 2
    kernel = np.exp(-half) * (1 + half if order == 4 else 1)
    return [
        np.sum(part) * step / np.pi
        for part in (power * (1 - kernel) ** 2, (1 - power) * kernel**2 / n)
    ]


if __name__ == "__main__":
    with open("experiments/kernels.yaml") as file:
        study = yaml.safe_load(file)
    print(
        "# By the closed forms of Marron and Wand (1992) in Annals of Statistics 20. kernels.py "
        "writes this file."
    )
    print("density,n,method,h,metric,mean,se")
    for name in study["density"]:
        for method, order in (("second_order", 2), ("fourth_order", 4)):
            for h in study["methods"][method]["h"]:
                isb, iv = exact(hbsim.get_density(name), study["n"], h, order)
                for metric, value in (("ise", isb + iv), ("isb", isb), ("iv", iv)):
                    print(f"{name},{study['n']},{method},{h},{metric},{value:.6g},0")
