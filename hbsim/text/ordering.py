"""Sorting names as people do."""

import re


def natural_order(text: object) -> str:
    """A sort key that puts marron_wand_10 after marron_wand_9."""
    return re.sub(r"(?<![.\d])\d+", lambda digits: digits[0].zfill(12), str(text))
