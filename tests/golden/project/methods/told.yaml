_target_: mine.told
pdf: truth.pdf
