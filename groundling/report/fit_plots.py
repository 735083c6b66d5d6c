"""Plots that set a fit's positions beside the fitted and the published model."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from groundling.maths.location import models_in
from groundling.report.plots import embedded, literal

_COLOURS = ("#c2410c", "#14568f")
_QUANTILES = np.linspace(0.02, 0.98, 49)


def fit_plots(fits: pd.DataFrame, points: pd.DataFrame, parameters: pd.DataFrame) -> dict[str, str]:
    """An image for each fit, under its model and phase."""
    models, plots = models_in(parameters), {}
    for (name, phase), rows in points.groupby(["model", "phase"]):
        fit = fits[(fits.model == name) & (fits.phase == phase)].iloc[0]
        geometry = [
            rows[column].fillna(0).to_numpy() for column in ("midpoint_along_m", "centre_along_m", "position_error_m")
        ]
        types = rows.drop_duplicates(["source", "record_id"]).accident_type.fillna("")
        simulated = {
            label: models[model]
            .for_types(phase, types)
            .simulate(phase, geometry[0], geometry[1], geometry[2], fit.cutoff_m)
            / 1000
            for label, model in (("fitted", name), (literal(fit.published_model), fit.published_model))
        }
        seen = (rows.along_m.to_numpy() + 1j * rows.across_m.to_numpy()) / 1000
        plots[f"{name} {phase}"] = embedded(_figure(seen, rows.weight.to_numpy(), simulated))
    return plots


def _quantiles(values: np.ndarray, weights: np.ndarray, at: np.ndarray | float) -> np.ndarray:
    return np.quantile(values, at, weights=weights, method="inverted_cdf")


def _figure(seen: np.ndarray, weights: np.ndarray, simulated: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(9, 8), layout="constrained")
    maps, tails, pairs = figure.subplots(3, 2)
    reach = 1.1 * float(_quantiles(np.abs(seen), weights, 0.95)) + 0.01
    for axes, (label, points) in zip(maps, simulated.items(), strict=True):
        _density(axes, points, reach)
        axes.scatter(seen.real, seen.imag, s=5, c="black", alpha=np.clip(weights, 0, 1) * 0.7, linewidths=0)
        axes.set(title=f"Records over the density: {label}", xlabel="Along (km)", ylabel="Across (km)")
    for tail, pair, word, measure in zip(
        tails, pairs, ("Along", "Across"), (np.real, lambda z: np.abs(z.imag)), strict=True
    ):
        order = measure(seen).argsort()
        tail.step(measure(seen)[order], np.cumsum(weights[order][::-1])[::-1] / weights.sum(), "k", label="records")
        observed = _quantiles(measure(seen), weights, _QUANTILES)
        for colour, (label, points) in zip(_COLOURS, simulated.items(), strict=True):
            shares = np.linspace(0.001, 0.999, 500)
            tail.plot(np.quantile(measure(points), shares), 1 - shares, color=colour, label=label)
            pair.plot(np.quantile(measure(points), _QUANTILES), observed, ".", color=colour, label=label)
        pair.plot(observed[[0, -1]], observed[[0, -1]], color="grey", linewidth=0.8)
        tail.set(xlabel=f"{word} (km)", ylabel="Share beyond", ylim=(0, 1.02))
        pair.set(xlabel=f"{word}, model's quantile (km)", ylabel="Records' quantile (km)")
    tails[0].set(xlim=(-reach, reach), title="Exceedance along")
    tails[1].set(xscale="log", xlim=(0.002, max(reach, 0.1) * 2), title="Exceedance across")
    pairs[0].set(title="Q-Q along")
    pairs[1].set(xscale="log", yscale="log", title="Q-Q across")
    tails[0].legend()
    pairs[0].legend()
    return figure


def _density(axes: Axes, points: np.ndarray, reach: float) -> None:
    extent = (-reach, reach, -reach / 2, reach / 2)
    counts = np.histogram2d(points.real, points.imag, (120, 60), (extent[:2], extent[2:]))[0]
    shares = np.maximum(gaussian_filter(counts, 0.8).T / len(points), 1e-9)
    axes.imshow(shares, origin="lower", extent=extent, cmap="YlOrBr", norm=LogNorm(1e-5, 5e-2))
    axes.set(xlim=extent[:2], ylim=extent[2:])
