"""The measured error rates that messages and reports quote; docs/nulls.md has all."""

#: For each null, one sentence on how often it was measured to be wrong.
ERROR_RATES = {
    "fitted": (
        "On lifelike recordings of 64 channels with nothing coupled it erred in about "
        "3%, with eyes, muscles and other people's heads among them."
    ),
    "shuffle": (
        "In simulations with an inexact head model its corrected channel pairs erred "
        "in 1.5% of recordings and found planted coupling in none."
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
