# R's `faithful` (Härdle 1991; Azzalini and Bowman 1990), as the plotnine package ships them.
label: Old Faithful
file: old_faithful.csv
