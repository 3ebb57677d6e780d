"""The one constant of the curve that readers of published forecasts need too. It loads no compiler."""

# Cascades slow down like a power law, so a later link of the chain has a longer time constant: 1/α grows by this much
# for each second before the link starts.
SLOWING = 1.6
