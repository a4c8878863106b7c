"""The paper's figures beside ours. The beam itself is a formula in study.toml."""

import psam


def beside_the_paper(cdf, samples):
    """Takes the results of the analyses that study.toml names `cdf` and `samples`."""

    def leader(probability):
        alpha = cdf.alpha(probability)
        return max(alpha, key=lambda name: abs(alpha[name]))

    below = float(cdf.cdf(0.08))
    rows = [
        ["probability of w below 0.08 in", "about 0.95", f"{below:.3f}"],
        ["mean of w [in]", "about 0.065", f"{samples.mean:.4f}"],
        ["leading input at p = 0.001", "P and the geometry alike", leader(0.001)],
        ["leading input at p = 0.999", "t", leader(0.999)],
    ]
    note = (
        "The paper does not say what its ranges mean, and no one reading gives all of its figures. Ours gives its 95%. "
        "A standard deviation of 5% on every input gives its mean and puts t in the lead, but makes the 95% only 85%."
    )
    return psam.Summary(
        title="Beside the paper",
        text=f"{below:.1%} of beams deflect less than 0.08 in, where the paper has about 95%",
        contents=[psam.Table("", ["", "paper", "ours"], rows, note)],
    )
