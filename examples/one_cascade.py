"""Fit a branching process to the reshares of one post, and forecast the next hour."""

from hawkcast.classic import Cascade, fit

seconds_after_posting = [12, 15, 31, 40, 44, 95, 101, 103, 180, 186, 240, 410, 415, 422, 640, 655, 980, 1420, 1431]
model = fit("branching", Cascade(seconds_after_posting, age_seconds=1800), background="decaying")
forecast = model.forecast(3600)

print(f"Each reshare brings {model.branching_factor:.2f} more, on average.")
# In the classic models, `additional` is a mean.
print(f"Expect {forecast.additional:.1f} more in the next hour. The chance of none is {forecast.probability_none:.0%}.")
