"""Tables, figures and the page, for any study. Nothing here fits anything, or runs a user's code."""
