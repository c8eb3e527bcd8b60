_target_: mine.heights
better: zero
