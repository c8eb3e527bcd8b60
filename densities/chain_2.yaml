label: Chain 2, bimodal
kind: chain
dimension: 20
of: marron_wand_6
slope: 0.3
