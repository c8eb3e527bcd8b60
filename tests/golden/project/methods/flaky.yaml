_target_: mine.flaky
