label: Marron and Wand's normal mixtures on the line
suite:
  - marron_wand_1
  - marron_wand_2
  - marron_wand_3
  - marron_wand_4
  - marron_wand_5
  - marron_wand_6
  - marron_wand_7
  - marron_wand_8
  - marron_wand_9
  - marron_wand_10
  - marron_wand_11
  - marron_wand_12
  - marron_wand_13
  - marron_wand_14
  - marron_wand_15
