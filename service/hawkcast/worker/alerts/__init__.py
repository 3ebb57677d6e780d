"""Alerts: rules fire on published forecasts, and their messages go to a topic and to webhooks."""
