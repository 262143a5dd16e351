"""The detection of events in a cast: stickers, cold streaks, boiling, limits and stalls."""
