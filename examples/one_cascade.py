"""Fit a branching process to the reshares of one post, and forecast the next ten minutes."""

from hawkcast.classic import Cascade, fit

seconds_after_posting = [12, 15, 31, 240, 410, 415, 422, 640, 655, 980, 1190, 1196, 1210, 1420, 1431, 1700, 1790, 1795]
model = fit("branching", Cascade(seconds_after_posting, age_seconds=1800))
forecast = model.forecast(600)

print(f"Each reshare brings {model.branching_factor:.2f} more, on average.")
# In the classic models, `additional` is a mean.
print(f"Expect {forecast.additional:.1f} more in ten minutes. The chance of none is {forecast.probability_none:.0%}.")
for note in forecast.notes:
    print(note)
