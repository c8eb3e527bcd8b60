"""Tables, figures and the page, for any study. Nothing here fits, or runs a user's code."""
