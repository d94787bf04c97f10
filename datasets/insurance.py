"""The French motor policies (freMTPL2), as an actuary would prepare them."""

from pathlib import Path

import numpy as np
import pandas as pd

LARGEST_CLAIM = 100_000
MOST_CLAIMS = 4
NUMBERS = ["bonus", "log_density"]
NARROW = ["Area", "VehPower", "VehBrand", "VehGas", "Region", "car_age", "driver_age"]
CROSSED = ["age_by_region", "car_kind", "town"]


def policies(folder: Path) -> pd.DataFrame:
    """With the targets `frequency` and `premium`, which Exposure weighs, and `severity`, which is
    missing without a paid claim and is weighed by their number, `paid`."""
    frame = pd.read_csv(folder / "tables/freMTPL2freq.csv.xz")
    claims = pd.read_csv(folder / "tables/freMTPL2sev.csv.xz")
    by_policy = claims["ClaimAmount"].clip(upper=LARGEST_CLAIM).groupby(claims["IDpol"])
    amount = frame["IDpol"].map(by_policy.sum())
    frame = frame.assign(
        paid=frame["IDpol"].map(by_policy.size()),
        Exposure=frame["Exposure"].clip(upper=1),
        ClaimNb=frame["ClaimNb"].clip(upper=MOST_CLAIMS),
        bonus=frame["BonusMalus"] / 100,
        log_density=np.log(frame["Density"]),
        car_age=np.digitize(frame["VehAge"], [1, 3, 6, 11, 16]),
        driver_age=np.digitize(frame["DrivAge"], [21, 26, 31, 41, 51, 61, 71]),
        town=frame["Density"],
    )
    frame["frequency"] = frame["ClaimNb"] / frame["Exposure"]
    frame["premium"] = amount.fillna(0) / frame["Exposure"]
    frame["severity"] = amount / frame["paid"]
    frame["age_by_region"] = frame.groupby(["DrivAge", "Region"]).ngroup()
    frame["car_kind"] = frame.groupby(["VehBrand", "VehPower", "car_age"]).ngroup()
    return frame.astype(dict.fromkeys(NARROW + CROSSED, "category"))
