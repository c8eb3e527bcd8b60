_target_: rules.kde
rule: silverman
support: truth.support
