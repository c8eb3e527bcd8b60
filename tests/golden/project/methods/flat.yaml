_target_: mine.flat
bounds: truth.support
