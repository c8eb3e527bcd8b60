"""Tables, figures and the HTML report, from stored rows. Nothing here fits anything."""
