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
    models = models_in(parameters)
    plots = {}
    for (name, phase), rows in points.groupby(["model", "phase"]):
        fit = fits[(fits.model == name) & (fits.phase == phase)].iloc[0]
        midpoints = rows.midpoint_along_m.fillna(0).to_numpy()
        centres = rows.centre_along_m.fillna(0).to_numpy()
        errors_m = rows.position_error_m.fillna(0).to_numpy()
        types = rows.drop_duplicates(["source", "record_id"]).accident_type.fillna("")
        simulated = {}
        for label, model_name in (("fitted", name), (literal(fit.published_model), fit.published_model)):
            model = models[model_name].for_types(phase, types)
            simulated[label] = model.simulate(phase, midpoints, centres, errors_m, fit.cutoff_m) / 1000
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
    along = {label: points.real for label, points in simulated.items()}
    across = {label: np.abs(points.imag) for label, points in simulated.items()}
    _compare(tails[0], pairs[0], "Along", seen.real, weights, along)
    _compare(tails[1], pairs[1], "Across", np.abs(seen.imag), weights, across)
    tails[0].set(xlim=(-reach, reach), title="Exceedance along")
    tails[1].set(xscale="log", xlim=(0.002, max(reach, 0.1) * 2), title="Exceedance across")
    pairs[0].set(title="Q-Q along")
    pairs[1].set(xscale="log", yscale="log", title="Q-Q across")
    tails[0].legend()
    pairs[0].legend()
    return figure


def _compare(
    tail: Axes, pair: Axes, word: str, seen: np.ndarray, weights: np.ndarray, simulated: dict[str, np.ndarray]
) -> None:
    """One coordinate of the records beside each model's: the share beyond a distance, and quantile against quantile."""
    order = seen.argsort()
    beyond = np.cumsum(weights[order][::-1])[::-1] / weights.sum()
    tail.step(seen[order], beyond, "k", label="records")
    observed = _quantiles(seen, weights, _QUANTILES)
    shares = np.linspace(0.001, 0.999, 500)
    for colour, (label, values) in zip(_COLOURS, simulated.items(), strict=True):
        tail.plot(np.quantile(values, shares), 1 - shares, color=colour, label=label)
        pair.plot(np.quantile(values, _QUANTILES), observed, ".", color=colour, label=label)
    pair.plot(observed[[0, -1]], observed[[0, -1]], color="grey", linewidth=0.8)
    tail.set(xlabel=f"{word} (km)", ylabel="Share beyond", ylim=(0, 1.02))
    pair.set(xlabel=f"{word}, model's quantile (km)", ylabel="Records' quantile (km)")


def _density(axes: Axes, points: np.ndarray, reach: float) -> None:
    along = (-reach, reach)
    across = (-reach / 2, reach / 2)
    counts, _, _ = np.histogram2d(points.real, points.imag, (120, 60), (along, across))
    shares = np.maximum(gaussian_filter(counts, 0.8).T / len(points), 1e-9)
    axes.imshow(shares, origin="lower", extent=(*along, *across), cmap="YlOrBr", norm=LogNorm(1e-5, 5e-2))
    axes.set(xlim=along, ylim=across)
