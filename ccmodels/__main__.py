"""The quick-start analysis: python -m ccmodels"""

import ccmodels as cc


def main() -> None:
    study = cc.datasets.load_endometrial()
    print("Endometrial cancer and oestrogens: 63 cases, each matched to 4 controls (Mack 1976)\n")
    print(
        cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit().summary()
    )
    print("\n\nThe excess risk for each step of dose, adjusted for gall-bladder disease\n")
    print(
        cc.LinearOdds.from_formula("case ~ dose", study, groups="set", loglinear="gall")
        .fit()
        .summary()
    )
    print("\n\nOestrogen use by Mantel and Haenszel's method, with each set as a stratum\n")
    print(cc.StratifiedTables.from_formula("case ~ est", study, strata="set").summary())


if __name__ == "__main__":
    main()
