"""The names and columns that earlier releases fixed."""

FIRST_METRICS = ("h2", "ise", "l1", "kl", "log_loss")
"""No user's metric or diagnostic can have these names, so rows need not say what they mean."""
FITTED_WHOLE = ("old_faithful",)
"""The data sets that `density=` takes too. They are then fitted once, with no row held out."""
NUMBER_COLUMNS = {"bhattacharyya": "double", "oracle_level": "int64"}
LIST_COLUMNS = (
    "level_curve",
    "error_curve",
    "unnormalised_error_curve",
    "threshold_curve",
    "surface",
    "surface_bounds",
)
"""These diagnostics stay in rows/, where programs read them. Any other goes to values/."""
ATTRIBUTES = {"bhattacharyya": "bhattacharyya_"}
"""By column, the attributes of a fit that are stored beside those of `hbsim.base.protocol`."""
DIRECTIONS = {"coefficients": "lower", "bhattacharyya": "higher"}
"""Which way those diagnostics point that could be ranked before `better` had to be given."""
UNNAMED = {
    "rank": "median",
    "is_best": "mean",
    "difference": "mean",
    "ratio": "median",
    "slope": "median",
}
"""The statistic behind each released column, where neither the study nor the call names one."""
