"""The names of the files in a results folder. docs/files.md says what they hold."""

SUMMARY, EVENTS, ALARMS = "summary.csv", "events.csv", "alarms.csv"
SENSOR_HEALTH, HISTORY = "sensor_health.csv", "history.sqlite"
HEATS, STRAND = "heats.csv", "strand.csv"
RECORD, REPORT = "run.json", "report.html"
FACES, LAYOUT = ".faces", ".layout.json"  # what only the pages need
DAYS = "past.days"  # no plate can have this name
