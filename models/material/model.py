"""The paper's account beside ours. The material itself is the [mfim] table in study.toml."""

import psam

#: The probabilities one standard deviation either side of a normal mean, and at it.
LEVELS = [0.158655, 0.5, 0.841345]


def beside_the_paper(cdfs):
    """Takes the result of the analysis that study.toml names `cdfs`."""
    rows = []
    for temperature, cdf in zip(cdfs.values, cdfs.results, strict=True):
        low, median, high = cdf.quantile(LEVELS)
        rows.append([temperature, median, (high - low) / 2, round(50 * (high - low) / median, 2), cdf.quantile(0.001)])
    columns = ["temperature [°F]", "median [ksi]", "scatter [ksi]", "scatter [%]", "1 in 1,000 below [ksi]"]
    note = (
        "The paper's curves shift left as the temperature rises, and their scatter grows slightly. Ours shift left "
        "too, and their scatter grows as a share of the median, but in ksi it shrinks."
    )
    return psam.Summary(
        title="Beside the paper",
        text=f"The median lifetime strength falls from {rows[0][1]:.0f} ksi to {rows[-1][1]:.0f} ksi",
        contents=[psam.Table("", columns, rows, note)],
    )
