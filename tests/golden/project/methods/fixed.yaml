_target_: mine.fixed
h: [0.15, 0.3, 0.6]
