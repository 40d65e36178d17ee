"""The demonstration and its data."""

import pandas as pd

from nlsgrowth.curves._von_bertalanffy import VonBertalanffy

SOURCE = "Alagaraja and Jhingran (1976), Aquaculture 9: 181-186, Table II"


def setipinna() -> pd.DataFrame:
    """Return the lengths at age, in mm, of the anchovy Setipinna phasa."""
    lengths = [76.0, 121.9, 162.8, 201.6, 231.6, 259.4, 285.4, 303.3]
    return pd.DataFrame({"age": range(1, 9), "length": lengths})


def demonstration() -> str:
    """Fit von Bertalanffy's curve to the anchovy, and describe the result."""
    results = VonBertalanffy.from_formula("length ~ age", setipinna()).fit()
    ages = pd.Series([1, 3, 5, 8, 10], index=pd.Index([1, 3, 5, 8, 10], name="age"))
    predictions = results.get_prediction(ages).summary_frame()
    return "\n\n".join(
        [
            f"Length (mm) at age of the anchovy Setipinna phasa, from\n{SOURCE}.",
            '>>> ng.VonBertalanffy.from_formula("length ~ age", fish).fit().summary()',
            results.summary().as_text(),
            "Predictions, with 95% intervals for the curve (mean_ci) and for a new length "
            "(obs_ci):",
            predictions.round(1).to_string(),
        ]
    )
