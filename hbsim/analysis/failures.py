"""The conventions by which a failed fit enters a comparison. It loads no library."""

FAILURES = {
    "worst": "a failed fit loses to every successful one",
    "common": "only the samples that all methods fitted count",
    "omit": "a method is judged on its own successes, but paired only on samples that both fitted",
}
