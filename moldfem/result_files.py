"""What the writers and the readers of a results folder agree on. See docs/files.md."""

SUMMARY, EVENTS, ALARMS = "summary.csv", "events.csv", "alarms.csv"
SENSOR_HEALTH, HISTORY = "sensor_health.csv", "history.sqlite"
HEATS, STRAND, MENISCUS = "heats.csv", "strand.csv", "meniscus.csv"
RECORD, REPORT = "run.json", "report.html"
FACES, LAYOUT = ".faces", ".layout.json"  # what only the pages need
DAYS = "past.days"  # no plate can have this name

TRUSTED_STATUSES = ("ok", "partly filled")  # the frames whose estimates count in any figure
