"""The T² limit as it appears on the 2PLS plot.

With u = (z - centre) W, the samples within the limit L are those with |u|² <= L. A score z v whose weights
are v = W c is centre v + u c, so it reaches sqrt(L) |c| to either side, and two such scores fill an ellipse:
the shadow of the T² ellipsoid. A sample outside it is past the limit. One inside may be too, along a
direction that the plot does not show.

The y-related weights always have that form. The y-orthogonal ones have it only if X'y lies among the model's
components, as in PLS with one response. Otherwise T² does not bound that score, and the shadow is a strip.
"""

import numpy as np

from monitor.core.types import Json
from monitor.model import Model

_CORNERS = 180


def t2_shadow(model: Model, response: int) -> Json:
    """`related` is the shadow's least and greatest y-related score. `ellipse` is None where it is a strip."""
    latent, normal = model.scorer.latent, model.scorer.normal
    weights = latent.planes()[:, response]
    centre, radius = normal.centre @ weights, np.sqrt(model.manifest.limits["t2"].value)
    c = np.linalg.lstsq(normal.whitening, weights)[0]
    reach = radius * np.linalg.norm(c[:, 0])
    size, unexplained = np.linalg.norm([weights[:, 1], weights[:, 1] - normal.whitening @ c[:, 1]], axis=1)
    ellipse = None
    if unexplained < 1e-6 * size:
        angles = np.linspace(0, 2 * np.pi, _CORNERS + 1)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        ellipse = (centre + radius * circle @ np.linalg.qr(c, "r")).tolist()
    return {"related": [float(centre[0] - reach), float(centre[0] + reach)], "ellipse": ellipse}
