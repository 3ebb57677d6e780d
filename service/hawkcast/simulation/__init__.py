"""Seeded synthetic traffic: an unselected stream in which most items go nowhere and a few go everywhere."""
