"""Real data that ship with hbsim."""

from pathlib import Path

import pandas as pd


def load_old_faithful() -> pd.DataFrame:
    """The 272 eruptions of the Old Faithful geyser: `eruptions` and `waiting`, in minutes.

    These are R's `faithful` data, as the plotnine package ships them. Sources: W. Härdle (1991),
    Smoothing Techniques with Implementation in S, Springer; A. Azzalini and A. W. Bowman (1990),
    A look at some data on the Old Faithful geyser, Applied Statistics 39, 357-365.
    """
    return load_dataset("old_faithful")


def load_dataset(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))
