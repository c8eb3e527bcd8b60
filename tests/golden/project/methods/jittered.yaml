_target_: mine.jittered
