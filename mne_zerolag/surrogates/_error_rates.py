"""The measured error rates that messages and reports quote; docs/nulls.md has all."""

#: For each null, one sentence on how often it was measured to be wrong.
ERROR_RATES = {
    "fitted": "Its error rates on lifelike recordings are in the manual.",
    "shuffle": (
        "In simulations with an inexact head model its corrected channel pairs erred "
        "in 1.5% of recordings and found planted coupling in none, while this "
        "package's p-value for a band was falsely significant in 81%."
    ),
    "shift": (
        "In simulations with no coupling it flagged 7% to 59% of pairs, and some pair "
        "after correction in 38% to 100% of recordings."
    ),
    "ica": (
        "In simulations with no coupling it flagged 7% to 22% of pairs, and some pair "
        "after correction in 94% to 100% of recordings."
    ),
}
