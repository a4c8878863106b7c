"""The paper's figures beside ours."""

import psam
from psam.life import LifeFit

#: The shape, the scale and the B1 life in seconds (Rheinfurth, 1985, "Numerical results").
PAPER = {
    "unchamfered": (0.581, 1_142_538, 413),
    "chamfered and blended": (1.806, 69_324, 5_429),
    "all chamfered": (0.8208, 898_949, 3_309),
}


def beside_the_paper(unchamfered_fit: LifeFit, blended_fit: LifeFit, chamfered_fit: LifeFit) -> psam.Summary:
    rows = []
    for name, fit in zip(PAPER, [unchamfered_fit, blended_fit, chamfered_fit], strict=True):
        ours = fit.parameters["shape"], round(fit.parameters["scale"]), fit.life(0.01)
        rows += [[name, "paper", *PAPER[name], None], ["", "psam", *ours, fit.parameter_bounds("shape")]]
    columns = ["blades", "", "shape", "scale [s]", "B1 life [s]", "90% bounds of the shape"]
    return psam.Summary(
        title="The paper's figures beside ours",
        text="The paper reads infant mortality in all the chamfered blades together, but that shape's bounds include 1",
        contents=[psam.Table("Weibull fits", columns, rows)],
    )
