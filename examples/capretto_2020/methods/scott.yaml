_target_: rules.kde
rule: scott
support: truth.support
