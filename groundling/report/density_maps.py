"""Maps of a fitted model's densities beside the published model's, round a runway that is used one way."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from groundling.lookup.densities import CrashLocations
from groundling.maths.location import LocationModel
from groundling.report.plots import literal
from groundling.schemas.vocabulary import AIRFIELD_PHASES

_CELL_M = 50
_REACH_M = (8000, 3500)  # along and across, from the middle of the runway


def density_maps(model: LocationModel, published: LocationModel) -> Figure:
    length_m = 1500 if "max_mtow_kg" in model.scope else 3000
    along, across = (np.arange(-reach, reach, _CELL_M) + _CELL_M / 2 for reach in _REACH_M)
    extent = (-_REACH_M[0] / 1000, _REACH_M[0] / 1000, -_REACH_M[1] / 1000, _REACH_M[1] / 1000)
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for phase, row in zip(AIRFIELD_PHASES, panels, strict=True):
        origin = length_m / 2 * (-1 if phase == "landing" else 1)
        for each, axes in zip((model, published), row, strict=True):
            density = CrashLocations(each).density(along - origin, across[:, None], phase, runway_length_m=length_m)
            shown = np.maximum(density * 1e6, 1e-9)
            image = axes.imshow(shown, origin="lower", extent=extent, cmap="viridis", norm=LogNorm(1e-5, 10))
            axes.plot([-length_m / 2000, length_m / 2000], [0, 0], color="black", linewidth=1)
            axes.set_title(f"{literal(each.name)}, {'landings' if phase == 'landing' else 'take-offs'}", fontsize=10)
    figure.supxlabel("km from the middle of the runway; aircraft fly from left to right", fontsize=10)
    figure.colorbar(image, ax=panels, label="Share of the crashes in a km²", extend="both")
    return figure
