"""The temperature of the gas, and the paper's figures beside ours."""

import numpy as np

import psam


def gas_temperature(x, y, z):
    """Ours, in deg F: hotter toward the tip, with a hot streak on the leading edge."""
    along = (x - 4.5) / 0.75
    streak = np.exp(-(((along - 0.25) / 0.2) ** 2) - ((y + 0.5) / 0.35) ** 2)
    return 1500 + 400 * along * (2 - along) + 750 * streak


def beside_the_paper(damage, risk):
    """Takes the results of the analyses that study.toml names `damage` and `risk`."""
    dearer = next(n for n, cost in zip(risk.cycles, risk.total_cost, strict=True) if cost > 2 * risk.total_cost[0])
    life = round(risk.best_life, -1)
    rows = [
        ["likeliest paths", "2e-4 to 1e-5", ", ".join(f"{path.pf:.0e}" for path in damage.paths)],
        ["growth is unstable from state", "3 to 4", str(damage.unstable)],
        ["inspect for states", "1 and 2", " and ".join(map(str, damage.inspect)) or "none"],
        ["retire at state", "2", str(damage.retire)],
        ["cost climbs steeply, in cycles", "above 10,000", f"doubled by {dearer:,.0f}"],
        [f"saving from {risk.more_strength.label}", "the smaller", f"{risk.more_strength.saving:.0%}"],
        [f"saving from {risk.less_scatter.label}", "the greater", f"{risk.less_scatter.saving:.0%}"],
    ]
    note = (
        "The paper gives no thickness, radius, loads or costs. Ours are only plausible, "
        "so neither agreement nor its lack "
        "tests the paper. Its text puts the paths at "
        "100,000 cycles and its figure at 1,000,000; we follow the text. It does not say how much strength it weighs "
        "against how much scatter, and the ranking depends on that."
    )
    return psam.Summary(
        title="Beside the paper",
        text=f"The blade tolerates {damage.retire} failed cells. Retire it uninspected at about {life:,.0f} cycles",
        contents=[psam.Table("", ["", "paper", "ours"], rows, note)],
    )
