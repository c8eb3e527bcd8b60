label: Wand and Jones's normal mixtures in the plane
suite:
  - wand_jones_1
  - wand_jones_2
  - wand_jones_3
  - wand_jones_4
  - wand_jones_5
  - wand_jones_6
  - wand_jones_7
  - wand_jones_8
  - wand_jones_9
  - wand_jones_10
  - wand_jones_11
  - wand_jones_12
